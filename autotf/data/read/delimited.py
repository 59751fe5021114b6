"""CSV and its relatives, split into cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from autotf.data.read import limits
from autotf.data.read.bounds import FOOTNOTE_WORDS
from autotf.data.read.cells import VALUES, Kind, kind_of
from autotf.data.read.grid import Grid, build_grid
from autotf.data.read.options import ReadOptions, option
from autotf.model.errors import InputError

# Commas come last, because they also turn up inside numbers.
DELIMITERS = ("\t", ";", "|", ",")
SAMPLE_LENGTH = 10_000  # of a line
SAMPLE_LINES = 300
SAMPLE_CELLS = 20
# More groups of three digits than this, with spaces between them, are several numbers.
MAX_GROUPS = 3
COUNTING_BYTES = 1 << 22
# Splits nothing: the delimiter of a file with one column.
NO_DELIMITER = "\x1f"
Row = tuple[int, list[str]]  # its number in the file, and its cells


def split_text(data: bytes, label: str, options: ReadOptions) -> Grid:
    """Split UTF-8 text at the given, the declared or the evident delimiter."""
    skipped = options.skipped(line_count(data))
    lines = first_lines(data, skipped)
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE) if lines else None  # Excel's convention
    plain = [line for line in lines if not line.startswith("# ") and line.strip("#")] or lines
    delimiter = options.delimiter or (declared[1] if declared else _detect(plain, options.decimal))
    _check_size(data, delimiter, label)
    rows = _rows(data, delimiter, [*skipped, range(1, 2)] if declared else skipped)
    return build_grid(_aligned(rows, numbered_lines(data, skipped)) if delimiter == " " else rows, label, delimiter)


def _aligned(rows: Iterator[Row], lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
    """Above columns that spaces part, put each heading over its column. It may stand in a comment."""
    above = {}
    for number, line in itertools.islice(lines, SAMPLE_LINES):
        if not line.startswith("#") and 2 * sum(kind_of(word) in VALUES for word in line.split()) > len(line.split()):
            ends = np.array([word.end() for word in re.finditer(r"\S+", line.expandtabs())])
            break
        above[number] = re.sub(r"^#+", lambda marks: " " * len(marks[0]), line.expandtabs())
    else:
        above = {}
    for number, cells in rows:
        if number in above and '"' not in above[number] and len(cells := above[number].split()) != len(ends):
            # Two spaces part headings, unless the line is set in over the columns and has no such gap.
            words = r"\S+" if re.fullmatch(r" {4,}\S+( \S+)*\s*", above[number]) else r"\S+( \S+)*"
            headings, cells = list(re.finditer(words, above[number])), [""] * len(ends)
            for heading in headings:
                column = np.abs(ends - heading.end()).argmin() if len(headings) > 1 else 0
                cells[column] += f" {heading[0]}"
        yield number, cells


def first_lines(data: bytes, skipped: Sequence[range] = ()) -> list[str]:
    """The start of each of the first lines that are not blank."""
    lines = (line[:SAMPLE_LENGTH].rstrip("\r\n") for _, line in numbered_lines(data, skipped) if line.strip())
    return list(itertools.islice(lines, SAMPLE_LINES))


def numbered_lines(data: bytes, skipped: Sequence[range] = ()) -> Iterator[tuple[int, str]]:
    lines = enumerate(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=""), start=1)
    return (pair for pair in lines if not any(pair[0] in span for span in skipped)) if skipped else lines


def line_count(data: bytes) -> int:
    """The number of the last line that is not blank."""
    end = len(data) - (len(data[-SAMPLE_LENGTH:]) - len(data[-SAMPLE_LENGTH:].rstrip()))
    return data.count(b"\n", 0, end) + data.count(b"\r", 0, end) - data.count(b"\r\n", 0, end) + 1


def _check_size(data: bytes, delimiter: str, label: str) -> None:
    """Count the cells, which takes a small part of the time that splitting them would."""
    cells, in_quotes = line_count(data), False
    if cells + data.count(delimiter.encode()) <= limits.MAX_CELLS:
        return
    for start in range(0, len(data) if delimiter.isascii() and delimiter != " " else 0, COUNTING_BYTES):
        chunk = np.frombuffer(data[start : start + COUNTING_BYTES], np.uint8)
        quoted = np.logical_xor.accumulate(chunk == ord('"')) ^ in_quotes
        cells, in_quotes = cells + int(np.count_nonzero((chunk == ord(delimiter)) & ~quoted)), quoted[-1]
    limits.check_cells(cells, f"The content of {label}")


def _rows(data: bytes, delimiter: str, skipped: Sequence[range]) -> Iterator[Row]:
    numbers: list[int] = []  # of the lines that make up the row in hand

    def lines() -> Iterator[str]:
        for number, line in numbered_lines(data, skipped):
            numbers.append(number)
            yield line.strip().replace("\t", " ") if delimiter == " " else line

    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            # An unclosed quote swallows the rows after it.
            if len(numbers) > 1 and any(_holds_rows(cell, delimiter) for cell in cells):
                raise InputError(f'Row {numbers[0]} opens a quotation mark (") and does not close it. Close it.')
            yield numbers[0], cells
            numbers.clear()
    except csv.Error:
        cause = 'an unclosed quotation mark (")' if len(numbers) > 1 else f"the right {option('delimiter')}"
        raise InputError(
            f"Row {numbers[0]} has a cell of over {csv.field_size_limit():,} characters. Look for {cause}."
        ) from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    later = cell.splitlines()[1:SAMPLE_LINES]
    table_like = [line for line in later if delimiter in line or delimiter == NO_DELIMITER]
    return 2 * sum(_is_data(line.split(delimiter)) for line in table_like) > len(later)


def _is_data(cells: list[str]) -> bool:
    """One number beside a sentence is a footnote."""
    values = sum(kind_of(cell.strip()) in VALUES for cell in cells[:SAMPLE_CELLS])
    return values > any(len(cell.split()) >= FOOTNOTE_WORDS for cell in cells)


def _has_value(cells: list[str]) -> bool:
    return any(kind_of(cell.strip()) in VALUES for cell in cells[:SAMPLE_CELLS] + cells[SAMPLE_CELLS:][-1:])


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _detect(lines: list[str], decimal: str | None) -> str:
    """The delimiter that cuts numbers or dates out of the most lines."""
    if len(tabs := {line.count("\t") for line in lines}) == 1 and min(tabs) > 1:
        return "\t"
    scores = {}
    for delimiter in DELIMITERS:
        rows = (_split(line, delimiter) for line in lines if delimiter in line)
        scores[delimiter] = sum(len(cells) > 1 and _has_value(cells) for cells in rows)
    best = max(scores.values())
    if lines and 2 * best < len(lines) and _is_spaced(lines, best):
        return " "
    if best == 0:
        return NO_DELIMITER
    delimiter = next(delimiter for delimiter in DELIMITERS if 2 * scores[delimiter] > best)
    return NO_DELIMITER if _is_one_column(lines, delimiter, best, decimal) else delimiter


def _is_spaced(lines: list[str], split_lines: int) -> bool:
    """Whether spaces part more lines into values than any delimiter does. 1 234 and Jan 2024 are one value each."""
    kinds = [kind_of(line.strip().strip('"')) for line in lines]
    most = MAX_GROUPS + 2 * (kinds[0] is Kind.TEXT)  # under a header, they may be trillions
    parted = [
        line.split()
        for line, kind in zip(lines, kinds, strict=True)
        if kind not in VALUES or line.strip().count(" ") >= most
    ]
    spaced = sum(sum(kind_of(word) in VALUES for word in words[:SAMPLE_CELLS]) > 1 for words in parted)
    return spaced > 2 * split_lines and 2 * spaced >= len(lines)


def _is_one_column(lines: list[str], delimiter: str, split_lines: int, decimal: str | None) -> bool:
    """Whether each line is one value, as in ``12,5`` under the header ``sales``."""
    middle = lines[len(lines) // 2 :][:SAMPLE_CELLS]
    if len(middle) == SAMPLE_CELLS and all(kind_of(line.strip().strip('"')) is Kind.TEXT for line in middle):
        return False  # as in nearly every table, which is spared the slow test of each line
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
