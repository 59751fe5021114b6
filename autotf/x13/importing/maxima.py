"""Whether another program can be expected to reach autotf's estimates of an imported model."""

import numpy as np

from autotf.data.alignment import align
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, solve
from autotf.estimation.terms.term import Regressor
from autotf.identification.fixed import arma_names
from autotf.model.errors import InputError
from autotf.pipeline import identify_sample
from autotf.x13.importing.imported import Imported

_X13_START = -0.1  # of every ARMA coefficient, in true signs
_SAME_MAXIMUM = 0.01  # of log-likelihood
_UNIT_ROOT = 0.999


def list_other_maxima(series: Imported) -> None:
    """Estimate the model as a batch will, unless its figures may change anyway."""
    if "noise" not in series.settings or any(each.changes_figures for each in series.differences):
        return
    columns = {f"z{number}": column for number, column in enumerate(series.regressors)}
    held = {
        Regressor(name).names[0]: each.coefficient for name, each in columns.items() if each.coefficient is not None
    }
    options = series.options().replace(fixed=series.fixed | held, outliers=False)
    try:
        sample = align(series.y, None, {name: column.values for name, column in columns.items()} or None)
        solution = identify_sample(sample, options).solution
    except InputError:  # the batch gives the reason
        return
    if _is_at_unit_root(solution) or _has_other_maximum(solution):
        series.list_difference("ARMA coefficients", "import_other_maximum")


def _is_at_unit_root(solution: Solution) -> bool:
    """Of an MA part. There X-13's iterations may stall, with the other coefficients short of their maximum."""
    free = arma_names(solution.model.noise) - solution.model.priors.keys()
    partials = {f"{part}{lag}": value for part in ("ma", "sma") for lag, value in enumerate(solution.blocks[part], 1)}
    return len(free) > 1 and any(abs(value) > _UNIT_ROOT for name, value in partials.items() if name in free)


def _has_other_maximum(solution: Solution) -> bool:
    """From X-13's starting values, or from Hannan and Rissanen's, which are TRAMO's."""
    of_x13 = {part: np.full(len(block), _X13_START) for part, block in solution.blocks.items()}
    others = (solve(solution.problem, solution.model, start, FINAL_TOLERANCE) for start in (of_x13, None))
    return any(abs(other.loglik - solution.loglik) > _SAME_MAXIMUM for other in others)
