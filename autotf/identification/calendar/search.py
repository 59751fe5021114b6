"""The search for calendar effects.

Months and quarters get TRAMO's tests of trading days, leap year and Easter, and a search among the country's moving
feasts. Weekly and finer data get Fourier terms for their cycles, and a search among holidays.
"""

from collections.abc import Callable
from typing import Any

from scipy.special import fdtrc

from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution
from autotf.estimation.terms.almanac import almanac_for, own_dates
from autotf.estimation.terms.countries import check_holidays, feasts_of
from autotf.identification.calendar.cycles import choose_cycles, cycles_searched
from autotf.identification.calendar.feasts import choose_feasts, has_days
from autotf.model.calendar import TRADING_DAYS, Calendar
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model

# TRAMO's thresholds: the p-value of the F-test on day regressors, and the t-values of leap year and Easter.
DAYS_LEVEL = 0.01
LEAP_YEAR_T = 2.0
EASTER_T = 2.2
LEAP_YEAR_ALONE_T = 3.0  # TRAMO refuses it without day effects; a few Februaries are all the evidence, so it needs more
_HOLIDAY_T = 3.0  # what a holiday that was found under the first noise model must keep under the final one
# With less, the eight calendar regressors would use up a quarter of the data or see Easter in March only by luck.
_LEAST_YEARS = 4
_LEAST_OBSERVATIONS = 32
_LEAST_FREEDOM = 16 + len(TRADING_DAYS) + 2  # 16 to spare after the trading days, leap year and Easter

# `Calendar.days` is the number of day regressors.
_NO_DAYS, _WORKING_DAYS, _TRADING_DAYS = 0, 1, 6
_DAY_CHOICES = {_NO_DAYS: "none", _WORKING_DAYS: "working days", _TRADING_DAYS: "trading days"}

#: Chooses between logs and levels again, once cycles are out of the noise.
Rescale = Callable[[Solution, Options, Record], Solution]


def empty_calendar(problem: Problem, options: Options, record: Record, given: Model | None = None) -> Calendar | None:
    """The calendar, as yet without effects, in which to look for them; None if they are not to be looked for.

    A series is not called too short for effects that the ``given`` model has borrowed.
    """
    timeline, name = problem.sample.timeline, problem.sample.name
    holidays = check_holidays(options.calendar) if isinstance(options.calendar, str) else None
    own = own_dates(vars(options))
    if options.calendar is False:
        record.pinned("calendar", "none")
        if own or options.stock_day:
            record.note("calendar_options_unused")
        return None
    if options.stock_day and not timeline.has_calendar:
        record.warn("stock_day_needs_dates", series=name)
    if not timeline.has_calendar and not timeline.cycle_lengths:
        record.decide("calendar", "none", "calendar_no_dates")
        if holidays:
            record.warn("calendar_needs_dates", calendar=holidays, series=name)
        elif own:
            record.warn("holidays_need_dates", series=name)
        return None

    count, least = len(problem.sample.y), max(_LEAST_YEARS * timeline.period, _LEAST_OBSERVATIONS)
    effect_is_pinned = any((options.pinned_calendar or {}).values())
    if timeline.has_calendar and count < least and not effect_is_pinned:
        record.decide("calendar", "none", "calendar_too_short", count, least, measure="count")
        if given is None or not borrowed_calendar(given).monthly_terms:
            record.note("too_short_for_calendar", series=name, count=count, least=least)
        return None
    return Calendar(
        easter_window=options.easter_window,
        easter_end=options.easter_end,
        holidays=holidays,
        stock_day=options.stock_day if timeline.has_calendar else None,
        almanac=almanac_for(timeline, holidays, own),
    )


def borrowed_calendar(model: Model) -> Calendar:
    """The calendar effects that come from a panel. They have priors, and are not tested."""
    if not model.priors:
        return Calendar()
    borrowed = {name for name, prior in model.priors.items() if prior.variance}
    calendar = model.calendar.without(set(model.calendar.terms) - borrowed)
    return calendar or Calendar()


def choose_calendar(
    solution: Solution, empty: Calendar, options: Options, record: Record, rescale: Rescale, every_day: bool = True
) -> Solution:
    """The model with the calendar effects that pass their tests, in place of any that it has.

    ``empty`` comes from `empty_calendar`. Without ``every_day``, the only dates tried are the holidays and the turn of
    the year, which is far quicker.
    """
    model, monthly = solution.model, solution.problem.sample.timeline.has_calendar
    borrowed = borrowed_calendar(model)
    if borrowed.monthly_terms:
        return solution
    if borrowed:
        empty = empty._replace(cycles=borrowed.cycles)
    if solution.exact or solution.freedom + len(model.calendar.terms) < _LEAST_FREEDOM:
        record.decide("calendar", "none", "calendar_no_freedom")
        untested = empty._replace(**_pinned_effects(empty, options, record)) if monthly else empty
        return _refit(solution, untested) if model.calendar or untested else solution
    if monthly:
        return _choose_monthly_effects(solution, empty, options, record)
    return _choose_daily_effects(solution, empty, options, record, rescale, every_day)


def _refit(solution: Solution, calendar: Calendar, hold_arma: bool = False) -> Solution:
    model = solution.model.replace(calendar=calendar)
    return solution.refit(model, tolerance=None) if hold_arma else solution.refit(model)


def _pinned_effects(empty: Calendar, options: Options, record: Record) -> dict[str, Any]:
    """The effects that the user put in or left out, which are not tested, as fields of a `Calendar`."""
    pins = dict(options.pinned_calendar or {})
    if empty.stock_day and pins.get("days"):
        pins["days"] = _TRADING_DAYS  # a stock has no count of working days
    for name, pin in pins.items():
        if name == "days":
            record.pinned("trading_days", _DAY_CHOICES[pin])
        else:
            record.pinned(name, "yes" if pin else "no")
    return pins


def _choose_monthly_effects(solution: Solution, empty: Calendar, options: Options, record: Record) -> Solution:
    """Test every effect with the ARMA coefficients of the model that has them all."""
    present, is_stock = solution.model.calendar, bool(empty.stock_day)
    pins = _pinned_effects(empty, options, record)
    keeps_easter = not empty.holidays or "easter" in feasts_of(empty.holidays)
    full = empty._replace(days=_TRADING_DAYS, leap_year=not is_stock, easter=keeps_easter)._replace(**pins)
    widest = _refit(solution, full._replace(feasts=present.feasts) if present.feasts else full)

    # The moving feasts, unless a pinned Easter settles them.
    if empty.almanac and ("easter" not in pins or options.feasts):
        without_feasts = _refit(widest, full, hold_arma=True) if present.feasts else widest
        full = full._replace(feasts=choose_feasts(without_feasts, False, record))
        if full != widest.model.calendar:
            widest = _refit(widest, full)

    # The day regressors.
    days, fits = full.days, {full.days: widest}
    if "days" not in pins:
        for fewer in [_NO_DAYS] if is_stock else [_WORKING_DAYS, _NO_DAYS]:
            fits[fewer] = _refit(widest, full._replace(days=fewer), hold_arma=True)
        days = _choose_days(fits, record)

    # Leap year and Easter, beside the chosen day regressors.
    leap_year_t = fits[days].t_values.get("leap_year", 0.0)
    easter_t = fits[days].t_values.get("easter", 0.0)
    leap_year_tested = days != _NO_DAYS or options.method == "auto"
    critical = LEAP_YEAR_ALONE_T if days == _NO_DAYS else LEAP_YEAR_T
    leap_year, easter = leap_year_tested and abs(leap_year_t) > critical, abs(easter_t) > EASTER_T
    if full.leap_year and "leap_year" not in pins:
        reason = "leap_year_tested" if leap_year_tested else "leap_year_needs_days"
        record.decide("leap_year", "yes" if leap_year else "no", reason, leap_year_t, critical, measure="t")
    if full.easter and "easter" not in pins:
        record.decide("easter", "yes" if easter else "no", "easter_tested", easter_t, EASTER_T, measure="t")

    chosen = full._replace(days=days, leap_year=leap_year, easter=easter)._replace(**pins)
    if chosen == present and chosen.almanac is present.almanac:
        return solution
    return _refit(widest, chosen)


def _choose_days(fits: dict[int, Solution], record: Record) -> int:
    """Working days or trading days, whichever has the lower p-value against no day effect, if that is low enough."""
    pvalues = {days: _f_test(fits[_NO_DAYS], fits[days]) for days in (_WORKING_DAYS, _TRADING_DAYS) if days in fits}
    best = min(pvalues, key=pvalues.__getitem__)
    chosen = best if pvalues[best] < DAYS_LEVEL else _NO_DAYS
    others = tuple((_DAY_CHOICES[days], pvalue) for days, pvalue in pvalues.items() if days != chosen)
    reason = "trading_days_tested" if _WORKING_DAYS in fits else "trading_days_of_stock"
    record.decide("trading_days", _DAY_CHOICES[chosen], reason, pvalues[best], DAYS_LEVEL, others, measure="p")
    return chosen


def _f_test(small: Solution, large: Solution) -> float:
    """The p-value of the regressors that the large model adds."""
    added = large.rank - small.rank
    if added <= 0:
        return 1.0
    statistic = max(small.rss / large.rss - 1, 0.0) * large.freedom / added
    return float(fdtrc(added, large.freedom, statistic))


def _choose_daily_effects(
    solution: Solution, empty: Calendar, options: Options, record: Record, rescale: Rescale, every_day: bool
) -> Solution:
    """Cycles, then holidays. In weekly data Fourier terms could stand in for one peak, so holidays come first too."""
    repeated = cycles_searched(solution.problem.sample, options)
    borrowed = {cycle.name for cycle in empty.cycles}
    cycles = [name for name in repeated if name not in borrowed]
    has_holidays, fixed_dates = bool(empty.holidays or empty.own), every_day and "year" in repeated
    if not repeated and not has_holidays:
        record.decide("calendar", "none", "calendar_nothing_to_search")
        return solution

    def revise_holidays(solution: Solution) -> Solution:
        """Drop those that have become weak, then look for more."""
        calendar = solution.model.calendar
        weak = [str(feast) for feast in calendar.feasts if abs(solution.t_values[str(feast)]) < _HOLIDAY_T]
        if weak:
            calendar = calendar.without(weak)
            solution = _refit(solution, calendar)
        found = choose_feasts(solution, fixed_dates, record) if has_holidays or options.method == "auto" else ()
        return _refit(solution, calendar._replace(feasts=(*calendar.feasts, *found))) if found else solution

    if solution.model.calendar.terms != empty.terms:  # a second round, which starts from what the first found
        return revise_holidays(choose_cycles(solution, cycles, record))
    solution = _refit(solution, empty, hold_arma=True)
    if not has_days(solution.problem.sample.timeline):
        solution = revise_holidays(solution)
    solution = choose_cycles(solution, cycles, record)
    if solution.model.calendar.cycles:
        solution = rescale(solution, options, record)
    return revise_holidays(solution)
