"""How the likelihood of a design is maximised: all at once or, for a long series with many regressors, in rounds."""

import math
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.design import NO_FILTER, Design
from autotf.estimation.kernels.optimiser import maximise

# A fit stops when less log-likelihood than this is left to gain.
SEARCH_TOLERANCE = 0.01
FINAL_TOLERANCE = 1e-7
_SEARCH_ITERATIONS, _FINAL_ITERATIONS = 40, 300
# See `gap_probes`. With 40 to 60 gaps, four halve the time of a fit, and nine fits in ten lose under 0.01.
_SEARCH_PROBES = 4

# From this size on, rounds take 0.4 to 0.85 of the time; below it they save nothing.
_LEAST_DATES, _LEAST_ROWS = 1_000, 16
# Rounds leave out how the gaps' determinant moves, which costs log-likelihood in proportion to gaps² / dates. Up to
# this ratio, nine fits in ten lose under 0.1.
_MOST_GAP_RATIO = 1.5
_MOST_ROUNDS = 4  # one or two are the rule
_LAST_GAIN = 0.25  # of log-likelihood
_WORTH_A_ROUND = 0.05  # the gain in log-likelihood for which the regression is solved again


class Estimates(NamedTuple):
    """The results of `maximise`, as `Solution` describes them."""

    partials: Floats
    beta: Floats
    basis: Floats
    lower: Floats
    log_determinant: float
    converged: bool

    @property
    def residual_length(self) -> float:
        return float(self.lower[-1, -1])


def estimate_design(design: Design, start: Floats, tolerance: float | None) -> Estimates:
    """Search from the partials ``start`` until less than ``tolerance`` is left to gain; with None, hold them."""
    if not tolerance:
        return _maximise(design, start)
    if tolerance < SEARCH_TOLERANCE:
        return _maximise(design, start, tolerance, _FINAL_ITERATIONS, design.gaps)
    if len(start) and _suits_rounds(design):
        return _in_rounds(design, start, tolerance)
    return _maximise(design, start, tolerance, _SEARCH_ITERATIONS, _SEARCH_PROBES)


def _maximise(design: Design, start: Floats, tolerance: float = 0.0, iterations: int = 0, probes: int = 0) -> Estimates:
    regression = design.orders, design.rows, design.owners, design.gaps, design.priors
    return Estimates(*maximise(start, *regression, tolerance, iterations, probes))


def _suits_rounds(design: Design) -> bool:
    dates = design.rows.shape[1]
    if dates < _LEAST_DATES or len(design.priors) or design.gaps**2 > _MOST_GAP_RATIO * dates:
        return False
    return bool(np.count_nonzero(design.owners == NO_FILTER) > _LEAST_ROWS)


def _in_rounds(design: Design, start: Floats, tolerance: float) -> Estimates:
    """Iterative generalised least squares, as in X-13.

    The partials move on the residuals of the regression, and that is solved again only between rounds. The filters'
    own coefficients stay free, as they move with their denominators.
    """
    observed = design.rows.shape[1] - design.gaps
    held = design.owners == NO_FILTER
    held[-1] = False
    reduced = Design(design.rows[~held], design.owners[~held], design.orders, 0, 0, [])

    def loglik(fit: Estimates) -> float:
        """But for a constant."""
        return -observed * math.log(fit.residual_length) - 0.5 * fit.log_determinant

    best = _maximise(design, start)
    for _ in range(_MOST_ROUNDS):
        if not best.residual_length > 0:
            break
        reduced.rows[-1] = design.rows[-1] - np.einsum("i,ij->j", np.where(held[:-1], best.beta, 0.0), design.rows[:-1])
        on_residuals = _maximise(reduced, best.partials, max(tolerance, _WORTH_A_ROUND), _SEARCH_ITERATIONS)
        if np.array_equal(on_residuals.partials, best.partials):
            return best._replace(converged=True)
        following = _maximise(design, on_residuals.partials)
        if not following.residual_length > 0:
            break
        if not loglik(following) > loglik(best):
            return best._replace(converged=True)
        best = following
        # What the regression has just gained is more than the next round would.
        if observed * math.log(on_residuals.residual_length / best.residual_length) < _LAST_GAIN:
            return best._replace(converged=on_residuals.converged)
    # The regression and the noise depend too much on each other, or the fit is exact.
    return _maximise(design, best.partials, tolerance, _SEARCH_ITERATIONS, _SEARCH_PROBES)
