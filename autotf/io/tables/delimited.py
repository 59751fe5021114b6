"""CSV and its relatives, split into cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

from autotf.io.tables.cells import VALUES, Kind, kind_of
from autotf.io.tables.grid import Grid, build_grid
from autotf.io.tables.options import ReadOptions
from autotf.spec.errors import InputError

# Commas come last, because they also turn up inside numbers.
DELIMITERS = ("\t", ";", "|", ",")
SAMPLE_BYTES = 1 << 20
SAMPLE_LINES = 300
SAMPLE_CELLS = 20
# Splits nothing: the delimiter of a file with one column.
NO_DELIMITER = "\x1f"


def split_text(data: bytes, label: str, options: ReadOptions) -> Grid:
    """Split UTF-8 text at the given, the declared or the evident delimiter."""
    lines = re.split(r"[\r\n]+", data[:SAMPLE_BYTES].decode(errors="ignore"), maxsplit=SAMPLE_LINES)[:SAMPLE_LINES]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)  # Excel's convention
    delimiter = options.delimiter or (declared[1] if declared else _detect(lines, options.decimal))
    return build_grid(_rows(data, delimiter, skip=1 if declared else 0), label, delimiter)


def _rows(data: bytes, delimiter: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    for _ in range(skip):
        stream.readline()
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    line = skip + 1
    try:
        for cells in reader:
            following = skip + reader.line_num + 1
            # An unclosed quote swallows the rows after it.
            if following > line + 1 and any(_holds_rows(cell, delimiter) for cell in cells):
                raise InputError(f'Row {line} opens a quotation mark (") and does not close it.')
            yield line, cells
            line = following
    except csv.Error as error:
        raise InputError(f'Cannot split row {line} ({error}). Look for an unclosed quotation mark (").') from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    later = cell.splitlines()[1:SAMPLE_LINES]
    table_like = [line for line in later if delimiter in line or delimiter == NO_DELIMITER]
    return 2 * sum(_has_value(line.split(delimiter)) for line in table_like) > len(later)


def _has_value(cells: list[str]) -> bool:
    return any(kind_of(cell.strip()) in VALUES for cell in cells[:SAMPLE_CELLS] + cells[SAMPLE_CELLS:][-1:])


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _detect(lines: list[str], decimal: str | None) -> str:
    """The delimiter that cuts numbers or dates out of the most lines."""
    lines = [line for line in lines if line.strip()]
    scores = {}
    for delimiter in DELIMITERS:
        rows = (_split(line, delimiter) for line in lines if delimiter in line)
        scores[delimiter] = sum(len(cells) > 1 and _has_value(cells) for cells in rows)
    best = max(scores.values())
    if best == 0:
        return NO_DELIMITER
    delimiter = next(delimiter for delimiter in DELIMITERS if 2 * scores[delimiter] > best)
    return NO_DELIMITER if _is_one_column(lines, delimiter, best, decimal) else delimiter


def _is_one_column(lines: list[str], delimiter: str, split_lines: int, decimal: str | None) -> bool:
    """Whether each line is one value, as in ``12,5`` under the header ``sales``."""
    kinds = [Kind.TEXT if line.startswith(delimiter) else kind_of(line.strip().strip('"')) for line in lines]
    whole = [position for position, kind in enumerate(kinds) if kind in VALUES]
    if not whole or 2 * len(whole) <= split_lines:
        return False
    above = [line for line, kind in zip(lines[: whole[0]], kinds, strict=False) if kind is Kind.TEXT]
    if above:
        return len(_split(above[-1], delimiter)) == 1
    example = next((lines[position] for position in whole if delimiter in lines[position].strip()), None)
    if example is None or decimal == ",":
        return True
    if len(whole) < split_lines:
        return False
    raise InputError(
        f"The file has no header, and {example!r} may be one number or two. "
        'Pass decimal="," (--decimal ,) for one, or delimiter="," (--delimiter ,) for two.'
    )
