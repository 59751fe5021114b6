"""The words of a decision: its topic, and its statistics by what they measure."""

from typing import NamedTuple

from autotf.model.messages.numbers import chance, p_value

#: The topic by the code of a decision's subject. The codes of its reasons start with that code.
TOPICS = {
    "model": "model",
    "gaps": "gaps",
    "log": "log",
    "seasonality": "seasonality",
    "differencing": "differencing",
    "arma_orders": "ARMA orders",
    "mean": "mean",
    "outliers": "outliers",
    "residual_check": "residual check",
    "calendar": "calendar",
    "trading_days": "trading days",
    "leap_year": "leap year",
    "easter": "Easter",
    "feasts": "feasts and holidays",
    "cycle": "cycle of a {cycle}",
    "input_log": "log of {input}",
    "filter": "filter of {input}",
    "delay": "delay of {input}",
    "shape": "shape of {input}",
    "feedback": "feedback to {input}",
    "common_filter": "common filter",
    "orthogonalisation": "order of orthogonalisation",
    "var_order": "order of the vector autoregression",
    "update": "update",
    "provisional": "provisional outliers",
    "holiday_dates": "holiday dates",
    "borrowed": "borrowed from the panel",
}


class _Wording(NamedTuple):
    """Patterns for the statistic, its threshold and a runner-up's score; an empty one hides the figure."""

    statistic: str
    threshold: str
    score: str


_WORDING: dict[str, _Wording] = {
    "p": _Wording("{p}", ", tested at the {per_cent} level", "{p}"),
    "t": _Wording("t = {value:z.2f}", ", against a critical value of {value:.2f}", "t = {value:z.2f}"),
    "F": _Wording("F = {value:.2f}", ", against a critical value of {value:.2f}", "F = {value:.2f}"),
    # The level of a criterion means nothing; only the gaps between models do.
    "BIC": _Wording("", "", "BIC {gap}"),
    "AICc": _Wording("", "", "AICc {gap}"),
    "BIC gain": _Wording("With it, BIC is {gain}", "; it must be at least {gain}", "BIC {gap}"),
    "logs": _Wording("In logs the log-likelihood is {gap}", "", ""),
    "probability": _Wording("The probability is {chance}", ", where {per_cent} is needed", "probability {chance}"),
    "ratio": _Wording("Its worst test is at {value:.2f} times the critical value", "", "{value:+.0f} in h + r"),
    "count": _Wording("There are {value:,.0f}", ", where {value:,.0f} are needed", ""),
    "": _Wording("It is {value:.3g}", ", against a threshold of {value:.3g}", ""),
}


def statistic_text(measure: str, statistic: float | None, threshold: float | None) -> str:
    """A sentence such as "t = 3.10, against a critical value of 2.30."; empty if there is nothing to say."""
    wording = _WORDING[measure]
    if statistic is None or not wording.statistic or (not measure and threshold is None):
        return ""
    against = "" if not threshold else _filled(wording.threshold, threshold)
    return f"{_filled(wording.statistic, statistic)}{against}."


def score_text(measure: str, score: float) -> str:
    """A runner-up's figure, such as "BIC 3.2 higher"."""
    return _filled(_WORDING[measure].score, score)


def _filled(pattern: str, value: float) -> str:
    gap, gain = (f"{abs(value):,.1f} {'higher' if higher else 'lower'}" for higher in (value >= 0, value < 0))
    return pattern.format(
        value=value, p=p_value(value), per_cent=f"{100 * value:g}%", chance=chance(value), gap=gap, gain=gain
    )
