"""Periods as tables spell them, restated as `parse_dates` reads them."""

import functools
import re
import unicodedata

from autotf.data.dates import is_date, month_number

_FLAG = re.compile(r"(?: ?[(\[][^()\[\]]{1,12}[)\]]| ?[*†¹²³⁴⁵⁶⁷⁸⁹]+| [1-9a-z]\)| ?[preEPR]| [bf])+$")
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_AND_PART = re.compile(r"(?P<year>\d{4})[-/.:_, ]*(?P<after>\D.*|\d\D+)|(?P<before>.*?)[-/,_ ]+(?P<last>\d{4})")
_HOUR = re.compile(r"^((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T :_]?(\d\d):?(?:(\d\d)(?:00)?)?$")
_SPLIT_YEAR = re.compile(r"(\d{4})[-/–](\d\d)?(\d\d)")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}


def _numbered(words: str) -> re.Pattern[str]:
    """A word with a number on either side, as in "Quarter 1" and "1st quarter"."""
    number = "0?([1-4]|i{1,3}|iv)"
    return re.compile(rf"(?:{words})\.? ?{number}|{number}(?:\.|st|nd|rd|th|er|e|eme|o)? ?(?:{words})\.?")


_PARTS = {
    "Q": _numbered("q|t|k|kw|qtr|quart|quarter|quartal|vierteljahr|vj|trim|trimestre|kwartaal|kvartal"),
    "H": _numbered("h|s|half|half-year|halbjahr|halbjh|semestre|semester"),
}
_MONTH = re.compile(r"(?:m|mm|monat)(0?[1-9]|1[0-2])")
# M13, Q05 and S03 are the BLS's codes for the year as a whole, and JJ00 is that of Statistics Netherlands.
_WHOLE_YEAR = re.compile(
    r"m13|q0?5|[sh]0?3|a0?1|jj00|(annual|yearly|year)( (average|avg\.?|mean|total))?|"
    r"average|avg\.?|mean|(grand )?total|sum|"
    r"jahr|(jahres)?(durchschnitt|summe)|insgesamt|annee|moyenne( annuelle)?|(media )?anual"
)
_UNKNOWN = re.compile(r"[wm]99|q9|unk(nown)?")


def respelled(text: str) -> str:
    """A date without its flag and in a spelling that `parse_dates` knows; any other text as it is."""
    if is_date(text):
        return text
    bare = _WEEKDAY.sub("", without_flag(" ".join(text.split()))).replace(" de ", " ")
    bare = re.sub(r"^(\d{4})M(\d\d)D(\d\d)$", r"\1-\2-\3", bare)
    bare = re.sub("[年月]", "-", bare).rstrip("-日") if "年" in bare else bare
    bare = _HOUR.sub(lambda match: "{}-{}-{} {}:{}".format(*match.groups("00")), bare)
    if is_date(bare):
        return bare
    if year := first_of_split_year(bare):
        return year
    year, part = _year_and_part(bare)
    return f"{year}-{code}" if (code := part_of_year(part)) else text


def is_period(text: str) -> bool:
    return any(map(str.isdecimal, text)) and is_date(respelled(text))


def without_flag(text: str) -> str:
    return _FLAG.sub("", text)


@functools.lru_cache(maxsize=4096)
def part_of_year(text: str) -> str | None:
    """A month, quarter or half-year in words, as M03, Q1 or H2."""
    for word in dict.fromkeys((_plain(text), _plain(without_flag(text)))):
        coded = _MONTH.fullmatch(word)
        if month := int(coded[1]) if coded else month_number(word):
            return f"M{month:02d}"
        if word in _ROMAN:
            return f"Q{_ROMAN[word]}"
        for letter, pattern in _PARTS.items():
            if match := pattern.fullmatch(word):
                number = match[1] or match[2]
                return letter + _ROMAN.get(number, number)
    return None


def summarised_year(text: str) -> str | None:
    """The year of a label such as "2024 average"; "" for a total or an unknown period; otherwise None."""
    year, part = _year_and_part(text)
    word = _plain(part).rstrip(":")
    return year if _WHOLE_YEAR.fullmatch(word) else "" if year and _UNKNOWN.fullmatch(word) else None


def first_of_split_year(text: str) -> str | None:
    """2023 for the fiscal year 2023/24."""
    match = _SPLIT_YEAR.fullmatch(text)
    return match[1] if match and str(int(match[1]) + 1).endswith((match[2] or "") + match[3]) else None


def _year_and_part(text: str) -> tuple[str, str]:
    match = _YEAR_AND_PART.fullmatch(text)
    return (match["year"] or match["last"], match["after"] or match["before"]) if match else ("", text)


def _plain(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()
