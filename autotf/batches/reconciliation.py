"""Forecasts that add up: MinT with a shrunk covariance (Wickramasuriya, Athanasopoulos and Hyndman, 2019).

With C ŷ the amounts by which the aggregates miss the sums of their parts, the forecasts move by −W C'(C W C')⁻¹ C ŷ.
W is a diagonal plus the product of the latest one-step errors, and is never formed.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from autotf.batches.aggregates import Sums, last_date
from autotf.data.sample import Floats
from autotf.estimation.fitted import FittedModel
from autotf.forecasting.distribution import Distribution

SHOCK_DATES = 60  # a correlation is then known to about 0.13, and is still that of today
_LARGEST_SHOCK = 3.0  # standard deviations; beyond it one date would decide a correlation
_LEAST_SHRINKAGE = 0.01  # keeps W invertible
_BOUND_ROUNDS = 10


def latest_shocks(fit: FittedModel) -> Floats:
    """The last one-step errors, scaled to a sum of squares of 1. Zero where there is none."""
    shocks = np.nan_to_num(fit.solution.residuals[-SHOCK_DATES:]) * (not fit.solution.exact)
    if shocks.any():
        cap = _LARGEST_SHOCK * np.sqrt(np.mean(shocks**2))
        shocks = np.clip(shocks, -cap, cap) / cap
        shocks /= np.linalg.norm(shocks)
    return np.pad(shocks, (SHOCK_DATES - len(shocks), 0))


class Outlook(NamedTuple):
    """What reconciling needs to know of a series' or an aggregate's own forecast."""

    end: Any
    medians: Floats
    spreads: Floats
    shocks: Floats
    floor: float
    ceiling: float

    @classmethod
    def of(cls, fit: FittedModel, future: Distribution) -> "Outlook":
        medians, low, high = future.quantiles([0.0, -1.0, 1.0]).T
        # Before the limits, or a forecast that lies on its floor would pass for certain.
        spreads = np.where(high > low, (high - low) / 2, future.weights @ future.spreads_of_y) * ~future.closed
        return cls(last_date(fit.sample), medians, spreads, latest_shocks(fit), *future.limits[:2])

    def moved(self, figures: Floats, shift: Floats) -> Floats:
        """Quantiles, with a row for each date, as they are once reconciled."""
        return np.clip(figures + shift[:, None], self.floor, self.ceiling)


@dataclass(frozen=True, eq=False)
class Shifted(Distribution):
    """A distribution moved to its reconciled median."""

    shift: Floats

    @classmethod
    def of(cls, future: Distribution, shift: Floats) -> "Shifted":
        return cls(*(getattr(future, field.name) for field in fields(Distribution)), shift)  # type: ignore[call-arg]

    def bounded(self, values: Floats) -> Floats:
        return np.clip(super().bounded(values) + self.shift[:, None], self.limits.floor, self.limits.ceiling)


def shifts(sums: Sums, outlooks: Mapping[str, Outlook]) -> dict[str, Floats]:
    """How far each aggregate and each part must move, by date."""
    by_end: dict[Any, list[str]] = defaultdict(list)
    for name in sorted(sums):
        by_end[outlooks[name].end].append(name)
    found: dict[str, Floats] = {}
    for totals in by_end.values():
        parts = sorted({part for name in totals for part in sums[name]})
        places = {part: place for place, part in enumerate(parts)}
        cells = np.array([(row, places[part]) for row, name in enumerate(totals) for part in sums[name]]).T
        adding = sparse.csr_array((np.ones(cells.shape[1]), tuple(cells)), (len(totals), len(parts)))
        names = [*totals, *parts]
        medians, *others = map(np.array, zip(*(outlooks[name][1:] for name in names), strict=True))
        found |= dict(zip(names, reconciled(adding, medians, *others) - medians, strict=True))
    return found


def reconciled(
    adding: sparse.csr_array, medians: Floats, spreads: Floats, shocks: Floats, floors: Floats, ceilings: Floats
) -> Floats:
    """Rows are the aggregates, then the parts. A part that would cross a bound is held there, and the rest move."""
    count, share = adding.shape[0], shrinkage(shocks)
    misses = sparse.hstack([sparse.eye_array(count), -adding], format="csr")
    alone = 1 - (1 - share) * (shocks**2).sum(axis=1)  # all of the variance, for a series with no errors to go by
    parts = np.empty_like(medians[count:])
    for step in range(medians.shape[1]):
        centre, spread = medians[:, step].copy(), spreads[:, step].copy()
        for _ in range(_BOUND_ROUNDS):
            moved = _projected(misses, centre, alone * spread**2, np.sqrt(1 - share) * spread[:, None] * shocks)
            parts[:, step] = np.clip(moved, floors, ceilings)[count:]
            if not (crossing := count + np.flatnonzero(parts[:, step] != moved[count:])).size:
                break
            centre[crossing], spread[crossing] = parts[crossing - count, step], 0.0
    return np.vstack([adding @ parts, parts])


def _projected(misses: sparse.csr_array, centre: Floats, diagonal: Floats, factor: Floats) -> Floats:
    """For W = diag(``diagonal``) + ``factor`` ``factor``', by Woodbury's identity."""
    inner, outer = misses @ sparse.diags_array(diagonal) @ misses.T, misses @ factor
    own = inner.diagonal()
    solve = splu((inner + sparse.diags_array(np.where(own > 0, 1e-12 * own, 1.0))).tocsc()).solve
    first, through = solve(misses @ centre), solve(outer)
    pull = misses.T @ (first - through @ np.linalg.solve(np.eye(outer.shape[1]) + outer.T @ through, outer.T @ first))
    return centre - diagonal * pull - factor @ (factor.T @ pull)


def shrinkage(shocks: Floats) -> float:
    """The share of the correlations' squares that chance explains (Schäfer and Strimmer, 2005)."""
    squares, dates = shocks**2, max(int(shocks.any(axis=0).sum()), 2)
    correlations = ((shocks.T @ shocks) ** 2).sum() - (squares.sum(axis=1) ** 2).sum()
    products = (squares.sum(axis=0) ** 2).sum() - (squares**2).sum()
    by_chance = (dates * products - correlations) / (dates - 1)
    return float(np.clip(by_chance / correlations, _LEAST_SHRINKAGE, 1.0)) if correlations > 0 else 1.0
