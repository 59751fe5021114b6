"""The checks of a fitted model: what a user should know before trusting it.

`CHECKS` lists them all. Each takes the solution, the options and the record, and writes a warning for what needs
action, or a note for what is harmless. None changes the model; `without_absorbed` does that, just before they run.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from autotf.data.sample import Sample
from autotf.data.timeline import Timeline
from autotf.estimation.design import omega_names
from autotf.estimation.diagnostics import ljung_box
from autotf.estimation.effects import Estimated, filter_of
from autotf.estimation.kernels.optimiser import EXACT
from autotf.estimation.solution import Solution
from autotf.estimation.terms.almanac import days_from_text, years_of
from autotf.estimation.terms.countries import regional_holidays
from autotf.estimation.terms.feasts import covered_years
from autotf.estimation.terms.term import Regressor
from autotf.identification.calendar.cycles import (
    LEAST_REPEATS,
    cycle_is_left,
    looks_cyclic,
    unmodelled_period,
    year_length,
)
from autotf.identification.calendar.search import borrowed_calendar
from autotf.identification.inputs.completion import LONG_AGO
from autotf.identification.inputs.feedback import warn_of_feedback
from autotf.identification.inputs.interventions import kind_of
from autotf.identification.noise.outliers import LEAST_FREEDOM
from autotf.model.calendar import Calendar
from autotf.model.options import Options
from autotf.model.record import Figures, Notice, Record
from autotf.model.specification import Model

_DATES_SHOWN = 3  # in one message
_UNIT_DENOMINATOR = 0.995  # a partial autocorrelation of δ(B) past which a response is as good as permanent
_FAR = 0.2  # of the width of an input's past range, beyond where a trend across that range would have taken it
_FAR_IF_OBSERVED = 3.0  # a value that is already observed is no plan, and is screened as a data error instead

_USUAL_HORIZON = 12
_RECENT = 12  # the last dates, on which a forecast chiefly rests
_MANY_GAPS = 0.25  # as a share of the dates
_YEARLY_LIST = 3  # a list of the user's with dates in so many years is meant to go on
_MANY_SPIKES = 10  # additive outliers, in daily data without holidays

RESIDUAL_LEVEL = 0.01
# A long series fails any test. A warning needs firm evidence, and enough left in the residuals to spoil a forecast:
# squared autocorrelations that add to this much more than chance gives.
_FIRM_LEVEL = 0.001
_HARMFUL_SHARE = 0.15
_HUGE_RESIDUAL = 5.0  # standard deviations, TERROR's "likely error"; more in a short series, by Student's t
_HEAVY_RESIDUAL = 0.1  # an old one needs action only if it adds this share to the variance


def check_fit(solution: Solution, options: Options, record: Record) -> None:
    """Run all the `CHECKS`, for a new fit and for an update alike."""
    for check in CHECKS:
        check(solution, options, record)


def without_absorbed(solution: Solution, record: Record) -> Model:
    """The model less the terms that the data cannot tell from the others, each dropped with a warning."""
    model, absorbed = solution.model, set(solution.absorbed)
    if not absorbed:
        return model
    regressors = []
    for name in model.regressors:
        if Regressor(name).names[0] in absorbed:
            record.warn("regressor_absorbed", regressor=name)
        else:
            regressors.append(name)
    for name, order in model.transfer.items():
        if absorbed.intersection(omega_names(name, order.h)):
            record.warn("input_dropped", input=name, why="absorbed")
            record.decide("filter", "dropped", "filter_dropped", input=name, why="absorbed")
            model = model.with_filter(name, None)
    outliers = []
    for outlier in model.outliers:
        if str(outlier) in absorbed:
            record.warn("outlier_absorbed", outlier=outlier)
        else:
            outliers.append(outlier)
    calendar = model.calendar
    if terms := absorbed.intersection(calendar.terms):
        record.warn("calendar_effect_absorbed", term=min(terms))
        calendar = calendar.without(terms)
    mean = model.mean and "mean" not in absorbed
    return model.replace(regressors=tuple(regressors), outliers=tuple(outliers), calendar=calendar, mean=mean)


def _check_convergence(solution: Solution, _options: Options, record: Record) -> None:
    if not solution.converged:
        record.warn("not_converged")


def _check_gaps(solution: Solution, _options: Options, record: Record) -> None:
    """Count the gaps in y, and warn if the data cannot determine one of them."""
    problem = solution.problem
    is_open = ~problem.sample.closed_at(problem.start, problem.stop)[problem.gaps]
    if not is_open.any():
        return
    record.decide("gaps", f"{is_open.sum()} interpolated", "gaps_left_out")
    pivots = solution.lower.diagonal()[: solution.design.gaps]
    if (pivots[is_open] == 0).any():
        record.warn("season_never_observed", series=problem.sample.name)


def _check_input_starts(solution: Solution, _options: Options, record: Record) -> None:
    """An input that starts late costs the output its earlier history."""
    sample = solution.problem.sample
    for name, series in sample.inputs.items():
        if series.start <= 0:
            continue
        figures = {"input": name, "date": sample.timeline.text(series.start), "series": sample.name}
        start = sample.timeline.text(solution.problem.start)
        if name not in solution.model.transfer:
            record.note("unused_input_starts_late", **figures)
        elif series.start > len(sample.y) / 2:
            record.warn("input_starts_very_late", start=start, **figures)
        else:
            record.note("input_starts_late", start=start, **figures)


def _check_responses(solution: Solution, _options: Options, record: Record) -> None:
    for name in solution.model.transfer:
        if kind := kind_of(solution.problem.sample, name):
            record.note("input_is_intervention", input=name, form=kind)
        if lead := solution.model.shape_of(name).lead:
            sample = solution.problem.sample
            is_known = sample.inputs[name].observed().stop >= len(sample.y) + lead
            record.note("input_acts_early", input=name, series=sample.name, lead=lead, known=is_known)
        if np.abs(solution.blocks[f"{name}.delta"]).max(initial=0.0) > _UNIT_DENOMINATOR:
            record.warn("response_never_dies", input=name)


def _check_input_gaps(solution: Solution, _options: Options, record: Record) -> None:
    """Filled gaps get a note, as do last values not yet published. Many, or most of the recent ones, need action."""
    sample, model = solution.problem.sample, solution.model
    end = len(sample.y)
    for name, series in sample.inputs.items():
        if not series.filled:
            continue
        first, set_aside = series.given().start, dict(series.slips)
        gaps = [position for position in series.filled if first < position < end and position not in set_aside]
        if not gaps:
            continue
        how = kind_of(sample, name) or ("model" if gaps[-1] >= LONG_AGO else "lines")
        figures = {"input": name, **first_dates(sample, gaps), "how": how}
        felt = np.array(gaps) + model.transfer[name].b if name in model.transfer else np.array([])  # by y
        felt = felt[(felt >= 0) & (felt < end)]
        if len(felt) > _MANY_GAPS * end or np.count_nonzero(felt >= end - _RECENT) > _RECENT / 2:
            record.warn("input_gaps", **figures)
        else:
            record.note("input_gaps", **figures)


def _check_input_errors(solution: Solution, _options: Options, record: Record) -> None:
    """Name the inputs' values that are set aside as data errors, for as long as they are."""
    sample = solution.problem.sample
    for name, series in sample.inputs.items():
        if not series.slips:
            continue
        first, value = series.slips[0]
        figures = first_dates(sample, [position for position, _ in series.slips])
        figures |= {"value": value, "expected": series.values[first - series.start]}
        if name in solution.model.transfer:
            record.warn("input_slip", input=name, series=sample.name, **figures)
        else:
            record.note("unused_input_slip", input=name, **figures)


def first_dates(sample: Sample, positions: list[int]) -> Figures:
    """For a message: the first few dates, and how many more there are."""
    dates = [sample.timeline.text(position) for position in positions[:_DATES_SHOWN]]
    return {"dates": dates, "more": len(positions[_DATES_SHOWN:]) or None}


class FarFuture(NamedTuple):
    """An input's value that has yet to reach y, and lies far outside the range of those that have."""

    input: str
    value: float
    date: str
    low: float
    high: float


def far_futures(sample: Sample, model: Model) -> list[FarFuture]:
    """The first such value of each of the model's inputs and regressors that has one."""
    columns, found = sample.inputs | sample.regressors, []
    for name in (*model.transfer, *model.regressors):
        delay = model.transfer[name].b if name in model.transfer else 0
        series, end = columns[name].observed(), len(sample.y) - delay
        past, future = series.window(series.start, end), series.window(end, series.stop)
        if np.isnan(past).all():
            continue
        low, high = np.nanmin(past), np.nanmax(past)
        steps = np.arange(1, len(future) + 1)
        allowed = np.where(steps > delay, _FAR + steps / len(past), _FAR_IF_OBSERVED)
        is_far = np.maximum(low - future, future - high) > allowed * (high - low)
        if name in model.log_inputs:  # a price cut is further out in logs
            is_far |= future < low * (low / high) ** allowed
        far = np.flatnonzero(is_far)
        if far.size:
            found.append(FarFuture(name, future[far[0]], sample.timeline.text(end + far[0]), low, high))
    return found


def _check_input_futures(solution: Solution, _options: Options, record: Record) -> None:
    for far in far_futures(solution.problem.sample, solution.model):
        record.warn("future_out_of_range", **far._asdict())


def _check_holidays(solution: Solution, _options: Options, record: Record) -> None:
    """What the calendar leaves out: years without dates, regional holidays, or holidays altogether."""
    sample, model = solution.problem.sample, solution.model
    country = model.calendar.holidays
    for notice in unknown_dates(model.calendar, sample.timeline, 0, len(sample.y) + _USUAL_HORIZON):
        record.warn(notice)
    if country:
        if regional := regional_holidays(country):
            record.note("regional_holidays", calendar=country, count=regional[0], region=regional[1])
    elif sample.timeline.cycle_lengths:
        spikes = sum(outlier.kind == "AO" for outlier in model.outliers)
        if spikes >= _MANY_SPIKES:
            record.note("outliers_may_be_holidays", count=spikes)


def unknown_dates(calendar: Calendar, timeline: Timeline, start: int, stop: int) -> list[Notice]:
    """A notice for each list of dates that does not cover these positions."""
    almanac = calendar.almanac
    if not almanac:
        return []
    firsts, ends = timeline.day_spans(start, stop)
    years = range(int(years_of(firsts[0])), int(years_of(ends[-1] - 1)) + 1)

    covered: dict[tuple[str, str], set[int]] = {}  # the years that each list has dates for
    if calendar.holidays:
        covered["calendar", calendar.holidays] = set(almanac.known)
    for name in almanac.feasts:
        if name in calendar.lists:
            covered["feast", name] = set(covered_years(name, almanac))
    for name, dates in almanac.own.get("holidays", {}).items():
        listed = set(years_of(list(days_from_text(dates, years))).tolist())
        if len(listed) >= _YEARLY_LIST:
            covered["holiday", name] = set(range(years.start, max(listed) + 1))

    notices = []
    for (kind, name), known in covered.items():
        missing = [str(year) for year in years if year not in known]
        if missing:
            span: Figures = {"years": len(missing), "first": missing[0]} if len(missing) > 1 else {"years": None}
            notices.append(Notice.of("dates_unknown", of=kind, name=name, last=missing[-1], **span))
    return notices


def _check_cycles(solution: Solution, options: Options, record: Record) -> None:
    """Cycles of weekly and finer data that the model has missed, or that the series is too short to show."""
    if solution.exact:
        return
    problem, series = solution.problem, solution.problem.sample.name
    for name, length in problem.sample.timeline.cycle_lengths.items():
        if length < 2:
            continue
        repeats = problem.length / length
        if repeats >= LEAST_REPEATS:
            if cycle_is_left(solution, name, length):
                record.warn("cycle_left", series=series, cycle=name)
        elif borrowed_calendar(solution.model).cycles:  # a series is not too short for what it has borrowed
            continue
        elif repeats >= 1 and name == "year" and year_length(problem.sample, options) and not solution.model.counts:
            record.note("year_seen_once", series=series)
        elif repeats >= 1 and name != "month" and looks_cyclic(solution, name):
            record.warn("too_short_for_cycle", series=series, cycle=name)
        elif name == "year":
            record.note("no_yearly_cycle", series=series)


def _check_exact_fit(solution: Solution, _options: Options, record: Record) -> None:
    """A simple pattern that was recognised as such has its own warning."""
    model = solution.model
    has_regression = model.transfer or model.regressors or model.outliers or model.calendar
    if solution.exact and (has_regression or record.origin in ("search", "fallback")):
        record.warn("exact_fit", series=solution.problem.sample.name)


def _check_feedback(solution: Solution, _options: Options, record: Record) -> None:
    warn_of_feedback(solution, record)


def _check_autocorrelation(solution: Solution, _options: Options, record: Record) -> None:
    if solution.exact:
        return
    statistic, df, pvalue = ljung_box(solution.residuals, solution.model.noise)
    if pvalue < _FIRM_LEVEL and statistic - df > _HARMFUL_SHARE * solution.nobs:
        record.warn("residuals_autocorrelated", p=pvalue)
    elif pvalue < RESIDUAL_LEVEL:
        record.note("residuals_slightly_autocorrelated", p=pvalue)


def _check_largest_residual(solution: Solution, _options: Options, record: Record) -> None:
    """A huge residual needs action if it is recent or inflates the variance. One among thousands is a heavy tail.

    A series that moves by steps is exempt: its steps are huge beside the dates between them. So are counts, whose
    distribution allows for a large order.
    """
    if solution.exact or solution.model.counts or record.shifts_recur or solution.freedom < LEAST_FREEDOM:
        return
    sample, squares = solution.problem.sample, np.nan_to_num(solution.residuals) ** 2
    critical = stdtrit(solution.freedom, ndtr(_HUGE_RESIDUAL))

    def size_at(place: int) -> float:
        """Against the others alone, as a huge residual inflates the variance."""
        deviation = np.sqrt(np.delete(squares, place).sum() / (solution.freedom - 1))
        return float(np.sqrt(squares[place]) / max(deviation, EXACT * np.sqrt(solution.rss)))

    def figures_at(place: int) -> Figures:
        return {"date": sample.timeline.text(len(sample.y) - len(squares) + place), "size": size_at(place)}

    largest, largest_recent = int(squares.argmax()), len(squares) - 1 - int(squares[::-1][:_RECENT].argmax())
    if size_at(largest) <= critical:
        return
    if size_at(largest) ** 2 > _HEAVY_RESIDUAL * solution.freedom:
        record.warn("huge_residual", **figures_at(largest))
    elif size_at(largest_recent) > critical:
        record.warn("huge_residual", **figures_at(largest_recent))
    else:
        record.note("heavy_tails", series=sample.name, **figures_at(largest))


def against_signs(fit: Estimated, signs: Mapping[str, int]) -> list[str]:
    """The inputs in a solution or a rival whose gain has the sign that the user ruled out."""
    return [name for name, sign in signs.items() if name in fit.model.transfer and filter_of(fit, name).gain * sign < 0]


def _check_signs(solution: Solution, options: Options, record: Record) -> None:
    """A search drops such an input. A pinned filter stays, and so does the model under an update."""
    for name in against_signs(solution, options.signs):
        record.warn("sign_contradicted", input=name, gain=filter_of(solution, name).gain)


def _check_undated_season(solution: Solution, options: Options, record: Record) -> None:
    """Without dates a season goes unmodelled, unless the user gives its period."""
    sample = solution.problem.sample
    if sample.timeline.unit or options.period or solution.exact:
        return
    if period := unmodelled_period(solution):
        record.warn("season_without_dates", series=sample.name, period=period)


#: In the order in which their warnings are listed.
CHECKS: tuple[Callable[[Solution, Options, Record], None], ...] = (
    _check_convergence,
    _check_gaps,
    _check_input_starts,
    _check_responses,
    _check_input_gaps,
    _check_input_errors,
    _check_input_futures,
    _check_holidays,
    _check_cycles,
    _check_exact_fit,
    _check_feedback,
    _check_autocorrelation,
    _check_largest_residual,
    _check_signs,
    _check_undated_season,
)
