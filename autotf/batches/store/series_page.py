"""A series' page in a batch's report: its published figures, with its review."""

import csv
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from autotf.batches.store.results import SeriesResult
from autotf.batches.store.review import Link, VintageRow, review_section
from autotf.batches.store.series import revision_parts
from autotf.batches.store.tables import ADJUSTED_FIGURES
from autotf.batches.store.triage import Case
from autotf.batches.store.vintages import INDEX, Vintage, intact
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.tables import forecast
from autotf.report.charts.layers import BLUE, GREY, ORANGE, Chart, Layer
from autotf.report.charts.panels import date_positions
from autotf.report.formatting import number_format, rounded
from autotf.report.outlook import revision_in_words
from autotf.report.page import page
from autotf.report.svg import drawing, marker_path
from autotf.report.templating import render
from autotf.storage import parse_fit

_REVISIONS_SHOWN = 12


def series_page(folder: Path, case: Case, rows: list[VintageRow], following: Link | None) -> str:
    """The page of the model, under its review. ``following`` is the next flagged series."""
    result = case.result
    fit: Any = Vintage(folder, result.vintage).load(result)
    table = forecast(fit, result.horizon, None, None, result.level, fan=True)
    adjustment = _adjustment(folder, fit, result)
    review = review_section(folder, fit, case, rows, following) or Markup()
    review += Markup("<p>{}</p>").format(_causes_of_move(folder, fit, result) or "")
    if adjustment:
        figure = number_format(table["forecast"], 5, ",").format
        content = {"figure": figure, "rounded": rounded, "drawing": drawing, "marker_path": marker_path}
        review += Markup(render("adjustment.html", result=result, adjustment=adjustment, **content))
    # The review lists the warnings that are open.
    return page(fit.amended(warnings=()), table, result.level, f"../{INDEX}", review, case.status)


def _causes_of_move(folder: Path, fit: FittedModel, result: SeriesResult) -> str | None:
    """The causes of the largest move, if they are those of the move from the vintage that the page compares with."""
    date, was, now = result.change.largest_move_date, result.change.forecast_before, result.change.forecast_after
    if result.before is None or date is None or was is None or now is None:
        return None
    revision, path = result.revision, Vintage(folder, result.before.vintage).model_path(result.series)
    if not revision and (earlier := intact(path, result.before.sha256)):
        revision = revision_parts(fit, parse_fit(earlier, path, verified=True), result.horizon)
    step = [row.date for row in result.forecasts].index(date)
    parts = {part: values[step] for part, values in revision.items()}
    add_up = np.isclose(was + sum(parts.values()), now, rtol=1e-7)
    return revision_in_words(result.series, date, parts, now) if parts and add_up else None


def _adjustment(folder: Path, fit: FittedModel, result: SeriesResult) -> dict[str, Any] | None:
    """The seasonal adjustment's charts, and its revisions since the vintage that the page compares with."""
    if not result.adjusted_sha256:
        return None
    rows, timeline = _adjusted_rows(Vintage(folder, result.vintage).adjusted_path(result.series)), fit.sample.timeline
    factors = next(iter(rows.values()))["mode"] == "multiplicative"
    adjusted, trend, seasonal, _ = (np.array([float(row[key]) for row in rows.values()]) for key in ADJUSTED_FIGURES)
    places = np.array(list(map(timeline.position, rows)))
    x = date_positions(timeline.labels(places[0], places[-1] + 1))[places - places[0]]
    layers = (
        Layer("line", x, adjusted * seasonal if factors else adjusted + seasonal, GREY, "raw"),
        Layer("line", x, adjusted, BLUE, "adjusted"),
        Layer("line", x, trend, ORANGE, "trend"),
    )
    season = Chart(
        "Seasonal factors" if factors else "Seasonal effects",
        (Layer("line", x, seasonal, BLUE),),
        wide=True,
        height=0.62,
        baseline=float(factors),
    )
    earlier = {}
    if result.before:
        with suppress(FileNotFoundError):  # it was not adjusted then, or that vintage is archived
            earlier = _adjusted_rows(Vintage(folder, result.before.vintage).adjusted_path(result.series))
    pairs = [
        (date, float(earlier[date]["adjusted"]), float(rows[date]["adjusted"])) for date in rows if date in earlier
    ]
    revisions = [(date, was, now, 100 * (now / was - 1) if factors else now - was) for date, was, now in pairs if was]
    return {
        "charts": [Chart("The adjusted series and its trend", layers, wide=True, height=1.2), season],
        "unit": "%" if factors else "",
        "revisions": revisions[-_REVISIONS_SHOWN:],
        "mean": sum(abs(row[3]) for row in revisions) / max(len(revisions), 1),
        "largest": max(revisions, key=lambda row: abs(row[3]), default=None),
    }


def _adjusted_rows(path: Path) -> dict[str, dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return {row["date"]: row for row in csv.DictReader(file)}
