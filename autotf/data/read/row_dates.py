"""When each row is: from a date column, from year and month columns, or from a counter.

Of several frequencies, such as months with the average of each year, one is chosen.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from autotf.data.dates import date_unit, is_date, not_a_date, parse_dates, part_of_year, without_flag
from autotf.data.read import names, periods
from autotf.data.read.layout import LEADING_COLUMNS, spans_years
from autotf.data.read.numbers import Kind, is_text, kind_of
from autotf.data.read.options import FREQUENCIES, ReadOptions, option
from autotf.data.read.periods import DAYS, WEEKS, is_serial, mostly, summarised_year
from autotf.data.read.source import check_cells
from autotf.data.read.table import Labels, Table, join
from autotf.model.errors import InputError

WHOLE_NUMBER = r"[0-9]{1,15}(\.0*)?"
_SAMPLE_DATES = 60
# The names of a column that counts within each year, likeliest first, with the periods in a year if the name tells.
_PARTS = dict.fromkeys((*names.MONTH_NAMES, "mo", "mth"), 12) | dict.fromkeys(names.QUARTER_NAMES, 4)
_PARTS |= {"period": 0, "periode": 0, "periodo": 0} | dict.fromkeys(names.WEEK_NAMES, WEEKS) | {"doy": DAYS}
_BY_UNIT = {"day": "daily", "month": "monthly", "quarter": "quarterly", "half-year": "half-yearly", "year": "annual"}
_TOTAL = "total"  # the frequency of a row that belongs to no period in particular


class RowDates(NamedTuple):
    columns: tuple[int, ...]  # the columns it was read from
    labels: pd.Index  # sorted, without repeats, skipped periods included
    positions: np.ndarray  # each row's place among the labels; -1 if its date is bad


def find_dates(table: Table, options: ReadOptions, notes: list[str]) -> tuple[Table, RowDates | None]:
    """The rows of one frequency, and their dates; None if only the order of the rows tells the time."""
    if table.is_unfolded:
        columns: tuple[int, ...] = (1,) if len(table.header) == 3 else ()
    elif options.date_column == "":
        return table, None
    else:
        columns = _date_columns(table, options, notes)
    if not columns:
        counters = (from_counter(table, column) for column in table.called(*names.TIME_NAMES, *names.COUNTER_NAMES))
        return table, next(filter(None, counters), None)
    may_count = len(columns) == 1 and not table.is_unfolded and not _holds_dates(table, columns[0])
    if may_count and (counter := from_counter(table, columns[0])):
        return table, counter
    labels = _written_dates(table, columns, options, notes)
    years_are_headings = spans_years(labels.texts[:_SAMPLE_DATES])
    if years_are_headings:
        years = labels.map(_year_in).fill_down()
        labels = join([Labels.of(np.where(labels.where(part_of_year), years.cells(), "")), labels], " ")
    labels = labels.rename(periods.from_epidemic_weeks(labels.texts, notes))
    table, labels = _one_frequency(table, labels, options, notes, years_are_headings)
    return table, _parse(table, columns, labels, options, notes)


def from_counter(table: Table, column: int) -> RowDates | None:
    """The dates of a column that counts 1, 2, 3, …; None if it does something else."""
    if not table.text(column, 0).isdecimal() or not table.all_match(column, WHOLE_NUMBER):
        return None
    if names.says_time(table.header[column], surely=True) and all(map(is_serial, table.sample(column))):
        return None  # a spreadsheet's days
    counts = table.columns[column].astype(float).astype(np.int64)
    is_declared = table.keywords[column] in (*names.DATE_NAMES, "t")
    steps = np.diff(np.unique(counts) if is_declared else counts)  # a long table may be in any order
    if not len(steps) or abs(np.median(steps)) != 1:
        return None
    if not is_declared and not table.called(*names.SERIES_NAMES):
        # A price index may creep up by ones, and a month number starts again each year.
        one_way = (steps >= 0).all() or (steps <= 0).all()
        if not one_way or (counts.min() > 1 and (abs(steps) != 1).any()):
            return None
    check_cells(int(np.ptp(counts)), f"The range of column {table.name(column)!r}")
    return RowDates((column,), pd.RangeIndex(counts.min(), counts.max() + 1), counts - counts.min())


def refuse_unread_dates(table: Table) -> None:
    """Rows are taken in their order, unless labels that could not be read as dates show it to be wrong."""
    labels = table.labels(0).cells().tolist() if is_text(table.first(0)) else []
    years = [year for label in labels for year in re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", label)[:1]]
    if 2 * len(years) > len(table.rows) and years != sorted(years):
        raise InputError(
            f"Column {table.name(0)!r} seems to hold dates, such as {labels[0]!r}, in an unknown spelling and not "
            f"oldest first. Write them like 2024-03, or pass {option('date_column', '')} to take the rows in order."
        )


def _date_columns(table: Table, options: ReadOptions, notes: list[str]) -> tuple[int, ...]:
    """One column of dates, or those of the year and its parts; and then any of the time of day."""
    chosen = _full_date_column(table, options) if options.date_column is None else table.find(options.date_column)
    columns = _year_parts(table, options) if chosen is None or options.date_column else ()
    if not columns or chosen not in (None, columns[0]):
        chosen = _numeric_date_column(table, notes) if chosen is None else chosen
        columns = () if chosen is None else (chosen,)
    clocks = [
        column for column in table.called(*names.CLOCK_NAMES) if column not in columns and _is_clock(table, column)
    ]
    return (*columns, *clocks[:1]) if len(columns) in (1, 3) else columns


def _is_clock(table: Table, column: int) -> bool:
    """Whether the column holds the time of day, and more than one. Bare numbers must go round the clock."""
    count = len(table.labels(column).texts)
    if table.all_match(column, "[01]?[0-9]|2[0-4]"):
        return count == 24 and table.keywords[column] in ("hour", "hr", "heure", "hora", "ora")
    return count > 1 and table.all_match(column, r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?")


def _full_date_column(table: Table, options: ReadOptions) -> int | None:
    """A column that says it holds dates, or whose cells can be nothing else."""
    declared = table.called(*names.DATE_NAMES)
    for column in declared:
        if mostly(is_date, table.sample(column)):
            return column
    for column in dict.fromkeys([*table.called(*names.TIME_NAMES), *range(len(table.header))]):
        if column and kind_of(table.text(column, len(table.rows) // 2)) is Kind.NUMBER:
            continue
        sample = table.sample(column)
        if mostly(lambda cell: kind_of(cell) is Kind.DATE, sample) or spans_years(sample):
            return column
    return declared[0] if declared and not _year_parts(table, options) else None


def _numeric_date_column(table: Table, notes: list[str]) -> int | None:
    """A column of numbers such as 2024 or 202403 that its name, or its steps, show to be dates."""
    timed = table.called(*names.TIME_NAMES)
    dated = [column for column, name in enumerate(table.header) if names.says_time(name, surely=True)]
    for column in dict.fromkeys([*(column for column in timed if column in dated), *dated, *timed]):
        sample = table.sample(column)
        are_serials = sample and all(map(is_serial, sample)) and not from_counter(table, column)
        if are_serials or _holds_dates(table, column):
            return column
    if len(table.header) == 1:
        return None
    for column, name in enumerate(table.header):
        # Years alone may be values, but for their place.
        is_likely = column == 0 or (column < LEADING_COLUMNS and len(table.first(column)) > 4) or names.says_time(name)
        if is_likely and table.keywords[column] not in names.VALUE_NAMES:
            texts = table.labels(column).texts[:_SAMPLE_DATES]
            if periods.is_run_of_periods([text for text in texts if kind_of(text) is Kind.NUMBER]):
                notes.append(f"Read {table.name(column)!r} as the dates; {option('date_column')} names another column.")
                return column
    if not table.header[0] and periods.steps_like_serials(table.sample(0)):
        return 0
    # Whatever these hold, it is not values: a spelling that is not known gets its message.
    return next((column for column in dated if table.first(column)), None)


def _holds_dates(table: Table, column: int) -> bool:
    sample = table.sample(column, _SAMPLE_DATES)
    if not mostly(is_serial, sample):
        sample = periods.spell_out(list(dict.fromkeys(sample)), [], "monthly")
    return mostly(lambda text: is_date(text) or summarised_year(text), sample)


def _year_parts(table: Table, options: ReadOptions) -> tuple[int, ...]:
    """The columns of year and month (and day), or of year and quarter: by their names, or else by their cells."""
    years = [column for column in table.called(*names.YEAR_NAMES) if mostly(is_date, table.sample(column))]
    parts = [column for column in table.called(*_PARTS) if not mostly(is_date, table.sample(column))]
    if years and parts:
        days = table.called(*names.DAY_NAMES, "dy", "dd") if _PARTS[table.keywords[parts[0]]] == 12 else []
        return (years[0], parts[0], *days[:1])
    keys, width = table.find_all(options.key_columns), len(table.header)
    leading = range(min(width, LEADING_COLUMNS) if width > 2 else 0)
    years = [at for at in leading if mostly(lambda cell: periods.is_year(_bare_year(cell)), table.sample(at))]
    neighbours = [(year, part) for year in years for part in (year + 1, year - 1) if 0 <= part < width]
    for year, part in neighbours:
        cells = table.sample(part)
        are_grades = table.header[part] and set(cells) < {"I", "II", "III", "IV"}
        if part in keys or len(set(cells)) < 2 or are_grades:
            continue
        if mostly(part_of_year, cells):
            return year, part
        if part > year and counts_periods(table, year):
            is_timed = table.header[part].lower() in ("", "mm") or names.says_time(table.header[part])
            if not is_timed and options.date_column is None:
                raise InputError(
                    f"Column {table.name(part)!r} may count the periods of each year. If so, pass "
                    f"{option('date_column', table.name(year))}; if it names series, "
                    f"pass {option('key_columns', table.name(part))}."
                )
            return year, part
    return ()


def _bare_year(text: str) -> str:
    """Without a flag, or the thousands mark that a spreadsheet may add."""
    return re.sub(r"^([12])\W(\d{3})$", r"\1\2", without_flag(text))


def _year_in(text: str) -> str:
    return "".join(re.findall(r"\d{4}", text)[:1])


def counts_periods(table: Table, column: int) -> bool:
    """Whether a column of years and the next one run 2023 11, 2023 12, 2024 1."""
    if not table.all_match(column, "[12][0-9]{3}") or not table.all_match(column + 1, "0?[1-9]|1[0-2]"):
        return False
    year, part = table.columns[column : column + 2].astype(float)
    steps = np.diff(year * part.max() + part)
    return len(steps) > 1 and abs(np.median(steps)) == 1


def _written_dates(table: Table, columns: tuple[int, ...], options: ReadOptions, notes: list[str]) -> Labels:
    """The date of each row as one text."""
    if len(columns) > 1 and _is_clock(table, columns[-1]):
        days = _written_dates(table, columns[:-1], options, notes).map(lambda day: re.sub(r" \d\d:.*", "", day))
        times = table.labels(columns[-1]).map(lambda time: f"{time}:00" if time.isdecimal() else time)
        return join([days, times], " ")
    if len(columns) > 1:
        return _join_parts(table, columns, notes)
    labels = table.labels(columns[0])
    if options.frequency and not options.combine:  # with `combine`, it is the frequency of the result
        frequency: str | None = options.frequency
    elif table.keywords[columns[0]].endswith((*names.WEEK_NAMES, "yyyyww")):
        frequency = "weekly"
    else:  # in a known format, 2024-03 is a month
        frequency = "monthly" if table.conventions and labels.texts[0][4:5] == "-" else None
    return labels.rename(periods.spell_out(labels.texts, notes, frequency))


def _join_parts(table: Table, columns: tuple[int, ...], notes: list[str]) -> Labels:
    """The date of each row, from its year, its month or quarter, and its day."""
    years, parts, *days = (table.labels(column).map(lambda text: text.removesuffix(".0")) for column in columns)
    if "" in years.texts:
        years = years.fill_down()
        notes.append(f"Filled the empty cells of column {table.name(columns[0])!r} with the year above.")
    years, per_year = years.map(_bare_year), _per_year(table, columns[1], parts.texts)
    parts = parts.map(lambda part: part if part.isdecimal() else part_of_year(part) or part)
    if days:
        return join([years, parts.map(lambda part: part.removeprefix("M")), *days], "-")
    return join([years, parts], "-").map(
        lambda text: periods.nth_period(text, per_year) if text[5:].isdecimal() else text
    )


def _per_year(table: Table, column: int, parts: list[str]) -> int:
    """How many of the periods that this column numbers make a year."""
    if count := _PARTS.get(table.keywords[column]):
        return count
    most = max((int(part) for part in parts if part.isdecimal()), default=12)
    if 4 < most < 12 and len(parts) == len(table.rows):  # too few months to fill a year
        return 12
    if most not in (*periods.PERIODS, WEEKS + 1) or most == len(table.rows) == 3:
        raise InputError(f"Cannot tell what column {table.name(column)!r} counts. Name it 'month' or 'quarter'.")
    return min(most, WEEKS)


def _one_frequency(
    table: Table, dates: Labels, options: ReadOptions, notes: list[str], years_are_headings: bool
) -> tuple[Table, Labels]:
    """The rows of the frequency asked for, or else of the finest. Rows with a bad date stay, to be reported."""
    kinds = dates.map(_frequency_of)
    dates = dates.map(lambda text: summarised_year(text) or text)
    if "daily" in kinds.texts and not table.conventions and not options.frequency:
        # A spreadsheet turns a retyped 2024-03 into a day.
        kinds = kinds.map(lambda kind: "daily" if kind == "monthly" else kind)
    if len(set(kinds.texts) - {""}) < 2:
        return table, dates

    present = [kind for kind in FREQUENCIES if kind in kinds.texts]
    has_value = table.contains(-1, "[0-9]") if table.is_unfolded else np.ones(len(table.rows), bool)
    chosen = _choose_frequency(present, kinds.take(has_value).texts, options)
    keep = kinds.where(lambda kind: kind in (chosen, ""))
    others = ~keep & kinds.where(lambda kind: kind != _TOTAL)
    first = int(np.argmax(others if others.any() else ~keep))
    example = f"{dates.texts[dates.codes[first]]!r} in row {table.rows[first]}"
    if not others.any():
        notes.append(f"Left out the totals, averages and unknown periods, such as {example}.")
        return table.only(keep), dates.take(keep)
    is_settled = options.frequency or table.conventions or table.is_unfolded or years_are_headings
    if not is_settled and not _are_summaries(dates.take(others), dates.take(keep), chosen):
        raise InputError(
            f"The table mixes frequencies: {' and '.join(present)} dates, such as {example}. "
            f"Correct the date, or choose one frequency, as in {option('frequency', chosen)}."
        )
    rest = " and ".join(kind for kind in present if kind != chosen)
    notes.append(
        f"Read the {chosen} values and left out the {rest} ones, such as {example}; {option('frequency')} chooses."
    )
    if table.is_unfolded and (keep & has_value).any():
        series = table.labels(0)
        has_values = np.isin(series.codes, series.codes[keep & has_value])
        if absent := series.take(~has_values).texts:
            notes.append(f"Left out the series with no values at that frequency: {names.listed(absent)}.")
        keep &= has_values
    return table.only(keep), dates.take(keep)


def _frequency_of(text: str) -> str:
    """Empty for a text that is no date."""
    if unit := date_unit(text):
        return "weekly" if unit == "day" and re.search(r"(?i)w\d", text) else _BY_UNIT[unit]
    return {None: "", "": _TOTAL}.get(summarised_year(text), "annual")


def _choose_frequency(present: list[str], with_values: list[str], options: ReadOptions) -> str:
    if options.frequency in present:
        return str(options.frequency)
    if options.frequency and not options.combine and len(present) > 1:
        choices = names.listed(present)
        raise InputError(f"The file has no {options.frequency} dates. {option('frequency')} may be {choices}.")
    return next((kind for kind in present if kind in with_values), present[0])


def _are_summaries(coarse: Labels, fine: Labels, frequency: str) -> bool:
    """Whether the coarser rows only add to whole years of finer ones. In a year with a gap, one may be a slip."""
    counts = Counter(filter(None, map(_year_in, fine.texts)))
    years = set(map(_year_in, coarse.texts))
    whole = {year for year in years if counts[year] >= {"quarterly": 4, "half-yearly": 2}.get(frequency, 12)}
    return bool(whole) and not any(min(counts) < year < max(counts) for year in years - whole)


def _parse(table: Table, columns: tuple[int, ...], written: Labels, options: ReadOptions, notes: list[str]) -> RowDates:
    name, rows = "/".join(table.names(columns)), table.rows[written.first_rows()]
    texts = np.array(written.texts, dtype=object)
    is_good = np.array([is_date(text) for text in texts])
    if not is_good.any():
        advice = f"If the dates are in another column, name it with {option('date_column')}."
        raise InputError(f"{not_a_date(texts[0], name, rows[0])} {advice}")
    dates = parse_dates(texts[is_good], name=name, dayfirst=options.dayfirst, rows=rows[is_good], notes=notes)
    if table.fiscal and isinstance(dates, pd.PeriodIndex) and dates.freqstr[0] == table.fiscal[0]:
        dates = pd.PeriodIndex.from_ordinals(dates.asi8, freq=table.fiscal)
    index = dates.unique().sort_values()
    if isinstance(index, pd.PeriodIndex):
        given, index = index, pd.period_range(index[0], index[-1])
        if len(given) < len(index):
            notes.append(f"The dates skip {names.listed(index.difference(given).astype(str))}; read as missing.")
    positions = np.full(len(texts), -1, dtype=np.int32)
    positions[is_good] = index.get_indexer(dates)
    return RowDates(columns, index.rename("date"), positions[written.codes])
