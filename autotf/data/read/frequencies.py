"""Tables with several frequencies in them, such as months with the average of each year."""

import re
from collections import Counter

import numpy as np

from autotf.data.dates import date_unit
from autotf.data.read.labels import Labels
from autotf.data.read.names import listed
from autotf.data.read.numbers import matches
from autotf.data.read.options import FREQUENCIES, ReadOptions, option
from autotf.data.read.spelling import summarised_year
from autotf.data.read.table import TextTable
from autotf.model.errors import InputError

_BY_UNIT = {"day": "daily", "month": "monthly", "quarter": "quarterly", "half-year": "half-yearly", "year": "annual"}
_IN_A_YEAR = {"monthly": 12, "quarterly": 4, "half-yearly": 2}
_TOTAL = "total"  # of no period in particular


def one_frequency(
    table: TextTable, dates: Labels, options: ReadOptions, notes: list[str], is_headed: bool
) -> tuple[TextTable, Labels]:
    """The rows of the frequency asked for, or else of the finest. Rows with a bad date stay, to be reported.

    With ``is_headed``, the longer periods are known to be headings over the shorter.
    """
    kinds = dates.mapped(_frequency_of)
    dates = dates.mapped(lambda text: summarised_year(text) or text)
    if "daily" in kinds.texts and not table.conventions and not options.frequency:
        # A spreadsheet turns a retyped 2024-03 into a day.
        kinds = kinds.mapped(lambda kind: "daily" if kind == "monthly" else kind)
    present = [kind for kind in FREQUENCIES if kind in kinds.texts]
    if len(present) + (_TOTAL in kinds.texts) < 2:
        return table, dates

    chosen = _choose(table, kinds, present, options)
    keep = kinds.where(lambda kind: kind in (chosen, ""))
    others = ~keep & kinds.where(lambda kind: kind != _TOTAL)
    first = int(np.argmax(others if others.any() else ~keep))
    example = f"{dates.texts[dates.codes[first]]!r} in row {table.rows[first]}"
    is_settled = options.frequency or table.conventions or is_headed
    if not (is_settled or _are_summaries(dates.take(others), dates.take(keep), chosen)):
        raise InputError(
            f"The table mixes frequencies: {' and '.join(present)} dates, such as {example}. "
            f"Correct the date, or choose one frequency, as in {option('frequency', chosen)}."
        )
    if others.any():
        rest = " and ".join(kind for kind in present if kind != chosen)
        notes.append(
            f"Read the {chosen} values and left out the {rest} ones, such as {example}; {option('frequency')} chooses."
        )
    else:
        notes.append(f"Left out the totals, averages and unknown periods, such as {example}.")
    if table.is_unfolded and others.any():
        keep &= _has_values(table, keep, notes)
    return table.only(keep), dates.take(keep)


def _frequency_of(text: str) -> str:
    """Empty for a text that is no date."""
    if unit := date_unit(text):
        return "weekly" if re.search(r"(?i)w\d", text) else _BY_UNIT[unit]
    year = summarised_year(text)
    return "" if year is None else "annual" if year else _TOTAL


def _choose(table: TextTable, kinds: Labels, present: list[str], options: ReadOptions) -> str:
    if options.frequency in present:
        return str(options.frequency)
    if options.frequency and not options.combine and len(present) > 1:
        raise InputError(f"The file has no {options.frequency} dates. {option('frequency')} may be {listed(present)}.")
    filled = kinds.take(matches(table.columns[-1], "[0-9]")).texts if table.is_unfolded else present
    return next((kind for kind in present if kind in filled), present[0])


def _are_summaries(coarse: Labels, fine: Labels, frequency: str) -> bool:
    """Whether the coarser rows only add to whole years of finer ones. In a year with a gap, one may be a slip."""
    counts = Counter(filter(None, map(_year, fine.texts)))
    years = set(map(_year, coarse.texts))
    whole = {year for year in years if counts[year] >= _IN_A_YEAR.get(frequency, 12)}
    return not years or (bool(whole) and not any(min(counts) < year < max(counts) for year in years - whole))


def _year(text: str) -> str:
    return match[0] if (match := re.search(r"\d{4}", text)) else ""


def _has_values(table: TextTable, keep: np.ndarray, notes: list[str]) -> np.ndarray:
    """Which rows belong to a series that has values among the rows kept."""
    series = table.labels(0)
    found = np.bincount(series.codes[keep & matches(table.columns[-1], "[0-9]")], minlength=len(series.texts)) > 0
    if not found.any():
        return keep
    if not found.all():
        absent = (name for name, has in zip(series.texts, found, strict=True) if not has)
        notes.append(f"Left out the series with no values at that frequency: {listed(absent)}.")
    return found[series.codes]
