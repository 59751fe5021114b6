"""Forecasts of real monthly panels by `identify_panel`, beside Chronos-2, hierarchicalforecast and single fits.

``new``    series cut to 18 months
``short``  series cut to 36 months
``sums``   series of 10 years, with their sums

Each panel is forecast 12 months ahead from three origins. Chronos-2 takes a whole panel, sums included, as one batch
with its cross-learning on. "Each alone" is `identify` on every series and sum, so nothing is pooled or reconciled.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import peers
import real_series
import scoring
import tables
from scoring import CHRONOS, OURS

HORIZON, ORIGINS, STEP = 12, 3, 17
LENGTHS = {"new": 18, "short": 36, "sums": 120}
ALONE, MINT = "autotf, each alone", "AutoETS with MinT"


class Case(NamedTuple):
    y: pd.DataFrame  # the series, then the sums
    actual: pd.DataFrame
    sums: dict[str, list[str]]


def cases(suite: str, panel: real_series.Panel) -> list[Case]:
    sums = panel.sums if suite == "sums" else {}
    y = panel.y.join(pd.DataFrame({name: panel.y[parts].sum(axis=1) for name, parts in sums.items()})).round(3)
    ends = len(y) - HORIZON - STEP * np.arange(ORIGINS)
    return [Case(y.iloc[end - LENGTHS[suite] : end], y.iloc[end : end + HORIZON], sums) for end in ends]


def forecast(program: str, case: Case) -> np.ndarray:
    """For each column of y, the forecasts and the bounds."""
    y, actual, sums = case
    if program == CHRONOS:
        return peers.chronos_forecasts([(y[name], None) for name in y], HORIZON, together=True)
    if program == MINT:
        return peers.mint_forecasts(y.drop(columns=list(sums)), sums, HORIZON)
    if program == ALONE:
        return np.array(scoring.forecasts(OURS, [scoring.Case(y[name], actual[name], None, True) for name in y], None))
    import autotf

    table = autotf.identify_panel(y.drop(columns=list(sums)), aggregates=sums or None).forecast(HORIZON)
    return np.array([table.loc[table["unique_id"] == name, ["forecast", "lower", "upper"]].T for name in y])


def marks(program: str, chosen: Sequence[Case], cache: Path | None) -> pd.DataFrame:
    cache = None if program in (OURS, ALONE) else cache
    results = scoring.cached(program, chosen, lambda some: [forecast(program, case) for case in some], cache)
    return pd.DataFrame(
        scoring.marks(name, case.actual[name].to_numpy(), rows) | {"summed": name in case.sums}
        for case, result in zip(chosen, results, strict=True)
        for name, rows in zip(case.y, result, strict=True)
    )


def compared(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, str]:
    """Over all series, and then the errors by panel."""
    row = scoring.beside(ours, theirs)
    for panel, part in theirs.groupby("panel", sort=False):
        row[f"`{panel}`"] = scoring.beside(ours, part)["Error ÷ its"].partition(" ±")[0]
    return row


def main() -> None:
    parser = scoring.parser(__doc__, list(LENGTHS))
    parser.add_argument("--mint", action="store_true", help=f"also run {MINT} on the sums, which is slow")
    given, rows = parser.parse_args(), []
    panels = {name: load() for name, load in real_series.PANELS.items()}
    for suite in given.suites:
        found = {}
        slow = [MINT] if given.mint and suite == "sums" else []
        for program in [OURS, CHRONOS, *slow, ALONE]:
            parts = [marks(program, cases(suite, one), given.cache).assign(panel=name) for name, one in panels.items()]
            table = pd.concat(parts, ignore_index=True)
            found[program] = table.assign(series=table["panel"] + " " + table["series"])
        ours = found.pop(OURS)
        for summed, level in ours.groupby("summed"):
            label = "their sums" if summed else f"{LENGTHS[suite]} months"
            rows += [
                {"Series": label, "Beside": name} | compared(level, other.loc[level.index])
                for name, other in found.items()
            ]
    tables.show(rows)


if __name__ == "__main__":
    main()
