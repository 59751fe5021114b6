"""The facts behind the sentences of formats 1 and 2, which have no codes.

These patterns are the words of those releases, so they do not change when a message is reworded. They cover what an
update or a review acts on, and what an analyst may have accepted. Any other sentence keeps its text, with the code "".
"""

import ast
import re
from functools import cache
from typing import Any

Json = dict[str, Any]

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER = r"[-+]?(?:\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?|inf|nan)"
_NAMES = ("series", "name", "input", "regressor")
_COUNTS = ("count", "least", "more")
_NUMBERS = ("observed", "forecast", "previous", "error", "value", "size", "p", "was", "now", "ratio", "share", "level")

# How each warning opens, by its kind and code. A field in braces is a figure, and "..." is any words.
_SCREENED = r"{verdict} error in {date}: (?:revised from {previous} to )?{observed},? against ... {forecast}, "
_OPENINGS = {
    "screening": {
        "value_suspect": _SCREENED + r"(?:{error} standard errors|where the model allows no error)\. Check",
        "more_values_suspect": "The screening doubts {count} more",
    },
    "change": {
        "sigma_moved": r"The typical error \(sigma\) went from {was} to {now}, {ratio} times",
        "forecast_moved": r"The forecast for {date} moved from {was} to {now}(?: \({share}%\))?, ... earlier {level}%",
    },
    "fallback": {
        "naive_fallback": "(?:{series} has {count} observations and|No usable model) ... the fallback is a naive",
        "pmdarima_fallback": "The search found no usable model for {series}",
        "pmdarima_failed": "pmdarima found no model",
        "fallback_kept": "The model of {series} is a fallback",
        "no_filter_matches": "No filter within ... table of {input}",
        "cannot_prewhiten": "The input {input} is deterministic or too short",
        "too_short_for_gesacf": "There are too few observations for the iterated regressions on {input}",
    },
    "residuals": {
        "residuals_autocorrelated": r"The residuals are (?:clearly )?autocorrelated \(Ljung-Box p [=<] {p}\)",
        "huge_residual": "The value at {date} is {size} standard deviations",
        "cycle_left": "{series} has ... cycle that the model does not follow",
    },
    "feedback": {"feedback": r"Past shocks of {series} predict ... input {input} \(p = {p}\), which suggests feedback"},
    "model": {
        "exact_fit": "The model fits {series} exactly",
        "not_converged": "The likelihood search stopped",
        "response_never_dies": "The response to {input} hardly dies away",
        "ends_in_shock": r"{series} ends in a shock, {outlier} \(",
        "rivals_far_apart": "Models that fit {series} about equally well disagree",
        "outliers_untested": "The policy 'current' left untested outliers from {outlier} on",
        "adjustment_refused": "There are no seasonally adjusted figures",
    },
    "data": {
        "exact_pattern": "{series} (?:is constant|lies on a|repeats itself exactly)",
        "exact_pattern_kept": "{series} follows its pattern exactly",
        "too_short_for_season": "Seasonal terms were left out: {series} has {count} observations",
        "too_short_for_calendar": "Calendar effects were left out: they need {least} ... {series} has {count}",
        "season_never_observed": "Some season of {series} is never observed",
        "mostly_zeros": r"{series} is mostly zeros \({share}%",
        "ends_in_zeros": "{series} has been 0 since {date}, but",
        "input_dropped": "The input {input} was dropped",
        "input_gaps": r"The input {input} has gaps \({dates}(?: and {more} more)?\), [^.]+\.(?! They lie| It is not)",
        "regressor_new": "The new regressor {regressor} is not in the model",
        "logs_left": "{name} was in logs, but {date} is {value}",
    },
}

_TOPICS = {
    "ARMA orders": "arma_orders",
    "feasts and holidays": "feasts",
    "order of orthogonalisation": "orthogonalisation",
    "order of the vector autoregression": "var_order",
    "provisional outliers": "provisional",
}
# The topics that go on to name an input or a cycle. Any other subject is its topic, in lower case with underscores.
_TOPIC_OPENINGS = {
    "log of ": ("input_log", "input"),
    "filter of ": ("filter", "input"),
    "delay of ": ("delay", "input"),
    "shape of ": ("shape", "input"),
    "feedback to ": ("feedback", "input"),
    "cycle of a ": ("cycle", "cycle"),
}
_CARRIED = re.compile(r" Decided on (?:earlier data|the data up to (.+))\.$")

_RIVALS = {
    "in logs": "logs",
    "in levels": "levels",
    "returns to its trend": "trend",
    "growth returns to its mean": "growth",
    "returns to its mean": "mean",
    "the trend may fade": "fading",
    "the trend and the seasons may fade": "fading_seasons",
    "a steady drift": "drift",
    "the shock of (.+) fades": "shock_fades",
    "the shock of (.+) lasts": "shock_lasts",
    "the inputs add nothing": "no_inputs",
    "of the inputs, (.+) alone": "alone",
    "longer responses to the inputs": "longer",
    "a bent response in (.+)": "bent",
    "(.+) has an effect": "effect",
    "(.+) has no effect": "no_effect",
}


def notice_entry(text: str, kind: str | None = None) -> Json:
    """An old warning as it is stored today, with its figures as exact as the sentence gave them."""
    for usual_kind, openings in _OPENINGS.items():
        for code, opening in openings.items():
            if found := _pattern(opening).match(text):
                return {"kind": kind or usual_kind, "code": code, "figures": _figures(code, found), "text": text}
    return {"kind": kind or "model", "code": "", "figures": {}, "text": text}


def notice_entries(text: str) -> list[Json]:
    """The warnings in a text that joins several, as a store of format 1 does."""
    sentence_starts = [found.end() for found in re.finditer(r"\. ", text)]
    starts = [0, *(start for start in sentence_starts if notice_entry(text[start:])["code"])]
    ends = [*starts[1:], len(text)]
    return [notice_entry(text[start:end].strip()) for start, end in zip(starts, ends, strict=True)]


def decision_facts(topic: str, reason: str) -> Json:
    """The fields of a decision that its old words imply."""
    subject, figures = _TOPICS.get(topic, topic.lower().replace(" ", "_")), {}
    for opening, (its_subject, figure) in _TOPIC_OPENINGS.items():
        if topic.startswith(opening):
            subject, figures = its_subject, {figure: topic.removeprefix(opening)}
    code = ""
    if reason == "Set by the user.":
        code = "pinned"
    elif subject == "model" and "so nothing was searched" in reason:
        code = "model_exact"
    elif reason.startswith("The series moves almost only by steps"):
        code = "outliers_recur"
    carried = _CARRIED.search(reason)
    decided_on = carried[1] if carried else None
    return {"subject": subject, "code": code, "figures": figures, "carried": bool(carried), "decided_on": decided_on}


def rival_facts(reason: str) -> Json:
    """The kind and subject of a rival that its old reason implies."""
    for words, kind in _RIVALS.items():
        if found := re.fullmatch(words, reason, re.DOTALL):
            return {"kind": kind, "subject": "".join(found.groups())}
    raise ValueError(f"it has the unknown rival {reason!r}")


@cache
def _pattern(opening: str) -> re.Pattern[str]:
    def group(field: re.Match[str]) -> str:
        name = field[1]
        form = _QUOTED if name in _NAMES else _NUMBER if name in _COUNTS + _NUMBERS else "[^.]+?"
        return f"(?P<{name}>{form})"

    return re.compile(re.sub(r"\{(\w+)\}", group, opening.replace("...", ".+?")), re.DOTALL)


def _figures(code: str, found: re.Match[str]) -> Json:
    figures = {name: _figure(name, text) for name, text in found.groupdict().items() if text is not None}
    if code == "value_suspect":
        figures["verdict"] = figures["verdict"].lower()
        figures["value"] = "revised" if "previous" in figures else "new"
        figures["size"] = "finite" if "error" in figures else "impossible"
    return figures


def _figure(name: str, text: str) -> Any:
    if name in _NAMES:
        return ast.literal_eval(text)
    if name == "dates":
        return text.split(", ")
    if name not in _COUNTS + _NUMBERS:
        return text
    if text.endswith(("inf", "nan")):
        return None
    number = float(text.replace(",", ""))
    if name in ("share", "level"):  # in per cent
        return number / 100
    return int(number) if name in _COUNTS else number
