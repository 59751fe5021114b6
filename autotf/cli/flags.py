"""Flags that several commands share. Each group arrives as keywords named like the library's own."""

import re
from collections.abc import Callable
from typing import Any

import click

from autotf.model.choices import METHODS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
READING = (
    *("file_format", "sheet", "encoding", "delimiter", "decimal", "dayfirst", "header_row", "skip_rows"),
    *("date_column", "key_columns", "value_columns", "series_in_rows", "missing", "frequency", "combine", "categories"),
)


def names(_context: Any, _flag: Any, values: tuple[str, ...]) -> list[str] | None:
    """Comma-separated names; the flag may be repeated."""
    return [name.strip() for value in values for name in value.split(",") if name.strip()] if values else None


def _codes(_context: Any, _flag: Any, values: tuple[str, ...]) -> list[str] | None:
    return list(values) or None


def _integers(text: str, example: str) -> tuple[int, ...]:
    if not re.fullmatch(r"[\d,()\s]+", text):
        raise click.BadParameter(f"{text!r} is not like {example}.")
    return tuple(map(int, re.findall(r"\d+", text)))


def _noise(_context: Any, _flag: Any, text: str | None) -> tuple[int, ...] | str | None:
    return text if text in (None, "pmdarima") else _integers(str(text), "0,1,1 or 0,1,1,0,1,1 or pmdarima")


def _transfer(_context: Any, _flag: Any, values: tuple[str, ...]) -> dict[str, tuple[int, ...]] | None:
    pairs = [value.rpartition("=") for value in values]
    if not all(name for name, _, _ in pairs):
        raise click.BadParameter("Write it as NAME=b,h,r, for example lead=3,0,1.")
    return {name: _integers(orders, "3,0,1") for name, _, orders in pairs} or None


def _shapes(_context: Any, _flag: Any, values: tuple[str, ...]) -> dict[str, Any] | None:
    pins = {}
    for name, _, text in (value.rpartition("=") for value in values):
        kind, *figures = text.split(",")
        if not name or not all(_NUMBER.fullmatch(part) for part in figures):
            raise click.BadParameter("Write it as NAME=KIND or NAME=KIND,POINT, for example heat=above,22.")
        pins[name] = True if text == "auto" else (kind, *map(float, figures))
    return pins or None


def _rules(_context: Any, _flag: Any, values: tuple[str, ...]) -> str | dict[str, str] | None:
    rules = {name: rule for name, _, rule in (value.rpartition("=") for value in values)}
    if "" in rules and len(values) > 1:
        raise click.BadParameter("Give one rule for all inputs, or NAME=RULE for each, for example rain=sum.")
    return rules.get("", rules or None)


def _numbers_by_name(_context: Any, _flag: Any, values: tuple[str, ...]) -> dict[str, float] | None:
    pairs = [value.rpartition("=") for value in values]
    if not all(name and _NUMBER.fullmatch(number) for name, _, number in pairs):
        raise click.BadParameter("Write it as NAME=NUMBER, for example price.omega0=-1.2 or price=-1.")
    return {name: float(number) for name, _, number in pairs} or None


def _bounds(_context: Any, _flag: Any, pair: tuple[str, str] | None) -> list[float | None] | None:
    if pair and not all(_NUMBER.fullmatch(text) for text in pair if text):
        raise click.BadParameter("Give two numbers, such as 0 100; '' leaves an end open.")
    return [float(text) if text else None for text in pair] if pair else None


def _pins(_context: Any, _flag: Any, values: tuple[str, ...]) -> list[tuple[str, ...]] | None:
    if not all(":" in value for value in values):
        raise click.BadParameter("Write it as KIND:DATE, for example LS:2020-04.")
    return [tuple(value.split(":", 1)) for value in values] or None


def _together(*flags: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


reading_flags = _together(
    click.option("--file-format", metavar="NAME", help="Such as sdmx; 'table' for a plain one.  [default: detected]"),
    click.option("--sheet", help="The workbook's sheet, by name or by number from 1."),
    click.option("--encoding", help="The text encoding, such as cp1252.  [default: detected]"),
    click.option("--delimiter", help="The column separator, such as ';' or tab.  [default: detected]"),
    click.option("--decimal", help="The decimal mark, '.' or ','.  [default: detected]"),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2024.  [default: detected]"),
    click.option("--header-row", type=int, metavar="N", help="The row of names; 0 for none.  [default: detected]"),
    click.option("--skip-rows", metavar="ROWS", help="Rows to leave out, such as 2,40- or -3 for the last three."),
    click.option("--date-column", metavar="COL", help="The column of dates; '' for none.  [default: detected]"),
    click.option("--key-columns", metavar="A,B", multiple=True, callback=names, help="Those that name the series."),
    click.option("--value-columns", metavar="A,B", multiple=True, callback=names, help="Those that hold the values."),
    click.option("--series-in-rows/--series-in-columns", default=None, help="Which way time runs."),
    click.option("--missing", metavar="CODE", multiple=True, callback=_codes, help="A code for a missing value."),
    click.option("--frequency", metavar="NAME", help="Such as monthly or quarterly.  [default: the file's finest]"),
    click.option("--combine", metavar="sum|mean", help="What to do with rows that share a period."),
    click.option("--categories", metavar="A,B", multiple=True, callback=names, help="Columns of text, for regressors."),
)

inputs_file_flag = click.option(
    "--inputs-file", metavar="FILE", help="A second file of inputs, which may be faster than the output."
)

column_flags = _together(
    click.option("--target", metavar="COL", help="The output series.  [default: the first column]"),
    click.option(
        "--inputs",
        metavar="A,B",
        multiple=True,
        callback=names,
        help="Its inputs; '' for none.  [default: every other column]",
    ),
    click.option("--regressors", metavar="A,B", multiple=True, callback=names, help="Columns that enter as they are."),
    inputs_file_flag,
)

method_flag = click.option("--method", metavar="NAME", help=f"One of {', '.join(METHODS)}.  [default: auto]")

model_flags = _together(
    click.option("--log/--no-log", default=None, help="Logs or levels.  [default: by likelihood]"),
    click.option("--log-inputs/--no-log-inputs", default=None, help="Likewise for the inputs."),
    click.option("--period", type=int, help="Observations in a seasonal cycle.  [default: from the dates]"),
    click.option("--calendar", metavar="CODE", help="Use the holidays, feasts and working week of ES, DE-BY, ..."),
    click.option("--no-calendar", is_flag=True, help="No trading-day, leap-year or Easter effects."),
    click.option(
        "--feasts", metavar="A,B", multiple=True, callback=names, help="More feasts to test, such as ramadan."
    ),
    click.option("--holidays", metavar="DATES", multiple=True, callback=names, help="More holidays: 2024-05-10,12-24."),
    click.option("--closed-days", metavar="DATES", multiple=True, callback=names, help="Days to forecast 0: 12-24."),
    click.option("--no-closed-days", is_flag=True, help="Do not learn closed days from the zeros."),
    click.option(
        "--stock-day", type=int, metavar="DAY", help="For a stock: the day of the month on which it is taken."
    ),
    click.option("--easter-window", type=int, metavar="DAYS", help="The length of the Easter effect.  [default: 6]"),
    click.option(
        "--outliers", metavar="KINDS", multiple=True, callback=names, help="Kinds to search.  [default: AO,LS,TC]"
    ),
    click.option("--no-outliers", is_flag=True, help="No search for outliers."),
    click.option(
        "--pin-outlier",
        "pinned_outliers",
        metavar="KIND:DATE",
        multiple=True,
        callback=_pins,
        help="Such as LS:2020-04.",
    ),
    click.option("--critical-value", type=float, help="The |t| that an outlier needs.  [default: by length]"),
    click.option("--outlier-span", nargs=2, metavar="FIRST LAST", help="The dates to search; '' leaves an end open."),
    click.option("--start", metavar="DATE", help="Use the series from this date on.  [default: all of it]"),
    click.option("--noise", metavar="ORDERS", callback=_noise, help="Pin p,d,q or p,d,q,P,D,Q; or pmdarima."),
    click.option("--mean/--no-mean", default=None, help="A mean in the differenced noise.  [default: tested]"),
    click.option("--transfer", metavar="NAME=b,h,r", multiple=True, callback=_transfer, help="Pin an input's filter."),
    click.option(
        "--shape",
        "shapes",
        metavar="NAME=KIND[,POINT]",
        multiple=True,
        callback=_shapes,
        help="Pin an input's shape: straight, above, below, both, saturating or auto.",
    ),
    click.option(
        "--fixed", metavar="NAME=VALUE", multiple=True, callback=_numbers_by_name, help="Such as price.omega0=-1.2."
    ),
    click.option(
        "--sign", "signs", metavar="NAME=1|-1", multiple=True, callback=_numbers_by_name, help="The sign of a gain."
    ),
    click.option("--bounds", nargs=2, metavar="LOW HIGH", callback=_bounds, help="Limits on y; '' leaves an end open."),
    click.option("--no-shapes", is_flag=True, help="Keep every response straight."),
    click.option("--averaging/--no-averaging", default=None, help="Average the model with its rivals.  [default: on]"),
    click.option("--allow-negative", flag_value=True, default=None, help="Lift the floor of 0 on a positive series."),
    click.option(
        "--aggregate",
        metavar="[NAME=]RULE",
        multiple=True,
        callback=_rules,
        help="Take a faster input's mean, sum or last value.  [default: mean]",
    ),
    click.option("--max-lag", type=int, help="The longest delay searched.  [default: at most 13]"),
    click.option("--max-h", type=int, help="The highest degree of a numerator.  [default: 2]"),
    click.option("--max-r", type=int, help="The highest degree of a denominator.  [default: 2]"),
)


def reading_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `autotf.read` among a command's flags."""
    return {name: flags[name] for name in READING if flags[name] is not None}


def model_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `autotf.identify` that the user set, from the reading, method and model flags."""
    keywords = {name: value for name, value in flags.items() if name not in READING and value is not None}
    switches = {"calendar": "calendar", "outliers": "outliers", "shapes": "shape", "closed_days": "closed-days"}
    for name, setting in switches.items():
        if keywords.pop(f"no_{name}"):
            if name in keywords:
                raise click.UsageError(
                    f"--{setting} and --no-{name.replace('_', '-')} contradict each other. Give one."
                )
            keywords[name] = False
    return keywords
