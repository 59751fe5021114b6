"""The search for the noise model from start to end, and what is done for series that cannot bear it.

`search_noise` follows TRAMO's order: logs, calendar effects, outliers, differencing, ARMA orders, mean. The model's
inputs and regressors stay as they are given. `guarded_search` wraps any search, so that every series gets a model.
"""

import math
from collections.abc import Callable

import numpy as np

from autotf.data.sample import Floats, Sample
from autotf.data.span import closed_dates, positions_in
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import ljung_box
from autotf.estimation.effects import linearised
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, solve, solve_thoroughly
from autotf.identification.calendar.cycles import WEEKS, allows_seasonal_arima, season_by_dates, year_length
from autotf.identification.calendar.search import borrowed_calendar, choose_calendar, empty_calendar
from autotf.identification.noise import seasonality
from autotf.identification.noise.orders import (
    HEAD_START,
    Ranking,
    choose_arma_orders,
    choose_differencing,
    choose_mean,
    default_noise,
    errors_cancel,
    trial_mean,
)
from autotf.identification.noise.outliers import critical_value, detect_outliers, pinned_outliers
from autotf.identification.noise.pmdarima_engine import pmdarima_orders
from autotf.identification.noise.transformation import (
    choose_input_logs,
    choose_log,
    choose_scale_again,
    in_logs,
    may_log,
    reconsider_log,
)
from autotf.model.options import Options
from autotf.model.record import Record, Scratch
from autotf.model.scale import LEVELS, Scale
from autotf.model.specification import Model, Noise

LJUNG_BOX_LEVEL = 0.01  # TRAMO's: residuals that fail at this level send the search round again
LEAST_TO_SEARCH = 8  # observations
# Up to this share of the dates, gaps keep their interpolated values while orders are compared, as outliers do. At 5%
# a run of them hid an AR(2) cycle in a quarter of the trials.
_FEW_GAPS = 0.01
_MOSTLY_ZEROS = 0.5  # past this share of zeros, every other value would look like an outlier
# The patterns that a series may follow without any noise, by (d, D, mean), simplest first.
_EXACT_PATTERNS = {
    (0, 0, True): "constant",
    (1, 0, True): "line",
    (0, 1, False): "repeat",
    (0, 1, True): "repeat_on_line",
    (2, 0, True): "parabola",
}
_EXACT_SPARE = 3  # observations beyond those that any series of the pattern's kind would fit
_ROUNDING = 1e-9  # relative to the largest value

#: A search under some options, which writes its decisions to the record.
Search = Callable[[Options, Record], Solution]


def search_noise(
    problem: Problem,
    model: Model,
    options: Options,
    record: Record,
    filters: Blocks | None = None,
    keep_calendar: bool = False,
) -> Solution:
    """Choose logs or levels, calendar effects, outliers, differencing, ARMA orders and mean.

    Parameters
    ----------
    problem
        The data, and the dates to use.
    model
        The filters, regressors and priors, which are not searched.
    options
        Whatever they pin is not searched either.
    record
        Receives each decision.
    filters
        Starting values for the denominators of the model's filters.
    keep_calendar
        Whether the model's calendar effects stay as they are.
    """
    pinned = pinned_outliers(problem.sample, options, record)
    critical = critical_value(problem.observations, options)
    span = positions_in(problem.sample, options.outlier_span)
    calendar = None
    if not keep_calendar:
        calendar = empty_calendar(problem, options, record, model)
        if problem.sample.timeline.has_calendar:  # the search for cycles and holidays goes on from those it is given
            model = model.replace(calendar=borrowed_calendar(model))
    solution = starting_solution(problem, model.replace(outliers=pinned), options, record, filters)
    default = solution.model.noise

    def search_outliers(solution: Solution, record: Record) -> Solution:
        exchange = options.method == "auto"
        return detect_outliers(solution, options.outliers, critical, pinned, record, span, exchange)

    def search_arima(solution: Solution, head_start: float, record: Record) -> Solution:
        """Another noise model may show other outliers."""
        revised = choose_arima(solution, default, head_start, options, record)
        return revised if revised.model.noise == solution.model.noise else search_outliers(revised, record)

    solution = choose_input_logs(solution, options, record)
    solution = choose_log(solution, options, record)
    if calendar is not None:
        solution = choose_calendar(solution, calendar, options, record, choose_scale_again)
    solution = search_outliers(solution, record)
    solution = reconsider_log(solution, search_outliers, critical, options, record)
    solution = search_arima(solution, HEAD_START, record)
    if options.noise is None and not solution.exact:
        solution = _repeat_if_autocorrelated(solution, default, search_arima, record)
    # The outliers or the default noise may have masked a calendar effect.
    if calendar is not None and (solution.model.outliers or solution.model.noise != default):
        solution = choose_calendar(solution, calendar, options, record, choose_scale_again)
    return choose_mean(solution, options, record)


def starting_solution(
    problem: Problem, model: Model, options: Options, record: Record, filters: Blocks | None
) -> Solution:
    """The pinned or the default noise model, in logs if they are possible."""
    sample = problem.sample
    model = in_logs(sample, model, may_log(sample, options, model.shift), options)

    def solve_with(noise: Noise) -> Solution:
        return solve(problem, _with_noise(model, noise, options), filters)

    pinned = options.pinned_noise(sample.period)
    if pinned is not None:
        record.pinned("arma_orders", pinned)
        return solve_with(pinned)
    non_seasonal, airline = default_noise(False, sample.period), default_noise(True, sample.period)
    if not seasonality.long_enough(problem.observations, sample.period) or season_by_dates(sample, options):
        return solve_with(non_seasonal)
    if model.transfer or model.regressors or borrowed_calendar(model):
        # The season may be the inputs' own, so the test is on what they leave.
        solution = solve_with(non_seasonal)
        seasonal = seasonality.is_seasonal(linearised(solution), sample.period, record)
        return solve_with(airline) if seasonal else solution
    seasonal = seasonality.is_seasonal(problem.response(model.scale), sample.period, record)
    return solve_with(airline if seasonal else non_seasonal)


def choose_arima(solution: Solution, default: Noise, head_start: float, options: Options, record: Record) -> Solution:
    """Identify the noise that the solution's regression leaves, and refit the whole model with it."""
    if isinstance(options.noise, tuple) or solution.exact:
        return solution
    problem = solution.problem
    noise_problem = problem.with_response(linearised(solution), gaps=len(problem.gaps) > _FEW_GAPS * problem.length)
    seasonal_allowed = allows_seasonal_arima(default.period, options)
    if options.noise == "pmdarima":
        start = default if seasonal_allowed else default._replace(period=1)
        noise = pmdarima_orders(noise_problem.response(LEVELS), start, record)._replace(period=default.period)
        return solve(solution.problem, _with_noise(solution.model, noise, options), solution.denominators)

    estimates = solution.blocks if solution.model.noise == default else None
    ranking = Ranking(noise_problem, default, head_start, options.mean, estimates)
    seasonal_terms = seasonal_allowed and seasonality.long_enough(noise_problem.observations, default.period)
    while True:
        noise = choose_differencing(ranking, record)
        noise = choose_arma_orders(ranking, noise, seasonal_terms, record)
        if noise not in ranking.fits:
            return solution
        revised = solution
        if noise != solution.model.noise:
            start_values = solution.blocks | ranking.fits[noise].blocks
            revised = solve(solution.problem, _with_noise(solution.model, noise, options), start_values)
        # The root often reaches 1 only when the inputs are estimated along with it.
        if not errors_cancel(revised):
            return revised
        ranking.rule_out(noise)


def _with_noise(model: Model, noise: Noise, options: Options) -> Model:
    return model.replace(noise=noise, mean=trial_mean(noise, options.mean))


def _repeat_if_autocorrelated(
    solution: Solution, default: Noise, search_arima: Callable[[Solution, float, Record], Solution], record: Record
) -> Solution:
    """If the default noise leaves autocorrelation, search again without its head start, and keep what cures it.

    Any other noise has overcome the head start already.
    """
    pvalue, outcome = _ljung_box_pvalue(solution), "passed"
    if math.isnan(pvalue):
        return solution
    if pvalue < LJUNG_BOX_LEVEL and solution.model.noise != default:
        outcome = "failed"
    elif pvalue < LJUNG_BOX_LEVEL:
        second_record = Record()
        second = search_arima(solution, 0.0, second_record)
        if second is not solution and _ljung_box_pvalue(second) >= LJUNG_BOX_LEVEL:
            solution, outcome = second, "failed, and a second round mended it"
            record.merge(second_record)
        else:
            outcome = "failed, and a second round did no better"
    record.decide("residual_check", outcome, "residual_check_ljung_box", pvalue, LJUNG_BOX_LEVEL, measure="p")
    return solution


def _ljung_box_pvalue(solution: Solution) -> float:
    return ljung_box(solution.residuals, solution.model.noise).pvalue


def guarded_search(
    sample: Sample, options: Options, record: Record, search: Search, given: Model | None = None
) -> Solution:
    """Run a search, unless the series needs none or cannot bear one. If it fails, try pmdarima, then a random walk.

    ``given`` is the model that the search starts from, with whatever it has borrowed from a panel.
    """
    # A policy may pin shifted logs. The patterns and the fallbacks are then in levels, which allow zeros too.
    plain = options.replace(log=None) if given and given.shift else options
    if not isinstance(options.noise, tuple):
        if model := exact_model(sample, plain, record):
            return solve(Problem(sample), model)
        count = sample.value_count
        if count < LEAST_TO_SEARCH:
            return _random_walk(sample, plain, record, why="too_short", count=count, least=LEAST_TO_SEARCH)

    options = adapt_options(sample, options, record, given)
    attempts = [options] if options.noise else [options, options.replace(noise="pmdarima")]
    for attempt in attempts:
        attempt_record = type(record)()  # the decisions of a failed attempt explain nothing
        solution = search(attempt, attempt_record)
        if isinstance(options.noise, tuple):  # no other orders were tried, so nothing has shown a higher maximum
            solution = solve_thoroughly(solution.problem, solution.model, solution.blocks)
        else:
            solution = solution.refit(solution.model, tolerance=FINAL_TOLERANCE)
        if is_usable(solution):
            record.merge(attempt_record)
            if attempt is not options:
                record.origin = "fallback"
                record.warn("pmdarima_fallback", series=sample.name)
            return solution
    return _random_walk(sample, plain, record, why="no_model")


def univariate_solution(sample: Sample, options: Options) -> Solution:
    """The automatic ARIMA model of a series that has no inputs."""
    problem = Problem(sample)

    def search(options: Options, record: Record) -> Solution:
        return search_noise(problem, Model(Noise()), options, record)

    return guarded_search(sample, options, Scratch(), search)


def is_usable(solution: Solution) -> bool:
    """Whether the estimation gave finite figures, with degrees of freedom to spare."""
    return math.isfinite(solution.loglik) and solution.freedom > 0 and bool(np.isfinite(solution.beta).all())


def _random_walk(sample: Sample, options: Options, record: Record, **reason: object) -> Solution:
    """The last resort, whose forecast is the last value."""
    model = Model(Noise(d=1, period=sample.period), log=bool(options.log))
    record.origin = "naive"
    record.decide("model", model, "model_naive", series=sample.name, **reason)
    record.warn("naive_fallback", series=sample.name, **reason)
    return solve(Problem(sample), model)


def exact_model(sample: Sample, options: Options, record: Record) -> Model | None:
    """The model of a series that follows a simple pattern without any noise, or None."""
    problem, log, period = Problem(sample), bool(options.log), sample.period
    y = problem.response(Scale(log))
    if not problem.gaps.size and _starts_without_pattern(y, period):
        return None
    for (d, seasonal_d, mean), pattern in _EXACT_PATTERNS.items():
        model = Model(Noise(d=d, D=seasonal_d, period=period), log, mean)
        if model.noise.lost and problem.observations < model.noise.lost + _EXACT_SPARE:
            continue
        if seasonal_d and (period == 1 or problem.observations < 2 * period):
            continue
        if solve(problem, model).exact:
            record.origin = "exact"
            record.decide("model", model, "model_exact", series=sample.name, pattern=pattern)
            record.warn("exact_pattern", series=sample.name, pattern=pattern)
            return model
    return None


def _starts_without_pattern(y: Floats, period: int) -> bool:
    """Whether the first values already rule out both a parabola and a repeat, which spares most series five fits."""
    if len(y) <= period + 2:
        return False
    third_difference = y[3] - 3 * y[2] + 3 * y[1] - y[0]
    seasonal_change_of_slope = (y[period + 1] - y[period]) - (y[1] - y[0])
    return bool(min(abs(third_difference), abs(seasonal_change_of_slope)) > _ROUNDING * np.abs(y).max())


def adapt_options(sample: Sample, options: Options, record: Record, given: Model | None = None) -> Options:
    """Warn of what the series is too short or too sparse for, and switch off what would do harm.

    A series is not too short for a season that the ``given`` model has borrowed, nor for a year of weeks that it
    holds once.
    """
    observed = ~np.isnan(sample.open_y)
    count, period = int(observed.sum()), sample.period
    borrows_season = given is not None and borrowed_calendar(given).cycles
    has_season = borrows_season or (period == WEEKS and 0 < year_length(sample, options) <= count)
    if period > 1 and options.noise is None and not seasonality.long_enough(count, period) and not has_season:
        least = seasonality.least_observations(period)
        record.warn("too_short_for_season", series=sample.name, count=count, period=period, least=least)

    in_season = sample.y[observed & ~closed_dates(sample, 0, len(sample.y))]
    if len(in_season) < count and options.method == "auto" and options.critical_value is None:
        # Closed seasons have no shocks, so they dilute the variance that an outlier is judged by.
        critical = critical_value(len(in_season), options) * math.sqrt(count / len(in_season))
        options = options.replace(critical_value=critical)

    share_of_zeros = float(np.mean(in_season == 0))
    if share_of_zeros > _MOSTLY_ZEROS and not (given and (given.counts or given.shift)):
        record.warn("mostly_zeros", series=sample.name, share=share_of_zeros)
        options = options.replace(outliers=False)
    return options
