"""What one series says of the coefficients that a panel shares.

Every series gets the same wide regression, with ARIMA(0,1,1) noise: cycles, calendar effects, the user's regressors,
free lags of each input and a drift. Effects are relative, in logs or as shares of the series' mean size, so that a
large and a small shop can be compared.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.estimation.design import Problem, omega_names
from autotf.estimation.kernels.likelihood import whiten
from autotf.estimation.terms.almanac import almanac_for, own_dates
from autotf.estimation.terms.countries import check_holidays, feasts_of
from autotf.estimation.terms.term import Regressor
from autotf.identification.calendar.cycles import widest_cycle
from autotf.identification.counts import are_counts
from autotf.identification.filters.weights import longest_lag
from autotf.identification.noise.seasonality import long_enough
from autotf.identification.noise.transformation import may_log
from autotf.model.calendar import SEASON, Calendar, Cycle
from autotf.model.options import Options
from autotf.model.scale import COUNTS, LEVELS, LOGS
from autotf.model.specification import Model, Noise, Order

#: The moving-average coefficients tried, from noise around a level to a smooth trend. The first is the start.
THETAS = (-0.7, -0.95, -0.35, 0.2)
#: Dates beyond those that the coefficients use up. With fewer, nothing tells a season from the shocks.
SPARE = 5
_MOST_PAIRS = 12  # all that a day of hours has
# Seasons and effects change, so only the latest dates count: six years of months, or three of weeks or days.
_LATEST_CYCLES, _LATEST_YEARS, _LEAST_DATES, _MOST_DATES = 6, 3, 72, 1_100
_DATES_PER_LAG = 6


class Member(NamedTuple):
    """A prepared sample, with the options that it is modelled under."""

    sample: Sample
    options: Options


class Block(NamedTuple):
    """Coefficients that are borrowed together. ``sizes`` are their expected squares, up to a common factor."""

    kind: str
    name: str
    terms: tuple[str, ...]
    sizes: tuple[float, ...]


@dataclass(frozen=True)
class Layout:
    """The wide regression. ``lags`` has each input's longest."""

    calendar: Calendar
    lags: dict[str, int]
    log_inputs: tuple[str, ...]
    regressors: tuple[str, ...]

    @classmethod
    def of(cls, members: Sequence[Member]) -> "Layout":
        samples = [member.sample for member in members]
        first, options = members[0]
        lengths = [min(len(sample.y), _window(sample)) for sample in samples]
        timeline, typical = first.timeline, int(np.median(lengths))
        dated = any(member.options.calendar for member in members)
        by_dates = timeline.cycle_lengths if dated and not options.period else {}
        spans = {name: span for name, span in (by_dates or {SEASON: timeline.period}).items() if name != "month"}
        cycles = [_cycle(first, name, span) for name, span in spans.items() if 2 <= span <= max(lengths) - SPARE]
        calendar = Calendar(cycles=tuple(cycles))
        if dated and timeline.has_calendar and cycles:
            days = 6 if long_enough(typical, timeline.period) else 1
            calendar = calendar._replace(days=days, leap_year=True, easter=True)
        names = sorted({name for sample in samples for name in sample.inputs})
        lag = min(longest_lag(typical, timeline.period, options), typical // (_DATES_PER_LAG * max(len(names), 1)))
        # An elasticity, if the input is positive in most series; the others keep their own effect.
        logged = [
            name
            for name in names
            if np.mean([_logged(member, name) for member in members if name in member.sample.inputs]) > 0.5
        ]
        regressors = sorted({name for sample in samples for name, z in sample.regressors.items() if not z.is_constant})
        return cls(calendar, dict.fromkeys(names, lag), tuple(logged), tuple(regressors))

    @cached_property
    def blocks(self) -> list[Block]:
        """Higher harmonics are expected to be weaker, as in a curve whose changes from date to date are independent."""
        found = [
            Block("cycle", cycle.name, cycle.terms, tuple(k**-2.0 for _, k, _ in cycle.waves))
            for cycle in self.calendar.cycles
        ]
        if terms := self.calendar.monthly_terms:  # a day more or less; Easter moves about two
            found.append(
                Block("calendar", "calendar", terms, tuple(4.0 if term == "easter" else 1.0 for term in terms))
            )
        found += [Block("regressor", name, Regressor(name).names, (1.0,)) for name in self.regressors]
        found += [Block("input", name, tuple(omega_names(name, h)), (1.0,) * (h + 1)) for name, h in self.lags.items()]
        return [*found, Block("drift", "drift", ("mean",), (1.0,))]

    @cached_property
    def terms(self) -> dict[str, int]:
        """The place of each."""
        return {term: place for place, term in enumerate(term for block in self.blocks for term in block.terms)}

    def model_of(self, series: Member) -> Model:
        """As much of the regression as this series' data and options allow."""
        sample, options = series
        usable = [name for name in self.lags if name in sample.inputs and len(sample.inputs[name].values)]
        names = [
            name
            for name in usable
            if (_logged(series, name) if name in self.log_inputs else not options.pinned_log(name))
        ]
        return Model(
            Noise(0, 1, 1, period=sample.period),
            mean=True,
            transfer={name: Order(0, self.lags[name], 0) for name in names},
            log_inputs=tuple(name for name in names if name in self.log_inputs),
            calendar=self._calendar_of(series),
            regressors=tuple(name for name in self.regressors if name in sample.regressors),
        )

    def _calendar_of(self, series: Member) -> Calendar:
        """With the series' own holidays. One that pins its calendar effects, or is a stock, has only the cycles."""
        sample, options = series
        calendar = self.calendar
        if not options.calendar or options.pinned_calendar or options.stock_day or options.feasts:
            return Calendar(cycles=calendar.cycles)
        place = check_holidays(options.calendar) if isinstance(options.calendar, str) else None
        if not calendar.monthly_terms:
            return calendar
        return calendar._replace(
            easter=not place or "easter" in feasts_of(place),
            easter_window=options.easter_window,
            easter_end=options.easter_end,
            holidays=place,
            almanac=almanac_for(sample.timeline, place, own_dates(vars(options))),
        )


def _cycle(sample: Sample, name: str, span: float) -> Cycle:
    cycle = widest_cycle(sample.timeline, name, _MOST_PAIRS)
    return cycle.without([term for term, k, sine in cycle.waves if sine and 2 * k == span])  # it is zero at every date


def _logged(series: Member, name: str) -> bool:
    return series.options.pinned_log(name) is not False and bool((series.sample.inputs[name].values > 0).all())


def _window(sample: Sample) -> int:
    year = sample.timeline.cycle_lengths.get("year")
    return min(max(round(_LATEST_YEARS * year) if year else _LATEST_CYCLES * sample.period, _LEAST_DATES), _MOST_DATES)


class Regression(NamedTuple):
    """A series' whitened regression on one scale and under one θ.

    ``rows`` has one for each term of the layout, then the response. ``unit`` is what the response was divided by, and
    ``offset`` the part of the log-likelihood of y that depends on no coefficient.
    """

    rows: Floats
    dates: int
    log: bool
    unit: float
    offset: float
    theta: float


def regressions_of(series: Member, layout: Layout, model: Model, thetas: Sequence[float] = THETAS) -> list[Regression]:
    """For each θ, in logs and in levels as the options allow, or for counts. Nothing if the series never moves."""
    sample, options = series
    problem = Problem(sample, max(len(sample.y) - _window(sample), 0))
    observed = sample.y[problem.start :][~problem.missing]
    if len(observed) < 2 or not np.ptp(observed):
        return []
    if are_counts(sample, options):
        scales = [COUNTS]
    else:
        scales = [LOGS] if may_log(sample, options) else []
        scales += [] if options.log else [LEVELS]
    size, count, terms = float(np.abs(observed).mean()), len(observed) - 1, layout.terms
    design = problem.design(model)
    responses = [np.diff(problem.response(scale)) / (1.0 if scale.log else size) for scale in scales]
    raw, gaps = np.vstack([design.rows[:-1], *responses]), design.gaps
    found = []
    places = [terms[name] for name in design.names]
    for theta in thetas:
        white = np.empty_like(raw)
        log_determinant = whiten(np.array([theta]), design.orders, raw, white)
        if gaps:  # the first rows are the missing values' dummies, which are projected out
            basis, triangle = np.linalg.qr(white[:gaps].T)
            log_determinant += 2 * np.log(np.maximum(np.abs(triangle.diagonal()), np.finfo(float).eps)).sum()
            white = white[gaps:] - white[gaps:] @ basis @ basis.T
        for scale, response in zip(scales, white[len(places) :], strict=True):
            rows = np.zeros((len(terms) + 1, raw.shape[1]))
            rows[places], rows[-1] = white[: len(places)], response
            jacobian = np.log(observed[1:]).sum() if scale == LOGS else count * np.log(size)
            offset = float(-log_determinant / 2 - jacobian)
            found.append(Regression(rows, count, scale.log, 1.0 if scale.log else size, offset, theta))
    return found
