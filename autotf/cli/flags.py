"""Flags that several commands share, and help that lists them by subject. Their values are the library's keywords."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from autotf.model.errors import InputError
from autotf.model.limits import MAX_HORIZON
from autotf.model.options import INPUTS, OPTIONS, SUBJECTS, checked_setting

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

COMMON, ANSWERS, RUNNING, FILE = "Common options", "Further answers", "Running", "Reading the file"
READING = (
    *("file_format", "sheet", "encoding", "delimiter", "decimal", "dayfirst", "header_row", "skip_rows"),
    *("date_column", "key_columns", "value_columns", "series_in_rows", "missing", "frequency", "combine", "categories"),
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class _SubjectOption(click.Option):
    def __init__(self, *declarations: Any, subject: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.subject = subject


class Command(click.Command):
    """A command whose help lists the flags by subject. Those without a subject are the common ones, and come first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in (COMMON, ANSWERS, RUNNING, *SUBJECTS, FILE)}
        for parameter in self.get_params(ctx):
            line = parameter.get_help_record(ctx)
            if line and isinstance(parameter, click.Option):
                sections[getattr(parameter, "subject", COMMON)].append(line)
        for subject, lines in sections.items():
            if lines:
                with formatter.section(subject):
                    formatter.write_dl(lines)


def flag(subject: str, *declarations: str, **settings: Any) -> Decorator:
    """`click.option`, for a flag that the help of a `Command` lists under a subject."""
    return click.option(*declarations, cls=_SubjectOption, subject=subject, **settings)


def together(*flags: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(flags):
            command = decorator(command)
        return command

    return decorate


def names(_context: Any, _flag: Any, values: tuple[str, ...]) -> list[str] | None:
    """Comma-separated names; the flag may be repeated."""
    return _words(values) if values else None


def outlier_pins(_context: Any, _flag: Any, values: tuple[str, ...]) -> list[tuple[str, ...]] | None:
    if not all(":" in value for value in values):
        raise click.BadParameter("Write it as KIND:DATE, for example LS:2020-04.")
    return _outliers(values) or None


def _words(texts: tuple[str, ...]) -> list[str]:
    words = (word.strip() for text in texts for word in text.split(","))
    return [word for word in words if word]


def _outliers(texts: tuple[str, ...]) -> list[tuple[str, ...]]:
    return [tuple(text.split(":", 1)) for text in texts]


def _figures(text: str) -> Any:
    """A number, a truth value or a word; or a tuple of several, typed as 3,0,1 or (0,1,1)(0,1,1)."""
    parts = [_figure(part) for part in re.findall(r"[^,()\s]+", text)]
    return parts[0] if len(parts) == 1 else tuple(parts)


def _figure(text: str) -> Any:
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _range(texts: tuple[str, str]) -> tuple[Any, ...]:
    return tuple(_figure(text.strip()) for text in texts)


def _by_name(texts: tuple[str, ...]) -> Any:
    """NAME=VALUE for each of some, or one VALUE for all."""
    if len(texts) == 1 and "=" not in texts[0]:
        return _figures(texts[0])
    values = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        if not name:
            raise InputError(f"{text!r} has no name.")
        values[name] = _figures(value)
    return values


#: For each form of an option's flag: what click must know of it, and what turns its text into a value.
_FORMS: dict[str, tuple[dict[str, Any], Callable[[Any], Any]]] = {
    "switch": ({"default": None}, bool),
    "on": ({"flag_value": True, "default": None}, bool),
    "text": ({}, str),
    "figures": ({}, _figures),
    "list": ({"multiple": True}, _words),
    "range": ({"nargs": 2}, _range),
    "span": ({"nargs": 2}, tuple),
    "by name": ({"multiple": True}, _by_name),
    "outliers": ({"multiple": True}, _outliers),
}


def _flag_name(name: str) -> str:
    return "--" + (OPTIONS[name].flag.name or name.replace("_", "-"))


def _off_flag_name(name: str) -> str:
    return "--no-" + name.replace("_", "-")


def _option_flags(name: str) -> Decorator:
    """The flag of a row in the table of options, with its --no-NAME if it has one."""
    option = OPTIONS[name]
    form, metavar, example, _, off = option.flag
    settings, parse = _FORMS[form]

    def value_of(_context: Any, _flag: Any, typed: Any) -> Any:
        if typed is None or typed == ():
            return None
        try:  # checked here, so that a slip is reported before the wait for the data
            value = parse(typed)
            checked_setting(name, value)
        except InputError as error:
            hint = f" For example: {_flag_name(name)} {example}" if example else ""
            raise click.BadParameter(f"{error}{hint}") from None
        return value

    text = option.help
    if example:
        text += f" Such as {example}."
    if form in ("range", "span"):
        text += " '' leaves an end open."
    if type(option.default) in (int, str):
        text += f"  [default: {option.default}]"
    elif form == "switch" and option.default:
        text += "  [default: on]"

    spelling = f"{_flag_name(name)}/{_off_flag_name(name)}" if form == "switch" else _flag_name(name)
    flags = [flag(option.subject, spelling, name, metavar=metavar, callback=value_of, help=text, **settings)]
    if off:
        flags.append(flag(option.subject, _off_flag_name(name), is_flag=True, help=off))
    return together(*flags)


model_flags = together(*map(_option_flags, OPTIONS))
model_flags_but_method = together(*(_option_flags(name) for name in OPTIONS if name != "method"))

_reading = partial(flag, FILE)
reading_flags = together(
    _reading("--file-format", metavar="NAME", help="Such as sdmx; 'table' for a plain one.  [default: detected]"),
    _reading("--sheet", help="The workbook's sheet, by name or by number from 1."),
    _reading("--encoding", help="The text encoding, such as cp1252.  [default: detected]"),
    _reading("--delimiter", help="The column separator, such as ';' or tab.  [default: detected]"),
    _reading("--decimal", help="The decimal mark, '.' or ','.  [default: detected]"),
    _reading("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2024.  [default: detected]"),
    _reading("--header-row", type=int, metavar="N", help="The row of names; 0 for none.  [default: detected]"),
    _reading("--skip-rows", metavar="ROWS", help="Rows to leave out, such as 2,40- or -3 for the last three."),
    _reading("--date-column", metavar="COL", help="The column of dates; '' for none.  [default: detected]"),
    _reading("--key-columns", metavar="A,B", multiple=True, callback=names, help="Those that name the series."),
    _reading("--value-columns", metavar="A,B", multiple=True, callback=names, help="Those that hold the values."),
    _reading("--series-in-rows/--series-in-columns", default=None, help="Which way time runs."),
    _reading("--missing", metavar="CODE", multiple=True, help="A code for a missing value; may be repeated."),
    _reading("--frequency", metavar="NAME", help="Such as monthly or quarterly.  [default: the file's finest]"),
    _reading("--combine", metavar="sum|mean", help="What to do with rows that share a period."),
    _reading("--categories", metavar="A,B", multiple=True, callback=names, help="Columns of text, for regressors."),
)

inputs_file_flag = flag(
    INPUTS, "--inputs-file", metavar="FILE", help="A second file of inputs, which may be faster than the output."
)
column_flags = together(
    click.option("--target", metavar="COL", help="The output series, y.  [default: the first column]"),
    click.option(
        "--inputs",
        metavar="A,B",
        multiple=True,
        callback=names,
        help="Its inputs; '' for none.  [default: every other column]",
    ),
    flag(INPUTS, "--regressors", metavar="A,B", multiple=True, callback=names, help="Columns that enter as they are."),
    inputs_file_flag,
)
horizon_flag = click.option(
    "--horizon", type=click.IntRange(1, MAX_HORIZON), metavar="N", default=12, help="Periods ahead.  [default: 12]"
)
level_flag = click.option("--level", type=float, default=0.95, show_default=True, help="The coverage of the intervals.")


def reading_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `autotf.read` that the user set."""
    return {name: flags[name] for name in READING if flags[name] not in (None, ())}


def model_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """All that the user set among these flags, except for the reading flags. --no-NAME becomes NAME=False."""
    keywords = {name: value for name, value in flags.items() if name not in READING and value is not None}
    for name, option in OPTIONS.items():
        if option.flag.off and keywords.pop(f"no_{name}"):
            if name in keywords:
                raise click.UsageError(f"{_flag_name(name)} and {_off_flag_name(name)} conflict. Give one of them.")
            keywords[name] = False
    return keywords
