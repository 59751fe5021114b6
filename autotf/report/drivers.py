"""What lies behind a forecast, in words: what drives it, what it assumes of the inputs, and why it moved."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.forecasting.contributions import CALENDAR, OUTLIERS, OWN_COURSE
from autotf.forecasting.input_futures import given_column, usual_column
from autotf.forecasting.revision import HISTORY, MODEL, SURPRISE
from autotf.forecasting.totals import spans_of
from autotf.identification.inputs.interventions import kind_of
from autotf.report.answers import Answers
from autotf.report.formatting import (
    Rounding,
    at_date,
    counted,
    date_in_words,
    decimals_for,
    listed,
    period_name,
    rounded,
)
from autotf.report.outlook import forecast_rounding, span_in_words

_MOST_NAMED = 5
_UNEVEN = 2.0  # a part's largest value is named if it is this many times its mean
_NO_MOVE = 1e-6  # of a forecast: as far as two searches for the same estimates agree
_CAUSES = {CALENDAR: "the calendar", OUTLIERS: "a past shock", HISTORY: "revised history", MODEL: "the changed model"}


def drivers_in_words(answers: Answers) -> str:
    """The largest contributions, as their means over the horizon. Empty if none shows at the forecast's rounding."""
    if answers.contributions is None:
        return ""
    table, amount, unit = answers.contributions, forecast_rounding(answers), period_name(answers.timeline)
    signed = amount.with_sign()
    parts = dict(zip(table.columns, table.to_numpy().T, strict=True))
    del parts[OWN_COURSE]
    fit, clauses = answers.subject, []
    left_out = fit.sample.inputs.keys() - fit.model.transfer.keys() if isinstance(fit, FittedModel) else set()
    ranked = sorted(parts, key=lambda name: -np.abs(parts[name]).mean())
    for name in ranked[:_MOST_NAMED]:
        mean, peak = parts[name].mean(), int(np.abs(parts[name]).argmax())
        if amount.is_zero(parts[name][peak]):
            continue
        effect = "evens out" if amount.is_zero(mean) else f"{'adds' if mean > 0 else 'takes off'} {amount(abs(mean))}"
        if abs(parts[name][peak]) > _UNEVEN * abs(mean):
            effect += f" (most {at_date(table.index[peak], answers.timeline)}: {signed(parts[name][peak])})"
        cause = f"{name} (in rival models only)" if name in left_out else _CAUSES.get(name, name)
        clauses.append(f"{cause} {effect}")
    if not clauses:
        return ""
    when = f"In an average {unit} of the {len(table):,} ahead" if len(table) > 1 else f"In the {unit} ahead"
    text = f"{when}, {listed(clauses)}."
    if any(values.any() for name, values in parts.items() if name not in _CAUSES):
        text += " Each input is set against its usual level: that of the season, or else zero or its past average."
    unnamed = sum(not amount.is_zero(np.abs(parts[name]).max()) for name in ranked[_MOST_NAMED:])
    smaller = f", and {counted(unnamed, 'smaller effect')}" if unnamed else ""
    return f"{text} The rest is the series' own level, trend and season{smaller}."


def assumptions_in_words(fit: FittedModel, futures: pd.DataFrame) -> str:
    """A sentence or two on the future of each input in the model, from the table of `Fit.input_futures`."""
    return " ".join(_assumption(fit, name, futures) for name in fit.model.transfer)


def _assumption(fit: FittedModel, name: str, futures: pd.DataFrame) -> str:
    sample, kind = fit.sample, kind_of(fit.sample, name)
    observed, end = sample.inputs[name].observed(), len(sample.y)
    delays = [model.transfer[name].b - model.shape_of(name).lead for model in fit.models if name in model.transfer]
    if min(delays) >= len(futures):
        matter = np.arange(end - max(delays), end + len(futures) - min(delays))
        lacking = matter[np.isnan(observed.window(matter[0], matter[-1] + 1))]
        if not lacking.size:
            return f"The values of {name} that matter are already observed."
        first = date_in_words(sample.timeline.label(int(lacking[0])), sample.timeline)
        return f"Only past values of {name} matter. Those that it lacks, first for {first}, are estimated."
    values, given, usual = (
        futures[key].to_numpy() for key in (name, given_column(sample, name), usual_column(sample, name))
    )
    past = observed.window(0, end)
    past = past[~np.isnan(past)]
    unit = period_name(sample.timeline)

    def figure(value: float) -> str:
        """To a 1000th or so of the input's range."""
        spread = np.ptp(past) if past.size else 0.0
        return rounded(round(float(value), decimals_for(spread, 3)) if spread else value, 7)

    dates, timeline = futures.index, sample.timeline
    otherwise = "assumed" if kind else "forecast"
    if given.all() or not given.any():
        source = "given" if given.all() else otherwise
    elif given[: given.sum()].all():
        source = f"given up to {date_in_words(dates[given.sum() - 1], timeline)}, then {otherwise}"
    else:
        source = f"given for {counted(int(given.sum()), unit)}, else {otherwise}"

    if kind and not np.ptp(values):
        return f"The input {name} is {figure(values[0])} throughout ({source})."
    if kind == "pulse":
        active = np.flatnonzero(values)
        first = at_date(dates[active[0]], timeline)
        return f"The input {name} is on for {counted(len(active), unit)}, first {first} ({source})."
    if kind == "step":
        moves = np.flatnonzero(np.diff(values)) + 1
        steps = [f"to {figure(values[row])} {at_date(dates[row], timeline)}" for row in moves[:_MOST_NAMED]]
        more = f" It then has {counted(len(moves) - len(steps), 'more step')}." if len(moves) > len(steps) else ""
        return f"The input {name} starts at {figure(values[0])}, and goes {listed(steps)} ({source}).{more}"
    text = f"The input {name} averages {figure(values.mean())} over the {unit}s ahead ({source})"
    if not past.size:  # a launch
        return f"{text}."
    if not np.ptp(usual):
        return f"{text}, against a past average of {figure(usual[0])} and a latest value of {figure(past[-1])}."
    row = int(np.abs(values - usual).argmax())
    return (
        f"{text}, against a usual {figure(usual.mean())} for the season. It is furthest from usual "
        f"{at_date(dates[row], timeline)}, at {figure(values[row])} against {figure(usual[row])}."
    )


def move_in_words(answers: Answers) -> str:
    """Why the forecast differs from an earlier one: where it moved most in per cent, or in its first total."""
    if answers.revision is None:
        return ""
    table, form = answers.revision, answers.revision_of
    moves = table.to_numpy().sum(axis=1)
    if np.isnan(moves).all():  # growth on a base of zero or less
        return ""
    figures = answers.forecast.to_numpy()[:, :3]
    size = np.abs(figures).max()  # with the bounds, since a forecast may be zero by chance
    if form in ("totals", "means"):
        row, span, figure = 0, table.index[0], "average"
        if form == "totals" and answers.how == "sum":
            figure = "total"
            size *= spans_of(answers.subject, len(figures), span.freqstr).length_of(span)
        what = f"the {figure} of {span_in_words(span)}"
    elif form == "growth":
        row, size = int(np.nan_to_num(np.abs(moves)).argmax()), 100.0
        what = f"growth {at_date(table.index[row], answers.timeline)}, in percentage points,"
    else:
        before = figures[:, 0] - moves
        row = int(np.abs(moves / before if before.all() else moves).argmax())
        what = date_in_words(table.index[row], answers.timeline)
    return revision_in_words(answers.subject.name, what, table.iloc[row].fillna(0.0).to_dict(), size)


def revision_in_words(series: str, date: str, parts: Mapping[str, float], size: float) -> str:
    """One row of a revision, whose parts add up as printed. ``size`` is the forecast, which sets what is nil."""
    largest = max(map(abs, parts.values()), default=0.0)
    if largest <= _NO_MOVE * abs(size):
        return f"The forecast for {date} has not moved."
    causes = _CAUSES | {SURPRISE: f"the surprise in {series}"}
    ranked = sorted(parts.items(), key=lambda part: -abs(part[1]))
    reasons = {causes.get(name, f"news of {name}"): value for name, value in ranked[:_MOST_NAMED]}
    reasons["all else"] = sum(value for _, value in ranked[_MOST_NAMED:])
    move = sum(parts.values())

    # The fewest digits at which the rounded parts add up to the rounded move. Failing that, the gap is named.
    def gap_at(decimals: int) -> float:
        return round(round(move, decimals) - sum(round(value, decimals) for value in reasons.values()), decimals)

    choices = [decimals_for(largest, digits) for digits in (2, 3, 4)]
    decimals = next((each for each in choices if not gap_at(each)), choices[1])
    amount = Rounding(decimals, signed=True)
    reasons["rounding"] = gap_at(decimals)
    clauses = [f"{amount(value)} from {cause}" for cause, value in reasons.items() if not amount.is_zero(value)]
    return f"The forecast for {date} moved by {amount(move)}: {listed(clauses)}."
