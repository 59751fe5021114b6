"""The review of a series on its page: what this vintage changed, what to do about it, and the vintages before."""

import os
import shlex
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from autotf.batches.store.results import Change, Forecast, SeriesResult
from autotf.batches.store.triage import Case, status_of
from autotf.batches.store.vintages import Vintage, vintage_numbers
from autotf.estimation.fitted import FittedModel
from autotf.model.errors import InputError
from autotf.model.messages import sentence
from autotf.model.messages.templates import amount
from autotf.report.charts.layers import BLUE, GREY, INK, ORANGE, Chart, Layer
from autotf.report.charts.panels import date_positions
from autotf.report.formatting import number_format, per_cent
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import render

_OBSERVATIONS_SHOWN = 30  # ahead of the forecasts in a chart
_DIGITS = 5
_EXAMPLE_FILE, _EXAMPLE_NOTE = "corrected.csv", "Checked with the source"


class Link(NamedTuple):
    series: str
    file: str


class Advice(NamedTuple):
    when: str
    command: str


class VintageRow(NamedTuple):
    """What one vintage did to a series."""

    vintage: int
    what: list[str]
    status: str = ""
    end: str = ""
    first_forecast: float | None = None
    move: float | None = None


def review_section(
    folder: Path, fit: FittedModel, case: Case, rows: list[VintageRow], following: Link | None
) -> Markup | None:
    """The part of a series' page that is about this vintage. ``following`` is the next flagged series."""
    result, steps = case.result, next_steps(folder, case)
    if not (steps or result.before or result.screening or result.accepted or len(rows) > 1):
        return None
    changes = model_sentence(result.change), move_sentence(result.change)
    text = render(
        "review.html",
        result=result,
        chart=forecast_chart(fit, result, wide=True) if result.before or result.open_suspects else None,
        changes=list(filter(None, changes)),
        reasons=shown_reasons(case),
        steps=steps,
        following=following,
        moves=_moves(result),
        history=rows,
        figure=number_format(pd.Series([row.forecast for row in result.forecasts]), _DIGITS, ",").format,
        per_cent=per_cent,
        drawing=drawing,
        marker_path=marker_path,
    )
    return Markup(text)


def shown_reasons(case: Case) -> list[str]:
    """A page quotes one move, the largest. The warning of a move may be about another date, so it loses its figures."""
    moved = {each.text: each.figures for each in case.result.open_warnings if each.code == "forecast_moved"}
    return [sentence("forecasts_left", moved[text]) if text in moved else text for text in case.reasons]


def model_sentence(change: Change) -> str | None:
    if change.change != "model" or not change.details:
        return None
    return f"The model changed: {_as_clause(change.details)}."


def _as_clause(details: str) -> str:
    return details.replace("->", "→").rstrip(".")


def move_sentence(change: Change) -> str | None:
    if not change.move_percent or change.forecast_before is None or change.forecast_after is None:
        return None
    was, now = amount(change.forecast_before, _DIGITS), amount(change.forecast_after, _DIGITS)
    return f"Largest move {per_cent(change.move_percent)}: {change.largest_move_date}, from {was} to {now}."


def _moves(result: SeriesResult) -> list[tuple[str, float, float, float | None]]:
    """For each date: the earlier forecast, the present one, and the move in per cent."""
    earlier = {row.date: row.forecast for row in result.before.forecasts} if result.before else {}
    pairs = ((row.date, earlier[row.date], row.forecast) for row in result.forecasts if row.date in earlier)
    return [(date, was, now, 100 * (now - was) / abs(was) if was else None) for date, was, now in pairs]


def forecast_chart(fit: FittedModel, result: SeriesResult, wide: bool) -> Chart:
    """The last observations, reaching back to any suspect one, with the earlier and the present forecasts."""
    timeline, y = fit.sample.timeline, fit.sample.y
    dates = [suspect.date for suspect in result.open_suspects]
    dates += [row.date for row in result.screening if row.verdict != "ok" and not row.input]
    places = sorted(set(map(timeline.position, dates)))
    start = max(min([len(y) - _OBSERVATIONS_SHOWN, *(place - _OBSERVATIONS_SHOWN // 5 for place in places)]), 0)

    def axis(positions: Sequence[int]) -> np.ndarray:
        first = min(positions)
        return date_positions(timeline.labels(first, max(positions) + 1))[np.subtract(positions, first)]

    def path(rows: list[Forecast]) -> tuple[np.ndarray, np.ndarray]:
        """Forecasts, opening from the observation before them so that even one step can be seen."""
        first, figures = timeline.position(rows[0].date), np.array([row[1:] for row in rows])
        if 0 < first <= len(y) and not np.isnan(y[first - 1]) and first - 1 not in places:
            first, figures = first - 1, np.vstack([np.full(3, y[first - 1]), figures])
        return axis(range(first, first + len(figures))), figures.T

    layers = [Layer("line", axis(range(start, len(y))), y[start:], INK, "observed")]
    if result.before:
        x, (centre, lower, upper) = path(result.before.forecasts)
        layers.insert(0, Layer("band", x, lower, GREY, "earlier interval", upper, opacity=0.16))
        layers.append(Layer("rule", x, centre, GREY, "earlier forecast"))
    x, figures = path(result.forecasts)
    layers.append(Layer("line", x, figures[0], BLUE, "forecast"))
    if places:
        values = fit.sample.as_given().y[places]
        layers.append(Layer("points", axis(places), values, ORANGE, "suspect value", size=8))
    return Chart(
        "The forecasts, before and now" if result.before else "The forecasts",
        tuple(layers),
        wide=wide,
        height=1.0 if wide else 0.75,
    )


def next_steps(folder: Path, case: Case) -> list[Advice]:
    """What to do about a flagged series, as commands that can be copied."""
    if case.status == "ok":
        return []
    result, names = case.result, [case.name]
    when = "Mend: if you have its missing values" if result.is_overdue else "Mend: if its data is wrong"
    steps = [Advice(when, _update_command(folder, names, file=_EXAMPLE_FILE))]
    if result.failed:
        return steps
    # The first suspect value is where a break began. Without one, the advice follows the warnings that are shown.
    dates = [suspect.date for suspect in result.open_suspects]
    dates += [warning.figures["date"] for warning in result.open_warnings if warning.code == "huge_residual"]
    kinds = {warning.kind for warning in result.open_warnings}
    if dates or kinds & {"model", "change"}:
        date = dates[0] if dates else result.summary.end
        for kind, when in (("AO", "is real and passing"), ("LS", "begins a lasting change")):
            command = _update_command(folder, names, "--pin-outlier", f"{kind}:{date}")
            steps.append(Advice(f"Pin: if {date} {when}", command))
    if not dates and kinds & {"fallback", "residuals"}:
        command = _update_command(folder, names, "--policy", "complete")
        steps.append(Advice("Search again: if the model no longer suits", command))
    return [*steps, Advice("Accept: if it needs no change, with your own note", accept_command(folder, names))]


def accept_command(folder: Path, names: Iterable[str]) -> str:
    return _update_command(folder, names, "--accept", _EXAMPLE_NOTE)


def _update_command(folder: Path, names: Iterable[str], *flags: str, file: str | None = None) -> str:
    place = os.path.join(".", folder) if str(folder).startswith("-") else str(folder)
    series = (word for name in names for word in ("--series", name))
    return " ".join(map(_quoted, ["autotf", "update", place, *filter(None, [file]), *series, *flags, "--report"]))


def _quoted(word: str) -> str:
    """For a POSIX shell; on Windows for PowerShell, which also takes typographic quotes for its own."""
    if os.name != "nt":
        return shlex.quote(word)
    if word.replace("-", "").replace(".", "").isalnum() and not word[0].isdigit():
        return word
    return "'" + "".join(2 * letter if letter in "'\u2018\u2019\u201a\u201b" else letter for letter in word) + "'"


def vintage_rows(latest: Vintage, names: Collection[str]) -> dict[str, list[VintageRow]]:
    """For each series, every vintage that touched it, newest first. One that was archived is passed over."""
    rows: dict[str, list[VintageRow]] = {name: [] for name in names}
    for number in reversed(vintage_numbers(latest.folder)):
        vintage = latest if number == latest.number else Vintage(latest.folder, number)
        with suppress(InputError):
            manifest, results = vintage.manifest, vintage.own_results
            for name in rows.keys() & results.keys() & set(manifest.series or results):
                rows[name].append(_vintage_row(vintage, results[name]))
            if not manifest.series:
                for name in rows.keys() & manifest.vanished:
                    rows[name].append(VintageRow(number, ["Not in the data."]))
    return rows


def _vintage_row(vintage: Vintage, result: SeriesResult) -> VintageRow:
    case = Case(result, status_of(result), None)
    first_forecast = result.forecasts[0].forecast if result.forecasts else None
    what = list(_what_happened(vintage, case))
    end = result.summary.end or ""
    return VintageRow(vintage.number, what, case.status, end, first_forecast, result.change.move_percent)


def _what_happened(vintage: Vintage, case: Case) -> Iterator[str]:
    manifest, result = vintage.manifest, case.result
    if not manifest.series:
        yield f"Updated under {result.policy!r}." if result.policy else "Identified."
    elif result.corrected or not manifest.accept:
        yield f"Mended under {result.policy!r}." if result.policy else "Mended and identified."
    if manifest.base not in (None, vintage.number - 1):
        yield f"Started again from vintage {manifest.base}."
    if result.corrected:
        yield f"Corrected: {', '.join(result.corrected)}."
    if details := result.change.details:
        yield f"{details[0].upper()}{_as_clause(details[1:])}."
    if not result.failed and case.labels:
        yield f"{'; '.join(case.labels)}."
    if manifest.accept:
        yield f"Accepted: “{manifest.accept}”"
