"""The r-s, q-d and epsilon algorithms of González-Concepción et al. (2009), which differ only in their table."""

from collections.abc import Callable

from autotf.estimation.solution import Solution
from autotf.identification.classical.patterns import read_tables
from autotf.identification.classical.regression import MethodData
from autotf.identification.classical.tables import PatternTable
from autotf.identification.filters.steps import Orders
from autotf.identification.filters.weights import Weights, weights_of
from autotf.model.options import Options
from autotf.model.record import Record

TableOf = Callable[[Weights, int], PatternTable]


def propose(
    table_of: TableOf,
    first: Solution,
    names: list[str],
    options: Options,
    record: Record,
) -> Orders:
    """Estimate the weights by maximum likelihood, and read each input's table."""
    data = MethodData.of(first, names, options)
    regression = data.regression()
    tables = {name: table_of(weights_of(regression, name), options.max_r) for name in names}
    return read_tables(tables, data, options, record)
