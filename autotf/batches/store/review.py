"""What an update changed, for the eye: the cards that open the index, and the review that opens a series' page."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from autotf.batches.store.adjusted_review import adjustment_of
from autotf.batches.store.advice import next_steps
from autotf.batches.store.answers import revision_parts
from autotf.batches.store.history import Event
from autotf.batches.store.lateness import LATENESS
from autotf.batches.store.shocks import CommonShock, open_doubts
from autotf.batches.store.store import Result, SeriesResult, Vintage, intact
from autotf.batches.store.urgency import is_warned_of, labels, move_of, open_warnings, reasons, screening_of, status_of
from autotf.estimation.fitted import FittedModel
from autotf.model.errors import InputError
from autotf.model.messages import sentence
from autotf.model.messages.templates import amount
from autotf.model.specification import date_text
from autotf.report.charts.layers import BLUE, GREY, INK, ORANGE, Chart, Layer
from autotf.report.charts.panels import date_positions
from autotf.report.formatting import number_format, per_cent, rounded
from autotf.report.outlook import revision_in_words
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import render
from autotf.storage import parse_fit

_SEEN = 30  # observations ahead of the forecasts in a chart
_NEGLIGIBLE_MOVE = 0.05  # per cent; it shows as 0.0
_DIGITS = 5

Link = tuple[str, str]  # a series, and the file of its page


class Group(NamedTuple):
    """A section of the index: its heading, which series belong in it, and how many of them get a card."""

    heading: str
    holds: Callable[[Result], bool]
    most: int
    by_move: bool = True


def _groups(shock: CommonShock) -> list[Group]:
    """A series stands in the first group that holds it."""
    suspect = "Standing out from the common shock" if shock.dates else "Suspect values"
    return [
        Group(suspect, lambda line: status_of(line) == "suspect" and line["series"] not in shock.members, 12, False),
        Group("Failed", lambda line: status_of(line) == "failed", 6),
        Group("In the common shock", lambda line: line["series"] in shock.members, 3, False),
        Group("Late or stale", lambda line: any(each["code"] in LATENESS for each in open_warnings(line)), 6),
        Group("Large moves", lambda line: is_warned_of(line, "change"), 6),
        Group("Changed models", lambda line: line["change"]["change"] == "model", 6),
        Group("Other warnings", lambda line: status_of(line) != "ok", 6),
        Group("Largest moves of the other series", lambda line: move_of(line) > _NEGLIGIBLE_MOVE, 3),
    ]


def sections(folder: Path, results: Sequence[SeriesResult], shock: CommonShock) -> list[dict[str, Any]]:
    """The cards of results that come worst first. A series whose warnings were just accepted has been looked at."""
    left, groups = [result for result in results if not _is_done(result.line)], _groups(shock)
    found = []
    for group in groups:
        members = [result for result in left if group.holds(result.line)]
        left = [result for result in left if not group.holds(result.line)]
        if group.by_move:
            members.sort(key=lambda result: -move_of(result.line))
        if members:
            more = max(len(members) - group.most, 0) * (group is not groups[-1])
            cards = [_card(folder, result) for result in members[: group.most]]
            found.append({"heading": group.heading, "cards": cards, "more": more})
    return found


def shown_reasons(line: Result) -> list[str]:
    """A page quotes one move, the largest. The warning of a move may be about another date, so it loses its figures."""
    moved = {each["text"]: each["figures"] for each in open_warnings(line) if each["code"] == "forecast_moved"}
    return [sentence("forecasts_left", moved[text]) if text in moved else text for text in reasons(line)]


def _is_done(line: Result) -> bool:
    return line["mended"] and any(entry["stands"] for entry in line["accepted"]) and status_of(line) == "ok"


def _card(folder: Path, result: SeriesResult) -> dict[str, Any]:
    chart, line = None, result.line
    with suppress(InputError):  # a damaged model is reported with its page
        chart = result.path and _chart(result.require(), line, wide=False)
    return {
        "name": result.name,
        "status": status_of(line),
        "chart": chart,
        "labels": labels(line),
        "move": "".join(_move(line)),
        "sentences": shown_reasons(line) + _model_change(line),
        "steps": next_steps(folder, line),
    }


def _model_change(line: Result) -> list[str]:
    change = line["change"]
    if change["change"] != "model":
        return []
    return [f"The model changed: {change['details'].replace('->', '→').rstrip('.')}."]


def _move(line: Result) -> list[str]:
    if not (change := line["change"]).get("move_percent"):
        return []
    was, now = (amount(change[key], _DIGITS) for key in ("forecast_before", "forecast_after"))
    return [f"Largest move {per_cent(change['move_percent'])}: {change['largest_move_date']}, from {was} to {now}."]


def _why(vintage: Vintage, fit: FittedModel, line: Result) -> list[str]:
    """The causes of the largest move, if they are those of the move from the vintage that the page compares with."""
    change, dates = line["change"], [row[0] for row in line["forecasts"]]
    if not (date := change.get("largest_move_date")):
        return []
    revision, path = line["revision"], Vintage(vintage.folder, line["before"]["vintage"]).model_path(fit.name)
    if not revision and (earlier := intact(path, line["before"]["sha256"])):
        revision = revision_parts(fit, parse_fit(earlier, path, verified=True), len(dates))
    parts = {part: float(values[dates.index(date)]) for part, values in revision.items()}
    agree = np.isclose(change["forecast_before"] + sum(parts.values()), change["forecast_after"], rtol=1e-7)
    return [revision_in_words(line["series"], date, parts, change["forecast_after"])] if parts and agree else []


def _chart(fit: FittedModel, line: Result, wide: bool) -> Chart:
    """The last observations, reaching back to any suspect one, with the earlier and the present forecasts."""
    timeline, y = fit.sample.timeline, fit.sample.y
    dates = [doubt["date"] for doubt in open_doubts(line)]
    dates += [row.date for row in screening_of(line) if row.verdict != "ok" and not row.input]
    places = sorted(set(map(timeline.position, dates)))
    start = max(min([len(y) - _SEEN, *(place - _SEEN // 5 for place in places)]), 0)

    def axis(positions: Sequence[int]) -> np.ndarray:
        first = min(positions)
        return date_positions(timeline.labels(first, max(positions) + 1))[np.subtract(positions, first)]

    def path(rows: list[list[Any]]) -> tuple[np.ndarray, np.ndarray]:
        """Forecasts, opening from the observation before them so that even one step can be seen."""
        first, figures = timeline.position(rows[0][0]), np.array([row[1:] for row in rows])
        if 0 < first <= len(y) and not np.isnan(y[first - 1]) and first - 1 not in places:
            first, figures = first - 1, np.vstack([np.full(3, y[first - 1]), figures])
        return axis(range(first, first + len(figures))), figures.T

    layers = [Layer("line", axis(range(start, len(y))), y[start:], INK, "observed")]
    if line["before"]:
        x, (centre, lower, upper) = path(line["before"]["forecasts"])
        layers.insert(0, Layer("band", x, lower, GREY, "earlier interval", upper, opacity=0.16))
        layers.append(Layer("rule", x, centre, GREY, "earlier forecast"))
    x, figures = path(line["forecasts"])
    layers.append(Layer("line", x, figures[0], BLUE, "forecast"))
    if places:
        values = fit.sample.as_given().y[places]
        layers.append(Layer("points", axis(places), values, ORANGE, "suspect value", size=8))
    return Chart(
        "The forecasts, before and now" if line["before"] else "The forecasts",
        tuple(layers),
        wide=wide,
        height=1.0 if wide else 0.75,
    )


def review_of(
    vintage: Vintage, fit: FittedModel, line: Result, history: list[Event], following: Link | None
) -> Markup | None:
    """The warnings and what to do, the old forecasts against the new, the screening, the history and the adjustment."""
    steps, adjustment = next_steps(vintage.folder, line), adjustment_of(vintage, fit, line)
    if not (steps or adjustment or line["before"] or line["screening"] or line["accepted"] or history[1:]):
        return None
    text = render(
        "review.html",
        before=line["before"],
        chart=_chart(fit, line, wide=True) if line["before"] or open_doubts(line) else None,
        changes=_model_change(line) + _move(line) + _why(vintage, fit, line),
        data=line["data"],
        reasons=shown_reasons(line),
        steps=steps,
        following=following,
        accepted=line["accepted"],
        screening=[row._replace(date=date_text(row.date)) for row in screening_of(line)],
        moves=_moves(line),
        largest=line["change"].get("largest_move_date"),
        history=history,
        adjustment=adjustment,
        figure=number_format(pd.Series([row[1] for row in line["forecasts"]]), _DIGITS, ",").format,
        per_cent=per_cent,
        rounded=rounded,
        drawing=drawing,
        marker_path=marker_path,
    )
    return Markup(text)


def _moves(line: Result) -> list[tuple[str, float, float, float | None]]:
    earlier = {date: forecast for date, forecast, *_ in line["before"]["forecasts"]} if line["before"] else {}
    pairs = ((date, earlier[date], forecast) for date, forecast, *_ in line["forecasts"] if date in earlier)
    return [(date, was, now, 100 * (now - was) / abs(was) if was else None) for date, was, now in pairs]
