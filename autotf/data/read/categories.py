"""Columns of categories. They are read as numbered codes, so that they are sorted and pivoted like any other."""

import dataclasses

import numpy as np
import pandas as pd
import pyarrow as pa

from autotf.data.read.options import ReadOptions, option
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError

_MISSING = ("", "NA")  # not "none" or "-", which may well be categories
_FIRST_CODE = 1_000_001  # clear of years, months and codes for a missing value


def coded(table: TextTable, options: ReadOptions) -> tuple[TextTable, dict[str, list[str]]]:
    """The table with codes in the columns of categories, and each one's texts."""
    if options.categories and options.combine:
        raise InputError(f"Categories cannot be combined. Leave out {option('combine')} or {option('categories')}.")
    columns, texts = list(table.columns), {}
    for column in map(table.find, options.categories or ()):
        labels = table.labels(column).mapped(str.strip)
        codes = ["" if text in _MISSING else str(_FIRST_CODE + code) for code, text in enumerate(labels.texts)]
        columns[column], texts[table.name(column)] = pa.array(codes).take(labels.codes), labels.texts
    return dataclasses.replace(table, columns=columns), texts


def decode(frame: pd.DataFrame, texts: dict[str, list[str]]) -> None:
    """Put the texts back, also in the columns that a long table has for each series."""
    if (value_column := frame.attrs.get("value_column")) in texts:
        raise InputError(f"{value_column!r} holds categories. Name the column of values by {option('value_columns')}.")
    sources = {column: name for own in frame.attrs["inputs"].values() for name, column in own.items()}
    for column in frame.columns if texts else ():
        if categories := texts.get(sources.get(column, column)):
            codes = np.nan_to_num(frame[column].to_numpy() - _FIRST_CODE, nan=-1).astype(int)
            frame[column] = pd.Categorical.from_codes(codes, categories).remove_unused_categories()
