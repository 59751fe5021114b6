"""A spec that autotf wrote holds calendar effects and some outliers as user regressors. Their values tell which."""

import re
from itertools import product

import numpy as np
import pandas as pd

from autotf.data.alignment import align
from autotf.estimation.terms.catalogue import terms_of
from autotf.estimation.terms.outliers import OUTLIER_KINDS, TransitoryChange
from autotf.model import limits
from autotf.model.calendar import DEFAULT_EASTER_WINDOW, Calendar
from autotf.model.specification import Outlier
from autotf.x13.importing.imported import Column, Imported

_OWN_NAME = re.compile(r"u\d+_")  # how `Fit.to_x13` names its regressors


def recover_terms(columns: list[Column], series: Imported) -> list[Column]:
    """Give the series the terms that these columns stand for, and return the other columns."""
    if not all(_OWN_NAME.match(column.name) for column in columns):
        return columns
    sample, left = align(series.y), {column.name: column for column in columns}
    dates = pd.period_range(series.y.index[0], columns[0].values.index[-1])
    values = {column.name: column.values.reindex(dates).to_numpy() for column in columns}

    def take(part: Calendar | Outlier) -> list[float | None]:
        """The coefficients of the columns that match all of its regressors; none if any is missing."""
        rows = terms_of(part)[0].columns(sample, 0, len(dates))
        names = [next((name for name in left if np.allclose(values[name], row, 0, 1e-12)), "") for row in rows]
        return [left.pop(name).coefficient for name in names] if len(set(names) - {""}) == len(rows) else []

    def has_calendar_column() -> bool:
        return sample.timeline.has_calendar and any(column.component == "calendar" for column in left.values())

    if has_calendar_column():
        for days, stock_day in [(6, None), (1, None), *((6, day) for day in range(31, 0, -1))]:
            if coefficients := take(Calendar(days, stock_day=stock_day)):
                series.add_days(days, coefficients, stock_day)
                break
        if coefficients := take(Calendar(leap_year=True)):
            series.add_leap_year(coefficients[0])
    if has_calendar_column():
        for end, window in product((0, -1, 1), (DEFAULT_EASTER_WINDOW, *range(1, limits.MAX_EASTER_WINDOW + 1))):
            if coefficients := take(Calendar(easter=True, easter_window=window, easter_end=end)):
                series.add_easter(window, end, coefficients[0])
                break
    for name in list(left):
        kind, nonzero = name.split("_")[1], np.flatnonzero(values[name])
        if kind in OUTLIER_KINDS and nonzero.size and name in left:
            component = left[name].component
            first, after = dates[nonzero[0]], dates[nonzero[-1]] + 1
            ramp_start = first + int((values[name] == -1).sum()) - 1
            when = {"LS": [after], "SO": [after], "RP": [ramp_start, after], "TL": [first, after - 1]}.get(
                kind, [first]
            )
            if coefficients := take(Outlier(kind, "..".join(map(str, when)))):
                series.add_outlier(kind, when, coefficients[0], TransitoryChange.rate, component)
    return [column for column in left.values() if column.coefficient != 0]
