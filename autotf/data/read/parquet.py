"""The table in a Parquet file."""

import json
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from autotf.data.read.cells import LIKELY_YEARS
from autotf.data.read.grid import trim
from autotf.data.read.limits import check_bytes, check_cells
from autotf.data.read.names import TIME_NAMES, keyword, tidy
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError

PARQUET_MARK = b"PAR1"
_UNNAMED_INDEX = "__index_level_"
_RENAMED = {"A": "Y", "H": "h", "T": "min", "S": "s"}  # the frequencies of pandas before 2.2


def read_parquet(data: bytes, label: str) -> TextTable | None:
    """Every column as text, so that one set of rules serves all formats. Floats survive this exactly."""
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(pa.BufferReader(data))
        check_cells(metadata.num_rows * metadata.num_columns, f"The table in {label}")
        groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
        check_bytes(sum(group.total_byte_size for group in groups), f"Unpacked, {label}")
        if not metadata.num_rows or not metadata.num_columns:
            return None
        # Text stays in dictionaries until its size, written out, is known.
        flat = [field.name for field in metadata.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
        stored = pq.ParquetFile(pa.BufferReader(data), metadata=metadata, read_dictionary=flat).read()
        check_bytes(sum(_text_size(column) for column in stored.columns), f"Unpacked, {label}")
        stored = _range_index(stored)
        fiscal = [each for each in map(_period_frequency, stored.schema) if re.match("[QY]-(?!DEC)", each)]
        # pandas stores the index last; in a CSV it comes first.
        unnamed = [name.startswith(_UNNAMED_INDEX) for name in stored.column_names]
        stored = stored.select(sorted(range(len(unnamed)), key=lambda column: not unnamed[column]))
        columns = [_text(field, column) for field, column in zip(stored.schema, stored.columns, strict=True)]
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"Cannot read {label} as Parquet: {error}") from None
    is_number = [pa.types.is_floating(kind) or pa.types.is_decimal(kind) for kind in stored.schema.types]
    return TextTable(
        header=["" if name.startswith(_UNNAMED_INDEX) else tidy(name.strip()) for name in stored.column_names],
        columns=columns,
        rows=np.arange(1, stored.num_rows + 1),
        typed=np.repeat(np.array(is_number)[:, None], stored.num_rows, axis=1),
        fiscal=fiscal[0] if fiscal else None,
    )


def _text_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(chunk.dictionary.cast(pa.string())).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(chunk).as_py() or 0 for chunk in lengths)


def _range_index(stored: pa.Table) -> pa.Table:
    """Restore an index such as 1990, 1991, …, of which pandas stores only the ends."""
    for index in (stored.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("kind") == "range":
            labels = range(index["start"], index["stop"], index["step"])
            if len(labels) == stored.num_rows and labels[0] in LIKELY_YEARS and labels[-1] in LIKELY_YEARS:
                name = index["name"] if keyword(str(index["name"])) in TIME_NAMES else f"{_UNNAMED_INDEX}0__"
                return stored if name in stored.column_names else stored.add_column(0, name, pa.array(labels))
    return stored


def _text(field: pa.Field, column: pa.ChunkedArray) -> pa.Array:
    cells = column.combine_chunks()
    if frequency := _period_frequency(field):
        encoded = pc.dictionary_encode(cells.storage if isinstance(cells, pa.ExtensionArray) else cells)
        periods = pd.PeriodIndex.from_ordinals(encoded.dictionary.to_numpy(), freq=frequency)
        labels = periods if re.match("M$|[QY]-", periods.freqstr) else periods.to_timestamp()
        cells = pa.array(list(labels.astype(str)), pa.string()).take(encoded.indices)
    elif pa.types.is_floating(cells.type):
        cells = cells.cast(pa.float64())
    elif pa.types.is_nested(cells.type):
        cells = pa.repeat("(nested)", len(cells))
    return trim(cells.cast(pa.string()).fill_null(""))


def _period_frequency(field: pa.Field) -> str:
    """The frequency of periods, which pandas stores as ordinals. Arrow knows their type once pandas has used it."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        description = field.type.__arrow_ext_serialize__()
    elif (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
        description = field.metadata[b"ARROW:extension:metadata"]
    else:
        return ""
    return re.sub(r"^(\d*)([AHTS])\b", lambda old: old[1] + _RENAMED[old[2]], json.loads(description)["freq"])
