"""A model file of an earlier format, brought to the present one a format at a time."""

import ast
import math
import re
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from string import Formatter
from typing import Any, cast

from autotf.model.messages import NOTICES, PHRASES, TOPICS
from autotf.model.record import Figures, Notice, NoticeKind

# Formats 1 and 2 hold sentences without their codes. This part of their migration is the only reader of prose.
#
# A sentence is read by the template that made it. So when a template is reworded, its old words go into `FORMER`.


#: Earlier templates, each with today's code.
FORMER: dict[str, str] = {
    "Models that fit {series!r} about equally well disagree on where it is heading: their forecasts for {date} run "
    "from {low:.4g} to {high:.4g}. The interval takes in all of them. Look at the rivals, and pin the noise or the "
    "outliers if you know which is right.": "rivals_far_apart",
    "{count:d} of the rivals no longer suit the data. The chosen model has their weight.": "rivals_lost",
    "The residuals are autocorrelated (Ljung-Box p = {p:.2g}); intervals may be off.": "residuals_autocorrelated",
    "The calendar {calendar!r} was left out: {series!r} has no monthly or quarterly dates.": "calendar_needs_dates",
    "The holidays of {name} are not known for {years:?some_years}{last}; day counts there are not corrected.": (
        "dates_unknown"
    ),
    "The input {input!r} is a {form}: where its future is not given, it stays at zero.": "input_is_intervention",
    "Past shocks of {series!r} predict the input {input!r} (p = {p:.2g}), which suggests feedback. Its filter may then "
    "not be a causal effect, and forecasts beyond its delay may be off; consider a vector autoregression.": "feedback",
}

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER = r"[-+]?(?:\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?|inf|nan)"
_PATTERNS = {
    "r": _QUOTED,
    "names": f"(?:{_QUOTED})(?:, (?:{_QUOTED}))*",
    "p": f"p [=<] ({_NUMBER})",
    "chance": f"(?:under |over )?({_NUMBER})%",
}
_DATED = re.compile(r"(.*) Decided on (?:earlier data|the data up to (.+))\.", re.DOTALL)
_MOST_SENTENCES = 4  # in one notice
_LONGEST_READ = 5000  # characters; no notice is so long, and reading takes more than linear time

# Words, then the name, the format and the conversion of a field.
_Part = tuple[str, str | None, str | None, str | None]


def recovered(text: str, kind: NoticeKind | None = None) -> Notice:
    """An old sentence with its code and figures, as exact as it gave them. One that is not known has the code ""."""
    code, figures = _notice_facts(text)
    usual = cast(NoticeKind, NOTICES[code][0]) if code in NOTICES else "model"
    return Notice(text, kind or usual, code, dict(figures))


def recovered_all(text: str) -> list[Notice]:
    """The notices in a text that joins several, as a store of format 1 does."""
    sentences, notices = re.split(r"(?<=\.) ", text), []
    while sentences:
        for count in range(min(len(sentences), _MOST_SENTENCES), 0, -1):
            notice = recovered(" ".join(sentences[:count]))
            # A figure that holds a full stop has run on into the next notice.
            if notice.code and not any(
                ". " in str(value) and repr(value) not in text for value in notice.figures.values()
            ):
                break
        notices.append(notice)
        sentences = sentences[count:]
    return notices


def decision_facts(topic: str, reason: str) -> dict[str, Any]:
    """The fields of a `Decision` that its old words imply. A reason that is not known has the code ""."""
    subject, about = _read(topic, ((template, code) for code, template in TOPICS.items()))
    dated = _DATED.fullmatch(reason)
    reasons = (
        (template, code) for code, template in PHRASES.items() if code == "pinned" or code.startswith(f"{subject}_")
    )
    code, figures = _read(dated[1] if dated else reason, reasons)
    when = {"carried": bool(dated), "decided_on": dated and dated[2]}
    return {"subject": subject, "code": code, "figures": about | figures} | when


def rival_facts(reason: str) -> dict[str, str]:
    """The kind and subject of a rival that its old reason implies."""
    code, figures = _read(reason, ((words, code) for code, words in PHRASES.items() if code.startswith("rival_")))
    return {"kind": code.removeprefix("rival_"), "subject": figures.get("subject", "")}


@lru_cache(maxsize=1024)
def _notice_facts(text: str) -> tuple[str, Figures]:
    today = [(template, code) for code, (_, template) in NOTICES.items()]
    # Most warnings of format 1 are today's, less the advice.
    unadvised = [(template.partition(". ")[0] + ".", code) for template, code in today]
    return _read(text, [*today, *FORMER.items(), *unadvised])


def _read(text: str, templates: Iterable[tuple[str, str]]) -> tuple[str, Figures]:
    """The code and figures of the first template that gives this text."""
    for template, code in templates if len(text) <= _LONGEST_READ else ():
        for figures in _matches(_parts(template), text):
            return code, figures
    return "", {}


@cache
def _parts(template: str) -> tuple[_Part, ...]:
    return tuple(Formatter().parse(template))


def _matches(parts: tuple[_Part, ...], text: str) -> Iterator[Figures]:
    """The figures of each way in which these parts make up the whole text."""
    if not parts:
        yield from [] if text else [{}]
        return
    (words, name, spec, conversion), rest = parts[0], parts[1:]
    if not text.startswith(words):
        return
    if name is None:
        yield from _matches(rest, text[len(words) :])
        return
    for value, phrase, left in _readings(conversion or spec or "", text[len(words) :]):
        for figures in _matches(_parts(phrase) + rest, left):
            yield {name: value} | figures


def _readings(spec: str, text: str) -> Iterator[tuple[Any, str, str]]:
    """What a field at the start of a text may be: its figure, the template that it stands for, and the text left."""
    form, _, prefix = spec.partition(" ")
    if form in ("phrase", "Phrase"):
        for code, phrase in PHRASES.items():
            # Without a prefix any phrase may be meant, but one that opens with another could lead on for ever.
            if code.startswith(prefix) and (prefix or not re.match(r"\{\w+:[Pp]hrase", phrase)):
                yield code.removeprefix(prefix), phrase if form == "phrase" else phrase[0].upper() + phrase[1:], text
    elif spec.startswith("?"):
        yield True, PHRASES[spec[1:]], text
        yield None, "", text
    elif spec in ("", "list"):
        for end in range(1, len(text) + 1):
            yield text[:end].split(", ") if spec else text[:end], "", text[end:]
    elif found := re.match(_PATTERNS.get(spec, f"({_NUMBER})" + "%" * spec.endswith("%")), text):
        yield _figure(spec, found), "", text[found.end() :]


def _figure(spec: str, found: re.Match[str]) -> Any:
    if spec in ("r", "names"):
        try:
            return ast.literal_eval(found[0] if spec == "r" else f"[{found[0]}]")
        except (SyntaxError, ValueError):
            return found[0]
    number = float(found[1].replace(",", "")) / (100 if found[0].endswith("%") else 1)
    if not math.isfinite(number):
        return None
    return int(number) if spec.endswith("d") else number


# A model file of an earlier format, brought to the present one a format at a time.


Json = dict[str, Any]

_FORECAST_RULE_2 = {
    "lasting": {"discount": 0.97, "cap": 4.0, "trust": 0.6},
    "burst": {"discount": 0.8, "cap": 10.0, "trust": 0.5},
    "persistence": 0.95,
    "share_with_rivals": 0.9,
    "input_factor": 1.0,
    "least_cycles": 5,
    "seasonal_cap": 3.0,
    "limited_reach": False,
    "linked_inputs": False,
    "intermittent_inputs": False,
}


def migrated(content: Json) -> Json:
    """The content as the present format has it. Its "format" stays, since that fixes the rules of its calendar."""
    for step in (_from_format_1, _from_format_2)[content["format"] - 1 :]:
        content = step(content)
    return content


def _from_format_1(content: Json) -> Json:
    """Format 1 forecasts by its one model, and lists the provisional outliers only in the text of a decision."""
    content = content | {"rivals": [], "options": content["options"] | {"averaging": False}}
    listed = [entry["choice"] for entry in content["decisions"] if entry["topic"] == "provisional outliers"]
    return content | {"provisional": "".join(listed).split(", "), "notes": [], "probabilities": {}}


def _from_format_2(content: Json) -> Json:
    """Format 2 has sentences without codes and figures, and leaves the numbers of its forecast rule to the code."""
    return content | {
        "held_out": [],
        "forecast_rule": _FORECAST_RULE_2,
        "rivals": [entry | rival_facts(entry["reason"]) for entry in content["rivals"]],
        "warnings": [_with_facts(entry) for entry in content["warnings"]],
        "notes": [_with_facts(entry) for entry in content["notes"]],
        "decisions": [entry | decision_facts(entry["topic"], entry["reason"]) for entry in content["decisions"]],
    }


def _with_facts(entry: Json) -> Json:
    notice = recovered(entry["text"])
    return entry | {"code": notice.code, "figures": notice.figures}
