"""The search for calendar effects: day counts and feasts in months and quarters, cycles and holidays in finer data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from scipy.special import fdtrc

from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution
from autotf.estimation.terms.almanac import almanac_for, check_holidays, feasts_of, own_dates
from autotf.identification.calendar.cycles import choose_cycles, cycles_searched
from autotf.identification.calendar.feasts import choose_feasts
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
_LEAST_YEARS, _LEAST_OBSERVATIONS = 4, 32
_SPARE_FREEDOM = 16
_DAY_CHOICES = {0: "none", 1: "working days", 6: "trading days"}

#: Chooses between logs and levels again, once cycles are out of the noise.
Rescale = Callable[[Solution, Options, Record], Solution]


def empty_calendar(problem: Problem, options: Options, record: Record) -> Calendar | None:
    """The calendar, as yet without effects, in which to look for them; None if they are not to be looked for."""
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
    least = max(_LEAST_YEARS * timeline.period, _LEAST_OBSERVATIONS)
    pinned_in = any((options.pinned_calendar or {}).values())
    if timeline.has_calendar and not pinned_in and (count := len(problem.sample.y)) < least:
        record.decide("calendar", "none", "calendar_too_short", count, least, measure="count")
        record.note("too_short_for_calendar", series=name, count=count, least=least)
        return None
    stock_day, almanac = options.stock_day if timeline.has_calendar else None, almanac_for(timeline, holidays, own)
    return Calendar(easter_window=options.easter_window, holidays=holidays, stock_day=stock_day, almanac=almanac)


def borrowed_calendar(model: Model) -> Calendar:
    """The calendar effects that other series vouch for. They have priors, and are not tested."""
    if not model.priors:
        return Calendar()
    borrowed = {name for name, prior in model.priors.items() if prior.variance}
    found = model.calendar.without(set(model.calendar.terms) - borrowed)
    return found or Calendar()


def choose_calendar(
    solution: Solution, empty: Calendar, options: Options, record: Record, rescale: Rescale
) -> Solution:
    """The model with the calendar effects that pass their tests, in place of any that it has."""
    model, by_month = solution.model, solution.problem.sample.timeline.has_calendar
    if borrowed := borrowed_calendar(model):
        if borrowed.monthly_terms:
            return solution
        empty = empty._replace(cycles=borrowed.cycles)
    if solution.exact or solution.freedom + len(model.calendar.terms) < _SPARE_FREEDOM + len(TRADING_DAYS) + 2:
        record.decide("calendar", "none", "calendar_no_freedom")
        bare = empty._replace(**_pins(empty, options, record)) if by_month else empty
        return solution.refit(model.replace(calendar=bare)) if model.calendar or bare else solution
    if by_month:
        return _for_months(solution, empty, options, record)
    return _for_days(solution, empty, options, record, rescale)


def _pins(empty: Calendar, options: Options, record: Record) -> dict[str, Any]:
    """The effects that the user put in or left out, which are not tested."""
    pins = dict(options.pinned_calendar or {})
    if empty.stock_day and pins.get("days"):
        pins["days"] = 6  # a stock has no count of working days
    for name, pin in pins.items():
        if name == "days":
            record.pinned("trading_days", _DAY_CHOICES[pin])
        else:
            record.pinned(name, "yes" if pin else "no")
    return pins


def _for_months(solution: Solution, empty: Calendar, options: Options, record: Record) -> Solution:
    """Test every effect with the ARMA coefficients of the model that has them all."""
    model, feasts, stock = solution.model, solution.model.calendar.feasts, bool(empty.stock_day)
    full = empty._replace(
        days=6, leap_year=not stock, easter=not empty.holidays or "easter" in feasts_of(empty.holidays)
    )
    pins = _pins(empty, options, record)
    full = full._replace(**pins)
    widest = solution.refit(model.replace(calendar=full._replace(feasts=feasts) if feasts else full))
    if empty.almanac and ("easter" not in pins or options.feasts):  # a pinned Easter settles the moving feasts
        bare = widest.refit(model.replace(calendar=full), tolerance=None) if feasts else widest
        full = full._replace(feasts=choose_feasts(bare, False, record))
        widest = widest if full == widest.model.calendar else widest.refit(model.replace(calendar=full))

    fewer = () if "days" in pins else (0,) if stock else (1, 0)
    fits = {days: widest.refit(model.replace(calendar=full._replace(days=days)), tolerance=None) for days in fewer}
    fits[full.days] = widest
    days = full.days if "days" in pins else _choose_days(fits, record)
    leap_year, easter = (fits[days].t_values.get(term, 0.0) for term in ("leap_year", "easter"))
    tested, needed = days > 0 or options.method == "auto", LEAP_YEAR_T if days else LEAP_YEAR_ALONE_T
    calendar = full._replace(days=days, leap_year=tested and abs(leap_year) > needed, easter=abs(easter) > EASTER_T)
    calendar = calendar._replace(**pins)
    if full.leap_year and "leap_year" not in pins:
        reason = "leap_year_tested" if tested else "leap_year_needs_days"
        record.decide("leap_year", "yes" if calendar.leap_year else "no", reason, leap_year, needed, measure="t")
    if full.easter and "easter" not in pins:
        record.decide("easter", "yes" if calendar.easter else "no", "easter_tested", easter, EASTER_T, measure="t")
    unchanged = calendar == model.calendar and calendar.almanac is model.calendar.almanac
    return solution if unchanged else widest.refit(model.replace(calendar=calendar))


def _choose_days(fits: dict[int, Solution], record: Record) -> int:
    pvalues = {days: _f_test(fits[0], fits[days]) for days in (1, 6) if days in fits}
    best = min(pvalues, key=pvalues.__getitem__)
    days = best if pvalues[best] < DAYS_LEVEL else 0
    others = tuple((_DAY_CHOICES[count], pvalues[count]) for count in pvalues if count != days)
    reason = "trading_days_tested" if 1 in fits else "trading_days_of_stock"
    record.decide("trading_days", _DAY_CHOICES[days], reason, pvalues[best], DAYS_LEVEL, others, measure="p")
    return days


def _for_days(solution: Solution, empty: Calendar, options: Options, record: Record, rescale: Rescale) -> Solution:
    """Holidays come before the cycles, lest many Fourier terms stand in for one peak, and again after them."""
    borrowed = [cycle.name for cycle in empty.cycles]
    repeated = cycles_searched(solution.problem.sample, options)
    cycles = [name for name in repeated if name not in borrowed]
    asked, yearly = bool(empty.holidays or empty.own), "year" in repeated
    if not repeated and not asked:
        record.decide("calendar", "none", "calendar_nothing_to_search")
        return solution

    def with_calendar(solution: Solution, calendar: Calendar) -> Solution:
        return solution.refit(solution.model.replace(calendar=calendar))

    def with_holidays(solution: Solution) -> Solution:
        calendar, t_values = solution.model.calendar, solution.t_values
        if weak := [str(feast) for feast in calendar.feasts if abs(t_values[str(feast)]) < _HOLIDAY_T]:
            solution = with_calendar(solution, calendar := calendar.without(weak))
        found = choose_feasts(solution, yearly, record) if asked or yearly else ()
        return with_calendar(solution, calendar._replace(feasts=(*calendar.feasts, *found))) if found else solution

    if solution.model.calendar.terms != empty.terms:
        return with_holidays(choose_cycles(solution, cycles, record))
    solution = with_holidays(solution.refit(solution.model.replace(calendar=empty), tolerance=None))
    solution = choose_cycles(solution, cycles, record)
    if solution.model.calendar.cycles:
        solution = rescale(solution, options, record)
    return with_holidays(solution)


def _f_test(small: Solution, large: Solution) -> float:
    extra = large.rank - small.rank
    if extra <= 0:
        return 1.0
    return float(fdtrc(extra, large.freedom, max(small.rss / large.rss - 1, 0.0) * large.freedom / extra))
