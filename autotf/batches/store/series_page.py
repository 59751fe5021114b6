"""A series' page in a batch's report: its published figures, with its review."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from autotf.batches.store.results import AdjustmentRecord, SeriesResult
from autotf.batches.store.review import Link, VintageRow, review_section
from autotf.batches.store.triage import Case
from autotf.batches.store.vintages import INDEX, Vintage, adjusted_file
from autotf.data.timeline import Timeline
from autotf.forecasting.sums import Subject
from autotf.report.adjustment import Adjustment
from autotf.report.answers import Answers, work_out
from autotf.report.page import InStore, page

_TOLERANCE = 1e-3  # of the widest interval; another machine differs by far less
_OTHER_RULES = (
    "These forecasts are as they were published. This version of autotf would make others, so it gives no totals or "
    "growth for them until the next update."
)


def series_page(folder: Path, case: Case, rows: list[VintageRow], following: Link | None) -> str:
    """The page of the series, with its review under the outlook. ``following`` is the next flagged series."""
    result = case.result
    subject = Vintage(folder, result.vintage).load(result)
    # In this order both use one forecast: the answers end with the totals, which may look further ahead.
    review = review_section(folder, subject, case, rows, following)
    answers = _published_answers(subject, result)
    adjustment = _adjustment(folder, result, subject.sample.timeline)
    return page(answers, InStore(f"../{INDEX}", case.status, review, adjustment))


def _published_answers(subject: Subject, result: SeriesResult) -> Answers:
    """The answers worked out anew, if they rest on the forecasts that were published. An earlier release's may not."""
    asked = result.answers.keys() & {"totals", "means"}
    by, how = "year" if asked else None, "mean" if asked == {"means"} else "sum"
    answers = work_out(subject, result.horizon, result.level, by=by, how=how)
    published = np.array([row[1:] for row in result.forecasts])
    table = answers.forecast
    gap, widths = np.abs(table.to_numpy()[:, :3] - published).max(), published[:, 2] - published[:, 1]
    table.iloc[:, :3] = published
    if gap <= _TOLERANCE * widths.max():
        return answers
    table.attrs = {"notes": [_OTHER_RULES]}
    return Answers(subject, result.level, table, effects=answers.effects, counterfactuals=answers.counterfactuals)


def _adjustment(folder: Path, result: SeriesResult, timeline: Timeline) -> Adjustment | None:
    """As in adjusted.csv, with the figures of the vintage that the page compares with."""
    if not result.adjusted_sha256:
        return None

    def read(vintage: int) -> pd.DataFrame:
        path = Vintage(folder, vintage).path / adjusted_file(result.series)
        table = pd.read_csv(path, dtype={"date": str})
        return table.set_axis(timeline.position(table["date"][0]) + np.arange(len(table)))

    figures, earlier = read(result.vintage), pd.Series(dtype=float)
    if result.before:
        with suppress(FileNotFoundError):  # it was not adjusted then, or that vintage is archived
            earlier = read(result.before.vintage)["adjusted"]
    said = result.adjustment or AdjustmentRecord("")
    multiplicative = figures["mode"].iloc[0] == "multiplicative"
    return Adjustment(figures, multiplicative, said.method, result.diagnostics, said.warnings, said.notes, earlier)
