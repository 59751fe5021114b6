"""The seasonal adjustment on a series' page: its parts, X-13's diagnostics, and its revisions."""

import csv
from typing import Any

import numpy as np

from autotf.batches.store.store import Result, Vintage, adjusted_file
from autotf.batches.store.tables import ADJUSTED_FIGURES
from autotf.estimation.fitted import FittedModel
from autotf.report.charts.layers import BLUE, GREY, ORANGE, Chart, Layer
from autotf.report.charts.panels import date_positions

_REVISIONS_SHOWN = 12


def adjustment_of(vintage: Vintage, fit: FittedModel, line: Result) -> dict[str, Any] | None:
    """``vintage`` is any of the series' folder."""
    if not line["adjusted_sha256"]:
        return None
    rows, timeline = _rows(vintage, line["vintage"], line["series"]), fit.sample.timeline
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
    if line["before"] and (Vintage(vintage.folder, line["before"]["vintage"]).path / adjusted_file(fit.name)).is_file():
        earlier = _rows(vintage, line["before"]["vintage"], fit.name)
    pairs = [
        (date, float(earlier[date]["adjusted"]), float(rows[date]["adjusted"])) for date in rows if date in earlier
    ]
    revisions = [(date, was, now, 100 * (now / was - 1) if factors else now - was) for date, was, now in pairs if was]
    return {
        "charts": [Chart("The adjusted series and its trend", layers, wide=True, height=1.2), season],
        "diagnostics": line["diagnostics"],
        "unit": "%" * factors,
        "revisions": revisions[-_REVISIONS_SHOWN:],
        "mean": sum(abs(row[3]) for row in revisions) / max(len(revisions), 1),
        "largest": max(revisions, key=lambda row: abs(row[3]), default=None),
    }


def _rows(vintage: Vintage, number: int, name: str) -> dict[str, dict[str, str]]:
    with (Vintage(vintage.folder, number).path / adjusted_file(name)).open(encoding="utf-8", newline="") as file:
        return {row["date"]: row for row in csv.DictReader(file)}
