"""Box and Jenkins' method: the cross-correlations of each prewhitened input with the output, filtered alike."""

from __future__ import annotations

from autotf.estimation.solution import Solution
from autotf.identification.classical.correlations import cross_correlations, prewhitened
from autotf.identification.classical.reading import conclude
from autotf.identification.classical.series import Series
from autotf.identification.classical.tables import Table, corner_table
from autotf.identification.weights import weights_of
from autotf.options import Options
from autotf.spec.model import Order
from autotf.spec.record import Record


def propose(first: Solution, names: list[str], options: Options, record: Record) -> dict[str, Order | None]:
    """Treat each input on its own, as the method does; correlated inputs therefore mislead it.

    Box and Jenkins look for the lag from which the correlations follow a difference equation, and for its order.
    The corner table asks the same question in numbers, so it is what is read.
    """
    series = Series.of(first, names, options)
    return {
        name: conclude(name, _table(series, name, options, record), series.max_delay, options, record) for name in names
    }


def _table(series: Series, name: str, options: Options, record: Record) -> Table:
    whitened = prewhitened(series, name, series.y, record)
    if whitened is None:
        return corner_table(weights_of(series.regression(), name), options.max_r)
    correlations = cross_correlations(whitened.alpha, whitened.beta, series.lag)
    table = corner_table(correlations, options.max_r)
    return table.preceded_by("correlation", correlations, "Cross-correlations and their corner table")
