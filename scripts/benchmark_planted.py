"""Known effects planted in US employment: is each found, and does the interval of its sum cover the truth?

The user gives only a 0/1 step. Beside the default search stand a fit that is told the scale and the form, and the
package bsts-causalimpact, if it is installed.
"""

import argparse
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import autotf
import real_series
from tables import show

_MONTHS = 144
#: By form: its final size in typical monthly surprises, and its share of that by the months since the event.
_FORMS: dict[str, tuple[float, Callable[[np.ndarray], np.ndarray]]] = {
    "none": (0, np.sign),
    "at once": (4, np.sign),
    "gradual": (8, lambda months: 1 - 0.7**months),
    "slope": (20, lambda months: months / months.max()),
}

Answer = tuple[float, float, float]  # the sum of the effect, and its bounds


class Trial(NamedTuple):
    form: str
    y: pd.Series
    event: pd.Series
    truth: float


def _plant(form: str, series: list[pd.Series], rng: np.random.Generator) -> Trial:
    whole = series[rng.integers(len(series))]
    base = whole.iloc[rng.integers(len(whole) - _MONTHS + 1) :][:_MONTHS]
    months = np.maximum(np.arange(1, _MONTHS + 1) - rng.integers(_MONTHS - 48, _MONTHS - 17), 0)
    size, share = _FORMS[form]
    surprise = np.log(base).diff(12).diff().abs().median()
    y = base * np.exp(rng.choice([-size, size]) * surprise * share(months))
    return Trial(form, y, pd.Series(1.0 * (months > 0), base.index, name="event"), (y - base).sum())


def _sum_of(fit: autotf.Fit) -> Answer:
    return tuple(fit.counterfactual("event")[["cumulative", "cumulative_lower", "cumulative_upper"]].iloc[-1])


def _searched(trial: Trial) -> Answer:
    return _sum_of(autotf.identify(trial.y, trial.event))


def _told(trial: Trial) -> Answer:
    transfer = {"event": (0, 0, int(trial.form == "gradual"))}
    shapes = {"event": "slope" if trial.form == "slope" else False}
    return _sum_of(autotf.identify(trial.y, trial.event, log=True, transfer=transfer, shapes=shapes))


def _causal_impact(trial: Trial) -> Answer:
    """With its defaults and a season of 12. It has no control series here, which it is built to lean on."""
    from causal_impact import CausalImpact

    first, data = int(trial.event.argmax()), trial.y.reset_index(drop=True).to_frame("y")
    found = CausalImpact(data, [0, first - 1], [first, _MONTHS - 1], model_args={"nseasons": 12, "seed": 0})
    return tuple(found.inferences[["cumulative_effect", "cumulative_effect_lower", "cumulative_effect_upper"]].iloc[-1])


def rows(count: int, jobs: int) -> Iterator[dict[str, object]]:
    series = [holdout.y for holdout in real_series.employment() if len(holdout.y) >= _MONTHS]
    methods = {"autotf": _searched, "told the form": _told}
    if find_spec("causal_impact"):
        methods["CausalImpact"] = _causal_impact
    for form in _FORMS:
        trials = [_plant(form, series, np.random.default_rng([3, seed])) for seed in range(count)]
        truth = np.array([trial.truth for trial in trials])
        for label, method in methods.items():
            estimate, lower, upper = np.transpose(Parallel(jobs)(delayed(method)(trial) for trial in trials))
            yield {
                "Effect": form,
                "Method": label,
                "Trials": count,
                "Excludes 0": f"{np.mean((lower > 0) | (upper < 0)):.0%}",
                "Cover": f"{np.mean((lower <= truth) & (truth <= upper)):.0%}",
                "Median error": f"{np.median(np.abs(estimate / truth - 1)):.0%}" if truth.any() else "",
            }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="trials of each form")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    show(rows(given.count, given.jobs))
