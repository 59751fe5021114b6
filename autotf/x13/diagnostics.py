"""X-13's measures of an adjustment's quality, and the limits beyond which they fail."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from autotf.model.record import Notice


class Limit(NamedTuple):
    """The range in which a diagnostic passes, and the code of the warning outside it."""

    code: str
    most: float = math.inf
    least: float = -math.inf


# They are those of X-13's manual. A single M other than M7 may pass 1 in a good adjustment; Q weighs them all.
LIMITS = {
    "M7": Limit("adjustment_m7", most=1.0),
    "Q": Limit("adjustment_q", most=1.0),
    "qs_p": Limit("adjusted_still_seasonal", least=0.01),
    "seasonal_f_p": Limit("adjusted_seasonal_f", least=0.01),
    "trading_day_peaks": Limit("adjusted_trading_days", most=1.0),
    "unstable_seasonal_pct": Limit("unstable_seasonal", most=25.0),
    "unstable_changes_pct": Limit("unstable_changes", most=40.0),
}

M_STATISTICS = {f"M{number}": f"f3.m{number:02}" for number in range(1, 12)} | {"Q": "f3.q", "Q2": "f3.qm2"}
# Each with its key in the program's file of diagnostics, the place of the figure on that line, and a factor.
_FIGURES = {name: (key, 0, 1.0) for name, key in M_STATISTICS.items()} | {
    "qs_p": ("qssadj", 1, 1.0),
    "qs_irregular_p": ("qsirr", 1, 1.0),
    "seasonal_f_p": ("d11.f", 1, 0.01),
    "unstable_seasonal_pct": ("s2.a.per", 2, 1.0),
    "unstable_changes_pct": ("s2.d.per", 2, 1.0),
    "revision": ("r01.lag00.aar.all", 0, 1.0),
    "revision_of_changes": ("r02.lag00.aar.all", 0, 1.0),
}
_PEAKS = {"seasonal_peaks": "peaks.seas", "trading_day_peaks": "peaks.td"}
DIAGNOSTICS = (*_FIGURES, *_PEAKS)


def read_diagnostics(lines: Mapping[str, list[str]]) -> dict[str, float]:
    """Those that the program gave. A peak is counted in the spectra of the adjusted series and of the irregular."""
    found = {}
    for name, (key, place, factor) in _FIGURES.items():
        try:
            found[name] = float(lines[key][place]) * factor
        except (LookupError, ValueError):  # left out, or too wide for its field
            continue
    if "spcsa.median" in lines:
        found |= {name: float(len({"sa", "irr"} & set(lines.get(key, ())))) for name, key in _PEAKS.items()}
    return found


def failures(diagnostics: Mapping[str, float]) -> dict[str, Notice]:
    """A warning for each diagnostic that is past its limit."""
    failed = {}
    for name, value in diagnostics.items():
        code, most, least = LIMITS.get(name, Limit(""))
        if value > most or value < least:
            failed[name] = Notice.of(code, value=value, limit=most if value > most else least)
    return failed
