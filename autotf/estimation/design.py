"""From a sample and a model to the differenced regression that the kernels solve."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from autotf.data.closed import StandIns
from autotf.data.sample import Floats, Sample, bridged
from autotf.estimation.kernels.compiler import Ints
from autotf.estimation.kernels.polynomials import difference_rows
from autotf.estimation.terms.catalogue import terms_of
from autotf.estimation.terms.term import Regressor
from autotf.model import limits
from autotf.model.calendar import Calendar
from autotf.model.errors import InputError
from autotf.model.shape import LOG, Shape
from autotf.model.specification import Model, Noise, Order, Outlier, Prior

# A model's priors as the rows that the kernels take, and what the loose ones cost a fit.


#: A prior under this name is for the growth from one date to the next. It holds for the mean after one difference.
DRIFT = "(drift)"


def prior_rows(model: Model, names: Sequence[str], first: int) -> Floats:
    """(regressor's number, mean, relative variance) for each name that has a prior. They count from ``first``."""
    known, noise = model.priors, model.noise
    if DRIFT in known and noise.d + noise.D == 1:
        known = {"mean": Prior(known[DRIFT].mean * noise.lost, known[DRIFT].variance * noise.lost**2)} | known
    rows = [(row, *known[name]) for row, name in enumerate(names, first) if name in known]
    return np.array(rows, np.float64).reshape(-1, 3)


def spent_on(priors: Floats, beta: Floats, inverse_factor: Floats) -> tuple[float, float]:
    """Of the coefficients with a loose prior: how many the data settle in effect, and their part of the squares."""
    rows, means, variances = priors[priors[:, 2] > 0].T
    rows = rows.astype(int)
    settled = 1 - (inverse_factor[:, rows] ** 2).sum(axis=0) / variances
    return float(settled.sum()), float(((beta[rows] - means) ** 2 / variances).sum())


# From a sample and a model to the differenced regression that the kernels solve.


# Differences this much smaller than the values they come from are rounding error.
ROUNDING = 1e-13
_DEEPEST_LAG = 2 * limits.MAX_LAG
_NO_PRIORS = np.empty((0, 3))


class Design(NamedTuple):
    """The rows are: dummies for gaps, the filters' starting states, the named regressors, the response.

    ``owners`` gives the number of the filter whose 1/δ(B) applies to each row, or -1. Where rows are collinear
    the earlier one is kept, so the user's regressors come before calendar effects and outliers. ``priors`` has a
    row of (regressor's number, mean, relative variance) for each named regressor that has a prior.
    """

    rows: Floats
    owners: Ints
    orders: Ints
    gaps: int
    states: int
    names: list[str]
    priors: Floats = _NO_PRIORS

    @property
    def hidden(self) -> int:
        """The number of rows before the named regressors."""
        return self.gaps + self.states


class _Terms(NamedTuple):
    """A model's calendar effects and outliers as columns, and those differenced, by d and the dates lost."""

    calendar: Calendar
    outliers: tuple[Outlier, ...]
    names: list[str]
    columns: Floats
    differences: dict[tuple[int, int], Floats]


class Problem:
    """A sample from position ``start`` on. It caches rows, since a search builds many similar designs."""

    def __init__(self, sample: Sample, start: int = 0) -> None:
        self.sample, self.start, self.stop = sample, start, len(sample.y)
        self.length = self.stop - start
        self.missing = np.isnan(sample.open_y[start:])
        self.stand_ins = sample.closed and StandIns(sample.timeline, sample.closed_at(start, self.stop), self.missing)
        #: The missing dates that have a stand-in and no dummy.
        self.stood_in = self.stand_ins.at & (sample.y[start:] == 0) if self.stand_ins else np.zeros(self.length, bool)
        self.gaps = np.flatnonzero(self.missing & ~self.stood_in)
        self.observations = self.length - int(np.count_nonzero(self.missing))
        self._cache: dict[Any, Any] = {}
        self.term_columns: dict[Calendar | Outlier, tuple[list[str], Floats]] = {}
        self._last_terms: _Terms | None = None
        self._last_designs: dict[tuple[int, int, bool, bool], Any] = {}
        self._family = {start: self}  # the problems that differ from this one in their start alone

    @classmethod
    def of(cls, sample: Sample, model: Model) -> Problem:
        """The longest stretch on which the model can be estimated."""
        return cls(sample, first_usable(sample, model.transfer))

    def starting_at(self, start: int) -> Problem:
        if start not in self._family:
            self._family[start] = Problem(self.sample, start)
            self._family[start]._family = self._family
        return self._family[start]

    def longest_for(self, *models: Model) -> Problem:
        """The longest stretch on which all these models can be estimated."""
        return self.starting_at(max(first_usable(self.sample, model.transfer) for model in models))

    def with_response(self, values: Floats) -> Problem:
        """The problem of other values on the same dates, with the same gaps and nothing else."""
        sample, y = self.sample, np.where(self.missing, self.sample.y[self.start :], values)
        return Problem(Sample(sample.name, sample.timeline.shifted(self.start), y, closed=sample.closed))

    def filled(self, values: Floats) -> Floats:
        """Rows over the problem's dates, with stand-ins at the closed dates that are not gaps."""
        return self.stand_ins.filled(values) if self.stand_ins else values

    def response(self, log: bool) -> Floats:
        """y or its log, with a stand-in at each gap, which that gap's dummy cancels."""
        if ("y", log) not in self._cache:
            y = self.sample.open_y[self.start :]
            self._cache["y", log] = bridged(self.filled(self._log(y, self.sample.name, self.start) if log else y))
        return self._cache["y", log]

    def input_values(self, name: str, log: bool, first: int) -> Floats:
        """An input from position ``first`` on. Its first value stands in for earlier ones, as states cancel them."""
        series = self.sample.inputs[name]
        values = series.values.take(np.arange(first - series.start, self.stop - series.start), mode="clip")
        return self._log(values, name, first) if log else values

    def shaped_input(self, name: str, shape: Shape, first: int) -> Floats:
        """What enters the input's filter, from position ``first`` on."""
        return self._shaped(self.input_values(name, False, first), name, shape, first)

    def _shaped(self, values: Floats, name: str, shape: Shape, first: int) -> Floats:
        return self._log(values, name, first) if shape == LOG else shape.apply(values)

    def _log(self, values: Floats, name: str, first: int) -> Floats:
        if (bad := values <= 0).any():
            place = int(bad.argmax())
            date, option = self.sample.timeline.text(first + place), "log" if name == self.sample.name else "log_inputs"
            raise InputError(f"Cannot take logs of {name!r}: {date} is {values[place]:g}. Use levels ({option}=False).")
        return np.log(values)

    def position(self, outlier: Outlier) -> int:
        """Where an outlier lies, counted from ``start``."""
        if outlier not in self._cache:
            self._cache[outlier] = self.sample.timeline.position(outlier.date) - self.start
        return self._cache[outlier]

    def lagged_differences(self, name: str, shape: Shape, first_lag: int, last_lag: int, noise: Noise) -> Floats:
        """A read-only row for each lag of the differenced input."""
        if self.stand_ins:  # they come after the lags, since an input acts while closed too
            return difference(self.filled(self._lagged(name, shape, first_lag, last_lag, Noise())), noise)
        return self._lagged(name, shape, first_lag, last_lag, noise)

    def _lagged(self, name: str, shape: Shape, first_lag: int, last_lag: int, noise: Noise) -> Floats:
        cache, key = next(iter(self._family.values()))._cache, ("x", name, shape, noise.d, noise.lost)
        if key not in cache:
            values = self.input_differences(name, [shape], self.start + _DEEPEST_LAG, noise)[0]
            lags, step = (_DEEPEST_LAG + 1, len(values) - _DEEPEST_LAG), values.strides[0]
            cache[key] = np.ndarray(lags, float, values, 0, (step, step))[::-1]
            cache[key].flags.writeable = False
        return cache[key][first_lag : last_lag + 1, self.start :]

    def input_differences(self, name: str, shapes: list[Shape], depth: int, noise: Noise) -> Floats:
        """A row for each shape of the input, differenced, that begins ``depth`` dates before the response's.

        Differences from before the input's data are at their mean. In a model the starting states cancel them.
        """
        first = max(self.sample.inputs[name].start, self.start - depth)
        x = self.input_values(name, False, first)
        known = difference(np.array([self._shaped(x, name, shape, first) for shape in shapes]), noise)
        rows = np.empty((len(shapes), self.length + depth - noise.lost))
        unknown = rows.shape[1] - known.shape[1]
        rows[:, :unknown], rows[:, unknown:] = known.sum(axis=1, keepdims=True) / max(known.shape[1], 1), known
        return rows

    @cached_property
    def scale(self) -> float:
        return float(np.abs(self.response(False)).max())

    def design(self, model: Model) -> Design:
        """Models that differ only in their ARMA orders share their rows, so the last of each differencing is kept."""
        p, d, q, seasonal_p, seasonal_d, seasonal_q, period = model.noise
        same = (
            model.transfer,
            model.log_inputs,
            model.shapes,
            model.regressors,
            model.calendar,
            model.outliers,
            model.priors,
        )
        key = d, seasonal_d * period, model.mean, model.log
        last = self._last_designs.get(key)
        if not (last and all(map(operator.is_, same, last[0]))):
            last = self._last_designs[key] = same, self._regression(model)
        orders = [p, q, seasonal_p, seasonal_q, period, *(order.r for order in model.transfer.values())]
        rows, owners, *rest = last[1]
        return Design(rows, owners, np.array(orders, np.int64), *rest)

    def _regression(self, model: Model) -> tuple[Floats, Ints, int, int, list[str], Floats]:
        noise, gaps = model.noise, len(self.gaps)
        blocks = self._cache.setdefault((noise.d, noise.lost), {})

        def block(key: Any) -> Floats:
            if (found := blocks.get(key)) is None:
                found = blocks[key] = self._block(key, noise)
            return found

        parts, owners, names = [block("gaps")] if gaps else [], [-1] * gaps, ["mean"] * model.mean
        for number, order in enumerate(model.transfer.values()):
            parts.append(block(("states", order.r)))
            owners += [number] * order.r
        states = len(owners) - gaps
        if model.mean:
            parts.append(block("mean"))
        for term in map(Regressor, model.regressors):
            parts.append(block(term))
            names += term.names
        owners += [-1] * len(names)
        for number, (name, (b, h, _)) in enumerate(model.transfer.items()):
            parts.append(self.lagged_differences(name, model.shape_of(name), b, b + h, noise))
            owners += [number] * (h + 1)
            names += omega_names(name, h)
        if (terms := self._terms(model)).names:
            if (noise.d, noise.lost) not in terms.differences:
                terms.differences[noise.d, noise.lost] = difference(self.filled(terms.columns), noise)
            parts.append(terms.differences[noise.d, noise.lost])
            names += terms.names
        parts.append(block(("response", model.log)))

        owners += [-1] * (gaps + states + len(names) + 1 - len(owners))
        priors = prior_rows(model, names, gaps + states) if model.priors else _NO_PRIORS
        return np.concatenate(parts), np.array(owners, np.int64), gaps, states, names, priors

    def _terms(self, model: Model) -> _Terms:
        """A search changes these far less often than the noise or the filters, so the last are kept."""
        last = self._last_terms
        if last and last.calendar is model.calendar and last.outliers is model.outliers:
            return last
        longest = self._family[min(self._family)]
        parts = [longest._columns(model.calendar), *map(longest._columns, model.outliers)]
        names = [name for part in parts for name in part[0]]
        columns = np.concatenate([part[1] for part in parts])[:, self.start - longest.start :]
        self._last_terms = last = _Terms(model.calendar, model.outliers, names, columns, {})
        return last

    def _columns(self, key: Calendar | Outlier) -> tuple[list[str], Floats]:
        if (found := self.term_columns.get(key)) is None:
            terms = terms_of(key)
            columns = [term.columns(self.sample, self.start, self.stop) for term in terms]
            rows = columns[0] if len(columns) == 1 else np.concatenate([np.empty((0, self.length)), *columns])
            found = self.term_columns[key] = [name for term in terms for name in term.names], rows
        return found

    def _block(self, key: Any, noise: Noise) -> Floats:
        """Some differenced rows."""
        width = self.length - noise.lost
        match key:
            case "mean":
                return np.ones((1, width))
            case ("response", log):
                return difference(self.response(log)[None], noise)
            case ("states", count):
                return np.eye(count, width)
            case "gaps":
                dummies = np.zeros((len(self.gaps), self.length))
                dummies[np.arange(len(self.gaps)), self.gaps] = 1.0
                return difference(dummies, noise)
        return difference(self.filled(key.columns(self.sample, self.start, self.stop)), noise)


def first_usable(sample: Sample, transfer: dict[str, Order]) -> int:
    """The first position at which every filter's value follows from its input and its r starting states."""
    return max([0, *(sample.inputs[name].start + b + h - r for name, (b, h, r) in transfer.items())])


def difference(values: Floats, noise: Noise) -> Floats:
    """Difference along the last axis. A series of which only rounding error is left becomes exactly zero."""
    if not noise.lost:
        return values
    if values.ndim == 2 and values.flags.carray and values.dtype == np.float64:
        return difference_rows(values, noise.d, noise.D, noise.period, ROUNDING)
    rows = np.ascontiguousarray(values, np.float64).reshape(math.prod(values.shape[:-1]), values.shape[-1])
    rows = difference_rows(rows if rows.flags.writeable else rows.copy(), noise.d, noise.D, noise.period, ROUNDING)
    return rows.reshape(*values.shape[:-1], rows.shape[1])


@lru_cache
def difference_polynomial(d: int, seasonal_d: int, period: int) -> Floats:
    noise = Noise(d=d, D=seasonal_d, period=period)
    return difference(np.eye(1, 2 * noise.lost + 1, noise.lost)[0], noise)


def omega_names(name: str, h: int) -> list[str]:
    return [f"{name}.omega{lag}" for lag in range(h + 1)]
