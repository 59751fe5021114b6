"""The language of X-13's spec files: ``name{ argument = value … }``, with comments and in any letter case."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from autotf.model.errors import InputError
from autotf.x13.importing.files import file_text
from autotf.x13.importing.imported import date_of

_QUOTED = r""""[^"\n]*"|'[^'\n]*'"""
_COMMENT = re.compile(rf"({_QUOTED})|#[^\n]*")
_OPENING, _CLOSING = re.compile(r"\s*([A-Za-z]\w*)\s*\{"), re.compile(r"\s*\}")
# An ARIMA model is several lists, each perhaps with its period.
_LISTS = rf"""(?:\s*\((?:{_QUOTED}|[^(){{}}="'])*+\)(?:\s*\d+\b)?)+"""
_ARGUMENT = re.compile(rf"""[\s,]*([A-Za-z]\w*)\s*=\s*({_QUOTED}|{_LISTS}|[^\s(){{}}="']++(?!\s*=))""")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class Argument(NamedTuple):
    spec: str
    name: str
    value: str
    line: int

    def __str__(self) -> str:
        value = " ".join(self.value.split())
        return f"{self.spec}{{{self.name}={value if len(value) < 80 else '…'}}}"

    @property
    def items(self) -> list[str]:
        """The entries of its list, or its one value, without quotes. An empty place is empty text."""
        text = self.value.strip()
        if not text.startswith("("):
            return [text.strip("\"'")]
        items = []  # the commas in sincos[1,2] separate nothing
        for before, token in pairwise(re.findall(rf"{_QUOTED}|(?:\[[^\]]*\]|[^\s,])+|,", f",{text[1:-1]},")):
            if token != ",":
                items.append(token.strip("\"'"))
            elif before == ",":
                items.append("")
        return [] if items == [""] else items

    @property
    def words(self) -> list[str]:
        return [item.lower() for item in self.items]

    def words_without(self, spaces: str) -> list[str]:
        """Its words, once the spaces that match this pattern, and so separate nothing, are taken out."""
        return self._replace(value=re.sub(spaces, "", self.value, flags=re.IGNORECASE)).words


class Spec:
    """A file's arguments. Each is taken once, so those that are left are the ones that nothing carried over."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.blocks = _parse(path)
        self.last: Argument | None = None
        #: The files that were not where the spec says, and where they were found.
        self.moved: dict[Argument, Path] = {}

    @property
    def has_data(self) -> bool:
        """One without serves a data metafile. A composite gets its data from its components."""
        return "series" not in self.blocks or bool(self.blocks["series"].keys() & {"data", "file"})

    def take(self, block: str, name: str) -> Argument | None:
        argument = self.blocks.get(block, {}).pop(name, None)
        self.last = argument or self.last
        return argument

    def words(self, block: str, name: str, *default: str) -> list[str]:
        argument = self.take(block, name)
        return argument.words if argument else list(default)

    def word(self, block: str, name: str, default: str = "") -> str:
        return next(iter(self.words(block, name)), default)

    def coefficients(self, block: str, name: str) -> list[float | None]:
        """Those that are fixed, which an f follows; None for a mere starting value."""
        argument = self.take(block, name)
        words = argument.words_without(r"\s+(?=f\b)") if argument else []
        return [number(word[:-1]) if word.endswith("f") else None for word in words]

    @contextmanager
    def errors_with_line(self) -> Iterator[None]:
        """An error names the line of the argument that was taken last."""
        try:
            yield
        except ValueError as error:
            place = f", line {self.last.line}, {self.last}" if self.last else ""
            raise InputError(f"{self.path}{place}: {error}") from None


def _parse(path: Path) -> dict[str, dict[str, Argument]]:
    text = _COMMENT.sub(lambda found: found[1] or "", file_text(path)).rstrip()
    blocks: dict[str, dict[str, Argument]] = {}
    position = 0

    def line() -> int:
        return text.count("\n", 0, len(text) - len(text[position:].lstrip())) + 1

    def expected(what: str) -> InputError:
        rest = text[position:].lstrip().partition("\n")[0].strip()
        found = repr(rest[:40]) if rest else "the end of the file"
        return InputError(f"{path}, line {line()}: expected {what}, but found {found}.")

    while position < len(text):
        opening = _OPENING.match(text, position)
        if not opening or opening[1].lower() in blocks:
            raise expected("the name of a new spec and {")
        name, position = opening[1].lower(), opening.end()
        blocks[name] = {}
        while found := _ARGUMENT.match(text, position):
            blocks[name][found[1].lower()] = Argument(name, found[1].lower(), found[2], line())
            position = found.end()
        closing = _CLOSING.match(text, position)
        if not closing:
            raise expected(f"an argument of {name} with its whole value, or }}")
        position = closing.end()
    return blocks


def number(text: str) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d{1,3})?", text, re.IGNORECASE):
        raise InputError(f"{text[:40]!r} is not a number.")
    return float(text.lower().replace("d", "e"))


def date(text: str, period: int) -> pd.Period:
    """From 1990.3, 1990.03 or 1990.mar."""
    found = re.fullmatch(rf"(\d{{4}}|\d\d)(?:\.(\d+|{'|'.join(MONTHS)}))?", text)
    if not found:
        raise InputError(f"{text!r} is not a date such as 1990.3 or 1990.mar.")
    season = MONTHS.index(found[2]) + 1 if found[2] in MONTHS else int(found[2] or 1)
    year = int(found[1]) if len(found[1]) == 4 else 1900 + int(found[1])
    return date_of(year, season, period)
