"""Gray, Kelley and McIntire's r-s algorithm on the relative weights (González-Concepción et al., 2009)."""

from __future__ import annotations

from autotf.estimation.solution import Solution
from autotf.model import Order
from autotf.options import Options
from autotf.record import Record
from autotf.transfer.classical.reading import conclude
from autotf.transfer.classical.series import Series
from autotf.transfer.classical.tables import rs_table
from autotf.transfer.weights import weights_of


def propose(first: Solution, names: list[str], options: Options, record: Record) -> dict[str, Order | None]:
    """Estimate the weights by maximum likelihood, and read each input's r-s table."""
    series = Series.of(first, names, options)
    regression = series.regression()
    tables = {name: rs_table(weights_of(regression, name), options.max_r) for name in names}
    return {name: conclude(name, table, series.max_delay, options, record) for name, table in tables.items()}
