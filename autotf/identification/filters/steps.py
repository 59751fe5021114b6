"""What a method is asked to do, and the steps that the methods share."""

from collections.abc import Callable
from typing import NamedTuple

from autotf.data.sample import Sample
from autotf.estimation.design import Problem
from autotf.estimation.kernels.polynomials import to_partials
from autotf.estimation.solution import Solution, solve
from autotf.identification.filters.shanks import shanks
from autotf.identification.filters.weights import (
    affordable_lag,
    longest_lag,
    usable_length,
    weights_of,
    with_free_weights,
)
from autotf.identification.noise.search import search_noise
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Order

Orders = dict[str, Order | None]  # by input; None is no effect
_START_LIMIT = 0.95  # a Shanks fit may be unstable, so its partials are clipped to this


class SearchTask(NamedTuple):
    """Find the noise and the filters of the inputs ``names``. ``model`` holds the regressors and the pinned filters."""

    sample: Sample
    model: Model
    names: list[str]
    options: Options

    @property
    def longest_lag(self) -> int:
        return longest_lag(usable_length(self.sample, self.names), self.sample.period, self.options)

    @property
    def affordable_lag(self) -> int:
        length = usable_length(self.sample, self.names) - len(self.model.regressors)
        return affordable_lag(length, self.sample.period, len(self.names))

    def warn_of_unsearched_lags(self, used: int, record: Record) -> None:
        if used < (self.longest_lag if self.options.max_lag is None else self.options.max_lag):
            record.warn("lags_not_searched", series=self.sample.name, lag=used)


def classical_procedure(
    propose: Callable[[Solution, list[str], Options, Record], Orders], task: SearchTask, record: Record
) -> Solution:
    """A classical method's ``propose`` reads the orders from the first regression; then the noise is searched again."""
    first = regression_on_lags(task, Record())
    solution = with_orders(first, propose(first, task.names, task.options, record))
    solution = renewed_noise(solution, task.options, record)
    task.warn_of_unsearched_lags(first.model.transfer[task.names[0]].h, record)
    return solution


def regression_on_lags(task: SearchTask, record: Record) -> Solution:
    """Regress y on free lags of every input, with a full search of the noise."""
    wide = with_free_weights(task.model, task.names, max(min(task.longest_lag, task.affordable_lag), 0))
    return search_noise(Problem.of(task.sample, wide), wide, task.options, record)


def with_orders(first: Solution, orders: Orders) -> Solution:
    """Exact maximum likelihood with these filters in place of the free lags, starting from Shanks fits to them."""
    model, start = first.model, dict(first.blocks)
    for name, order in orders.items():
        model = model.with_filter(name, order)
        if order and order.r and order.b < len(weights := weights_of(first, name).values):
            start[f"{name}.delta"] = to_partials(shanks(weights[order.b :], order.h, order.r).delta[1:], _START_LIMIT)
    return solve(Problem.of(first.problem.sample, model), model, start)


def renewed_noise(solution: Solution, options: Options, record: Record) -> Solution:
    """Identify the noise again under the solution's filters, on the whole sample."""
    problem = solution.problem.longest_for(solution.model)
    return search_noise(problem, solution.model, options, record, solution.denominators)
