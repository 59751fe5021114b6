"""The data that a spec holds or names. X-13 itself reads its rarer formats, and works out the regressors we lack."""

import textwrap
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from autotf.data.sample import Floats
from autotf.model.adjustment import MAX_FORECASTS
from autotf.model.errors import InputError
from autotf.x13.adjustment import run
from autotf.x13.importing.imported import date_of, file_bytes, located, series_from
from autotf.x13.importing.spec_syntax import Spec, date, file_text, number

_UNDATED = "1901.1"  # X-13 takes the year 1


def data_of(spec: Spec, block: str, period: int, start: str, width: int = 1, path: Path | None = None) -> pd.DataFrame:
    """The ``width`` columns of a block's ``data`` or ``file``, by date; ``path`` stands in for the file."""
    start = spec.word(block, "start", start)
    first = date(start or _UNDATED, period)
    if data := spec.take(block, "data"):
        return _from(first, [number(item) for item in data.items if item], width)
    layout = spec.word(block, "format", "free")
    if file := spec.take(block, "file"):
        path = located(file.items[0], spec.path.parent)
        if path != spec.path.parent / file.items[0]:
            spec.moved[file] = path
    if path is None:
        raise InputError(f"{block} has neither data nor a file.")
    if layout.removesuffix("comma") not in ("free", "datevalue", "x12save", "x13save"):
        if width > 1:
            raise InputError(f"Regressors cannot be read in the format {layout}. Save them as free or datevalue.")
        return _read_by_x13(spec, block, path, layout, period, start)
    text, saved = file_text(path), layout.endswith("save")
    text = text.replace(",", "." if layout.endswith("comma") else " ")
    values: list[float] = []
    dated: dict[pd.Period, list[float]] = {}
    for line, words in enumerate(map(str.split, text.split("\n")), 1):
        if not words or (saved and line <= 2):
            continue
        try:
            row = [number(word) for word in words]
            if layout.startswith("free"):
                values += row
                continue
            year, season, *row = [*divmod(row[0], 100), *row[1:]] if saved else row
            if (
                len(row) < width
                or dated.setdefault(date_of(int(year), int(season), period), row[:width]) != row[:width]
            ):
                raise InputError(f"It needs a new date and {width} value{'s' * (width > 1)}.")
        except ValueError as error:
            raise InputError(f"In {path}, line {line}: {error}") from None
    if not dated:
        return _from(first, values, width)
    return pd.DataFrame(dated.values(), pd.PeriodIndex(list(dated))).reindex(pd.period_range(min(dated), max(dated)))


def _from(first: pd.Period, values: list[float], width: int) -> pd.DataFrame:
    if not values or len(values) % width:
        raise InputError(f"There are {len(values)} values for {width} column{'s' * (width > 1)}.")
    return pd.DataFrame({place: series_from(first, values[place::width]) for place in range(width)})


def _read_by_x13(spec: Spec, block: str, path: Path, layout: str, period: int, start: str) -> pd.DataFrame:
    """The fixed-width formats of X-11, TRAMO's, and Fortran's."""
    given = [argument for name in ("name", "precision", "trimzero") if (argument := spec.take(block, name))]
    lines = [f"{argument.name} = {argument.value}" for argument in given] + [f"start = {start}"] * bool(start)
    lines += ['file = "data"', f'format = "{layout}"', f"period = {period}", "missingcode = -1e30", "save = a1"]
    text = "series{\n" + "\n".join(lines) + "\n}\n"
    output = run(text.encode("ascii", "replace").decode(), ["a1"], path.name, file_bytes(path).replace(b"\r\n", b"\n"))
    return series_from(date_of(*divmod(output.first_date, 100), period), output.tables[0]).to_frame(0)


@lru_cache(maxsize=256)
def x13_columns(variable: str, first: pd.Period, length: int, period: int, log: bool) -> Floats:
    """A row for each regressor of one of X-13's own variables, over the series and the longest horizon."""
    filler = textwrap.fill(" ".join(str(1 + place**2 % 97) for place in range(length)))
    text = f"""series{{ start={first.year}.{first.ordinal % period + 1} period={period} data=(\n{filler}) }}
        transform{{ function={"log" if log else "none"} }} arima{{ model=(0 0 0) }} estimate{{ }}
        regression{{ variables=({variable}) save=rmx }} forecast{{ maxlead={MAX_FORECASTS} }}\n"""
    return np.atleast_2d(run(text.encode("ascii", "replace").decode(), ["rmx"], variable).tables[0].T)
