"""The differencing, ARMA orders and mean of the noise, chosen by BIC on exact likelihoods."""

import math

import numpy as np

from autotf.estimation.design import Design, Problem
from autotf.estimation.parameters import Blocks, polynomial, start_for
from autotf.estimation.solution import Solution, solve
from autotf.model.jobs import LONG_SERIES, spread
from autotf.model.options import Options
from autotf.model.record import Record, runners_up
from autotf.model.specification import Model, Noise

MAX_REGULAR, MAX_SEASONAL = 3, 1  # TRAMO's limits on the orders
_OBSERVATIONS_PER_PARAMETER = 5
# The default model forecasts well even when it is wrong, so another must beat it by the margin in BIC that
# Kass and Raftery (1995) call strong evidence.
HEAD_START = 6.0
# What a change in the regular differencing must gain in BIC on top. A difference too many costs a forecast little, as
# an MA root undoes it; a level or a slope taken for fixed, or a trend taken for curved, costs much.
REGULAR_MARGIN = 2.0
# As in TRAMO, a second difference is tried only if an AR root is this near 1, and this far from the MA root.
UNIT_ROOT = 0.95
NO_CANCELLING = 0.15
# After one difference a mean is a drift, kept if it lowers the AIC, the criterion for forecasting.
DRIFT_T = math.sqrt(2)
# After more it bends the trend ever further, which only strong evidence justifies.
CURVATURE_T = 3.0
# An MA root this near 1 counts as a unit root. Estimates pile up on the circle, a pair of them just beside 1.
_NEAR_ONE = 0.1


def default_noise(seasonal: bool, period: int) -> Noise:
    """The airline model, or its non-seasonal half."""
    return Noise(0, 1, 1, 0, int(seasonal), int(seasonal), period)


def errors_cancel(fit: Solution) -> bool:
    """Whether a model with inputs has more MA roots at 1 than differences, so that a step looks exactly known.

    Fitting a step or a slope takes the slow movement out of the residuals, which such a root then fits by chance. It
    nearly always needs a second term to offset it, so a plain MA(1) is taken for a series differenced once too often.
    """
    model, noise = fit.model, fit.model.noise
    if not (model.transfer or model.regressors) or not noise.q or noise.p + noise.q == 1:
        return False
    regular = np.roots(polynomial(fit.coefficients, "ma", noise.q))
    seasonal = np.roots(polynomial(fit.coefficients, "sma", noise.Q))
    return sum(abs(root - 1) < _NEAR_ONE for root in (*regular, *seasonal)) > noise.d + noise.D


class Ranking:
    """Fits each candidate ARIMA model once, and scores it by

        BIC = n log(RSS / n) + log |Σ| + k log n,

    where Σ is the covariance of the differenced series for unit shocks. Models with different differencing explain
    different data, so every likelihood is conditional on the observations that the most differenced one uses up.

    Parameters
    ----------
    problem
        The noise series, with all regression effects taken out.
    default
        The model that the search starts from.
    head_start
        What is taken off the default's BIC.
    mean
        Whether every model has a mean; None leaves it to `trial_mean`.
    start
        The default's estimates, if it has been fitted before.
    """

    def __init__(
        self, problem: Problem, default: Noise, head_start: float, mean: bool | None, start: Blocks | None = None
    ) -> None:
        self.problem, self.default, self.head_start, self.mean, self.start = problem, default, head_start, mean, start
        self.conditioned_on = default.lost
        self.fits: dict[Noise, Solution] = {}
        self.scores: dict[Noise, float] = {}
        self._default_model = Model(default)

    def score(self, noise: Noise) -> float:
        """The candidate's BIC; infinite if the series is too short for it."""
        if noise not in self.scores:
            self.best([noise])
        return self.scores[noise]

    def best(self, candidates: list[Noise], near: Noise | None = None) -> Noise:
        """The candidate with the lowest BIC. The fit of ``near`` gives the starting values, where it can."""
        start = None
        if near:
            self.score(near)
            start = self.fits.get(near)
        unscored = [noise for noise in dict.fromkeys(candidates) if noise not in self.scores]
        most_parameters = (self.problem.observations - self.conditioned_on) // _OBSERVATIONS_PER_PARAMETER
        small = [noise for noise in unscored if noise.size <= max(most_parameters, 1 + noise.D)]
        new = [noise for noise in small if noise not in self.fits]
        fits = spread(lambda noise: self._fit(noise, start), new, self.problem.length >= LONG_SERIES)
        self.fits.update(zip(new, fits, strict=True))
        for noise in unscored:
            self.scores[noise] = self._bic(self.fits[noise]) if noise in self.fits else math.inf
        return min(candidates, key=self.scores.__getitem__)

    def rule_out(self, noise: Noise) -> None:
        self.fits.pop(noise, None)
        self.scores[noise] = math.inf

    def condition_on(self, count: int) -> None:
        """From now on compare the models that use up no more than so many observations, on all the later ones."""
        if count != self.conditioned_on:
            self.conditioned_on = count
            self.scores = {noise: score for noise, score in self.scores.items() if noise not in self.fits}

    def _fit(self, noise: Noise, near: Solution | None) -> Solution:
        start = self.start if noise == self.default else None
        if near and noise.lost != near.model.noise.lost:
            start = start_for(noise, near.model.noise, near.blocks)
        elif near and (_is_mixed(near.model.noise) or not _is_mixed(noise)):  # a new mixed model needs a fresh start
            start = near.blocks
        model = self._default_model.replace(noise=noise, mean=trial_mean(noise, self.mean))
        return solve(self.problem, model, start)

    def _bic(self, fit: Solution) -> float:
        noise = fit.model.noise
        rss, log_determinant, count = fit.rss, fit.log_determinant, fit.nobs
        if self.conditioned_on > noise.lost and not fit.exact:
            head = self._on_first_values(fit, self.conditioned_on - noise.lost)
            rss, log_determinant, count = rss - head.rss, log_determinant - head.log_determinant, count - head.nobs
        if fit.loglik == -math.inf or count < 2 or rss <= 0:
            return math.inf
        parameters = noise.size + fit.model.mean
        bic = count * math.log(rss / count) + log_determinant + parameters * math.log(count)
        return bic - self.head_start if noise == self.default else bic

    def _on_first_values(self, fit: Solution, count: int) -> Solution:
        """The part of the likelihood that comes from the first values of the differenced series."""
        design = fit.design
        rows = design.rows[: design.gaps + 1, :count].copy()  # one for each gap, and one for the series
        rows[-1] = design.rows[-1, :count]
        if fit.model.mean:
            rows[-1] -= fit.beta[-1]
        head = Design(rows, design.owners[: design.gaps + 1], design.orders, design.gaps, 0, [])
        return Solution(self.problem, fit.model, head, fit.partials, None)


def _is_mixed(noise: Noise) -> bool:
    return noise.p > 0 and noise.q > 0


def choose_differencing(ranking: Ranking, record: Record) -> Noise:
    """Set each of the default's differences against a free root in its place, and try one difference more.

    TRAMO reads the same question off the size of the free root; comparing likelihoods also weighs how well that
    root is known. Returns the model that stood for the chosen differencing.
    """
    chosen = ranking.default
    ranking.condition_on(chosen.lost)
    tried = {differencing_text(chosen): (chosen, 0.0)}  # the best model of each differencing, and its margin

    def challenge(holder: Noise, candidates: list[Noise], margin: float) -> Noise:
        best = ranking.best(candidates, near=holder)
        tried[differencing_text(best)] = best, margin
        return best if ranking.score(best) + margin < ranking.score(holder) else holder

    # Is the seasonal difference needed?
    if chosen.D:
        chosen = challenge(chosen, [chosen._replace(P=1, D=0, Q=seasonal_q) for seasonal_q in (0, 1)], 0.0)

    # Is the regular one? Each stationary candidate must meet its own counterpart with the unit root, or it would win
    # on its extra AR term.
    mixed = chosen._replace(p=1)
    integrated, stationary = [chosen, mixed], [(1, 0), (1, 1)]
    if not chosen.seasonal:
        integrated.append(chosen._replace(p=1, q=0))
        stationary = [(0, 0), (1, 0), (2, 0), (1, 1)]
    chosen = ranking.best(integrated, near=chosen)
    tried[differencing_text(chosen)] = chosen, 0.0
    chosen = challenge(chosen, [chosen._replace(p=p, d=0, q=q) for p, q in stationary], REGULAR_MARGIN)

    # Is a second one?
    if chosen.d and mixed in ranking.fits:
        ar, ma = ranking.fits[mixed].partials[:2]
        if -ar > UNIT_ROOT and ma - ar > NO_CANCELLING:
            ranking.condition_on(ranking.default.lost + 1)
            chosen = challenge(chosen, [mixed._replace(p=0, d=2, q=q) for q in (0, 1)], REGULAR_MARGIN)

    choice = differencing_text(chosen)
    scores = {text: ranking.score(noise) + margin for text, (noise, margin) in tried.items()}
    others = runners_up(scores, choice)
    record.decide("differencing", choice, "differencing_lowest_bic", scores[choice], None, others, measure="BIC")
    return chosen


def differencing_text(noise: Noise) -> str:
    return f"d={noise.d}, D={noise.D}" if noise.period > 1 else f"d={noise.d}"


def choose_arma_orders(ranking: Ranking, start: Noise, seasonal_terms: bool, record: Record) -> Noise:
    """A stepwise search from ``start``: move to the best neighbour until none is better."""
    chosen = start
    ranking.condition_on(start.lost)
    while True:
        best = ranking.best([chosen, *_neighbours(chosen, seasonal_terms)], near=chosen)
        if best == chosen:
            break
        chosen = best
    tried = [noise for noise in ranking.fits | ranking.scores if (noise.d, noise.D) == (start.d, start.D)]
    scores = {noise: ranking.score(noise) for noise in tried}
    others = runners_up(scores, chosen)
    record.decide("arma_orders", chosen, "arma_orders_lowest_bic", scores[chosen], None, others, measure="BIC")
    return chosen


def _neighbours(noise: Noise, seasonal_terms: bool) -> list[Noise]:
    """The models with a term more or less, without a cancelling pair, or with all terms on one side."""
    p, q = noise.p, noise.q
    regular = [(p + 1, q), (p, q + 1), (p - 1, q), (p, q - 1), (p - 1, q - 1), (p + q, 0), (0, p + q), (p + q + 1, 0)]
    neighbours = [noise._replace(p=ar, q=ma) for ar, ma in regular if 0 <= ar <= MAX_REGULAR and 0 <= ma <= MAX_REGULAR]
    if seasonal_terms:
        neighbours += [noise._replace(P=MAX_SEASONAL - noise.P), noise._replace(Q=MAX_SEASONAL - noise.Q)]
    return neighbours


def trial_mean(noise: Noise, pinned: bool | None) -> bool:
    """Whether a model carries a mean until `choose_mean` decides."""
    return noise.d + noise.D < 2 if pinned is None else pinned


def choose_mean(solution: Solution, options: Options, record: Record) -> Solution:
    """An undifferenced noise always has a mean; a differenced one, if its t-value is large enough."""
    model = solution.model
    differences = model.noise.d + model.noise.D
    if options.mean is not None:
        mean = options.mean
        record.pinned("mean", "yes" if mean else "no")
    elif not differences:
        mean = True
        record.decide("mean", "yes", "mean_undifferenced")
    else:
        with_mean = solution if model.mean else solution.refit(model.replace(mean=True), tolerance=None)
        t_value = with_mean.t_values["mean"]
        critical = DRIFT_T if differences == 1 else CURVATURE_T
        mean = abs(t_value) > critical
        record.decide("mean", "yes" if mean else "no", "mean_tested", t_value, critical, measure="t")
    return solution if mean == model.mean else solution.refit(model.replace(mean=mean))
