"""Column names: matching the user's, and knowing the customary ones."""

import functools
import re
import unicodedata
from collections.abc import Iterable

from autotf.model.errors import InputError, suggestion

# The words are as `keyword` spells them, likeliest first.
DATE_NAMES = ("date", "ds", "dates", "datum", "fecha", "datetime", "timestamp", "timeperiod", "observationdate")
CLOCK_NAMES = ("time", "zeit", "uhrzeit", "heure", "hora", "ora", "tijd", "hour", "hr")
YEAR_NAMES = ("year", "yr", "jahr", "annee", "ano", "anno", "jaar", "yyyy")
MONTH_NAMES = ("month", "mon", "monat", "mois", "mes", "mese", "maand")
QUARTER_NAMES = ("quarter", "qtr", "quartal", "trimestre", "kwartaal")
DAY_NAMES = ("day", "tag", "jour", "dia", "giorno", "dag")
WEEK_NAMES = ("week", "woche", "semaine", "semana")
PERIOD_NAMES = ("period", "periode", "periodo", "time", "zeit", "yearmonth", "yyyymm", *WEEK_NAMES)
TIME_NAMES = DATE_NAMES + PERIOD_NAMES + MONTH_NAMES + QUARTER_NAMES + DAY_NAMES + YEAR_NAMES
COUNTER_NAMES = ("", "t", "obs", "observation", "index", "idx", "i", "n", "no", "nr", "row", "rownames", "step")
ROW_LABEL_NAMES = ("rownames", "rowname", "rownumber", "rownum", "rowid")
SERIES_NAMES = ("series", "uniqueid", "seriesid", "seriesname")
GROUP_NAMES = ("id", "itemid", "item", "name", "variable", "key", "code", "sku", "product", "store", "region")
VALUE_NAMES = ("value", "y", "values", "obsvalue", "target", "wert", "valeur", "valor")
_DATE_WORD = re.compile(rf"\b(?<!to )({'|'.join(DATE_NAMES[2:])}|date|(yyyy|aaaa|jjjj)\w*)\b")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_TIME_WORD = re.compile(rf"\b({'|'.join(TIME_NAMES)})+\b")


def says_time(name: str, surely: bool = False) -> bool:
    """Whether a name has a word such as "month" in it; or, ``surely``, one such as "date" or "YYYYMM"."""
    words = " ".join(_WORD.findall(name)).lower()
    return bool(_DATE_WORD.search(words) or (not surely and _TIME_WORD.search(words)))


def find_column(name: str, columns: Iterable[str]) -> str:
    """The column the user means: the exact name, or else the only one that differs in case, spaces or commas.

    A comma parts the names in a flag such as --inputs, so one within a name may be written as a space.
    """
    columns = list(columns)
    if name in columns:
        return name
    wanted = _folded(name)
    close = [column for column in dict.fromkeys(columns) if _folded(column) == wanted]
    close = close or [column for column in dict.fromkeys(columns) if _folded(str(column).replace(",", " ")) == wanted]
    if len(close) == 1:
        return close[0]
    if close:
        raise InputError(f"{name!r} could be {' or '.join(map(repr, close))}. Spell it exactly.")
    raise InputError(f"There is no column {name!r}. {suggestion(name, columns)}")


def tidy(name: str) -> str:
    """A name as it is kept: macOS stores accents apart from their letters."""
    return unicodedata.normalize("NFC", name)


@functools.lru_cache(maxsize=1 << 15)
def keyword(name: str) -> str:
    """A name without case, accents, spaces or punctuation. The name pandas gives a nameless column is none."""
    if re.fullmatch(r"Unnamed: \d+", name):
        return ""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold())) or name


def listed(names: Iterable[object], most: int = 5) -> str:
    """A few names for a message, and a count of the rest."""
    shown = [repr(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def _folded(name: object) -> str:
    return " ".join(tidy(str(name)).casefold().split())
