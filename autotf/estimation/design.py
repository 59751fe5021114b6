"""From a sample and a model to the differenced regression that the kernels solve."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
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
from autotf.model.scale import LEVELS, Scale
from autotf.model.shape import LOG, Shape
from autotf.model.specification import Model, Noise, Order, Outlier, Prior

#: A prior under this name is for the growth from one date to the next. It holds for the mean after one difference.
DRIFT = "(drift)"
#: A prior under this name is for the variance of the shocks. It counts as 2 / its relative variance more dates.
SHOCKS = "(shocks)"
#: Differences this much smaller than the values they come from are rounding error.
ROUNDING = 1e-13
#: The owner of a row to which no filter's denominator applies.
NO_FILTER = -1
_DEEPEST_LAG = 2 * limits.MAX_LAG
_WIDEST_LOG = 100.0  # its exponential can still be squared and summed
_NO_PRIORS = np.empty((0, 3))

#: A part of a model that gives regressors which are known for any date.
Deterministic = Regressor | Calendar | Outlier


class Weighting(NamedTuple):
    """For counts: the rates around which the model is made linear, and what each date's row is multiplied by."""

    rates: Floats
    weights: Floats


class Design(NamedTuple):
    """A differenced regression.

    Attributes
    ----------
    rows
        Dummies for gaps, the filters' starting states, the named regressors, and last the response. Where rows are
        collinear the earlier one is kept, so the user's regressors come before calendar effects and outliers.
    owners
        For each row, the number of the filter whose 1/δ(B) applies to it, or `NO_FILTER`.
    orders
        The degrees of the polynomials, as the kernels take them.
    gaps, states
        The number of rows of each of these kinds.
    names
        Those of the named regressors' coefficients.
    priors
        A row of (regressor's row number, mean, relative variance) for each named regressor that has a prior.
    weighting
        See `autotf.estimation.counts`. The weights apply after the filters' denominators.
    """

    rows: Floats
    owners: Ints
    orders: Ints
    gaps: int
    states: int
    names: list[str]
    priors: Floats = _NO_PRIORS
    weighting: Weighting | None = None

    @property
    def hidden(self) -> int:
        """The number of rows before the named regressors."""
        return self.gaps + self.states


class NamedRows(NamedTuple):
    """Some regressors, with the names of their coefficients."""

    names: Sequence[str]
    rows: Floats


class Problem:
    """A sample from position ``start`` on. It caches rows, since a search builds many similar designs.

    A missing date is either a *gap*, which gets a dummy, or a closed date with a *stand-in* value, which needs none.
    """

    def __init__(self, sample: Sample, start: int = 0) -> None:
        self.sample, self.start, self.stop = sample, start, len(sample.y)
        self.length = self.stop - start
        self.missing = np.isnan(sample.open_y[start:])
        self.stand_ins = sample.closed and StandIns(sample.timeline, sample.closed_at(start, self.stop), self.missing)
        #: The missing dates that have a stand-in.
        self.stood_in = self.stand_ins.at & (sample.y[start:] == 0) if self.stand_ins else np.zeros(self.length, bool)
        self.gaps = np.flatnonzero(self.missing & ~self.stood_in)
        self.observations = self.length - int(np.count_nonzero(self.missing))
        self._responses: dict[Scale, Floats] = {}
        self._levels: dict[Deterministic, NamedRows] = {}
        self._last_designs: dict[tuple[int, int, bool, Scale], tuple[tuple[Any, ...], Design]] = {}
        # The problems that differ from this one in their start alone, and what they share, from position 0 on.
        self._by_start = {start: self}
        self._columns: dict[Deterministic, NamedRows] = {}
        self._positions: dict[Outlier, int] = {}
        self._input_lags: dict[tuple[str, Shape, int, int], Floats] = {}

    @classmethod
    def of(cls, sample: Sample, model: Model) -> Problem:
        """The longest stretch on which the model can be estimated."""
        return cls(sample, first_usable(sample, model.transfer))

    def starting_at(self, start: int) -> Problem:
        """The same sample from another position on."""
        if start not in self._by_start:
            other = Problem(self.sample, start)
            other._by_start, other._input_lags = self._by_start, self._input_lags
            other._columns, other._positions = self._columns, self._positions
            self._by_start[start] = other
        return self._by_start[start]

    def with_inputs_of(self, sample: Sample) -> Problem:
        """The problem with the inputs of another sample, and with all that is cached of the rest."""
        other = copy(self)
        other.sample = replace(sample, y=self.sample.y)
        other._by_start, other._input_lags, other._last_designs = {self.start: other}, {}, {}
        return other

    def longest_for(self, *models: Model) -> Problem:
        """The longest stretch on which all these models can be estimated."""
        return self.starting_at(max(first_usable(self.sample, model.transfer) for model in models))

    def with_response(self, values: Floats, gaps: bool = True) -> Problem:
        """The problem of other values on the same dates, with the same closed dates and, if asked, the same gaps."""
        sample = self.sample
        y = np.where(self.missing if gaps else self.stood_in, sample.y[self.start :], values)
        return Problem(Sample(sample.name, sample.timeline.shifted(self.start), y, closed=sample.closed))

    def filled(self, values: Floats) -> Floats:
        """Rows over the problem's dates, with stand-ins at the closed dates that are not gaps."""
        return self.stand_ins.filled(values) if self.stand_ins else values

    def response(self, scale: Scale) -> Floats:
        """y on a scale. Each gap has some finite value, which that gap's dummy cancels.

        Counts have no log. Their response is a first approximation, which `solve` goes on to reweight.
        """
        if scale not in self._responses:
            y = self.sample.open_y[self.start :]
            if scale.counts:
                y = _log_rate_stand_in(y)
            elif scale.log:
                y = self._log(y + scale.shift, self.sample.name, self.start)
            self._responses[scale] = bridged(self.filled(y))
        return self._responses[scale]

    @cached_property
    def scale(self) -> float:
        """The largest absolute value of y."""
        return float(np.abs(self.response(LEVELS)).max())

    def position(self, outlier: Outlier) -> int:
        """Where an outlier lies, counted from ``start``."""
        if outlier not in self._positions:
            self._positions[outlier] = self.sample.timeline.position(outlier.date)
        return self._positions[outlier] - self.start

    def input_values(self, name: str, log: bool, first: int) -> Floats:
        """An input from position ``first`` on. Its first value stands in for earlier ones, as states cancel them."""
        series = self.sample.inputs[name]
        values = series.values.take(np.arange(first - series.start, self.stop - series.start), mode="clip")
        return self._log(values, name, first) if log else values

    def shaped_input(self, name: str, shape: Shape, first: int) -> Floats:
        """What enters the input's filter, from position ``first`` on."""
        if not shape.spans_dates:
            return self._apply_shape(self.input_values(name, False, first), name, shape, first)
        series = self.sample.inputs[name]
        earliest, to_come = min(first, series.start), series.window(self.stop, self.stop + shape.lead)
        return shape.along(np.append(self.input_values(name, False, earliest), to_come))[first - earliest :]

    def input_differences(self, name: str, shapes: list[Shape], depth: int, noise: Noise) -> Floats:
        """A row for each shape of the input, differenced, that begins ``depth`` dates before the response's.

        Differences from before the input's data are at their mean. In a model the starting states cancel them.
        """
        first = max(self.sample.inputs[name].start, self.start - depth)
        x = self.input_values(name, False, first)
        shaped = [
            self.shaped_input(name, shape, first) if shape.spans_dates else self._apply_shape(x, name, shape, first)
            for shape in shapes
        ]
        known = difference(np.vstack(shaped), noise)
        rows = np.empty((len(known), self.length + depth - noise.lost))
        unknown = rows.shape[1] - known.shape[1]
        if unknown:
            rows[:, :unknown] = known.sum(axis=1, keepdims=True) / max(known.shape[1], 1)
        rows[:, unknown:] = known
        return rows

    def lagged_differences(self, name: str, shape: Shape, first_lag: int, last_lag: int, noise: Noise) -> Floats:
        """A read-only row for each lag of the differenced input."""
        lags = slice(first_lag, last_lag + 1)
        if self.stand_ins:  # they come after the lags, since an input acts while closed too
            return difference(self.filled(self._all_lags(name, shape, Noise())[lags]), noise)
        return self._all_lags(name, shape, noise)[lags]

    def design(self, model: Model) -> Design:
        """Models that differ only in their ARMA orders share their rows, so the last of each differencing is kept."""
        p, d, q, seasonal_p, seasonal_d, seasonal_q, period = model.noise
        degrees = [order.r for order in model.transfer.values()]
        orders = np.array([p, q, seasonal_p, seasonal_q, period, *degrees], np.int64)
        key = d, seasonal_d * period, model.mean, model.scale
        parts = (
            model.transfer,
            model.log_inputs,
            model.shapes,
            model.regressors,
            model.calendar,
            model.outliers,
            model.priors,
        )
        if key in self._last_designs:
            last_parts, last = self._last_designs[key]
            if all(map(operator.is_, parts, last_parts)):
                return Design(last.rows, last.owners, orders, last.gaps, last.states, last.names, last.priors)
        design = self._build_design(model, orders)
        self._last_designs[key] = parts, design
        return design

    def _build_design(self, model: Model, orders: Ints) -> Design:
        noise, gaps = model.noise, len(self.gaps)
        width = self.length - noise.lost

        # All that is known in levels is differenced at once. The inputs' rows go between the early and the late parts.
        early = [self.levels(Regressor(name)) for name in model.regressors]
        late = [self.levels(model.calendar), *map(self.levels, model.outliers)]
        levels = [self._gap_dummies, *[part.rows for part in early + late], self.response(model.scale)[None]]
        known = difference(np.concatenate(levels), noise)

        blocks, owners = [known[:gaps]], [NO_FILTER] * gaps
        for number, order in enumerate(model.transfer.values()):
            if order.r:
                blocks.append(_first_pulses(order.r, width))
                owners += [number] * order.r
        states = len(owners) - gaps
        names = [name for part in early for name in part.names]
        first_late = gaps + len(names)
        if model.mean:
            blocks.append(_constant(width))
            names.insert(0, "mean")
        blocks.append(known[gaps:first_late])
        owners += [NO_FILTER] * len(names)
        for number, (name, (b, h, _)) in enumerate(model.transfer.items()):
            blocks.append(self.lagged_differences(name, model.shape_of(name), b, b + h, noise))
            names += omega_names(name, h)
            owners += [number] * (h + 1)
        blocks.append(known[first_late:])
        owners += [NO_FILTER] * (len(known) - first_late)
        for part in late:
            names += part.names

        rows = np.concatenate(blocks) if len(owners) > len(known) else known
        priors = prior_rows(model, names, gaps + states) if model.priors else _NO_PRIORS
        return Design(rows, np.array(owners, np.int64), orders, gaps, states, names, priors)

    @cached_property
    def _gap_dummies(self) -> Floats:
        dummies = np.zeros((len(self.gaps), self.length))
        for dummy, gap in zip(dummies, self.gaps.tolist(), strict=True):
            dummy[gap] = 1.0
        return dummies

    def levels(self, part: Deterministic) -> NamedRows:
        """The rows of a deterministic part before differencing."""
        if part not in self._levels:
            if part not in self._columns:
                terms = [part] if isinstance(part, Regressor) else terms_of(part)
                columns = [term.columns(self.sample, 0, self.stop) for term in terms]
                rows = columns[0] if len(columns) == 1 else np.concatenate([np.empty((0, self.stop)), *columns])
                self._columns[part] = NamedRows([name for term in terms for name in term.names], rows)
            names, rows = self._columns[part]
            self._levels[part] = NamedRows(names, self.filled(rows[:, self.start :]))
        return self._levels[part]

    def _all_lags(self, name: str, shape: Shape, noise: Noise) -> Floats:
        """Row k is the differenced input at lag k. The rows are overlapping views of one array."""
        key = name, shape, noise.d, noise.lost
        if key not in self._input_lags:
            values = self.input_differences(name, [shape], self.start + _DEEPEST_LAG, noise)[0]
            size, step = (_DEEPEST_LAG + 1, len(values) - _DEEPEST_LAG), values.itemsize
            lags = np.ndarray(size, buffer=values, strides=(step, step))[::-1]
            lags.flags.writeable = False
            self._input_lags[key] = lags
        return self._input_lags[key][:, self.start :]

    def _apply_shape(self, values: Floats, name: str, shape: Shape, first: int) -> Floats:
        return self._log(values, name, first) if shape == LOG else shape.apply(values)

    def _log(self, values: Floats, name: str, first: int) -> Floats:
        """The logs of a series that begins at position ``first``, or an error that names the date."""
        not_positive = values <= 0
        if not_positive.any():
            place = int(not_positive.argmax())
            date = self.sample.timeline.text(first + place)
            option = "log" if name == self.sample.name else "log_inputs"
            raise InputError(f"Cannot take logs of {name!r}: {date} is {values[place]:g}. Use levels ({option}=False).")
        return np.log(values)


@lru_cache(maxsize=16)
def _first_pulses(count: int, width: int) -> Floats:
    """The rows of a filter's starting states."""
    return np.eye(count, width)


@lru_cache(maxsize=16)
def _constant(width: int) -> Floats:
    return np.ones((1, width))


def _log_rate_stand_in(y: Floats) -> Floats:
    """log(y + ȳ), stretched so that its expectation moves as log E(y) does, and centred on log ȳ."""
    counts = y[~np.isnan(y)]
    mean = counts.mean() or 1.0
    logs = np.log1p(y / mean)
    logs -= np.nanmean(logs)
    covariance = np.nanmean(logs * y)
    stretch = min(counts.var() / mean / covariance, _WIDEST_LOG / np.nanmax(logs)) if np.ptp(counts) else 0.0
    return math.log(mean) + stretch * logs


def first_usable(sample: Sample, transfer: dict[str, Order]) -> int:
    """The first position at which every filter's value follows from its input and its r starting states."""
    return max([0, *(sample.inputs[name].start + b + h - r for name, (b, h, r) in transfer.items())])


def omega_names(name: str, h: int) -> list[str]:
    """The names of the coefficients of an input's numerator."""
    return [f"{name}.omega{lag}" for lag in range(h + 1)]


def difference(values: Floats, noise: Noise) -> Floats:
    """Difference along the last axis. A series of which only rounding error is left becomes exactly zero."""
    if not noise.lost:
        return values
    if values.ndim != 2:
        rows = difference(values.reshape(math.prod(values.shape[:-1]), values.shape[-1]), noise)
        return rows.reshape(*values.shape[:-1], rows.shape[1])
    if not values.flags.carray or values.dtype != np.float64:  # the kernel takes one kind of array
        values = np.array(values, np.float64, order="C")
    return difference_rows(values, noise.d, noise.D, noise.period, ROUNDING)


@lru_cache
def difference_polynomial(d: int, seasonal_d: int, period: int) -> Floats:
    """The coefficients of (1 − B)^d (1 − B^period)^D: the differences of a pulse."""
    noise = Noise(d=d, D=seasonal_d, period=period)
    pulse = np.zeros(2 * noise.lost + 1)
    pulse[noise.lost] = 1.0
    return difference(pulse, noise)


def prior_rows(model: Model, names: Sequence[str], first: int) -> Floats:
    """(regressor's number, mean, relative variance) for each name that has a prior. They count from ``first``."""
    priors, noise = model.priors, model.noise
    if DRIFT in priors and noise.d + noise.D == 1:
        drift = priors[DRIFT]
        priors = {"mean": Prior(drift.mean * noise.lost, drift.variance * noise.lost**2)} | priors
    rows = [(row, *priors[name]) for row, name in enumerate(names, first) if name in priors]
    return np.array(rows, np.float64).reshape(-1, 3)


def prior_usage(priors: Floats, beta: Floats, inverse_factor: Floats) -> tuple[float, float]:
    """Of the coefficients with a loose prior: their effective number of parameters, and their part of the squares.

    A coefficient counts as a parameter by the share of its prior variance that the data remove.
    """
    rows, means, variances = priors[priors[:, 2] > 0].T
    rows = rows.astype(int)
    posterior_variances = (inverse_factor[:, rows] ** 2).sum(axis=0)
    return float((1 - posterior_variances / variances).sum()), float(((beta[rows] - means) ** 2 / variances).sum())
