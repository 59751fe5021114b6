"""A series' review in a batch's report: what this vintage changed and why, and what to do about it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from autotf.batches.store.advice import next_steps
from autotf.batches.store.journal import VintageRow, as_clause
from autotf.batches.store.results import Acceptance, Forecast, SeriesResult
from autotf.batches.store.triage import NEGLIGIBLE_MOVE, Case, Group
from autotf.batches.store.vintages import Vintage, intact
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.revision import MODEL, revision
from autotf.forecasting.sums import Subject
from autotf.model.errors import InputError
from autotf.model.files import safe_file_name
from autotf.model.messages import sentence
from autotf.model.messages.numbers import amount
from autotf.model.messages.production import label_of
from autotf.model.record import Record
from autotf.model.suspect import SUSPECT_CODES
from autotf.report.charts.layers import BLUE, GREY, INK, ORANGE, Chart, Layer
from autotf.report.charts.panels import date_positions
from autotf.report.drivers import revision_in_words
from autotf.report.formatting import interval_name, number_format, per_cent
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import render
from autotf.storage import parse_fit
from autotf.updating.rebasing import on_base_of

_OBSERVATIONS_SHOWN = 30  # ahead of the forecasts in a chart
_DIGITS = 5


class Link(NamedTuple):
    series: str
    file: str


def page_file(name: str) -> str:
    return f"{safe_file_name(name)}.html"


def review_section(
    folder: Path, fit: Subject, case: Case, rows: list[VintageRow], following: Link | None
) -> Markup | None:
    """The part of a series' page that is about this vintage. ``following`` is the next flagged series."""
    result, steps = case.result, next_steps(folder, case)
    has_news = bool(steps or result.before or result.screening or result.accepted or len(rows) > 1)
    if not (has_news or case.parts or case.aggregates):
        return None
    changes = rebasing_sentence(result), model_sentence(result), move_sentence(result), _why_it_moved(folder, fit, case)
    text = render(
        "review.html",
        case=case,
        result=result,
        has_news=has_news,
        in_shock=case.group is Group.COMMON_SHOCK,
        chart=forecast_chart(fit, result, wide=True) if result.before or result.open_suspects else None,
        changes=list(filter(None, changes)),
        reasons=shown_reasons(case),
        accepted=accepted_by_note(result),
        steps=steps,
        following=following,
        moves=_moves(result),
        history=rows,
        page_file=page_file,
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


def accepted_by_note(result: SeriesResult) -> dict[tuple[int | None, str], str]:
    """For the vintage and the note of each acceptance that stands, what it accepted. It asks for no action."""

    def facts(accepted: Acceptance) -> str:
        if accepted.code not in SUSPECT_CODES:
            return f"{label_of(accepted.kind, accepted.code, accepted.figures)}."
        figures = accepted.figures
        values = _against(figures["date"], figures["observed"], figures["forecast"])
        is_held_out = any(suspect.held_out and suspect.date == figures["date"] for suspect in result.suspects)
        return f"{values} The forecasts go without it." if is_held_out else values

    grouped = defaultdict(list)
    for accepted in result.standing_acceptances:
        grouped[accepted.vintage, accepted.note].append(facts(accepted))
    return {key: " ".join(dict.fromkeys(texts)) for key, texts in grouped.items()}


def suspect_sentences(result: SeriesResult) -> list[str]:
    """Each open suspect value as it was given, beside what was expected; those that are held out first."""
    suspects = sorted(result.open_suspects, key=lambda suspect: not suspect.held_out)
    values = [(suspect.date, suspect.observed, suspect.forecast) for suspect in suspects]
    values += [(f"{row.date} of {row.input}", row.observed, row.forecast) for row in result.screening if row.input]
    return [_against(*value) for value in values]


def _against(date: str, observed: float, expected: float) -> str:
    return f"{date} reads {amount(observed)}, against an expected {amount(expected, _DIGITS)}."


def rebasing_sentence(result: SeriesResult) -> str | None:
    if not (result.rebased_by and result.before):
        return None
    return f"It was rebased by a factor of {result.rebased_by:.4g}; the earlier forecasts are shown on the new base."


def model_sentence(result: SeriesResult) -> str | None:
    if result.change.change != "model" or not result.change.details:
        return None
    return f"The {'sum' if result.parts else 'model'} changed: {as_clause(result.change.details)}."


def move_sentence(result: SeriesResult) -> str | None:
    change = result.change
    if change.move_percent is None or abs(change.move_percent) < NEGLIGIBLE_MOVE:
        return None
    was, now = (amount(figure or 0.0, _DIGITS) for figure in (change.forecast_before, change.forecast_after))
    return f"Largest move {per_cent(change.move_percent)}: {change.largest_move_date}, from {was} to {now}."


def _why_it_moved(folder: Path, fit: Subject, case: Case) -> str | None:
    """The causes of the largest move. They add up to the move as it was published: a changed model takes the rest."""
    result = case.result
    date, was, now = result.change.largest_move_date, result.change.forecast_before, result.change.forecast_after
    if date is None or was is None or now is None or math.isclose(was, now):
        return None
    try:
        causes = _causes(folder, fit, result, date) if isinstance(fit, FittedModel) else _moves_of_parts(case, date)
    except InputError:
        return "Its causes cannot be told apart, as the earlier model is archived or was made from other data."
    causes[MODEL] = causes.get(MODEL, 0.0) + now - was - sum(causes.values())
    return revision_in_words(result.series, date, causes, now)


def _causes(folder: Path, fit: FittedModel, result: SeriesResult, date: str) -> dict[str, float]:
    step = [row.date for row in result.forecasts].index(date)
    if result.revision:  # the update was asked for it
        return {part: moves[step] for part, moves in result.revision.items()}
    path = Vintage(folder, result.before.vintage if result.before else 0).model_path(result.series)
    if not (content := result.before and intact(path, result.before.sha256)):
        raise InputError(f"{path} is missing or damaged.")
    earlier = on_base_of(parse_fit(content, path, verified=True), fit.sample.as_given(), Record())
    return dict(revision(fit, earlier, result.horizon, None, None).iloc[step])


def _moves_of_parts(case: Case, date: str) -> dict[str, float]:
    """Of the parts that have changed since the vintage that the aggregate is compared with."""
    since = case.result.before.vintage if case.result.before else 0
    changed = (part.result for part in case.parts if part.result.vintage > since)
    return {part.series: now - was for part in changed for day, was, now, _ in _moves(part) if day == date}


def _moves(result: SeriesResult) -> list[tuple[str, float, float, float | None]]:
    """For each date: the earlier forecast, the present one, and the move in per cent."""
    earlier = {row.date: row.forecast for row in result.before.forecasts} if result.before else {}
    pairs = ((row.date, earlier[row.date], row.forecast) for row in result.forecasts if row.date in earlier)
    return [(date, was, now, 100 * (now - was) / abs(was) if was else None) for date, was, now in pairs]


def forecast_chart(fit: Subject, result: SeriesResult, wide: bool) -> Chart:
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
        layers.insert(0, Layer("band", x, lower, GREY, f"earlier {interval_name(result.level)}", upper, opacity=0.16))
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
