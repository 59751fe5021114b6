"""Whether the differenced noise has a mean."""

from __future__ import annotations

from autotf.estimation.solution import Solution
from autotf.options import Options
from autotf.record import Record

# The |t| that a mean needs, by the number of differences: after one it is a drift, after two a curving trend.
MEAN_T = {1: 1.96, 2: 3.0, 3: 1e9}


def choose_mean(solution: Solution, options: Options, record: Record) -> Solution:
    model = solution.model
    differences = model.noise.d + model.noise.D
    if options.mean is not None:
        mean = options.mean
        record.pinned("mean", "yes" if mean else "no")
    elif not differences:
        mean = True
        record.decide("mean", "yes", "An undifferenced model always has one, so that the origin of units is no matter.")
    else:
        trial = solution if model.mean else solution.refit(model.replace(mean=True), tolerance=None)
        t_value = trial.t_values["mean"]
        mean = abs(t_value) > MEAN_T[differences]
        record.decide("mean", "yes" if mean else "no", "Its t-value.", t_value, MEAN_T[differences])
    return solution if mean == model.mean else solution.refit(model.replace(mean=mean))
