"""What an update changed, for the eye: the cards that open the index, and the review that opens a series' page."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from autotf.estimation.fitted import FittedModel
from autotf.production.store import Result, SeriesResult, Vintage
from autotf.production.urgency import is_warned_of, move_of, reasons, screening_of, status_of
from autotf.report.charts.layers import BLUE, GREY, INK, ORANGE, Chart, Layer
from autotf.report.charts.panels import date_positions
from autotf.report.formatting import number_format, rounded
from autotf.report.html.svg import drawing, marker_path
from autotf.report.templating import render
from autotf.spec.errors import InputError
from autotf.spec.model import date_text

_SEEN = 30  # observations ahead of the forecasts in a chart
_HISTORY = 24  # vintages on a series' page
_NEGLIGIBLE_MOVE = 0.01  # of half an interval
_DIGITS = 6


class Group(NamedTuple):
    """A section of the index: its heading, which series belong in it, and how many of them get a card."""

    heading: str
    holds: Callable[[Result], bool]
    most: int


# A series stands in the first group that holds it.
_GROUPS = (
    Group("Suspect values", lambda line: status_of(line) == "suspect", 12),
    Group("Failed", lambda line: status_of(line) == "failed", 6),
    Group("Large moves", lambda line: is_warned_of(line, "change"), 6),
    Group("Changed models", lambda line: line["change"]["change"] == "model", 6),
    Group("Other warnings", lambda line: status_of(line) != "ok", 6),
    Group("Largest moves of the other series", lambda line: move_of(line) > _NEGLIGIBLE_MOVE, 3),
)


def sections(results: Sequence[SeriesResult]) -> list[dict[str, Any]]:
    """The cards of results that come worst first. A series whose warnings were just accepted has been looked at."""
    left = [result for result in results if not _is_done(result.line)]
    found = []
    for group in _GROUPS:
        members = [result for result in left if group.holds(result.line)]
        left = [result for result in left if not group.holds(result.line)]
        if group not in _GROUPS[:2]:
            members.sort(key=lambda result: -move_of(result.line))
        if members:
            more = max(len(members) - group.most, 0) * (group is not _GROUPS[-1])
            found.append({"heading": group.heading, "cards": list(map(_card, members[: group.most])), "more": more})
    return found


def _is_done(line: Result) -> bool:
    return line["mended"] and bool(line["accepted"]) and status_of(line) == "ok"


def _card(result: SeriesResult) -> dict[str, Any]:
    chart = None
    with suppress(InputError):  # a damaged model is reported with its page
        chart = result.path and _chart(result.require(), result.line, wide=False)
    line = result.line
    said = reasons(line)[:2]
    return {"name": result.name, "status": status_of(line), "chart": chart, "sentences": said + _changes(line)}


def _changes(line: Result) -> list[str]:
    """The change of model, and the largest move unless a warning tells of it."""
    change, said = line["change"], []
    if change["change"] == "model":
        said.append(f"The model changed: {change['details'].replace('->', '→').rstrip('.')}.")
    if change.get("move_percent") and not is_warned_of(line, "change"):
        was, now = (rounded(change[key], _DIGITS) for key in ("forecast_before", "forecast_after"))
        said.append(
            f"The forecast for {change['largest_move_date']} moved most: from {was} to {now} "
            f"({change['move_percent']:+.1f}%)."
        )
    return said


def _chart(fit: FittedModel, line: Result, wide: bool) -> Chart:
    """The last observations, reaching back to any suspect one, with the earlier and the present forecasts."""
    timeline, y = fit.sample.timeline, fit.sample.y
    suspects = [row for row in screening_of(line) if row.verdict != "ok"]
    places = [timeline.position(row.date) for row in suspects]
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
    if suspects:
        values = np.array([row.observed for row in suspects])
        layers.append(Layer("points", axis(places), values, ORANGE, "suspect value", size=8))
    return Chart("The forecasts, before and now", tuple(layers), wide=wide, height=1.0 if wide else 0.75)


def review_of(fit: FittedModel, line: Result, history: list[list[Any]]) -> Markup | None:
    """The screening, the old forecasts against the new, and the series' history. None after a first batch."""
    if not (line["before"] or line["screening"] or line["accepted"] or history):
        return None
    text = render(
        "review.html",
        before=line["before"],
        chart=_chart(fit, line, wide=True),
        changes=_changes(line),
        data=line["data"],
        reasons=reasons(line),
        accepted=line["accepted"],
        screening=[row._replace(date=date_text(row.date)) for row in screening_of(line)],
        moves=_moves(line),
        history=[_history_row("this one", line), *history],
        figure=number_format(pd.Series([row[1] for row in line["forecasts"]]), _DIGITS, ",").format,
        drawing=drawing,
        marker_path=marker_path,
    )
    return Markup(text)


def _moves(line: Result) -> list[tuple[str, float, float, float | None]]:
    earlier = {date: forecast for date, forecast, *_ in line["before"]["forecasts"]} if line["before"] else {}
    pairs = ((date, earlier[date], forecast) for date, forecast, *_ in line["forecasts"] if date in earlier)
    return [(date, was, now, (now - was) / abs(was) if was else None) for date, was, now in pairs]


def histories(latest: Vintage, names: Collection[str]) -> dict[str, list[list[Any]]]:
    """Each series' earlier vintages, newest first, going from each to the one that it was compared with.

    That passes over the vintages that only mended other series. The history ends where a vintage was archived.
    """
    rows: dict[str, list[list[Any]]] = {name: [] for name in names}
    waiting: dict[int, list[str]] = defaultdict(list, {latest.number: list(names)})
    while waiting:
        number = max(waiting)
        vintage, series = latest if number == latest.number else Vintage(latest.folder, number), waiting.pop(number)
        with suppress(InputError):
            for name in series:
                line = vintage.results.get(name)
                if line and vintage is not latest:
                    rows[name].append(_history_row(number, line))
                earlier = line["before"]["vintage"] if line and line["before"] else vintage.manifest["base"]
                if earlier and len(rows[name]) < _HISTORY:
                    waiting[earlier].append(name)
    return rows


def _history_row(vintage: int | str, line: Result) -> list[Any]:
    change, ahead = line["change"], line["forecasts"][0][1] if line["forecasts"] else None
    remarks = [change.get("details", "").replace("->", "→"), *(f"accepted: {e['note']}" for e in line["accepted"])]
    said = "; ".join(dict.fromkeys(filter(None, remarks)))
    end, policy = line["summary"]["end"] or "", line["policy"] or "identified"
    return [vintage, end, policy, status_of(line), ahead, change.get("move_percent"), said]
