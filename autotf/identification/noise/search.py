"""The noise search from start to end. The model's inputs and regressors stay as they are given."""

import math
from collections.abc import Callable

import numpy as np

from autotf.data.sample import Sample
from autotf.data.span import closed_dates, positions_in
from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import ljung_box
from autotf.estimation.effects import linearised
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import FINAL_TOLERANCE, Solution, solve
from autotf.identification.calendar.cycles import affordable, season_by_dates
from autotf.identification.calendar.search import borrowed_calendar, choose_calendar, empty_calendar
from autotf.identification.noise import seasonality
from autotf.identification.noise.orders import (
    HEAD_START,
    Ranking,
    choose_arma_orders,
    choose_differencing,
    choose_mean,
    default_noise,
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
from autotf.model.record import Figures, Record
from autotf.model.specification import Model, Noise

# The noise search from start to end. The model's inputs and regressors stay as they are given.


LJUNG_BOX_LEVEL = 0.01  # TRAMO's: residuals that fail at this level send the search round again


def search_noise(
    problem: Problem,
    model: Model,
    options: Options,
    record: Record,
    filters: Blocks | None = None,
    keep_calendar: bool = False,
    head_start: float = HEAD_START,
) -> Solution:
    """Choose log or level, calendar effects, outliers, differencing, ARMA orders and mean.

    ``filters`` holds starting values for the denominators of the model's filters. With ``keep_calendar`` the
    model's calendar effects stay as they are. ``head_start`` is the default noise's, in BIC.
    """
    sample = problem.sample
    pinned = pinned_outliers(sample, options, record)
    calendar = None if keep_calendar else empty_calendar(problem, options, record)
    critical, span = critical_value(problem.observations, options), positions_in(sample, options.outlier_span)
    model = model.replace(outliers=pinned, calendar=model.calendar if keep_calendar else borrowed_calendar(model))
    solution = starting_solution(problem, model, options, record, filters)
    default = solution.model.noise
    solution = choose_log(choose_input_logs(solution, options, record), options, record)
    if calendar is not None:
        solution = choose_calendar(solution, calendar, options, record, choose_scale_again)

    def with_outliers(solution: Solution, record: Record) -> Solution:
        return detect_outliers(solution, options.outliers, critical, pinned, record, span, options.method == "auto")

    solution = reconsider_log(with_outliers(solution, record), with_outliers, critical, options, record)

    def round_of(solution: Solution, head_start: float, record: Record) -> Solution:
        revised = choose_arima(solution, default, head_start, options, record)
        return revised if revised.model.noise == solution.model.noise else with_outliers(revised, record)

    solution = round_of(solution, head_start, record)
    if options.noise is None and not solution.exact:
        solution = _checked(solution, lambda notes: round_of(solution, 0.0, notes), record)
    if calendar is not None and (solution.model.outliers or solution.model.noise != default):
        solution = choose_calendar(
            solution, calendar, options, record, choose_scale_again
        )  # either may have masked an effect
    return choose_mean(solution, options, record)


def _checked(solution: Solution, second_round: Callable[[Record], Solution], record: Record) -> Solution:
    """If the residuals are autocorrelated, search again with no head start, and keep the result if it cures them."""
    pvalue, outcome = ljung_box(solution.residuals, solution.model.noise).pvalue, "passed"
    if pvalue < LJUNG_BOX_LEVEL:
        notes, outcome = Record(), "failed, and a second round did no better"
        second = second_round(notes)
        if second is not solution and ljung_box(second.residuals, second.model.noise).pvalue >= LJUNG_BOX_LEVEL:
            solution, outcome = second, "failed, and a second round mended it"
            record.merge(notes)
    if pvalue == pvalue:
        record.decide("residual_check", outcome, "residual_check_ljung_box", pvalue, LJUNG_BOX_LEVEL, measure="p")
    return solution


def starting_solution(
    problem: Problem, model: Model, options: Options, record: Record, filters: Blocks | None
) -> Solution:
    """The pinned or the default noise model, in logs if they are possible."""
    sample = problem.sample
    model = in_logs(sample, model, may_log(sample, options), options)

    def with_noise(noise: Noise) -> Solution:
        return solve(problem, model.replace(noise=noise, mean=trial_mean(noise, options.mean)), filters)

    if (pinned := options.pinned_noise(sample.period)) is not None:
        record.pinned("arma_orders", pinned)
        return with_noise(pinned)
    plain, seasonal = None, False
    if seasonality.long_enough(problem.observations, sample.period) and not season_by_dates(sample, options):
        if model.transfer or model.regressors or borrowed_calendar(model):
            plain = with_noise(default_noise(False, sample.period))
        seasonal = seasonality.is_seasonal(
            linearised(plain) if plain else problem.response(model.log), sample.period, record
        )
    return with_noise(default_noise(seasonal, sample.period)) if seasonal or not plain else plain


def choose_arima(solution: Solution, default: Noise, head_start: float, options: Options, record: Record) -> Solution:
    """Identify the noise that the solution leaves, and refit."""
    if isinstance(options.noise, tuple) or solution.exact:
        return solution
    problem = solution.problem.with_response(linearised(solution))
    cheap = affordable(default.period, options)
    if options.noise == "pmdarima":
        noise = pmdarima_orders(problem.response(False), default if cheap else default._replace(period=1), record)
        noise = noise._replace(period=default.period)
        return solve(
            solution.problem,
            solution.model.replace(noise=noise, mean=trial_mean(noise, options.mean)),
            solution.denominators,
        )
    ranking = Ranking(problem, default, head_start, options.mean)
    seasonal_terms = cheap and seasonality.long_enough(problem.observations, default.period)
    noise = choose_arma_orders(ranking, choose_differencing(ranking, record), seasonal_terms, record)
    if noise == solution.model.noise or noise not in ranking.fits:
        return solution
    model = solution.model.replace(noise=noise, mean=trial_mean(noise, options.mean))
    return solve(solution.problem, model, solution.blocks | ranking.fits[noise].blocks)


# Series that need no search, or cannot bear one.


LEAST_TO_SEARCH = 8
_MOSTLY = 0.5
# By (d, D, mean), simplest first.
_EXACT_PATTERNS = {
    (0, 0, True): "constant",
    (1, 0, True): "line",
    (0, 1, False): "repeat",
    (0, 1, True): "repeat_on_line",
    (2, 0, True): "parabola",
}
_EXACT_SPARE = 3  # observations beyond those that any series of the pattern's kind would fit


def naive_model(sample: Sample, options: Options) -> Model:
    """A random walk: the forecast is the last value."""
    return Model(Noise(d=1, period=sample.period), log=bool(options.log))


def exact_model(sample: Sample, options: Options, record: Record) -> Model | None:
    """The model of a series that follows a simple pattern without any noise."""
    problem, log = Problem(sample), bool(options.log)
    y = problem.response(log)
    steps = np.diff(y)
    if not problem.gaps.size and len(y) > (lag := sample.period) + 2:  # most series are ruled out by their first values
        checks = (y[3] - 3 * y[2] + 3 * y[1] - y[0], steps[lag] - steps[0])
        if min(map(abs, checks)) > 1e-9 * np.abs(y).max():
            return None
    for (d, seasonal_d, mean), pattern in _EXACT_PATTERNS.items():
        model = Model(Noise(d=d, D=seasonal_d, period=sample.period), log, mean)
        enough = problem.observations >= model.noise.lost + (_EXACT_SPARE if model.noise.lost else 0)
        repeats = not seasonal_d or (sample.period > 1 and problem.observations >= 2 * sample.period)
        if enough and repeats and solve(problem, model).exact:
            record.origin = "exact"
            record.decide("model", model, "model_exact", series=sample.name, pattern=pattern)
            record.warn("exact_pattern", series=sample.name, pattern=pattern)
            return model
    return None


def suited_options(sample: Sample, options: Options, record: Record) -> Options:
    """Warn of what the series is too short or too sparse for, and switch off what would do harm."""
    observed = sample.y[~np.isnan(sample.open_y)]
    if sample.period > 1 and options.noise is None and not seasonality.long_enough(len(observed), sample.period):
        least = seasonality.least_observations(sample.period)
        record.warn("too_short_for_season", series=sample.name, count=len(observed), period=sample.period, least=least)
    in_season = sample.y[~np.isnan(sample.open_y) & ~closed_dates(sample, 0, len(sample.y))]
    if len(in_season) < len(observed) and options.method == "auto" and options.critical_value is None:
        # Closed seasons have no shocks, so they dilute the variance that an outlier is judged by.
        critical = critical_value(len(in_season), options) * math.sqrt(len(observed) / len(in_season))
        options = options.replace(critical_value=critical)
    if (share := float(np.mean(in_season == 0))) <= _MOSTLY:
        return options
    record.warn("mostly_zeros", series=sample.name, share=share)
    return options.replace(outliers=False)


# A model for one series on its own, whatever the series: the search, then its fallbacks.


Search = Callable[[Options, Record], Solution]


def guarded_search(sample: Sample, options: Options, record: Record, search: Search) -> Solution:
    """Run a search, unless the series needs none or cannot bear one. If it fails, try pmdarima, then a random walk."""
    pinned = isinstance(options.noise, tuple)
    if not pinned and (model := exact_model(sample, options, record)):
        return solve(Problem(sample), model)
    if not pinned and (count := np.count_nonzero(~np.isnan(sample.y))) < LEAST_TO_SEARCH:
        why: Figures = {"why": "too_short", "count": count, "least": LEAST_TO_SEARCH}
    else:
        options = suited_options(sample, options, record)
        for engine in (options.noise,) if options.noise else (None, "pmdarima"):
            attempt = options if engine == options.noise else options.replace(noise=engine)
            notes = Record()
            solution = search(attempt, notes)
            solution = solution.refit(solution.model, tolerance=FINAL_TOLERANCE)
            if usable(solution):
                record.merge(notes)
                if attempt is not options:
                    record.origin = "fallback"
                    record.warn("pmdarima_fallback", series=sample.name)
                return solution
        why = {"why": "no_model"}
    model = naive_model(sample, options)
    record.origin = "naive"
    record.decide("model", model, "model_naive", series=sample.name, **why)
    record.warn("naive_fallback", series=sample.name, **why)
    return solve(Problem(sample), model)


def usable(solution: Solution) -> bool:
    return math.isfinite(solution.loglik) and solution.freedom > 0 and bool(np.isfinite(solution.beta).all())


def univariate_solution(sample: Sample, options: Options) -> Solution:
    """The automatic ARIMA model of a series that has no inputs."""
    problem, model = Problem(sample), Model(Noise())
    return guarded_search(sample, options, Record(), lambda chosen, notes: search_noise(problem, model, chosen, notes))
