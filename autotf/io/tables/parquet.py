"""The table in a Parquet file."""

from __future__ import annotations

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from autotf.io.tables.grid import trim
from autotf.io.tables.limits import check_bytes, check_cells
from autotf.io.tables.names import tidy
from autotf.io.tables.table import Table
from autotf.spec.errors import InputError

PARQUET_MARK = b"PAR1"
_UNNAMED_INDEX = "__index_level_"


def read_parquet(data: bytes, label: str) -> Table | None:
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
        # pandas stores the index last; in a CSV it comes first.
        unnamed = [name.startswith(_UNNAMED_INDEX) for name in stored.column_names]
        stored = stored.select(sorted(range(len(unnamed)), key=lambda column: not unnamed[column]))
        columns = [_text(field, column) for field, column in zip(stored.schema, stored.columns, strict=True)]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {label} as Parquet: {error}") from None
    is_number = [pa.types.is_floating(kind) or pa.types.is_decimal(kind) for kind in stored.schema.types]
    return Table(
        header=["" if name.startswith(_UNNAMED_INDEX) else tidy(name.strip()) for name in stored.column_names],
        columns=columns,
        rows=np.arange(1, stored.num_rows + 1),
        typed=np.repeat(np.array(is_number)[:, None], stored.num_rows, axis=1),
    )


def _text_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(chunk.dictionary.cast(pa.string())).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(chunk).as_py() or 0 for chunk in lengths)


def _text(field: pa.Field, column: pa.ChunkedArray) -> pa.Array:
    cells = column.combine_chunks()
    if (periods := _periods(field, cells)) is not None:
        cells = periods
    elif pa.types.is_floating(cells.type):
        cells = cells.cast(pa.float64())
    elif pa.types.is_nested(cells.type):
        cells = pa.repeat("(nested)", len(cells))
    return trim(cells.cast(pa.string()).fill_null(""))


def _periods(field: pa.Field, cells: pa.Array) -> pa.Array | None:
    """The periods that pandas stores as ordinals, as text. Arrow knows their type only once pandas has used it."""
    if isinstance(cells, pa.ExtensionArray) and cells.type.extension_name == "pandas.period":
        cells, description = cells.storage, cells.type.__arrow_ext_serialize__()
    elif (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
        description = field.metadata[b"ARROW:extension:metadata"]
    else:
        return None
    encoded = pc.dictionary_encode(cells)
    periods = pd.PeriodIndex.from_ordinals(encoded.dictionary.to_numpy(), freq=json.loads(description)["freq"])
    labels = periods.astype(str) if periods.freqstr in ("M", "Q-DEC", "Y-DEC") else periods.to_timestamp().astype(str)
    return pa.array(list(labels), pa.string()).take(encoded.indices)
