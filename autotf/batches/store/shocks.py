"""A shock that many series share, and the series that stand out from it."""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from autotf.batches.store.store import Result
from autotf.model.record import Figures
from autotf.updating.doubts import DOUBTS

# In a calm month about one series in 500 is doubted, so this share is no chance.
_LEAST_SHARE, _LEAST_COUNT = 0.1, 3
# A series stands out if it is this many robust standard deviations from the median, and by half the median as well.
_FAR, _MAD_TO_SIGMA, _LEAST_APART = 3.0, 1.4826, 0.5


class CommonShock(NamedTuple):
    """``dates`` has the number of series that each surprised, and their median surprise as a share of the forecast."""

    dates: dict[str, tuple[int, float | None]]
    #: The series whose open doubts it explains, all of them.
    members: set[str]


def open_doubts(line: Result) -> list[Figures]:
    return [each["figures"] for each in line["warnings"] if each["code"] in DOUBTS and not each["accepted"]]


def common_shock(lines: Collection[Result]) -> CommonShock:
    """A date counts its accepted doubts too, so that the last few series of a shock still belong to it."""
    surprises: dict[str, dict[str, float]] = defaultdict(dict)
    for line in lines:
        for doubt in (each["figures"] for each in line["warnings"] if each["code"] in DOUBTS):
            surprises[doubt["date"]][line["series"]] = _log_ratio(doubt)
    dates, ordinary = {}, set[tuple[str, str]]()
    for date, found in sorted(surprises.items()):
        if len(found) >= max(_LEAST_COUNT, _LEAST_SHARE * len(lines)):
            known = np.array([size for size in found.values() if not math.isnan(size)] or [math.nan])
            centre = float(np.median(known))
            reach = max(_FAR * _MAD_TO_SIGMA * np.median(np.abs(known - centre)), _LEAST_APART * abs(centre))
            apart = {name for name, size in found.items() if abs(size - centre) > reach or size * centre < 0}
            ordinary |= {(name, date) for name in found.keys() - apart}
            dates[date] = len(found), None if math.isnan(centre) else math.expm1(centre)
    still_open = {(line["series"], doubt["date"]) for line in lines for doubt in open_doubts(line)}
    members = {name for name, _ in still_open} - {name for name, _ in still_open - ordinary}
    return CommonShock({date: dates[date] for date in sorted({date for _, date in still_open} & dates.keys())}, members)


def _log_ratio(doubt: Figures) -> float:
    """A fall to zero counts as one to a thousandth. A series that may be negative has no such measure."""
    observed, forecast = doubt["observed"], doubt["forecast"]
    return math.log(max(observed / forecast, 1e-3)) if forecast > 0 and observed >= 0 else math.nan
