"""Which columns name the series of a long table, be it a file or a frame."""

import numpy as np
import pandas as pd

from autotf.data.read import names
from autotf.data.read.names import GROUP_NAMES, SERIES_NAMES, listed
from autotf.data.read.numbers import Kind, kind_of
from autotf.data.read.options import ReadOptions, option
from autotf.data.read.row_dates import WHOLE_NUMBER, RowDates
from autotf.data.read.table import Table
from autotf.model.errors import InputError

# When a smaller share of the rows repeat a date, that is a mistake rather than a second series.
_MIN_REPEATED_SHARE = 0.2


def key_columns(table: Table, dates: RowDates | None, options: ReadOptions) -> list[int]:
    """The columns that name the series of a long table; none if the table is wide."""
    if table.is_unfolded:
        return [0]
    if options.key_columns is not None:
        return table.find_all(options.key_columns)
    others = [column for column in range(len(table.header)) if not dates or column not in dates.columns]
    has_value_column = "value" in table.keywords
    dates_repeat = dates is not None and _repeated_share(dates.positions) >= _MIN_REPEATED_SHARE
    for column in table.called(*SERIES_NAMES):
        # In a wide table, "series" may be the name of a series.
        is_label = dates_repeat or has_value_column or table.header[column] == "unique_id"
        is_label = is_label or _holds_words(table, column) or len(table.labels(column).texts) == 1
        if column in others and len(others) > 1 and is_label:
            return [column]
    groups = [column for column in table.called(*GROUP_NAMES) if column in others]
    if dates is None or not dates_repeat:
        labels = [column for column in groups if _holds_words(table, column) and _recurs(table, column)]
        return labels[:1] if has_value_column else []
    texts = [column for column in others if _holds_words(table, column)]
    if not options.combine:
        return _keys_of_repeated_dates(table, dates, groups, texts)
    # Where rows are combined, a repeated date does not show which columns name the series.
    likely = [at for at in sorted({*groups, *texts}) if _recurs(table, at) and len(table.labels(at).texts) > 1]
    if likely:
        raise InputError(
            f"Cannot tell whether {listed(table.names(likely))} should name separate series. If so, pass "
            f"{option('key_columns', table.name(likely[0]))}; to combine all rows, pass {option('key_columns', '')}."
        )
    return []


def _keys_of_repeated_dates(table: Table, dates: RowDates, groups: list[int], texts: list[int]) -> list[int]:
    """From the likeliest columns that can name series: those called like "store", and those of text."""
    counters = row_numbers(table)
    named = [column for column in groups if column not in counters]
    if keys := _fewest_keys(table, dates, named, [column for column in texts if _recurs(table, column)]):
        return keys
    # With a date or two, names have no room to recur. Unlike remarks, they are no more than the rows of one date.
    most = np.bincount(dates.positions + 1).max()
    labels = [column for column in texts if len(table.labels(column).texts) <= most and table.filled(column).all()]
    keys = _fewest_keys(table, dates, named, labels)
    # On a single date, rising ids that nothing else can replace are names after all.
    return _fewest_keys(table, dates, groups, labels) if not keys and most == len(table.rows) else keys


def _fewest_keys(table: Table, dates: RowDates, groups: list[int], labels: list[int]) -> list[int]:
    """The fewest of these columns that tell the rows of one date apart; none if they cannot."""
    codes = {column: table.labels(column).codes for column in groups + labels}
    chosen, slots = [], dates.positions.astype(np.int64)
    while codes:
        finer = {column: pd.factorize(slots * (code.max() + 1) + code)[0] for column, code in codes.items()}
        best = max(finer, key=lambda column: (column in groups and codes[column].any(), finer[column].max()))
        chosen.append(best)
        slots = finer[best]
        del codes[best]
        if _repeated_share(slots) < _MIN_REPEATED_SHARE:
            return sorted(chosen)
    return []


def _holds_words(table: Table, column: int) -> bool:
    """By its first cell that is no mark of a gap, since NA may be Namibia."""
    kind = kind_of(table.first(column))
    if kind is Kind.MISSING:
        kinds = map(kind_of, table.labels(column).texts)
        kind = next((each for each in kinds if each not in (Kind.MISSING, Kind.EMPTY)), kind)
    return kind is Kind.TEXT


def _repeated_share(codes: np.ndarray) -> float:
    return 1 - len(pd.unique(codes)) / len(codes)


def _recurs(table: Table, column: int) -> bool:
    """Whether the cells repeat as names do, and remarks do not."""
    return 2 * len(table.labels(column).texts) <= len(table.rows)


def row_numbers(table: Table) -> list[int]:
    """The columns that number the rows. In an extract from a larger table the numbers skip, and start anywhere."""
    found = []
    for column in table.called(*names.ROW_LABEL_NAMES, "", "id", "row", "index", "idx") if any(table.header) else ():
        name = table.keywords[column]
        # Among the values, "index" may be a price index, "RoW" the rest of the world, and a nameless column anything.
        is_placed = name in (*names.ROW_LABEL_NAMES, "id") or column <= max(table.keys, default=0)
        if not is_placed or not table.all_match(column, WHOLE_NUMBER):
            continue
        # R and pandas keep each row's label when a table is sorted, so theirs need not be in order.
        is_label = name in names.ROW_LABEL_NAMES or (column == 0 and not name)
        if is_label or (np.diff(table.columns[column].astype(float)) > 0).all():
            found.append(column)
    return found
