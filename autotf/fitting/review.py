"""The review of a fitted model: what to drop from it, and what to warn of."""

import numpy as np
from scipy.special import ndtr, stdtrit

from autotf.estimation.design import omega_names
from autotf.estimation.diagnostics import autocorrelations, ljung_box
from autotf.estimation.solution import Solution
from autotf.inputs.feedback import warn_of_feedback
from autotf.inputs.review import review_inputs
from autotf.kernels.optimiser import EXACT
from autotf.noise.calendar_review import review_calendar
from autotf.noise.outliers import LEAST_FREEDOM
from autotf.options import Options
from autotf.spec.measures import p_value
from autotf.spec.model import Model
from autotf.spec.record import Record
from autotf.terms.term import Regressor

RESIDUAL_LEVEL = 0.01
# A long series fails any test. A warning needs firm evidence, and enough left in the residuals to spoil a forecast:
# squared autocorrelations that add to this much more than chance gives.
_FIRM_LEVEL, _HARMFUL_SHARE = 0.001, 0.15
_HUGE_RESIDUAL = 5.0  # standard deviations, TERROR's "likely error"; more in a short series, by Student's t
_COMMON_PERIODS = (4, 7, 12, 24, 52)
_SEASON_T = 3.5  # about one false alarm in a thousand, over those periods


def without_absorbed(solution: Solution, record: Record) -> Model:
    """The model less the terms that the data cannot tell from the others. The user's own are dropped with a warning."""
    model, absorbed = solution.model, set(solution.absorbed)
    if not absorbed:
        return model
    why = "differencing, the mean or another term already accounts for it"
    regressors = tuple(name for name in model.regressors if Regressor(name).names[0] not in absorbed)
    for name in (name for name in model.regressors if name not in regressors):
        record.warn(f"The regressor {name!r} was dropped: {why}.", "data")
    for name, order in model.transfer.items():
        if absorbed.intersection(omega_names(name, order.h)):
            record.warn(f"The input {name!r} was dropped: {why}.", "data")
            record.decide(f"filter of {name}", "dropped", f"{why.capitalize()}.")
            model = model.with_filter(name, None)
    for outlier in model.outliers:
        if str(outlier) in absorbed:
            record.warn(f"The outlier {outlier} was dropped: y is not used at that date, or {why}.", "data")
    calendar = model.calendar
    if lost := absorbed.intersection(calendar.terms):
        record.warn(f"The calendar effect {min(lost)!r} was dropped: {why}.", "data")
        calendar = calendar.without(lost)
    outliers = tuple(outlier for outlier in model.outliers if str(outlier) not in absorbed)
    return model.replace(
        regressors=regressors, outliers=outliers, calendar=calendar, mean=model.mean and "mean" not in absorbed
    )


def review(solution: Solution, record: Record) -> None:
    """Warn of whatever a user should know before trusting the fit."""
    problem, model = solution.problem, solution.model
    sample, design = problem.sample, solution.design
    if not solution.converged:
        record.warn(
            "The likelihood search stopped before it converged; the model may have more terms than the data supports. "
            "Pin a simpler noise or filter."
        )
    if design.gaps:
        record.decide("gaps", f"{design.gaps} interpolated", "Missing values are left out of the likelihood.")
        if (solution.lower.diagonal()[: design.gaps] == 0).any():
            record.warn(
                f"Some season of {sample.name!r} is never observed; its values and forecasts are guesses. "
                "Don't publish those.",
                "data",
            )
    review_inputs(solution, record)
    review_calendar(solution, record)
    if solution.exact:
        if model.transfer or model.regressors or model.outliers or model.calendar or "model" not in record.decisions:
            record.warn(
                f"The model fits {sample.name!r} exactly; tests do not apply and the noise adds no uncertainty. "
                "Check that no input or regressor is computed from it."
            )
        return
    warn_of_feedback(solution, record)
    _review_residuals(solution, record)


def _review_residuals(solution: Solution, record: Record) -> None:
    residuals, sample = solution.residuals, solution.problem.sample
    statistic, df, pvalue = ljung_box(residuals, solution.model.noise)
    if pvalue < _FIRM_LEVEL and statistic - df > _HARMFUL_SHARE * solution.nobs:
        record.warn(
            f"The residuals are clearly autocorrelated (Ljung-Box {p_value(pvalue)}), so the model misses a pattern. "
            "Look at them for a break or a cycle; then start the model later, add an input, or pin another noise.",
            "residuals",
        )
    elif pvalue < RESIDUAL_LEVEL:
        record.note(f"The residuals are slightly autocorrelated (Ljung-Box {p_value(pvalue)}).", "residuals")

    squares = np.nan_to_num(residuals) ** 2
    place = int(squares.argmax())
    # Against the others, as a huge residual inflates the variance that it is judged by.
    others = np.sqrt(np.delete(squares, place).sum() / max(solution.freedom - 1, 1))
    size = np.sqrt(squares[place]) / max(others, EXACT * np.sqrt(solution.rss))
    if solution.freedom >= LEAST_FREEDOM and size > stdtrit(solution.freedom, ndtr(_HUGE_RESIDUAL)):
        date = sample.timeline.text(len(sample.y) - len(residuals) + place)
        record.warn(
            f"The value at {date} is {size:,.0f} standard deviations from its prediction, and no outlier treats it. "
            "Correct it if it is a slip; otherwise pin an outlier there, or let outliers be searched.",
            "residuals",
        )


def suggest_period(solution: Solution, options: Options, record: Record) -> None:
    """Without dates a season goes unmodelled, unless the user gives its period."""
    if solution.problem.sample.timeline.unit or options.period or solution.exact:
        return
    correlations, count = autocorrelations(solution.residuals, max(_COMMON_PERIODS))
    period = max(_COMMON_PERIODS, key=correlations.__getitem__)
    if correlations[period] * count**0.5 > _SEASON_T:
        record.warn(
            f"{solution.problem.sample.name!r} has no dates, so no season was modelled, but its residuals repeat every "
            f"{period} observations. Give it dates, or period={period} (--period {period}).",
            "data",
        )
