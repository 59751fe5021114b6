"""What `autotf read` found, as text for a person and as a clean file."""

from pathlib import Path

import numpy as np
import pandas as pd

from autotf.data.dates import is_dated
from autotf.data.read.combining import frequency_of
from autotf.model.files import csv_rows, write_atomically
from autotf.model.specification import date_text

SHOWN_COLUMNS = 6  # of the first rows
SHOWN_LENGTH = 20  # of their names
MAX_PADDING = 50  # longer names push their line to the right


def overview(frame: pd.DataFrame, rows: int) -> str:
    """The format, the frequency, each series with its span and gaps, the first rows, and the notes."""
    attributes, index = frame.attrs, frame.index
    layout = f"a table with {'a row for each value' if 'value_column' in attributes else 'a column for each series'}"
    span = f", {date_text(index[0])} to {date_text(index[-1])}" if is_dated(index) else ""
    facts = [
        f"Format     {attributes.get('format', layout)}",
        f"Frequency  {_frequency(index)}{span}",
        f"Size       {frame.shape[1]:,} series, {len(index):,} rows",
    ]
    lines: list[tuple[str, ...]] = [("Series", "First", "Last", "Values", "Gaps", "")]
    for name, values in zip(frame.columns, frame.to_numpy().T, strict=True):
        known = np.flatnonzero(pd.notna(values))
        ends = [date_text(index[end]) for end in known[[0, -1]]] if len(known) else ["-", "-"]
        gaps = int(np.ptp(known)) + 1 - len(known) if len(known) else 0
        remark = "not read" if name in attributes["errors"] else attributes.get("descriptions", {}).get(name, "")
        lines.append((_one_line(name), ends[0], ends[1], f"{len(known):,}", f"{gaps:,}", _one_line(remark)))
    remarks = [f"Note: {note}" for note in attributes["notes"]]
    remarks += [f"Error: {error}" for error in attributes["errors"].values()]
    blocks = [facts, _aligned(lines), _first_rows(frame, rows), remarks]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a column for each series, as Parquet if the name says so and otherwise as CSV."""
    plain = pd.DataFrame(frame.to_numpy(), frame.index, frame.columns)
    if path.suffix.lower() == ".parquet":
        write_atomically(path, plain.to_parquet())
        return
    index = plain.index
    if isinstance(index, pd.PeriodIndex) and index.freqstr not in ("M", "Q-DEC", "Y-DEC"):
        index = index.end_time.normalize()  # 2024Q1 would come back as a calendar quarter
    cells = plain.astype(object).where(plain.notna(), None).to_numpy().tolist()
    rows = ([date, *values] for date, values in zip(index, cells, strict=True))
    write_atomically(path, csv_rows(["date" if is_dated(index) else "t", *plain.columns], rows))


def _frequency(index: pd.Index) -> str:
    if not is_dated(index):
        return "no dates; the rows are taken in order"
    if isinstance(index, pd.PeriodIndex):
        is_fiscal = index.freqstr not in ("M", "Q-DEC", "Y-DEC")
        return f"{frequency_of(index)} ({index.freqstr})" if is_fiscal else str(frequency_of(index))
    if len(index) < 2:
        return "a single date"
    steps = pd.Series(index).diff().dropna()
    usual = steps.median()
    months = round(usual.days / 30.44) if usual.days >= 28 else 0
    is_named = usual.days in (1, 7) or months in (1, 3, 6, 12)
    step = f"{months} months" if months else str(usual).replace(" 00:00:00", "").removeprefix("0 days ")
    name = f"{frequency_of(index)}" if is_named else f"every {step}"
    is_even = usual.days >= 28 or steps.nunique() == 1
    return name if is_even else f"{name}, with steps of up to {steps.max()}".replace(" 00:00:00", "")


def _first_rows(frame: pd.DataFrame, count: int) -> list[str]:
    if not count:
        return []
    names = [_one_line(name) for name in frame.columns[:SHOWN_COLUMNS]]
    names = [name if len(name) <= SHOWN_LENGTH else f"{name[: SHOWN_LENGTH - 1]}…" for name in names]
    more = "…" if frame.shape[1] > SHOWN_COLUMNS else ""
    lines = [("", *names, more)]
    for date, values in zip(frame.index[:count], frame.to_numpy()[:count, :SHOWN_COLUMNS], strict=True):
        lines.append((date_text(date), *map(_cell, values), more))
    return _aligned(lines)


def _aligned(lines: list[tuple[str, ...]]) -> list[str]:
    """The first and the last cell of each line to the left, and the others to the right."""
    widths = [min(max(map(len, column)), MAX_PADDING) for column in zip(*lines, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), last]).rstrip()
        for first, *cells, last in lines
    ]


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        return _one_line(value)
    return "-" if np.isnan(value) else f"{value:.12g}"
