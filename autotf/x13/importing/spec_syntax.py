"""The language of X-13's spec files: ``name{ argument = value … }``, with comments and in any letter case."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from autotf.data.read.source import to_utf8
from autotf.model.errors import InputError
from autotf.x13.importing.imported import date_of, file_bytes

_QUOTED = r""""[^"\n]*"|'[^'\n]*'"""
_COMMENT = re.compile(rf"({_QUOTED})|#[^\n]*")
_OPENING, _CLOSING = re.compile(r"\s*([A-Za-z]\w*)\s*\{"), re.compile(r"\s*\}")
# An ARIMA model is several lists, each perhaps with its period.
_LISTS = rf"""(?:\s*\((?:{_QUOTED}|[^(){{}}="'])*+\)(?:\s*\d+\b)?)+"""
_ARGUMENT = re.compile(rf"""[\s,]*([A-Za-z]\w*)\s*=\s*({_QUOTED}|{_LISTS}|[^\s(){{}}="']++(?!\s*=))""")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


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
        if not (text := self.value.strip()).startswith("("):
            return [text.strip("\"'")]
        found = re.findall(rf"{_QUOTED}|[^\s,]+|,", f",{text[1:-1]},")
        pairs = pairwise(found)
        items = [after.strip("\"'") if after != "," else "" for item, after in pairs if after != "," or item == ","]
        return [] if items == [""] else items

    @property
    def words(self) -> list[str]:
        return [item.lower() for item in self.items]


class Spec:
    """A file's arguments. Each is taken once, so those that are left are the ones that nothing carried over."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.blocks: dict[str, dict[str, Argument]] = {}
        self.last: Argument | None = None
        #: The files that were not where the spec says, and where they were found.
        self.moved: dict[Argument, Path] = {}
        text, at = _COMMENT.sub(lambda found: found[1] or "", file_text(path)).rstrip(), 0

        def line() -> int:
            return text.count("\n", 0, len(text) - len(text[at:].lstrip())) + 1

        def expected(what: str) -> InputError:
            found = repr(text[at:].lstrip().partition("\n")[0].strip()[:40]) if text[at:] else "the end of the file"
            return InputError(f"{path}, line {line()}: expected {what}, but found {found}.")

        while at < len(text):
            if not (opening := _OPENING.match(text, at)) or (name := opening[1].lower()) in self.blocks:
                raise expected("the name of a new spec and {")
            self.blocks[name], at = {}, opening.end()
            while found := _ARGUMENT.match(text, at):
                self.blocks[name][found[1].lower()] = Argument(name, found[1].lower(), found[2], line())
                at = found.end()
            if not (closing := _CLOSING.match(text, at)):
                raise expected(f"an argument of {name} with its whole value, or }}")
            at = closing.end()

    def take(self, block: str, name: str) -> Argument | None:
        argument = self.blocks.get(block, {}).pop(name, None)
        self.last = argument or self.last
        return argument

    def words(self, block: str, name: str, *default: str) -> list[str]:
        return argument.words if (argument := self.take(block, name)) else list(default)

    def word(self, block: str, name: str, default: str = "") -> str:
        return next(iter(self.words(block, name)), default)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """An error names the line of the argument that was taken last."""
        try:
            yield
        except ValueError as error:
            place = f", line {self.last.line}, {self.last}" if self.last else ""
            raise InputError(f"{self.path}{place}: {error}") from None


def file_text(path: Path) -> str:
    data = to_utf8(file_bytes(path).rstrip(b"\x1a\r\n "), str(path), None, [])  # DOS ends a file with Ctrl-Z
    return "\n".join(re.split(r"\r\n?|\n", data.decode()))


def number(text: str) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d{1,3})?", text, re.IGNORECASE):
        raise InputError(f"{text[:40]!r} is not a number.")
    return float(text.lower().replace("d", "e"))


def date(text: str, period: int) -> pd.Period:
    """From 1990.3, 1990.03 or 1990.mar."""
    if not (found := re.fullmatch(rf"(\d{{4}}|\d\d)(?:\.(\d+|{'|'.join(_MONTHS)}))?", text)):
        raise InputError(f"{text!r} is not a date such as 1990.3 or 1990.mar.")
    season = _MONTHS.index(found[2]) + 1 if found[2] in _MONTHS else int(found[2] or 1)
    return date_of(int(found[1]) + 1900 * (len(found[1]) == 2), season, period)
