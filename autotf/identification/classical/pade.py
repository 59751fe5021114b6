"""The r-s, q-d and epsilon algorithms of González-Concepción et al. (2009), which differ only in their table."""

from __future__ import annotations

from collections.abc import Callable

from autotf.estimation.solution import Solution
from autotf.identification.classical.reading import conclude
from autotf.identification.classical.series import Series
from autotf.identification.classical.tables import Table
from autotf.identification.weights import Weights, weights_of
from autotf.options import Options
from autotf.spec.model import Order
from autotf.spec.record import Record


def propose(
    table_of: Callable[[Weights, int], Table], first: Solution, names: list[str], options: Options, record: Record
) -> dict[str, Order | None]:
    """Estimate the weights by maximum likelihood, and read each input's table."""
    series = Series.of(first, names, options)
    regression = series.regression()
    tables = {name: table_of(weights_of(regression, name), options.max_r) for name in names}
    return {name: conclude(name, table, series.max_delay, options, record) for name, table in tables.items()}
