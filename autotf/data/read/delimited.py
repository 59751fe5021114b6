"""CSV and its relatives, split into cells by the csv module.

The delimiter is the one that cuts numbers and dates out of the most lines. General sniffers go by the shape of the
lines instead, which titles, footnotes and decimal commas mislead.
"""

import csv
import functools
import io
import itertools
import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from autotf.data.read import source
from autotf.data.read.layout import FOOTNOTE_WORDS
from autotf.data.read.numbers import VALUES, Kind, is_value, kind_of
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.periods import mostly
from autotf.data.read.table import PADDING, Grid
from autotf.model.errors import InputError

# Commas come last, because they also turn up inside numbers.
_DELIMITERS = ("\t", ";", "|", ",")
# Splits nothing: the delimiter of a file with one column.
_NO_DELIMITER = "\x1f"
_SAMPLE_LINES, _SAMPLE_CELLS, _SAMPLE_LENGTH = 300, 20, 10_000
# More groups of three digits than this, with spaces between them, are several numbers.
_MAX_GROUPS = 3
_CHUNK_ROWS = 500
_MAX_SHARED = 20_000  # a larger table of strings is slow


class Text:
    """The lines of UTF-8 text that the options leave to be read."""

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.data = data
        tail = data[-_SAMPLE_LENGTH:]
        end = len(data) - len(tail) + len(tail.rstrip())  # blank lines at the end are no rows
        breaks = data.count(b"\n", 0, end)
        if b"\r" in data:
            breaks += data.count(b"\r", 0, end) - data.count(b"\r\n", 0, end)
        self.is_read = options.rows_to_read(breaks + 1)

    def lines(self) -> Iterator[str]:
        return itertools.compress(io.TextIOWrapper(io.BytesIO(self.data), "utf-8", newline=""), self.is_read.tobytes())

    def numbers(self) -> np.ndarray:
        return np.arange(1, len(self.is_read) + 1, dtype=np.int32)[self.is_read]

    def __iter__(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        numbered = zip(map(int, self.numbers()), self.lines(), strict=False)
        return ((number, line.rstrip("\r\n")) for number, line in numbered if line.strip())

    @functools.cached_property
    def head(self) -> list[str]:
        """The start of each of the first lines that are not blank."""
        return [line[:_SAMPLE_LENGTH] for _, line in itertools.islice(self, _SAMPLE_LINES)]


def split_text(text: Text, label: str, options: ReadOptions) -> Grid:
    """Split the text at the given, the declared or the evident delimiter."""
    declared = re.fullmatch(r'"?sep=(.)"?', "".join(text.head[:1]), re.IGNORECASE)  # Excel's convention
    if declared:
        text.is_read[next(iter(text))[0] - 1] = False
    uncommented = [line for line in text.head if not line.startswith("# ") and line.strip("#")] or text.head
    delimiter = options.delimiter or (declared[1] if declared else _detect(uncommented, options.decimal))
    _check_size(text, delimiter, label)
    return _grid(text, delimiter)


def _grid(text: Text, delimiter: str) -> Grid:
    lengths, row_numbers = array("i"), array("i")
    # Only a quoted cell can hold a line break.
    is_padded = any(mark.encode() in text.data for mark in set(PADDING + '"') - {"\r", "\n"})

    def cells() -> Iterator[Iterable[str]]:
        shared: dict[str, str] = {}
        for rows, numbers in _chunks_of_rows(text, delimiter):
            lengths.extend(map(len, rows))
            row_numbers.extend(numbers)
            trimmed = list(itertools.chain.from_iterable(rows))
            if is_padded:
                trimmed = [cell.strip(PADDING) for cell in trimmed]
            if len(shared) > _MAX_SHARED:
                shared.clear()
            # A long table repeats its names and dates. With one string for each, it takes far less memory.
            yield map(shared.setdefault, trimmed, trimmed) if len(trimmed) <= _SAMPLE_CELLS * len(rows) else trimmed

    return Grid.of(itertools.chain.from_iterable(cells()), lengths, row_numbers, delimiter)


def _chunks_of_rows(text: Text, delimiter: str) -> Iterator[tuple[list[list[str]], list[int]]]:
    """Some rows at a time, with the number of the line on which each starts."""
    lines, numbers = text.lines(), text.numbers()
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    headings = _align_headings(text) if delimiter == " " else {}
    while True:
        start = reader.line_num
        rows: list[list[str]] = []
        try:
            rows.extend(itertools.islice(reader, _CHUNK_ROWS))
        except csv.Error:
            raise InputError(
                f"Row {numbers[start + sum(map(_line_count, rows))]} has a cell of over {csv.field_size_limit():,} "
                f'characters. Look for an unclosed quotation mark ("), or for the right {option("delimiter")}.'
            ) from None
        if not rows:
            return
        own_numbers = numbers[start : reader.line_num]
        if len(own_numbers) > len(rows):  # quoted cells run over several lines
            own_numbers = own_numbers[np.cumsum([0, *map(_line_count, rows[:-1])])]
            _refuse_open_quotes(rows, own_numbers, delimiter)
        yield list(map(headings.get, own_numbers, rows)) if headings else rows, own_numbers.tolist()


def _line_count(row: list[str]) -> int:
    return 1 + len(re.findall(r"\r\n?|\n", " ".join(row)))


def _check_size(text: Text, delimiter: str, label: str) -> None:
    """Count the cells, which takes a small part of the time that splitting them would."""
    count, in_quotes = len(text.is_read), False
    if count + text.data.count(delimiter.encode()) <= source.MAX_CELLS:
        return
    for start in range(0, len(text.data), source.CHUNK_BYTES):
        chunk = np.frombuffer(text.data[start : start + source.CHUNK_BYTES], np.uint8)
        is_quoted = np.logical_xor.accumulate(chunk == ord('"')) ^ in_quotes
        splits = (chunk == delimiter.encode()[-1]) & ~is_quoted
        if delimiter == " ":  # a run of them splits once, and not at the start of a line
            splits[1:] &= chunk[:-1] > ord(" ")
        count, in_quotes = count + int(splits.sum()), is_quoted[-1]
    source.check_cells(count, f"The content of {label}")


def _align_headings(text: Text) -> dict[int, list[str]]:
    """The lines above columns that spaces part, with each heading over its column. They may be comments."""
    above: dict[int, str] = {}
    for number, line in itertools.islice(text, _SAMPLE_LINES):
        if not line.startswith("#") and mostly(is_value, line.split()):
            ends = np.array([word.end() for word in re.finditer(r"\S+", line.expandtabs())])
            return {number: _headings(line, ends) for number, line in above.items() if '"' not in line}
        above[number] = re.sub(r"^#+", lambda marks: " " * len(marks[0]), line.expandtabs())
    return {}


def _headings(line: str, column_ends: np.ndarray) -> list[str]:
    if len(line.split()) == len(column_ends):
        return line.split()
    # Two spaces part headings, unless the line is set in over the columns and has no such gap.
    is_set_in = re.fullmatch(r" {4,}\S+( \S+)*\s*", line)
    headings = list(re.finditer(r"\S+" if is_set_in else r"\S+( \S+)*", line))
    cells = [""] * len(column_ends)
    for heading in headings:
        column = np.abs(column_ends - heading.end()).argmin() if len(headings) > 1 else 0
        cells[column] += f" {heading[0]}"
    return cells


def _refuse_open_quotes(rows: list[list[str]], numbers: np.ndarray, delimiter: str) -> None:
    """An unclosed quote swallows the rows after it. One number beside a sentence is a footnote, and no such row."""

    def is_data(line: str) -> bool:
        cells = line.split(delimiter)
        values = sum(is_value(each.strip()) for each in cells[:_SAMPLE_CELLS])
        has_sentence = any(len(each.split()) >= FOOTNOTE_WORDS for each in cells)
        return (delimiter in line or delimiter == _NO_DELIMITER) and values > (1 if has_sentence else 0)

    for number, row in zip(numbers, rows, strict=True):
        if _line_count(row) > 1 and any(mostly(is_data, cell.splitlines()[1:_SAMPLE_LINES]) for cell in row):
            raise InputError(f'Row {number} opens a quotation mark (") and does not close it. Close it.')


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _kind_of_line(line: str) -> Kind:
    return kind_of(line.strip().strip('"'))


def _detect(lines: list[str], decimal: str | None) -> str:
    tabs = {line.count("\t") for line in lines}
    if len(tabs) == 1 and min(tabs) > 1:
        return "\t"
    scores = dict.fromkeys(_DELIMITERS, 0)
    for delimiter, line in itertools.product(_DELIMITERS, lines):
        cells = _split(line, delimiter) if delimiter in line else []
        if len(cells) > 1 and any(is_value(cell.strip()) for cell in [*cells[:_SAMPLE_CELLS], cells[-1]]):
            scores[delimiter] += 1
    best = max(scores.values())
    if 2 * best < len(lines) and _is_spaced(lines, best):
        return " "
    if best == 0:
        return _NO_DELIMITER
    delimiter = next(delimiter for delimiter in _DELIMITERS if 2 * scores[delimiter] > best)
    return _NO_DELIMITER if _is_one_column(lines, delimiter, best, decimal) else delimiter


def _is_spaced(lines: list[str], split_lines: int) -> bool:
    """Whether spaces part more lines into values than any delimiter does. 1 234 and Jan 2024 are one value each."""
    has_header = _kind_of_line(lines[0]) is Kind.TEXT
    most = _MAX_GROUPS + 2 if has_header else _MAX_GROUPS  # under a header, they may be trillions
    parted = [line.split() for line in lines if _kind_of_line(line) not in VALUES or line.strip().count(" ") >= most]
    spaced = sum(sum(map(is_value, words[:_SAMPLE_CELLS])) > 1 for words in parted)
    return spaced > 2 * split_lines and 2 * spaced >= len(lines)


def _is_one_column(lines: list[str], delimiter: str, split_lines: int, decimal: str | None) -> bool:
    """Whether each line is one value, as in ``12,5`` under the header ``sales``."""
    middle = lines[len(lines) // 2 :][:_SAMPLE_CELLS]
    if len(middle) == _SAMPLE_CELLS and all(_kind_of_line(line) is Kind.TEXT for line in middle):
        return False  # as in nearly every table, which is spared the slow test of each line
    kinds = [Kind.TEXT if line.startswith(delimiter) else _kind_of_line(line) for line in lines]
    whole = [position for position, kind in enumerate(kinds) if kind in VALUES]
    if not whole or 2 * len(whole) <= split_lines:
        return False
    above = [lines[position] for position in range(whole[0]) if kinds[position] is Kind.TEXT]
    if above:
        return len(_split(above[-1], delimiter)) == 1
    example = next((lines[position] for position in whole if delimiter in lines[position].strip()), None)
    if example is None or decimal == ",":
        return True
    if len(whole) < split_lines:
        return False
    raise InputError(
        f"The file has no header, and {example!r} may be one number or two. "
        f"Pass {option('decimal', ',')} for one, or {option('delimiter', ',')} for two."
    )
