"""What the caller settles about a file."""

from __future__ import annotations

from dataclasses import dataclass

from autotf.spec.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """The keyword arguments of `read`, checked."""

    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    dayfirst: bool | None
    date_column: str | None
    columns: tuple[str, ...] | None
    errors: str

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f'delimiter (--delimiter) must be one character or "tab", not {self.delimiter!r}.')
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal (--decimal) must be "." or ",", not {self.decimal!r}.')
        if self.errors not in ("raise", "keep"):
            raise InputError(f'errors must be "raise" or "keep", not {self.errors!r}.')
        if self.columns == ():
            raise InputError("columns is empty. Name at least one column, or leave it out to read them all.")
