"""The data that a spec holds or names. X-13 itself reads its rarer formats, and works out the regressors we lack."""

import textwrap
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from autotf.data.sample import Floats
from autotf.model.adjustment import MAX_FORECASTS
from autotf.model.errors import InputError
from autotf.x13.importing.files import file_bytes, file_text, find_file
from autotf.x13.importing.imported import date_of, series_from, x13_date
from autotf.x13.importing.spec_syntax import Spec, date, number
from autotf.x13.program import run

_UNDATED = "1901.1"  # X-13 takes the year 1


def read_data(
    spec: Spec, block: str, period: int, start: str, width: int = 1, path: Path | None = None
) -> pd.DataFrame:
    """The ``width`` columns of a block's ``data`` or ``file``, by date; ``path`` stands in for the file."""
    start = spec.word(block, "start", start)
    first = date(start or _UNDATED, period)
    if data := spec.take(block, "data"):
        return _columns(first, [number(item) for item in data.items if item], width)
    layout = spec.word(block, "format", "free")
    if file := spec.take(block, "file"):
        path = find_file(file.items[0], spec.path.parent)
        if path != spec.path.parent / file.items[0]:
            spec.moved[file] = path
    if path is None:
        raise InputError(f"{block} has neither data nor a file.")
    if layout.removesuffix("comma") not in ("free", "datevalue", "x12save", "x13save"):
        if width > 1:
            raise InputError(f"Regressors cannot be read in the format {layout}. Save them as free or datevalue.")
        return _read_by_x13(spec, block, path, layout, period, start)
    rows = _rows_of_numbers(path, layout)
    if layout.startswith("free"):
        return _columns(first, [value for row in rows.values() for value in row], width)
    return _dated_columns(path, rows, period, width)


def _rows_of_numbers(path: Path, layout: str) -> dict[int, list[float]]:
    """By line. A table that X-13 saved has two lines of headings, and its dates as 199001, which are split in two."""
    text, is_saved = file_text(path).replace(",", "." if layout.endswith("comma") else " "), layout.endswith("save")
    rows = {}
    for line, words in enumerate(map(str.split, text.split("\n")), 1):
        if words and not (is_saved and line <= 2):
            try:
                row = [number(word) for word in words]
            except ValueError as error:
                raise InputError(f"In {path}, line {line}: {error}") from None
            rows[line] = [*divmod(row[0], 100), *row[1:]] if is_saved else row
    return rows


def _dated_columns(path: Path, rows: dict[int, list[float]], period: int, width: int) -> pd.DataFrame:
    """Each row has a year, a season and the values."""
    by_date: dict[pd.Period, list[float]] = {}
    for line, row in rows.items():
        values = row[2 : 2 + width]
        if len(values) < width or by_date.setdefault(date_of(int(row[0]), int(row[1]), period), values) != values:
            raise InputError(f"In {path}, line {line}: It needs a new date and a value for each of {width} series.")
    if not by_date:
        raise InputError(f"{path} has no values.")
    dates = pd.period_range(min(by_date), max(by_date))
    return pd.DataFrame(by_date.values(), pd.PeriodIndex(list(by_date))).reindex(dates)


def _columns(first: pd.Period, values: list[float], width: int) -> pd.DataFrame:
    if not values or len(values) % width:
        raise InputError(f"There are {len(values)} values for {width} series.")
    return pd.DataFrame({place: series_from(first, values[place::width]) for place in range(width)})


def _read_by_x13(spec: Spec, block: str, path: Path, layout: str, period: int, start: str) -> pd.DataFrame:
    """The fixed-width formats of X-11, TRAMO's, and Fortran's."""
    given = filter(None, (spec.take(block, name) for name in ("name", "precision", "trimzero")))
    lines = [f"{argument.name} = {argument.value}" for argument in given]
    lines += ['file = "data"', f'format = "{layout}"', f"period = {period}", "missingcode = -1e30", "save = a1"]
    if start:
        lines.append(f"start = {start}")
    text = "series{\n" + "\n".join(lines) + "\n}\n"
    output = run(text, ["a1"], path.name, file_bytes(path).replace(b"\r\n", b"\n"))
    return series_from(date_of(*divmod(output.first_date, 100), period), output.tables["a1"]).to_frame(0)


@lru_cache(maxsize=256)
def x13_columns(variable: str, first: pd.Period, length: int, period: int, log: bool) -> Floats:
    """A row for each regressor of one of X-13's own variables, over ``length`` dates and the longest horizon."""
    filler = textwrap.fill(" ".join(str(1 + place**2 % 97) for place in range(length)))
    text = f"""series{{ start={x13_date(first, period)} period={period} data=(\n{filler}) }}
        transform{{ function={"log" if log else "none"} }} arima{{ model=(0 0 0) }} estimate{{ }}
        regression{{ variables=({variable}) save=rmx }} forecast{{ maxlead={MAX_FORECASTS} }}\n"""
    return np.atleast_2d(run(text, ["rmx"], variable).tables["rmx"].T)
