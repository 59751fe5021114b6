"""Trading or working days, leap year and Easter."""

from __future__ import annotations

from scipy.special import fdtrc

from autotf.estimation.design import Problem
from autotf.estimation.solution import Solution
from autotf.options import Options
from autotf.spec.model import TRADING_DAYS, Calendar
from autotf.spec.record import Record
from autotf.terms.holiday_counts import check_holidays, uncovered_years

# TRAMO's thresholds: the p-value of the F-test on day regressors, and the t-values of leap year and Easter.
DAYS_LEVEL = 0.01
LEAP_YEAR_T = 2.0
EASTER_T = 2.2
# With less, the eight calendar regressors would use up a quarter of the data or see Easter in March only by luck.
_LEAST_YEARS, _LEAST_OBSERVATIONS = 4, 32
_SPARE_FREEDOM = 16
_DAY_CHOICES = {0: "none", 1: "working days", 6: "trading days"}


def empty_calendar(problem: Problem, options: Options, record: Record) -> Calendar | None:
    """The calendar, as yet without effects, in which to look for them; None if they are not to be looked for."""
    timeline, name = problem.sample.timeline, problem.sample.name
    holidays = check_holidays(options.calendar) if isinstance(options.calendar, str) else None
    if options.calendar is False:
        record.pinned("calendar", "none")
        return None
    if not timeline.has_calendar:
        record.decide("calendar", "none", "Calendar effects need monthly or quarterly dates.")
        if holidays:
            record.warn(f"The calendar {holidays!r} was left out: {name!r} has no monthly or quarterly dates.", "data")
        return None
    least = max(_LEAST_YEARS * timeline.period, _LEAST_OBSERVATIONS)
    if (count := len(problem.sample.y)) < least:
        record.decide("calendar", "none", "There are too few observations to test for calendar effects.", count, least)
        record.warn(f"Calendar effects were left out: they need {least} observations and {name!r} has {count}.", "data")
        return None
    if holidays and (years := uncovered_years(holidays, timeline.label(0).year, timeline.label(count - 1).year)):
        span = f"{len(years)} of the years from {years[0]} to {years[-1]}"
        record.warn(f"The holidays of {holidays} are not known for {span}; day counts there are not corrected.", "data")
    return Calendar(easter_window=options.easter_window, holidays=holidays)


def choose_calendar(solution: Solution, empty: Calendar, record: Record) -> Solution:
    """Test every effect with the ARMA coefficients of the model that has them all."""
    model = solution.model
    if solution.exact or solution.freedom + len(model.calendar.terms) < _SPARE_FREEDOM + len(TRADING_DAYS) + 2:
        record.decide("calendar", "none", "The model leaves too little to test calendar effects on.")
        return solution.refit(model.replace(calendar=empty)) if model.calendar else solution

    def with_days(days: int) -> Calendar:
        return empty._replace(days=days, leap_year=True, easter=True)

    fits = {6: solution.refit(model.replace(calendar=with_days(6)))}
    fits |= {days: fits[6].refit(model.replace(calendar=with_days(days)), tolerance=None) for days in (1, 0)}
    pvalues = {days: _f_test(fits[0], fits[days]) for days in (1, 6)}
    days = 6 if pvalues[6] < min(pvalues[1], DAYS_LEVEL) else int(pvalues[1] < DAYS_LEVEL)
    best = min(pvalues, key=pvalues.__getitem__)
    others = tuple((_DAY_CHOICES[count], pvalues[count]) for count in pvalues if count != days)
    reason = "The smaller p-value of the F-tests for working days and for six trading days."
    record.decide("trading days", _DAY_CHOICES[days], reason, pvalues[best], DAYS_LEVEL, others)

    leap_year, easter = (fits[days].t_values[term] for term in ("leap_year", "easter"))
    calendar = empty._replace(
        days=days, leap_year=days > 0 and abs(leap_year) > LEAP_YEAR_T, easter=abs(easter) > EASTER_T
    )
    reason = "Its t-value." if days else "It comes only with day effects; the statistic is its t-value."
    record.decide("leap year", "yes" if calendar.leap_year else "no", reason, leap_year, LEAP_YEAR_T)
    record.decide("Easter", "yes" if calendar.easter else "no", "Its t-value.", easter, EASTER_T)
    return solution if calendar == model.calendar else fits[6].refit(model.replace(calendar=calendar))


def _f_test(small: Solution, large: Solution) -> float:
    extra = large.rank - small.rank
    if extra <= 0:
        return 1.0
    return float(fdtrc(extra, large.freedom, max(small.rss / large.rss - 1, 0.0) * large.freedom / extra))
