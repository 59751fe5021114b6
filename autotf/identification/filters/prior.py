"""What is believed of an input's effect before the data are seen. `docs/method.md` has the equations."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats
from autotf.estimation.kernels.compiler import Ints
from autotf.estimation.kernels.polynomials import from_partials
from autotf.model.shape import Shape

# The filter. Prompt and short responses are the commonest.
DELAY_POWER = 2.5  # a delay's probability falls as 1/(b + 1) to this power
TERM_ODDS = 0.3  # of each further term of ω, and of δ beyond its first,
LATE_TERM_ODDS = 1.0  # and the same after a delay, since a late response is seldom sharp
# Of a first δ, against none, for an event or after a delay. Otherwise it has `TERM_ODDS`: a slow tail on an input that
# keeps moving can follow a wandering noise by chance, which cost 3% in forecasts from 15 indicators.
GRADUAL_ODDS = 0.7
FEW_EVENTS = 2  # so few that an outlier or a difference could take the input's place

# The shape, as odds against the plain input.
SLOPE_ODDS = 0.5
EARLY_ODDS = 0.1  # for each date early
BEND_ODDS = 0.05  # and Schwarz's 1/√n for each of its numbers

# The size. The t-value of an effect has Cauchy's distribution (Zellner and Siow, 1980). Its squared scale grows with
# each date at which the input moves, from a start that lets a single event be large.
LEAST_INFORMATION = 30.0
INFORMATION_PER_MOVE = 0.25

# What else could explain the same movement.
BREAK_RATE = 0.002  # the chance at any one date of a break that no input caused,
BREAK_DELAY = 3  # from so many dates after an event on
OWN_SEASON_ODDS = 4.5  # of a season of y's own. An input that merely shares it then wins at most 4% of the time

# The prior of δ is a mixture of narrow normal cells, which are closer together where a response lasts long.
_DECAYS, _COARSE_DECAYS = (0.9, 0.8, 0.65, 0.5, 0.3, -0.35, -0.7), (0.85, 0.5)
_PARTIALS = (-0.92, -0.75, -0.5, -0.15, 0.25, 0.65), (-0.35, 0.25, 0.6)  # for two δ's
_LAST_PARTIALS = (-0.5, 0.5)  # for more
# Lags beyond the last ω: a root of 0.9 falls to 8% in the first number, and of 0.7 to 6% in the second.
_TAIL, _COARSE_TAIL = 24, 8


class Cells(NamedTuple):
    """For each cell: its δ without the leading 1 and padded with zeros, the degree r, and the standard deviation.

    The cells of degree r lie between ``edges[r]`` and ``edges[r + 1]``.
    """

    centres: Floats
    degrees: Ints
    spreads: Floats
    edges: Ints


class FilterPrior(NamedTuple):
    """The filters that are considered. A ``coarse`` prior has only a few quick δ's, for a first look."""

    max_delay: int
    max_h: int
    max_r: int
    coarse: bool = False

    @property
    def lags(self) -> int:
        """How many lags of the input hold all these responses."""
        return self.max_delay + 1 + self.max_h + (_COARSE_TAIL if self.coarse else _TAIL)

    @property
    def cells(self) -> Cells:
        return _cells(self.max_r, self.coarse)

    def log_probabilities(self, shape: Shape, moves: int) -> Floats:
        """By b, h and cell, given the shape, for an input that changes at so many dates."""
        return _log_probabilities(self, shape.kind == "slope", shape.lead, moves <= 2 * FEW_EVENTS)

    @property
    def delays(self) -> Floats:
        """The probability of each delay."""
        falling = np.arange(1.0, self.max_delay + 2) ** -DELAY_POWER
        return falling / falling.sum()


@lru_cache
def _cells(max_r: int, coarse: bool) -> Cells:
    cells: list[tuple[list[float], float]] = [([], 1.0)]
    if max_r:
        cells += [([-decay], (1.5 - decay) / 10) for decay in (_COARSE_DECAYS if coarse else _DECAYS)]
    for r in () if coarse else range(2, max_r + 1):
        later = [(0.0,)] * (r - 3) + [_LAST_PARTIALS] * (r > 2)
        cells += [(from_partials(np.array(partials)).tolist(), r / 10) for partials in product(*_PARTIALS, *later)]
    centres = np.array([delta + [0.0] * (max(max_r, 1) - len(delta)) for delta, _ in cells])
    degrees, spreads = np.array([len(delta) for delta, _ in cells]), np.array([spread for _, spread in cells])
    return Cells(centres, degrees, spreads, np.append(0, np.bincount(degrees).cumsum()))


@lru_cache
def _log_probabilities(prior: FilterPrior, is_slope: bool, lead: int, is_event: bool) -> Floats:
    degrees = prior.cells.degrees
    per_term = np.where(np.arange(prior.max_delay + 1) > 0, LATE_TERM_ODDS, TERM_ODDS)[:, None, None]
    gradual = np.full_like(per_term, GRADUAL_ODDS)
    gradual[0] = GRADUAL_ODDS if is_event else TERM_ODDS
    of_degree = np.where(degrees > 0, gradual * per_term ** (degrees - 1.0), 1.0) / np.bincount(degrees)[degrees]
    odds = per_term ** np.arange(prior.max_h + 1.0)[:, None] * of_degree
    # A second ω beside a δ pays once more, since the two can nearly cancel and hide a long tail that no data rule out.
    odds[:, 1:] *= np.where(degrees > 0, per_term, 1.0)
    if is_slope:  # alone, or with a step
        odds[:, 2:] = odds[:, :, 1:] = 0.0
    odds *= prior.delays[:, None, None] / odds.sum(axis=(1, 2), keepdims=True)
    if lead:  # it starts early, and still acts at its own date
        odds[1:] = odds[:, : min(lead, prior.max_h)] = 0.0
    with np.errstate(divide="ignore"):
        return np.log(odds / odds.sum())


def shape_odds(shape: Shape, observations: int) -> float:
    """Against the input as it is, or its log."""
    if shape.bent:
        return BEND_ODDS / math.sqrt(observations) ** shape.size
    return SLOPE_ODDS if shape.kind == "slope" else EARLY_ODDS**shape.lead


def effect_odds(candidates: int, others_kept: int) -> float:
    """Among many candidates some look good by chance, so each starts from lower odds.

    They are 1/(m − k) beside k other inputs that have an effect: among the rest of the m, about one more is expected.
    """
    return 1 / max(candidates - others_kept, 1)


def information(moves: Sequence[int]) -> Floats:
    """The squared scale of the t-value of each input that changes at so many dates."""
    return np.array([LEAST_INFORMATION + INFORMATION_PER_MOVE * count for count in moves])
