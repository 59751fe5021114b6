"""Putting each row's values at its date, and summing or averaging the rows that share a period."""

import re

import numpy as np
import pandas as pd

from autotf.data.dates import is_dated, not_a_date
from autotf.data.read.names import listed
from autotf.data.read.numbers import Kind, kind_of
from autotf.data.read.options import FREQUENCIES, ReadOptions, option
from autotf.data.read.row_dates import RowDates
from autotf.data.read.source import check_cells
from autotf.data.read.table import Table
from autotf.data.timeline import BUSINESS_DAYS, BUSINESS_HOURS, Timeline
from autotf.model.errors import InputError

# For each frequency: pandas' period, how many of those make one, and the fewest days from one date to the next.
_PERIODS = {"daily": ("D", 1, 1), "weekly": ("W", 1, 7), "monthly": ("M", 1, 28), "quarterly": ("Q", 1, 89)}
_PERIODS |= {"half-yearly": ("Q", 2, 181), "annual": ("Y", 1, 365)}
# The step that this share of the steps do not exceed is no gap. It lets weekends pass.
USUAL_STEPS = 0.95


def place(
    values: np.ndarray, series: np.ndarray, dates: RowDates, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, pd.Index]:
    """From values by (column, row) and each row's series, the values by (column, series, date), and those dates."""
    index, positions, whole = dates.labels, dates.positions, np.ones(len(series), bool)
    is_log = options.combine == "sum" and isinstance(index, pd.DatetimeIndex)
    if options.frequency and _needs_combining(index, options):
        index, positions, whole = _coarser(dates, series, options.frequency, is_log, notes)
    elif is_log:
        index = _with_skipped_dates(index)
        positions = index.get_indexer(dates.labels)[positions]
    shape = (len(values), int(series.max()) + 1, len(index))
    check_cells(int(np.prod(shape)), f"With {shape[0] * shape[1]:,} series by {shape[2]:,} dates, the table")
    placed = np.full(shape, np.nan)
    if options.combine is None:
        placed[:, series, positions] = values
        return placed, index

    groups = pd.DataFrame(values.T[whole]).groupby(series[whole].astype(np.int64) * len(index) + positions[whole])
    # A sum that lacks one of its parts is unknown; a mean is still an estimate.
    combined = groups.mean() if options.combine == "mean" else groups.sum().where(groups.count().eq(groups.size(), 0))
    placed.reshape(len(values), -1)[:, combined.index] = combined.to_numpy().T
    if is_log:
        _fill_zeros(placed, series, positions, _reaches_end(series, dates), notes)
    notes.append(
        f"Took the {options.combine} of the rows that share a period: {whole.sum():,} became {len(combined):,}."
    )
    return placed, index


def _with_skipped_dates(index: pd.DatetimeIndex) -> pd.Index:
    """Every day, working day, week or hour from the first date to the last. Dates of other kinds stay as they are."""
    timeline, local = Timeline.of(index, "date"), index.tz_localize(None)
    if timeline.unit in ("D", "h", BUSINESS_DAYS, BUSINESS_HOURS) or (
        timeline.unit == "W-SUN" and local.day_of_week.nunique() == 1
    ):
        every = timeline.labels(0, timeline.positions(index, "date")[-1] + 1)
    elif timeline.unit == "W-SUN":  # rare orders, on any day of the week
        every = pd.date_range(index[0], index[-1], name="date")
    else:
        return index
    return every if index.isin(every).all() else index


def _reaches_end(series: np.ndarray, dates: RowDates) -> np.ndarray:
    """Which series skip dates of the file. Silence at their end is one more pause; any other series has stopped."""
    own = pd.Series(dates.positions).groupby(series)
    return (own.nunique() <= own.max() - own.min()).to_numpy()


def _fill_zeros(
    placed: np.ndarray, series: np.ndarray, positions: np.ndarray, reaches_end: np.ndarray, notes: list[str]
) -> None:
    """The sum of no rows is 0: from a series' first row to its last, or to the last date at which the file has sums."""
    has_row = np.zeros(placed.shape[1:], bool)
    has_row[series, positions] = True
    has_begun = np.logical_or.accumulate(has_row, axis=1)
    goes_on = np.logical_or.accumulate(has_row[:, ::-1], axis=1)[:, ::-1] | reaches_end[:, None]
    is_past = np.logical_or.accumulate(~np.isnan(placed).all(axis=1)[:, ::-1], axis=1)[:, None, ::-1]
    is_zero = has_begun & goes_on & ~has_row & is_past
    placed[is_zero] = 0
    if is_zero.any():
        notes.append(f"Read the periods without a row as 0 ({is_zero.any(axis=0).sum():,} in all).")


def first_rows(series: np.ndarray, rows: np.ndarray) -> dict[int, int]:
    """The first of these rows in each series that has one."""
    codes, first = np.unique(series[rows], return_index=True)
    return dict(zip(codes.tolist(), rows[first].tolist(), strict=True))


def date_faults(table: Table, series: np.ndarray, dates: RowDates, may_repeat: bool) -> dict[int, str]:
    """A message for each series with a bad or a repeated date."""

    def written(row: int) -> str:
        return "/".join(table.text(column, row) for column in dates.columns)

    faults, name = {}, "/".join(table.names(dates.columns))
    slots = series * (len(dates.labels) + 1) + (dates.positions + 1)
    if not may_repeat and np.bincount(slots).max() > 1:
        order = np.argsort(slots, kind="stable")
        again = np.flatnonzero(np.diff(slots[order]) == 0)
        earlier, advice = first_rows(series, order[again]), _advice_on_repeats(table, slots)
        for code, row in first_rows(series, order[again + 1]).items():
            repeat = f"{written(row)!r} repeats the date of row {table.rows[earlier[code]]}"
            faults[code] = f"Column {name!r}, row {table.rows[row]}: {repeat}.{advice}"
    for code, row in first_rows(series, np.flatnonzero(dates.positions < 0)).items():
        faults[code] = not_a_date(written(row), name, table.rows[row])
        if _may_be_skipped(table, dates, row, written(row)):
            faults[code] += f" If the row is not data, use {option('skip_rows')}."
    return faults


def _may_be_skipped(table: Table, dates: RowDates, row: int, date: str) -> bool:
    """Whether leaving out a row with a bad date can lose no period's value."""
    is_between = 0 < row < len(table.rows) - 1 and abs(dates.positions[row + 1] - dates.positions[row - 1]) == 1
    if is_between and isinstance(dates.labels, pd.PeriodIndex) and not re.search(r"\d", date):
        return True
    others = (table.text(column, row) for column in range(len(table.header)) if column not in dates.columns)
    return Kind.NUMBER not in map(kind_of, others)


def _advice_on_repeats(table: Table, slots: np.ndarray) -> str:
    """What to do about rows that share a series and a date, and so a slot. A sum would count a copied row twice."""
    counts = np.unique(slots, return_counts=True)[1]
    copies = pd.DataFrame({at: table.labels(at).codes for at in range(len(table.columns))}).duplicated().sum()
    if copies >= min(len(slots) - len(counts), len(slots) / 5):
        return f" Rows come twice, with their values. Delete the copies; {option('combine', 'mean')} counts them once."
    keys = "" if table.conventions else f" If they belong to different series, pass {option('key_columns')}."
    # Transactions share dates throughout. A few repeats, or a second block of rows, are downloads that overlap.
    if table.conventions or np.mean(counts > 1) <= 0.5 or (counts.max() == 2 and np.diff(slots).all()):
        return f"{keys} Otherwise keep the right one, or average them with {option('combine', 'mean')}."
    return f"{keys} If they are parts of a total, pass {option('combine', 'sum')}; 'mean' averages them."


def frequency_of(index: pd.Index) -> str | None:
    """The frequency by the usual step. None without dates, or with several in a day."""
    if isinstance(index, pd.PeriodIndex):
        return {"M": "monthly", "Q": "quarterly", "Y": "annual"}[index.freqstr[0]]
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return None
    step = np.median(np.diff(index.tz_localize(None))) / np.timedelta64(1, "D")
    return next((name for name in reversed(FREQUENCIES) if step >= _PERIODS[name][2]), None)


def _needs_combining(index: pd.Index, options: ReadOptions) -> bool:
    if not is_dated(index):
        raise InputError(f"The table has no dates. Leave out {option('frequency')}, or pass {option('date_column')}.")
    found, asked = frequency_of(index), str(options.frequency)
    if found and FREQUENCIES.index(found) > FREQUENCIES.index(asked):
        raise InputError(f"The dates are {found}, so there are no {asked} values. Check {option('frequency')}.")
    if found != asked and options.combine is None:
        raise InputError(
            f"The dates are {found or 'less than a day apart'}. "
            f"To make {asked} values of them, pass {option('combine', 'sum')} or 'mean'."
        )
    return options.combine is not None and (found != asked or isinstance(index, pd.DatetimeIndex))


def _coarser(
    dates: RowDates, series: np.ndarray, frequency: str, is_log: bool, notes: list[str]
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The longer periods, each row's place among them, and which rows lie in a period that their series covers."""
    unit, length, _ = _PERIODS[frequency]
    fine = dates.labels
    moments = fine.start_time if isinstance(fine, pd.PeriodIndex) else fine.tz_localize(None)
    ordinals = moments.to_period(unit).asi8 // length
    edges = pd.PeriodIndex.from_ordinals(np.arange(ordinals[0], ordinals[-1] + 2) * length, freq=unit)
    positions = (ordinals - ordinals[0])[dates.positions]
    starts = edges.start_time.to_numpy()
    rows = pd.Series(moments.to_numpy()[dates.positions])
    if isinstance(fine, pd.PeriodIndex):
        needed = np.diff(edges.start_time.to_period(fine.freq).asi8)[positions]
        whole = rows.groupby([series, positions]).transform("nunique").to_numpy() == needed
    else:
        step = pd.Series(moments).diff().quantile(USUAL_STEPS, "higher")
        first, last = (rows.groupby(series).transform(end) for end in ("min", "max"))
        if is_log:
            last = last.mask(_reaches_end(series, dates)[series], moments[-1])
        whole = ~((first - starts[positions] >= step) | (starts[positions + 1] - last > step)).to_numpy()
    index = (edges if unit in "MQY" and length == 1 else edges.start_time)[:-1].rename("date")
    if not whole.all():
        partial = index[np.unique(positions[~whole])].astype(str)
        notes.append(f"The rows cover only part of {listed(partial)}; read as missing.")
    return index, positions, whole
