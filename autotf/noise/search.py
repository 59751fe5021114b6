"""The noise search from start to end. The model's inputs and regressors stay as they are given."""

from __future__ import annotations

from autotf.estimation.design import Problem
from autotf.estimation.diagnostics import ljung_box
from autotf.estimation.effects import linearised
from autotf.estimation.parameters import Blocks
from autotf.estimation.solution import Solution, solve
from autotf.model import Calendar, Model, Noise
from autotf.noise import seasonality
from autotf.noise.arma_orders import choose_arma_orders
from autotf.noise.calendar_effects import choose_calendar, empty_calendar
from autotf.noise.differencing import choose_differencing
from autotf.noise.mean import choose_mean
from autotf.noise.outliers import critical_value, detect_outliers, pinned_outliers
from autotf.noise.pmdarima_engine import pmdarima_orders
from autotf.noise.ranking import Ranking, default_noise
from autotf.noise.transformation import choose_log, in_logs, may_log
from autotf.options import Options
from autotf.record import Record

# TRAMO's: residuals that fail Ljung–Box at this level send the search round again, with a lower critical value.
LJUNG_BOX_LEVEL = 0.01
CRITICAL_VALUE_CUT = 0.88
FLAGS = {"relog": False, "again": True, "recal": True}


def search_noise(
    problem: Problem,
    model: Model,
    options: Options,
    record: Record,
    filters: Blocks | None = None,
    keep_calendar: bool = False,
) -> Solution:
    """Choose log or level, calendar effects, outliers, differencing, ARMA orders and mean.

    ``filters`` holds starting values for the denominators of the model's filters. With ``keep_calendar`` the
    model's calendar effects stay as they are.
    """
    sample = problem.sample
    pinned = pinned_outliers(sample, options, record)
    calendar = None if keep_calendar else empty_calendar(problem, options, record)
    critical = critical_value(problem.observations, options)
    model = model.replace(outliers=pinned, calendar=model.calendar if keep_calendar else Calendar())
    solution = starting_solution(problem, model, options, record, filters)
    default = solution.model.noise
    solution = choose_log(solution, options, record)
    if calendar is not None:
        solution = choose_calendar(solution, calendar, record)
    solution = detect_outliers(solution, options.outliers, critical, pinned, record)
    if FLAGS["relog"] and solution.model.outliers and options.log is None and may_log(sample, options):
        was = solution.model.log
        solution = choose_log(
            solution if was else solution.refit(in_logs(sample, solution.model, True, options)), options, record
        )
        if solution.model.log != was:
            solution = detect_outliers(solution, options.outliers, critical, pinned, record)

    def round_of(solution: Solution, critical: float, record: Record) -> Solution:
        revised = choose_arima(solution, default, options, record)
        if revised.model.noise == solution.model.noise:
            return revised
        return detect_outliers(revised, options.outliers, critical, pinned, record)

    solution = round_of(solution, critical, record)
    if FLAGS["again"] and not solution.exact:
        pvalue = ljung_box(solution.residuals, solution.model.noise).pvalue
        choice = "passed"
        if pvalue < LJUNG_BOX_LEVEL:
            choice = "failed; a second round did not mend it"
            second_record, lower = Record(), critical if options.critical_value else critical * CRITICAL_VALUE_CUT
            second = detect_outliers(solution, options.outliers, lower, pinned, second_record)
            if second.model.outliers:
                second = round_of(second, lower, second_record)
                if ljung_box(second.residuals, second.model.noise).pvalue >= LJUNG_BOX_LEVEL:
                    solution, choice = second, "failed; a second round mended it"
                    record.decisions.update(second_record.decisions)
        record.decide("residual check", choice, "The first round's Ljung-Box p-value.", pvalue, LJUNG_BOX_LEVEL)
    if FLAGS["recal"] and calendar is not None and (solution.model.outliers or solution.model.noise != default):
        solution = choose_calendar(solution, calendar, record)
    return choose_mean(solution, options, record)


def starting_solution(
    problem: Problem, model: Model, options: Options, record: Record, filters: Blocks | None
) -> Solution:
    """The pinned or the default noise model, in logs if they are possible."""
    sample = problem.sample
    model = in_logs(sample, model, may_log(sample, options), options)

    def with_noise(noise: Noise) -> Solution:
        return solve(problem, model.replace(noise=noise, mean=_starting_mean(noise, options)), filters)

    if (pinned := options.pinned_noise(sample.period)) is not None:
        record.pinned("ARMA orders", pinned)
        return with_noise(pinned)
    plain, seasonal = None, False
    if seasonality.long_enough(problem.observations, sample.period):
        if model.transfer or model.regressors:
            plain = with_noise(default_noise(False, sample.period))
        seasonal = seasonality.is_seasonal(
            linearised(plain) if plain else problem.response(model.log), sample.period, record
        )
    return with_noise(default_noise(seasonal, sample.period)) if seasonal or not plain else plain


def choose_arima(solution: Solution, default: Noise, options: Options, record: Record) -> Solution:
    """Identify the noise that the solution leaves, and refit."""
    if isinstance(options.noise, tuple) or solution.exact:
        return solution
    problem = solution.problem.with_response(linearised(solution))
    if options.noise == "pmdarima":
        noise = pmdarima_orders(problem.response(False), default, record)
        return solve(
            solution.problem,
            solution.model.replace(noise=noise, mean=_starting_mean(noise, options)),
            solution.denominators,
        )
    ranking = Ranking(problem, default.lost + (not default.seasonal), options.mean)
    seasonal_terms = seasonality.long_enough(problem.observations, default.period)
    noise = choose_arma_orders(ranking, choose_differencing(ranking, default, record), seasonal_terms, record)
    if noise == solution.model.noise or noise not in ranking.fits:
        return solution
    model = solution.model.replace(noise=noise, mean=_starting_mean(noise, options))
    return solve(solution.problem, model, solution.blocks | ranking.fits[noise].blocks)


def _starting_mean(noise: Noise, options: Options) -> bool:
    return noise.d + noise.D < 2 if options.mean is None else options.mean
