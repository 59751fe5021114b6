"""The other noises and scales under which an input is weighed, and how whole models compare."""

import math
from functools import partial

import numpy as np

from autotf.estimation.solution import Solution, solve
from autotf.identification.calendar.cycles import season_by_dates
from autotf.identification.noise.orders import errors_cancel, trial_mean
from autotf.identification.noise.seasonality import long_enough
from autotf.identification.noise.transformation import in_logs, on_other_scale, scale_is_open
from autotf.model.jobs import LONG_SERIES, spread
from autotf.model.options import Options
from autotf.model.specification import Noise

LEAST_FILTER_FREEDOM = 6  # degrees of freedom that a model with a searched filter must leave
_NEGLIGIBLE = 7.0  # another noise whose log weight is lower by this is left out
_NEARLY_LEVEL = -0.5  # an MA coefficient that undoes most of a difference


def other_noises(
    solution: Solution, options: Options, differencing: bool = True, of_event: bool = False
) -> list[tuple[Solution, float]]:
    """The same model on the other scale and, if asked, with the other differencing; each with its log odds against it.

    A difference takes most of what a step or a slow input explains; without one, such an input explains any drift.
    """
    model, others = solution.model, []
    if solution.exact:
        return []
    if scale_is_open(solution.problem.sample, options, model.shift) and not model.priors:
        others.append(on_other_scale(solution, options))
        # A bend on one scale may be a straight line on the other.
        unbent = {
            name: shape
            for name, shape in model.shapes.items()
            if not shape.bent or options.pinned_shape(name) is not True
        }
        if unbent != model.shapes:
            straight = solution.refit(
                in_logs(solution.problem.sample, model.replace(shapes=unbent), not model.log, options)
            )
            others = [min(*others, straight, key=lambda fit: fit.bic)]
    if differencing and options.noise is None and model.noise.d < 2:
        noises = _other_differencings(solution, options, of_event)
        models = [model.replace(noise=noise, mean=trial_mean(noise, options.mean)) for noise in noises]
        estimate = partial(solve, solution.problem, start=solution.denominators)
        others += [fit for fit in spread(estimate, models, solution.nobs >= LONG_SERIES) if not errors_cancel(fit)]
    own, *weights = _log_weights([solution, *others]) if others else [0.0]
    found = [(other, weight - own) for other, weight in zip(others, weights, strict=True)]
    return [(other, log_odds) for other, log_odds in found if -_NEGLIGIBLE < log_odds < math.inf]


def _other_differencings(solution: Solution, options: Options, of_event: bool) -> list[Noise]:
    """With a regular difference, or without it if the level hardly wanders.

    An event may be all of the wandering, and may hide a season, so for one there is also a seasonal difference.
    """
    noise, problem = solution.model.noise, solution.problem
    level, wandering = [(0, 0, 0), (1, 0, 0), (1, 0, 1)], [(0, 1, 1)]
    hardly_wanders = noise.q > 0 and solution.blocks["ma"][0] < _NEARLY_LEVEL
    regular = wandering if not noise.d else level if of_event or hardly_wanders else []
    found = [Noise(*orders, *noise[3:]) for orders in regular]
    may_be_seasonal = long_enough(problem.observations, noise.period) and not season_by_dates(problem.sample, options)
    if of_event and may_be_seasonal and not noise.D:
        found += [Noise(*orders, 0, 1, 1, noise.period) for orders in level[:2] + wandering]
    return found


def _log_weights(fits: list[Solution]) -> list[float]:
    """Schwarz's approximation to each fit's marginal likelihood, as far as its noise and its scale go.

    It is that of y itself, at the dates that all of them predict. The mean of undifferenced noise is free, like the
    first value that a difference uses up.
    """
    count = min(len(fit.residuals) for fit in fits)
    shared = ~np.isnan([fit.residuals[-count:] for fit in fits]).any(axis=0)

    def log_weight(fit: Solution) -> float:
        if fit.freedom < LEAST_FILTER_FREEDOM or fit.exact or not shared.any():
            return -math.inf
        model = fit.model
        residuals, variances = (values[-count:][shared] for values in (fit.residuals, fit.prediction_errors[1]))
        jacobian = fit.problem.response(model.scale)[-count:][shared].sum() if model.log else 0.0
        terms = model.noise.size + (model.mean and model.noise.lost > 0)
        deviance = len(residuals) * np.log(np.mean(residuals**2)) + np.log(variances).sum()
        return float(-(deviance + terms * math.log(len(residuals))) / 2 - jacobian)

    return [log_weight(fit) for fit in fits]
