"""The downloads of statistical offices. Each reader returns the file's table, or None if it lacks the signature."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from autotf.data.dates import is_date
from autotf.data.read.layout import check_lengths, dates_across, note_skipped
from autotf.data.read.names import keyword, listed, tidy
from autotf.data.read.numbers import is_text
from autotf.data.read.periods import DAYS, nth_period, summarised_year
from autotf.data.read.reshape import observations, read_crosstab, series_across, split_time, stack
from autotf.data.read.table import Grid, Labels, Table, disambiguate, distinguishing_levels, join, series_names
from autotf.model.errors import InputError

_SDMX_KEYS, _SDMX_FLAGS = ("key", "serieskey"), ("obsflag", "obsstatus")
# Columns that may stand before the value and are no dimension. The label of TIME_PERIOD is "Time" or "Time period".
_NO_DIMENSION = re.compile(r"|dataflow|structure.*|action|lastupdate|time(period|format)?|obs.*|confstatus|decimals")
_SDMX_FREQUENCY = re.compile(r"^(\w):.*|^([AQM])(?:nnual|uarterly|onthly)$")  # the code, or its label
_EUROSTAT_CORNER = re.compile(r"(?i)[\w,]+\\time(_period)?|(\w+,)*time\\\w+")
_STATCAN_TITLE = re.compile(r"(?i)table(au)?\W+\d\d-\d\d-\d{4}")
_STATCAN_TIME = ("referenceperiod", "periodedereference")
_STATCAN_END = re.compile(
    r"(?i)(symbol legend|légende|footnotes|renvois?|notes?|how to cite|comment citer)(\(s\))?[^:,]{0,20}:|\.+ +:"
)
_GENESIS_TITLE = re.compile(r"(?i)(genesis-)?(tabelle|table): ?(\d{5}|temporär)|genesis-tabelle")
_GENESIS_PART = re.compile(r"(MONAT|QUART|HALBJH?)\d+$")


def sdmx_csv(grid: Grid, notes: list[str]) -> Table | None:
    """A row for each value. The columns before OBS_VALUE are dimensions, and those after it attributes."""
    standard = ("dataflow", "structure", "freq", "frequency", "refarea", *_SDMX_KEYS, *_SDMX_FLAGS)
    table = _table_headed_by(grid, notes, "timeperiod", "obsvalue", standard)
    if table is None:
        return None
    words = [_identifier(name) for name in table.header]
    time, value = words.index("timeperiod"), words.index("obsvalue")
    before, after = range(value), range(value + 1, len(words))
    before, after = (before, after) if time < value else (after, before)
    dimensions = [column for column in before if not _NO_DIMENSION.fullmatch(words[column])]
    table = _apply_actions(table, words, dimensions, list(after), notes)
    if not len(table.rows):
        return table

    def labels_of(*wanted: str) -> list[Labels]:
        return [table.labels(words.index(word)) for word in wanted if word in words][:1]

    levels, keys = [table.labels(column) for column in dimensions], labels_of(*_SDMX_KEYS)
    names = join(keys or distinguishing_levels(levels) or [Labels.constant(table.header[value], len(table.rows))])
    if len(join([names, *labels_of("unitmult")]).texts) > len(names.texts):
        raise InputError("UNIT_MULT changes within a series, so its values are in different units. Bring them to one.")
    _note_flags(table, [column for column, word in enumerate(words) if word in _SDMX_FLAGS], notes)
    if attributes := [table.header[column] for column in after if table.header[column]]:
        notes.append(f"Left out the attributes {listed(attributes)}.")
    dates = table.labels(time)
    if not any(text.endswith("T4") for text in dates.texts):  # if so, T is a French quarter
        dates = dates.map(_sdmx_period)
    for frequencies in labels_of("freq", "frequency"):
        dates = _at_frequency(dates, frequencies.map(lambda text: _SDMX_FREQUENCY.sub(r"\1\2", text)))
    titles = labels_of("title") or ([] if keys else levels)
    descriptions = _descriptions(names, join(titles, ", ")) if titles else {}
    return replace(observations(table, names, dates, value), descriptions=descriptions)


def _apply_actions(table: Table, words: list[str], keys: list[int], attributes: list[int], notes: list[str]) -> Table:
    """The observations that are left once each row's ACTION is carried out, in order."""
    time, has_value = words.index("timeperiod"), table.filled(words.index("obsvalue"))
    keep = has_value | table.contains(time, "[^~]")  # the other rows hold a series' attributes
    if "action" not in words:
        return table.only(keep)
    action, levels = words.index("action"), [table.labels(column) for column in (*keys, time)]
    deletes = table.contains(action, "^[Dd]")
    # A deletion that marks attributes and not the value leaves the value. An empty dimension stands for all.
    marks_attributes = (table.columns[attributes] == "-").any(axis=0)
    for row in np.flatnonzero(deletes & (has_value | ~marks_attributes)):
        given = [level.codes[:row] == level.codes[row] for level in levels if level.texts[level.codes[row]]]
        keep[:row] &= ~np.all(given, axis=0)
    keep &= ~deletes
    replaces = keep & (table.contains(action, "^R") | (has_value & table.contains(action, "^M")))
    if replaces.any():
        rows = np.arange(len(keep))
        replacements = pd.Series(np.where(replaces, rows, 0)).groupby([level.codes for level in levels])
        keep &= rows >= replacements.transform("max").to_numpy()
    if not keep.all():
        notes.append(f"Left out {np.sum(~keep):,} rows that are deletions, are deleted or replaced, or have no date.")
    return table.only(keep)


def _sdmx_period(text: str) -> str:
    """SDMX's own spellings: T counts thirds of a year and D its days, and a span is dated by its start."""
    text = re.split(r": |/P", text)[0]
    return nth_period(text, DAYS if "D" in text else 3) if re.fullmatch(r"\d{4}-?(T[1-3]|D\d+)", text) else text


def eurostat_tsv(grid: Grid, notes: list[str]) -> Table | None:
    """A row for each series, whose codes share the first cell, under a header such as ``unit,geo\\TIME_PERIOD``."""
    head = [(row, cell) for row, cells in grid.head.items() if len(cells) > 1 for cell in cells]
    header, corner = next(((row, cell) for row, cell in head if _EUROSTAT_CORNER.fullmatch(cell)), (None, ""))
    if header is None:
        return None
    table = _table_under(grid, header, notes)
    first = table.header.index(corner)
    columns = [column for column, name in enumerate(table.header) if name and column != first]
    columns, codes = _without_remarks(table, columns, notes), table.labels(first)
    if "time" in corner.lower().partition("\\")[2]:
        return series_across(table, columns, codes)
    # Some older files end the codes with the time, and have the countries across.
    values, rows, _, countries = stack(table, columns)
    names = join([codes.map(lambda text: text.rpartition(",")[0]).take(rows), countries], ",")
    return observations(values, names, codes.map(lambda text: text.rpartition(",")[2]).take(rows))


def statcan_full_table(grid: Grid, notes: list[str]) -> Table | None:
    """A row for each value: REF_DATE, GEO, DGUID and the other dimensions, then UOM to DECIMALS. Also in French."""
    signature = ("refdate", "periodedereference"), ("vector", "vecteur"), ("value", "valeur")
    table = _table_headed_by(grid, notes, *signature, "geo")
    if table is None or not len(table.rows):
        return table
    date, vector, value = (table.called(*words)[0] for words in signature)
    end = min([vector, *table.called("uom", "unitedemesure")], key=lambda column: abs(column - date))
    dimensions = [column for column in range(min(date, end) + 1, max(date, end)) if table.keywords[column] != "dguid"]
    vectors = table.labels(vector)
    first = vectors.first_rows()
    levels = [Labels.of(table.columns[column, first]) for column in dimensions or [vector]]
    names = disambiguate(series_names(levels).take(vectors.codes), vectors)
    _note_flags(table, table.called("status", "statut", "symbol", "symbole"), notes)
    return replace(observations(table, names, table.labels(date), value), descriptions=_descriptions(names, vectors))


def statcan_as_displayed(grid: Grid, notes: list[str]) -> Table | None:
    """Titles with the table's number, headings, the values, and footnotes whose numbers follow the headings."""
    title = next((row for row, cells in grid.head.items() if _STATCAN_TITLE.match(next(filter(None, cells)))), None)
    if title is None:
        return None
    filled = grid.filled[grid.filled > title].tolist()
    filled = list(itertools.dropwhile(lambda row: grid.widths[row] == 1, filled))
    rows = list(itertools.takewhile(lambda row: not _STATCAN_END.match(next(filter(None, grid.row(row)))), filled))
    footnotes = {grid.cell(row, 0) for row in filled[len(rows) :]}

    def without_footnotes(text: str) -> str:
        match = re.fullmatch(r"(.*\S(?= )|.*\)) ?(\d{1,3})", text)
        return without_footnotes(match[1]) if match and match[2] in footnotes else text

    for place, row in enumerate(rows[: len(grid.head)]):
        cells = [without_footnotes(cell) for cell in grid.row(row)]
        dates = [column for column, cell in enumerate(cells) if column and is_date(cell)]
        times = [column for column, cell in enumerate(cells) if keyword(cell) in _STATCAN_TIME]
        if not dates and not times:
            continue
        # Where the dates run down, the headings reach to them or to the last words in a row of values.
        words = [at for at, cell in enumerate(grid.row(rows[-1])) if is_text(cell) and re.search(r"[^\W\d]{3}", cell)]
        stub = dates[0] if dates else max([times[0], *words]) + 1
        # The names of the stub's columns may stand on a later row than the dates. Then come the units.
        start = next((at for at in range(place + 1, len(rows)) if _opens_body(grid.row(rows[at]), stub)), len(rows))
        table = read_crosstab(grid, rows[:start], rows[start:], stub, without_footnotes)
        if table:
            note_skipped(grid, filled[len(rows) :], "below the data", notes)
        return table
    return None


def _opens_body(cells: list[str], stub: int) -> bool:
    """Whether the row holds units or values, and not further headings."""
    return not any(cells[:stub]) or all(re.fullmatch(r"[-\d.,\s]*[A-Fprstx]{0,2}", cell) for cell in cells[stub:])


def genesis_flat_file(grid: Grid, notes: list[str]) -> Table | None:
    """A row for each combination of attributes, one of which may be the month.

    Since 2024 there is one column of values and one that names their variable. Older files have a column for each.
    """
    table = _table_headed_by(grid, notes, ("statistikcode", "statisticscode"), ("zeit", "time"))
    if table is None or not len(table.rows):
        return table
    labelled = [at for at, word in enumerate(table.keywords) if word.endswith(("auspraegunglabel", "attributelabel"))]
    # Labels need not differ, as two districts may share a name. The column before has their codes.
    levels = {column: disambiguate(table.labels(column), table.labels(column - 1)) for column in labelled}
    months = [levels.pop(column) for column in labelled if _GENESIS_PART.match(table.text(column - 1, 0))]
    flags = [column for column, name in enumerate(table.header) if name.endswith("_q")]
    _note_flags(table, flags, notes, normal="e")
    columns = table.called("value")[:1] or [
        at for at, name in enumerate(table.header) if "__" in name and at not in flags
    ]
    if not columns:
        return None
    values, rows, _, headings = stack(table, columns)
    if table.called("value"):
        variables = [table.labels(column) for column in table.called("valuevariablelabel", "valueunit")]
    else:
        variables = [headings.map(lambda name: name.split("__")[1].replace("_", " ")), headings]
    variables = [disambiguate(*variables)] if len(variables) == 2 else variables
    time = table.labels(table.called("zeit", "time")[0])
    names = [level.take(rows) for level in levels.values()] + variables or [Labels.constant("value", len(rows))]
    return observations(values, series_names(names), split_time([time, *months], time)[0].take(rows))


def genesis_table(grid: Grid, notes: list[str]) -> Table | None:
    """The table's number and titles, headings over an empty corner, the values, and notes under a line."""
    if not any(_GENESIS_TITLE.match(cells[0]) for cells in grid.head.values()):
        return None
    filled = list(itertools.dropwhile(lambda row: grid.cell(row, 0), grid.filled.tolist()))
    rows = list(itertools.takewhile(lambda row: not grid.cell(row, 0).startswith(("___", "©")), filled))
    if not rows:
        return None
    stub = next(column for column, cell in enumerate(grid.row(rows[0])) if cell)
    headings = list(itertools.takewhile(lambda row: not any(grid.row(row)[:stub]), rows))
    table = read_crosstab(grid, headings, rows[len(headings) :], stub)
    if table:
        note_skipped(grid, filled[len(rows) :], "below the data", notes)
    return table


def ons(grid: Grid, notes: list[str]) -> Table | None:
    """Rows of Title, CDID, Unit and so on; then the years, the quarters and the months, one under the other."""
    block = _Block(grid, "cdid")
    if not block.columns or "title" not in block.rows:
        return None
    return block.series(block.table(notes), disambiguate(block.cells("title"), block.cells("cdid")), notes)


def insee(grid: Grid, notes: list[str]) -> Table | None:
    """Libellé, idBank and the date of the last update, as rows or as columns. "Codes" holds the flags."""
    if table := _table_headed_by(grid, notes, ("libelle", "label"), "idbank"):
        label, code, dates = table.called("libelle", "label")[0], table.called("idbank")[0], dates_across(table.header)
        table = table.only(table.filled(code) & (table.columns[label] != "Codes"))
        return series_across(table, dates, disambiguate(table.labels(label), table.labels(code))) if dates else None
    block = _Block(grid, "idbank")
    title = "libelle" if "libelle" in block.rows else "label"
    if not block.columns or title not in block.rows:
        return None
    table = block.table(notes)
    _note_flags(table, [column for column, name in enumerate(grid.row(block.rows[title])) if name == "Codes"], notes)
    return block.series(table, disambiguate(block.cells(title), block.cells("idbank")), notes)


def australian(grid: Grid, notes: list[str]) -> Table | None:
    """A row of descriptions, and rows from Unit to Series ID. A quarter is dated by one of its months."""
    block = _Block(grid, "seriesid")
    if not block.columns or not {"seriestype", "frequency", "unit"} <= block.rows.keys():
        return None
    codes, table = block.cells("seriesid"), block.table(notes)
    if block.cells("frequency").texts == ["Quarter"]:
        quarters = _at_frequency(table.labels(block.stub), Labels.constant("Q", len(table.rows)))
        table.columns[block.stub] = quarters.cells()
    titles = [block.cells(word).map(lambda text: " ".join(text.strip("; ").split())) for word in ("", "seriestype")]
    return replace(block.series(table, codes, notes), descriptions=_descriptions(codes, join(titles, " ; ")))


def fred_md(grid: Grid, notes: list[str]) -> Table | None:
    """FRED-MD and FRED-QD: under the names, a row of transformation codes, and in FRED-QD one of factors."""
    block = _Block(grid, "sasdate")
    if not block.columns or "transform" not in block.rows:
        return None
    notes.append("Left out the transformation codes; the series are read as they stand.")
    return block.series(block.table(notes), block.cells("sasdate"), notes)


def bls(grid: Grid, notes: list[str]) -> Table | None:
    """Series ID, year, period and value. The period is M01 to M12, Q01 to Q04, or such as M13 for the whole year."""
    signature = ("seriesid", "year", "period", "value")
    table = _table_headed_by(grid, notes, *signature)
    if table is None:
        return None
    series, year, period, value = (table.called(word)[0] for word in signature)
    is_coded = table.contains(period, "^[MQSA][0-9][0-9]$")
    if not is_coded.any():
        return None
    if not is_coded.all():  # a report repeats its headings for each series
        table = table.only(is_coded | table.contains(value, "[0-9]"))
    _note_flags(table, table.called("footnotecodes"), notes)
    years = table.labels(year).map(lambda text: text.removesuffix(".0"))
    return observations(table, table.labels(series), join([years, table.labels(period)], "-"), value)


class _Block:
    """Rows that describe the series, each known by the word in its first cell, above rows that begin with a date.

    ``marker`` is the word of a row in which each series has a cell. Without that row there are no ``columns``.
    """

    def __init__(self, grid: Grid, marker: str) -> None:
        self.grid, self.stub, self.first = grid, 0, 0
        self.rows: dict[str, int] = {}
        self.columns: list[int] = []
        for cells in grid.head.values():
            first_cell = next(filter(None, cells), "")
            if keyword(first_cell) == marker and not self.columns:
                self.stub = cells.index(first_cell)
                above = list(itertools.takewhile(lambda row: not is_date(grid.cell(row, self.stub)), grid.head))
                self.rows = {keyword(grid.cell(row, self.stub)): row for row in above}
                self.first = max(above, default=0) + 1
                marks = grid.row(self.rows[marker]) if marker in self.rows else []
                self.columns = [column for column, cell in enumerate(marks) if cell and column > self.stub]

    def cells(self, word: str) -> Labels:
        if word not in self.rows:
            return Labels.constant("", len(self.columns))
        return Labels.of(self.grid.take(self.rows[word], np.array(self.columns)))

    def table(self, notes: list[str]) -> Table:
        widest = max(self.rows.values(), key=lambda row: self.grid.lengths[row])
        # A row with numbers and a bad date is not a description: it stays in, to be reported.
        has_bad_date = self.grid.cell(self.first - 1, self.stub)[:1].isdecimal()
        table = _table_under(self.grid, widest, notes, self.first - 1 if has_bad_date else self.first)
        if not len(table.rows):
            raise InputError("The file describes its series but has no rows of data.")
        return table

    def series(self, table: Table, names: Labels, notes: list[str]) -> Table:
        kept = _without_remarks(table, self.columns, notes)
        values, rows, places, _ = stack(table, kept)
        names = names.take(np.isin(self.columns, kept))
        return observations(values, names.take(places), table.labels(self.stub).take(rows))


def _identifier(name: str) -> str:
    """The keyword of a name, without the description in "FREQ: Frequency"."""
    return keyword(name.partition(":")[0])


def _table_headed_by(grid: Grid, notes: list[str], *words: str | tuple[str, ...]) -> Table | None:
    """The table under the first row near the top that has all these words as cells. A tuple holds alternatives."""
    wanted = [{word} if isinstance(word, str) else set(word) for word in words]
    for row, cells in grid.head.items():
        found = {_identifier(cell) for cell in cells}
        if all(found & alternatives for alternatives in wanted):
            return _table_under(grid, row, notes)
    return None


def _table_under(grid: Grid, header: int, notes: list[str], first: int | None = None) -> Table:
    """The rows from ``first`` on, under the names in the header's row. Notes and totals at the end are left out."""
    names = [tidy(name) for name in grid.row(header)]
    rows = grid.filled[grid.filled >= (header + 1 if first is None else first)]
    stop = len(rows)
    while stop and _is_footer(grid.row(rows[stop - 1])):
        stop -= 1
    note_skipped(grid, rows[stop:], "below the data", notes)
    check_lengths(grid, rows[:stop], names, notes)
    return grid.table(rows[:stop], names)


def _is_footer(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    return not is_date(first) and (summarised_year(first) == "" or not re.search(r"\d", "".join(others)))


def _without_remarks(table: Table, columns: list[int], notes: list[str]) -> list[int]:
    """The columns that do not hold words alone, as one that somebody added to the download may."""
    words = [column for column in columns if table.first(column) and all(map(is_text, table.sample(column)))]
    words = [column for column in words if not table.contains(column, "[0-9]|^[xXF/]$").any()]
    if not words or words == columns:
        return columns
    notes.append(f"Left out the columns that hold text and no numbers: {listed(table.names(words))}.")
    return [column for column in columns if column not in words]


def _note_flags(table: Table, columns: list[int], notes: list[str], normal: str = "A") -> None:
    """Say which flags stand in these columns, apart from the one for a normal value."""
    cells = Labels.of(table.columns[columns].ravel())
    flags = cells.take(cells.where(lambda flag: flag.partition(":")[0] not in ("", normal)))
    if flags.texts:
        count = len(flags.codes)
        notes.append(f"Values carry the flags {listed(flags.texts)} ({count:,} in all); they are read like the others.")


def _descriptions(names: Labels, texts: Labels) -> dict[str, str]:
    """The text that goes with each name."""
    return dict(zip(names.texts, texts.take(names.first_rows()).cells(), strict=True))


def _at_frequency(dates: Labels, letters: Labels) -> Labels:
    """Each day or month as the period that it stands for, by the letter that the file declares: A, S, Q or M."""

    def restate(text: str) -> str:
        letter, _, date = text.rpartition("|")
        per_year = {"A": 1, "S": 2, "Q": 4, "M": 12}.get(letter)
        if not per_year or not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-\d\d.*)?", date):
            return date
        return nth_period(f"{date[:4]}-{(int(date[5:7]) - 1) * per_year // 12 + 1}", per_year)

    return join([letters, dates], "|").map(restate)
