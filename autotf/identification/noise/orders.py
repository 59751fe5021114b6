"""Rank ARIMA models of one noise series, whatever their differencing."""

import math

from autotf.estimation.design import Design, Problem
from autotf.estimation.solution import Solution, solve
from autotf.model.jobs import LONG_SERIES, spread
from autotf.model.options import Options
from autotf.model.record import Record, runners_up
from autotf.model.specification import Model, Noise

# Whether the differenced noise has a mean.


# After one difference a mean is a drift, kept if it lowers the AIC, the criterion for forecasting.
DRIFT_T = math.sqrt(2)
# After more it bends the trend ever further, which only strong evidence justifies.
CURVATURE_T = 3.0


def trial_mean(noise: Noise, pinned: bool | None) -> bool:
    """Whether a model carries a mean until `choose_mean` decides."""
    return noise.d + noise.D < 2 if pinned is None else pinned


def choose_mean(solution: Solution, options: Options, record: Record) -> Solution:
    model = solution.model
    differences = model.noise.d + model.noise.D
    if options.mean is not None:
        mean = options.mean
        record.pinned("mean", "yes" if mean else "no")
    elif not differences:
        mean = True
        record.decide("mean", "yes", "mean_undifferenced")
    else:
        trial = solution if model.mean else solution.refit(model.replace(mean=True), tolerance=None)
        t_value, needed = trial.t_values["mean"], DRIFT_T if differences == 1 else CURVATURE_T
        mean = abs(t_value) > needed
        record.decide("mean", "yes" if mean else "no", "mean_tested", t_value, needed, measure="t")
    return solution if mean == model.mean else solution.refit(model.replace(mean=mean))


# Rank ARIMA models of one noise series, whatever their differencing.


_OBSERVATIONS_PER_PARAMETER = 5
# The default model forecasts well even when it is wrong, so another must beat it by the margin in BIC that
# Kass and Raftery (1995) call strong evidence.
HEAD_START = 6.0


def default_noise(seasonal: bool, period: int) -> Noise:
    """The airline model, or its non-seasonal half."""
    return Noise(0, 1, 1, 0, int(seasonal), int(seasonal), period)


class Ranking:
    """Fits each candidate once and scores it by BIC.

    Differently differenced models explain different data, so every likelihood is taken conditional on the
    observations that the most differenced candidate uses up.
    """

    def __init__(self, problem: Problem, default: Noise, head_start: float, mean: bool | None) -> None:
        self.problem, self.default, self.head_start, self.mean = problem, default, head_start, mean
        self.given, self._plain = default.lost, Model(default)
        self.fits: dict[Noise, Solution] = {}
        self.scores: dict[Noise, float] = {}

    def score(self, noise: Noise) -> float:
        """The candidate's BIC."""
        return self.scores[noise if noise in self.scores else self.best([noise])]

    def best(self, candidates: list[Noise], near: Noise | None = None) -> Noise:
        """``near`` is a candidate with the same differencing, from which the others start."""
        if near:
            self.score(near)
        start = self.fits.get(near) if near else None
        new = [noise for noise in dict.fromkeys(candidates) if noise not in self.scores]
        most = (self.problem.observations - self.given) // _OBSERVATIONS_PER_PARAMETER
        small = [noise for noise in new if noise.size <= max(most, 1 + noise.D)]
        fits = spread(lambda noise: self._fit(noise, start), small, self.problem.length >= LONG_SERIES)
        self.fits.update(zip(small, fits, strict=True))
        self.scores |= {noise: self._bic(self.fits[noise]) if noise in self.fits else math.inf for noise in new}
        return min(candidates, key=self.scores.__getitem__)

    def allow_another_difference(self) -> None:
        """Score everything again on one observation less."""
        self.given += 1
        self.scores |= {noise: self._bic(fit) for noise, fit in self.fits.items()}

    def _fit(self, noise: Noise, near: Solution | None) -> Solution:
        # A model that only adds or drops terms starts at its neighbour's estimates; new mixed ones need a fresh start.
        if near and noise.p and noise.q and not (near.model.noise.p and near.model.noise.q):
            near = None
        return solve(
            self.problem,
            self._plain.replace(noise=noise, mean=trial_mean(noise, self.mean)),
            near.blocks if near else None,
        )

    def _bic(self, fit: Solution) -> float:
        noise, rss, log_determinant, count = fit.model.noise, fit.rss, fit.log_determinant, fit.nobs
        if (head := self.given - noise.lost) > 0 and not fit.exact:
            start = self._head(fit, head)
            rss, log_determinant, count = rss - start.rss, log_determinant - start.log_determinant, count - start.nobs
        if fit.loglik == -math.inf or count < 2 or rss <= 0:
            return math.inf
        bic = count * math.log(rss / count) + log_determinant + (noise.size + fit.model.mean) * math.log(count)
        return bic - self.head_start * (noise == self.default)

    def _head(self, fit: Solution, head: int) -> Solution:
        """The part of the likelihood that comes from the first values of the differenced series."""
        gaps = fit.design.gaps
        rows = fit.design.rows[: gaps + 1, :head].copy()
        rows[-1] = fit.design.rows[-1, :head] - fit.beta[-1] if fit.model.mean else fit.design.rows[-1, :head]
        design = Design(rows, fit.design.owners[: gaps + 1], fit.design.orders, gaps, 0, [])
        return Solution(self.problem, fit.model, design, fit.partials, None)


# How many regular and seasonal differences.


# What a change in the regular differencing must gain in BIC on top. A difference too many costs a forecast little, as
# an MA root undoes it; a level or a slope taken for fixed, or a trend taken for curved, costs much.
REGULAR_MARGIN = 2.0
# A second difference is tried only if an AR root is this near 1 and this far from the MA root, as in TRAMO.
UNIT_ROOT, NO_CANCELLING = 0.95, 0.15


def choose_differencing(ranking: Ranking, record: Record) -> Noise:
    """Set each of the default's differences against a free root in its place, and try one difference more.

    TRAMO reads the same question off the size of the free root; comparing likelihoods also weighs how well that
    root is known. Returns the model that stood for the chosen differencing.
    """
    chosen = ranking.default
    contenders = {_label(chosen): (chosen, 0.0)}

    def challenge(candidates: list[Noise], margin: float) -> Noise:
        best = ranking.best(candidates)
        contenders[_label(best)] = best, margin
        return best if ranking.score(best) + margin < ranking.score(chosen) else chosen

    if chosen.D:
        chosen = challenge([chosen._replace(P=1, D=0, Q=seasonal_q) for seasonal_q in (0, 1)], 0.0)
    # Each stationary candidate meets its own counterpart with the unit root, or it would win on its extra AR term.
    stationary = [(1, 0), (1, 1)] if chosen.seasonal else [(0, 0), (1, 0), (2, 0), (1, 1)]
    mixed = chosen._replace(p=1)
    chosen = ranking.best([chosen, mixed] + [chosen._replace(p=1, q=0)] * (not chosen.seasonal), chosen)
    contenders[_label(chosen)] = chosen, 0.0
    chosen = challenge([chosen._replace(p=p, d=0, q=q) for p, q in stationary], REGULAR_MARGIN)
    if chosen.d and mixed in ranking.fits:
        ar, ma = ranking.fits[mixed].partials[:2]
        if -ar > UNIT_ROOT and ma - ar > NO_CANCELLING:
            ranking.allow_another_difference()
            chosen = challenge([mixed._replace(p=0, d=2, q=q) for q in (0, 1)], REGULAR_MARGIN)
    label = _label(chosen)
    scores = {key: ranking.score(noise) + margin for key, (noise, margin) in contenders.items()}
    others = runners_up(scores, label)
    record.decide("differencing", label, "differencing_lowest_bic", scores[label], None, others, measure="BIC")
    return chosen


def _label(noise: Noise) -> str:
    return f"d={noise.d}, D={noise.D}" if noise.period > 1 else f"d={noise.d}"


# The ARMA orders, by a stepwise search on exact likelihoods.


MAX_REGULAR, MAX_SEASONAL = 3, 1  # TRAMO's limits


def choose_arma_orders(ranking: Ranking, start: Noise, seasonal_terms: bool, record: Record) -> Noise:
    """Move to the best neighbour until none is better."""
    chosen = start
    while (best := ranking.best([chosen, *_neighbours(chosen, seasonal_terms)], chosen)) != chosen:
        chosen = best
    scores = {noise: score for noise, score in ranking.scores.items() if (noise.d, noise.D) == (start.d, start.D)}
    record.decide(
        "arma_orders", chosen, "arma_orders_lowest_bic", scores[chosen], None, runners_up(scores, chosen), measure="BIC"
    )
    return chosen


def _neighbours(noise: Noise, seasonal_terms: bool) -> list[Noise]:
    p, d, q, seasonal_p, seasonal_d, seasonal_q, period = noise
    regular = [(p + 1, q), (p, q + 1), (p - 1, q), (p, q - 1), (p - 1, q - 1), (p + q, 0), (0, p + q), (p + q + 1, 0)]
    found = [Noise(a, d, b, *noise[3:]) for a, b in regular if 0 <= a <= MAX_REGULAR and 0 <= b <= MAX_REGULAR]
    if seasonal_terms:
        seasonal = [(MAX_SEASONAL - seasonal_p, seasonal_q), (seasonal_p, MAX_SEASONAL - seasonal_q)]
        found += [Noise(p, d, q, a, seasonal_d, b, period) for a, b in seasonal]
    return found
