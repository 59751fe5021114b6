"""The rivals of a chosen model: models that differ from it where the data cannot decide.

A search picks the model with the best one-step fit, but models that fit almost as well can disagree widely a year
ahead: on whether a trend, a seasonal pattern or a recent shock will last. Their average forecasts better than any one
of them (Bates and Granger, 1969), and nearly equal weights are hard to beat (Smith and Wallis, 2009).
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from autotf.data.span import positions_in
from autotf.estimation.fitted import FittedModel, Rival
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import Solution, solve
from autotf.noise import seasonality
from autotf.noise.outliers import LEAST_FREEDOM
from autotf.noise.transformation import in_logs, scale_is_open
from autotf.noise.univariate import usable
from autotf.spec.model import Model, Noise, Outlier

Held = Mapping[str, Blocks] | None  # by the rival's reason

# Orders, whether there is a mean, the prior weight (the chosen model's is 1), and the view of the future.
_SEASONAL_NOISES = (
    ((2, 0, 1, 0, 1, 1), True, 2.0, "returns to its trend"),
    ((1, 0, 1, 1, 0, 1), True, 1.0, "returns to its mean"),
    ((1, 1, 2, 1, 0, 1), False, 1.0, "the trend and the seasons may fade"),
    ((0, 1, 1, 1, 0, 1), True, 1.0, "a steady drift"),
)
_PLAIN_NOISES = (
    ((2, 1, 1), True, 1.0, "growth returns to its mean"),
    ((1, 0, 1), True, 1.0, "returns to its mean"),
    ((1, 1, 2), False, 1.0, "the trend may fade"),
    ((0, 1, 1), True, 1.0, "a steady drift"),
)
_OTHER_SCALE = 0.5
# A rival's prior weight is divided by its variance over the chosen model's, to this power. Likelihood weights, with a
# power of half the sample's length, would give the best one-step fit nearly everything.
FIT_POWER = 4
_LEAST_WEIGHT = 0.01
_LEAST_OBSERVATIONS = 4  # for each parameter of a rival
# An outlier is in doubt for this many observations. On its first date each other reading of it has this share.
SHOCK_MEMORY, _SHOCK_SHARE = 12, 0.3
_LONGEST_WEAK_SEASON = 12  # seasonal terms that the search rejected are worth their cost up to this period


def find_rivals(fit: FittedModel, input_rivals: Sequence[Rival] = (), held: Held = None) -> tuple[Rival, ...]:
    """Every rival with its share. Those on the inputs come with theirs; shocks, then noises, divide what is left.

    With ``held`` no ARMA or δ coefficient is estimated, so the only noises are those that it has.
    """
    solution = fit.solution
    if not fit.options.averaging or solution.exact or fit.status == "fallback":
        return ()
    rivals = list(input_rivals)
    left = 1 - sum(rival.weight for rival in rivals)
    rivals += [rival._replace(weight=left * rival.weight) for rival in _shock_rivals(fit)]
    left = 1 - sum(rival.weight for rival in rivals)

    others, total = [], 1.0
    for model, prior, reason in _other_noises(fit):
        if model == fit.model:
            total += prior
            continue
        if held is None:
            other = solve(
                solution.problem, model, solution.blocks if model.noise == fit.model.noise else solution.denominators
            )
        elif reason in held:
            other = solve(solution.problem, model, held[reason], None)
        else:
            continue
        if usable(other) and not other.exact and other.nobs >= _LEAST_OBSERVATIONS * len(other.partials):
            weight = prior * fit_weight(other, solution)
            if weight > _LEAST_WEIGHT:
                others.append(Rival.of(other, weight, reason))
                total += weight
    return (*rivals, *(rival._replace(weight=left * rival.weight / total) for rival in others))


def fit_weight(other: Solution, chosen: Solution) -> float:
    shortfall = chosen.loglik_of_levels / chosen.nobs - other.loglik_of_levels / other.nobs
    return math.exp(-2 * FIT_POWER * max(shortfall, 0.0))


def _other_noises(fit: FittedModel) -> Iterator[tuple[Model, float, str]]:
    """The same regressors with other noises and on the other scale, as far as the pins allow."""
    solution, model, sample, options = fit.solution, fit.model, fit.sample, fit.options
    if scale_is_open(sample, options):
        yield in_logs(sample, model, not model.log, options), _OTHER_SCALE, "in levels" if model.log else "in logs"
    if isinstance(options.noise, tuple):
        return
    seasonal = seasonality.long_enough(solution.problem.observations, sample.period) and (
        model.noise.seasonal or sample.period <= _LONGEST_WEAK_SEASON
    )
    for orders, mean, prior, reason in _SEASONAL_NOISES if seasonal else _PLAIN_NOISES:
        rival = model.replace(noise=Noise(*orders)._replace(period=sample.period), mean=mean)
        if options.mean in (None, mean) and solution.nobs > rival.noise.lost + solution.rank:
            yield rival, prior, reason


def recent_outliers(fit: FittedModel, count: int) -> list[Outlier]:
    """Those that the search found among the last ``count`` dates."""
    problem, settled = fit.solution.problem, {*fit.known_outliers, *fit.provisional}
    return [o for o in fit.model.outliers if problem.position(o) >= problem.length - count and o not in settled]


def _shock_rivals(fit: FittedModel) -> Iterator[Rival]:
    """From a recent outlier on, every value is taken as a shock: one that fades, or one that lasts.

    Both forecast as if from before the outlier, and add what is left of the present departure from that path.
    """
    solution, problem, kinds = fit.solution, fit.solution.problem, fit.options.outliers
    if not (recent := recent_outliers(fit, SHOCK_MEMORY)):
        return
    first, timeline = min(map(problem.position, recent)), fit.sample.timeline
    kept = tuple(outlier for outlier in fit.model.outliers if outlier not in recent)
    taken = {*map(problem.position, kept), *problem.gaps}
    stop = min(positions_in(fit.sample, fit.options.outlier_span).stop - problem.start, problem.length)
    dates = [timeline.label(problem.start + t) for t in range(first, stop) if t not in taken]
    share = _SHOCK_SHARE * (1 - (problem.length - 1 - first) / SHOCK_MEMORY)
    for kind, outcome in (("TC" if "TC" in kinds else "AO", "fades"), ("LS", "lasts")):
        model = fit.model.replace(outliers=(*kept, *(Outlier(kind, date) for date in dates)))
        if kind in kinds and model != fit.model:
            other = solution.refit(model, tolerance=None)
            if usable(other) and other.freedom >= LEAST_FREEDOM and not other.exact:
                yield Rival.of(other, share, f"the shock of {timeline.text(problem.start + first)} {outcome}")
