"""A seasonal adjustment on a page: its newest figures, its revisions, and what its diagnostics mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from autotf.data.sample import Floats, Sample
from autotf.model.specification import date_text
from autotf.report.charts.layers import BLUE, GREY, ORANGE, Chart, Layer
from autotf.report.charts.panels import date_positions
from autotf.report.formatting import Rounding, date_in_words, number_format, per_cent, period_name
from autotf.report.templating import Table
from autotf.x13.diagnostics import LIMITS

_METHODS = {"seats": "SEATS, in X-13ARIMA-SEATS", "x11": "X-11, in X-13ARIMA-SEATS"}
_MEANINGS = {
    "M1": "the irregular's share in the changes over three months",
    "M2": "the irregular's share in the variance of the series less its trend",
    "M3": "the irregular's changes against the trend's",
    "M4": "autocorrelation in the irregular",
    "M5": "how long the trend's changes take to outweigh the irregular's",
    "M6": "whether the 3×5 seasonal filter suits the series",
    "M7": "the moving against the stable season: whether a season can be identified",
    "M8": "how much the season fluctuates from year to year",
    "M9": "how much the season drifts",
    "M10": "as M8, in recent years",
    "M11": "as M9, in recent years",
    "Q": "the weighted mean of M1 to M11: the overall quality",
    "Q2": "as Q, without M2",
    "qs_p": "p-value of the QS test for a season left in the adjusted series",
    "qs_irregular_p": "p-value of the QS test for a season left in the irregular",
    "seasonal_f_p": "p-value of the F-test for a season left in the adjusted series",
    "seasonal_peaks": "how many of two spectra, the adjusted series' and the irregular's, have a seasonal peak",
    "trading_day_peaks": "how many of the same two spectra have a trading-day peak",
    "unstable_seasonal_pct": "per cent of the seasonal factors that differ between sliding spans",
    "unstable_changes_pct": "per cent of the adjusted changes that differ between sliding spans",
    "revision": "the mean size of the revision of a first adjusted figure",
    "revision_of_changes": "the mean size of the revision of a first adjusted change",
}


@dataclass(frozen=True, eq=False)
class Adjustment:
    """An adjustment as it was published.

    Attributes
    ----------
    figures
        ``adjusted``, ``trend`` and ``seasonal``, by position in the sample.
    method
        Empty if it was not recorded.
    diagnostics
        Each one's name, its value and whether it failed.
    earlier
        The adjusted figures that these replace, by position. They are empty in a first vintage.
    """

    figures: pd.DataFrame
    multiplicative: bool
    method: str
    diagnostics: Sequence[tuple[str, float, bool]]
    warnings: Sequence[str]
    notes: Sequence[str]
    earlier: pd.Series


def adjustment_content(adjustment: Adjustment, sample: Sample) -> dict[str, Any]:
    """What the template of the section needs. ``headline`` is for the top of the page."""
    timeline, unit = sample.timeline, period_name(sample.timeline)
    places = adjustment.figures.index.to_numpy()
    dates = timeline.labels(0, places[-1] + 1)[places]
    adjusted, trend = (adjustment.figures[name].to_numpy() for name in ("adjusted", "trend"))
    figure = number_format(adjustment.figures["adjusted"], 5, ",").format
    in_per_cent = adjustment.multiplicative or bool((adjusted > 0).all() and (trend > 0).all())

    def changes(now: Floats, before: Floats) -> Floats:
        return 100 * (now / before - 1) if in_per_cent else now - before

    def change_text(change: float) -> str:
        return per_cent(change) if in_per_cent else figure(change)

    newest = np.arange(1, len(places))[-timeline.period - 1 :]
    change_heading = f"change on the {unit}"
    columns = {
        "raw": ["·" if math.isnan(value) else figure(value) for value in sample.y[places[newest]]],
        "adjusted": list(map(figure, adjusted[newest])),
        change_heading: list(map(change_text, changes(adjusted[newest], adjusted[newest - 1]))),
        "trend": list(map(figure, trend[newest])),
        "its change": list(map(change_text, changes(trend[newest], trend[newest - 1]))),
    }
    last, previous = (date_in_words(date, timeline) for date in (dates[-1], dates[-2]))
    what = "estimate" if math.isnan(sample.y[places[-1]]) else "figure"  # the last value may be held out
    content = {
        "headline": (
            f"The {what} for {last} is {columns['adjusted'][-1]}, or {columns[change_heading][-1]} on {previous}. "
            f"The trend stands at {columns['trend'][-1]}, a change of {columns['its change'][-1]}."
        ),
        "method": _METHODS.get(adjustment.method, "X-13ARIMA-SEATS"),
        "adjustment": adjustment,
        "charts": _charts(adjustment, date_positions(dates), sample.y[places]),
        "newest": Table.of("date", list(map(date_text, dates[newest])), columns),
        "diagnostics": [_diagnostic_row(*row) for row in adjustment.diagnostics],
        "revisions": None,
    }

    before = adjustment.earlier.reindex(places).to_numpy(float)
    shared = np.flatnonzero(before > 0 if in_per_cent else ~np.isnan(before))
    if shared.size:
        revisions = changes(adjusted[shared], before[shared])
        size = Rounding(2, "%") if in_per_cent else Rounding.for_intervals([0.0, 0.0, np.abs(revisions).max() / 10])
        signed, largest, shown = size.with_sign(), int(np.abs(revisions).argmax()), slice(-timeline.period, None)
        columns = {
            "before": list(map(figure, before[shared][shown])),
            "now": list(map(figure, adjusted[shared][shown])),
            "revision": list(map(signed, revisions[shown])),
        }
        content["revisions"] = Table.of("date", list(map(date_text, dates[shared][shown])), columns)
        content["revised"] = (
            f"The adjusted figures were revised by {size(np.abs(revisions).mean())} on average, up or down, and most "
            f"in {date_in_words(dates[shared[largest]], timeline)}, by {signed(revisions[largest])}."
            if revisions.any()
            else "No adjusted figure was revised."
        )
    return content


def _charts(adjustment: Adjustment, x: np.ndarray, raw: Floats) -> list[Chart]:
    adjusted, trend, seasonal = (adjustment.figures[name].to_numpy() for name in ("adjusted", "trend", "seasonal"))
    multiplicative = adjustment.multiplicative
    series = (
        Layer("line", x, raw, GREY, "raw"),
        Layer("line", x, adjusted, BLUE, "adjusted"),
        Layer("line", x, trend, ORANGE, "trend"),
    )
    title = "Seasonal factors" if multiplicative else "Seasonal effects"
    return [
        Chart("The adjusted series and its trend", series, wide=True, height=1.2),
        Chart(title, (Layer("line", x, seasonal, BLUE),), wide=True, height=0.62, baseline=float(multiplicative)),
    ]


def _diagnostic_row(name: str, value: float, failed: bool) -> dict[str, Any]:
    limit, rule = LIMITS.get(name), ""
    if limit:
        rule = f"at most {limit.most:g}" if math.isfinite(limit.most) else f"at least {limit.least:g}"
    elif name[0] in "MQ":
        rule = "best below 1"
    decimals = 0 if name.endswith("_peaks") else 3 if name.endswith("_p") else 2
    shown = f"{value:,.{decimals}f}"
    return {"name": name, "value": shown, "limit": rule, "failed": failed, "meaning": _MEANINGS.get(name, "")}
