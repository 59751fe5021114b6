"""Forecasts of real monthly series from several past origins, beside TRAMO, X-13 and statsforecast's AutoARIMA.

``employment``  US employment by industry, without inputs
``m3``          monthly series of the M3 competition, without inputs or calendar effects
``causes``      series with inputs whose future is given
``indicators``  series with inputs whose future is unknown

At each origin, every program identifies its model from the last 15 years and forecasts 12 months. The peers get each
input at lags 0 and 1 as regressors. An unknown future of these is forecast by TRAMO (or held, if TRAMO fails), and
their intervals take it as certain. autotf and TRAMO also run on y alone. Errors and interval scores are summed over a
series' origins, and a ratio is the geometric mean over series. A case in which a peer fails is left out and counted.
X-13 and statsforecast take seconds a case, so they run on an evenly spaced sample of each suite's cases.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

import peers
import real_series

HORIZON, HISTORY, LEAST_HISTORY = 12, 180, 60
OURS, ALONE = "autotf", " on y alone"
SLOW = ("X-13", "statsforecast")
_ORIGINS_WITH_INPUTS = 6
_PENALTY = 2 / 0.05  # of Gneiting and Raftery's (2007) interval score, at 95%


class Case(NamedTuple):
    y: pd.Series
    actual: np.ndarray
    inputs: pd.DataFrame | None  # they reach through the horizon only where they count as known
    calendar: bool


def origins(
    y: pd.Series, count: int, step: int, inputs: pd.DataFrame | None = None, known: bool = False, calendar: bool = True
) -> Iterator[Case]:
    """The last origin leaves one horizon of data; the others lie ``step`` months apart."""
    for end in range(len(y) - HORIZON, LEAST_HISTORY - 1, -step)[:count]:
        first = max(end - HISTORY, 0)
        given = None if inputs is None else inputs.iloc[first : end + HORIZON * known]
        yield Case(y.iloc[first:end], y.to_numpy()[end : end + HORIZON], given, calendar)


def _whole(holdout: real_series.Holdout) -> pd.Series:
    values = np.append(holdout.y, holdout.actual)
    return pd.Series(values, pd.period_range(holdout.y.index[0], periods=len(values)), name=holdout.y.name)


def _step(y: pd.Series, count: int) -> int:
    """Origins spread over the series, in different months of the year."""
    return (len(y) - HORIZON - max(LEAST_HISTORY, len(y) // 2)) // (count - 1) | 1


def cases(suite: str, every: int) -> list[Case]:
    """``every`` thins the two large sets."""
    if suite == "employment":  # the origins run from July 2004 to September 2018
        found = (origins(_whole(holdout), 11, 17) for holdout in real_series.employment()[::every])
    elif suite == "m3":
        found = (origins(_whole(holdout), 2, 17, calendar=False) for holdout in real_series.m3()[:: 7 * every])
    else:
        known = suite == "causes"
        series = real_series.with_causes() if known else real_series.with_indicators()
        count = _ORIGINS_WITH_INPUTS
        found = (origins(y, count, _step(y, count), inputs, known) for y, inputs in series)
    return [case for of_series in found for case in of_series]


def as_regressors(case: Case) -> pd.DataFrame:
    """The inputs at lags 0 and 1 through the horizon, less those that have not yet moved."""
    inputs, months = case.inputs, pd.period_range(case.y.index[0], periods=len(case.y) + HORIZON)
    if len(inputs) < len(months):
        inputs = pd.DataFrame({name: np.append(x, _future_of(x)) for name, x in inputs.items()}, months)
    lagged = inputs.join(inputs.shift().bfill(), rsuffix=" lagged")
    past = lagged.iloc[: len(case.y)]
    return (lagged / past.std()).loc[:, past.nunique() > 1]


def _future_of(x: pd.Series) -> np.ndarray:
    try:
        return peers.tramo_forecast(x, HORIZON, False)[0]
    except RuntimeError:
        return np.full(HORIZON, x.iloc[-1])


def forecast(program: str, case: Case) -> list[list[float]] | None:
    """The forecasts and the bounds, or None if a peer fails."""
    if program == OURS:
        import autotf

        table = autotf.identify(case.y, case.inputs, calendar=case.calendar).forecast(HORIZON)
        return table[["forecast", "lower", "upper"]].to_numpy().T.tolist()
    regressors = None if case.inputs is None else as_regressors(case)
    try:
        rows = peers.FORECASTERS[program](case.y, HORIZON, case.calendar, regressors)
    except ImportError:
        raise
    except Exception as error:
        print(f"{program} failed on {case.y.name} at {case.y.index[-1]}: {' '.join(str(error).split())[-120:]}")
        return None
    return rows.tolist() if np.isfinite(rows).all() else None


def forecasts(jobs: list[tuple[str, Case]], cache: Path | None, n_jobs: int) -> list[list[list[float]] | None]:
    """The peers' results are added to the cache one by one, so a run that is stopped loses none."""
    keys = [f"{program} {_fingerprint(case)}" for program, case in jobs]
    results = dict(map(json.loads, cache.read_text().splitlines())) if cache and cache.exists() else {}
    waiting = {key: job for key, job in zip(keys, jobs, strict=True) if key not in results}
    done = joblib.Parallel(n_jobs, return_as="generator")(joblib.delayed(forecast)(*job) for job in waiting.values())
    for (key, (program, _)), rows in zip(waiting.items(), done, strict=True):
        results[key] = rows
        if cache and program != OURS:
            with cache.open("a") as file:
                print(json.dumps([key, rows]), file=file)
    return [results[key] for key in keys]


def _fingerprint(case: Case) -> str:
    inputs = None if case.inputs is None else case.inputs.to_csv()
    return joblib.hash((case.y.to_csv(), inputs, case.calendar))


def marks(case: Case, rows: list[list[float]] | None) -> dict[str, object]:
    centre, lower, upper = np.full((3, HORIZON), np.nan) if rows is None else np.array(rows)
    outside = np.maximum(lower - case.actual, 0) + np.maximum(case.actual - upper, 0)
    return {
        "series": case.y.name,
        "error": np.abs(case.actual - centre).mean(),
        "interval score": (upper - lower + _PENALTY * outside).mean(),
        "cover": np.nan if rows is None else (outside == 0).mean(),
    }


def beside(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, float]:
    """On the cases that the other program ran."""
    ours, both, figures = ours.loc[theirs.index], theirs["error"].notna(), ["error", "interval score"]
    logs = np.log(ours[both].groupby("series")[figures].sum() / theirs[both].groupby("series")[figures].sum())
    return {
        "cases": len(theirs),
        "autotf's error ÷ its": np.exp(logs["error"].mean()),
        "± (in logs)": logs["error"].sem(),
        "interval score ÷ its": np.exp(logs["interval score"].mean()),
        "its 95% cover": theirs["cover"].mean(),
        "autotf's": ours["cover"][both].mean(),
        "failed": (~both).sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", default=["employment", "m3", "causes", "indicators"])
    parser.add_argument("--peers", nargs="+", default=list(peers.FORECASTERS), choices=list(peers.FORECASTERS))
    parser.add_argument("--every", type=int, default=3, help="take every nth employment series, every 7nth of M3")
    parser.add_argument("--slow-cases", type=int, default=20, help="cases of each suite for X-13 and statsforecast")
    parser.add_argument("--cache", type=Path, help="a file that keeps the peers' results from run to run")
    parser.add_argument("--peers-only", action="store_true", help="fill the cache and stop")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    for suite in given.suites:
        chosen = cases(suite, given.every)
        programs = [OURS] * (not given.peers_only) + given.peers
        entries = {program: (program, chosen) for program in programs}
        if chosen[0].inputs is not None:
            alone = [case._replace(inputs=None) for case in chosen]
            entries |= {program + ALONE: (program, alone) for program in programs if program in (OURS, "TRAMO")}
        tables = {}
        for label, (program, its_cases) in entries.items():
            count = min(given.slow_cases, len(chosen)) if program in SLOW else len(chosen)
            places = np.linspace(0, len(chosen) - 1, count).astype(int)
            run = [its_cases[place] for place in places]
            results = forecasts([(program, case) for case in run], given.cache, given.jobs)
            tables[label] = pd.DataFrame(map(marks, run, results), places)
        if not given.peers_only:
            ours = tables.pop(OURS)
            size = f"{ours['series'].nunique()} series, {len(ours)} origins in all"
            print(f"\n{suite}: {size}; autotf's 95% intervals cover {ours['cover'].mean():.1%}")
            table = pd.DataFrame({label: beside(ours, theirs) for label, theirs in tables.items()}).T
            print(table.astype({"cases": int, "failed": int}).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
