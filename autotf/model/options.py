"""The one table of the options that shape a model.

The keywords of `identify`, `identify_panel` and `AutoTF`, their help, the command line's flags, the keys of a settings
file and what a model file stores all come from the fields of `Options`. A new option is one more field.

`autotf --help` reads this module, so nothing that it imports may load numpy.
"""

# ruff: noqa: RUF009 (`_option` returns a dataclass field, not a shared default)

from __future__ import annotations

import dataclasses
import inspect
import textwrap
from collections.abc import Callable, Container
from copy import copy
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

from autotf.model import limits, values
from autotf.model.calendar import (
    DEFAULT_EASTER_WINDOW,
    checked_closed_days,
    checked_stock_day,
    own_feasts,
    own_holidays,
)
from autotf.model.choices import METHODS
from autotf.model.errors import InputError
from autotf.model.shape import Pin, shape_pins
from autotf.model.specification import Noise, Outlier

Function = TypeVar("Function", bound=Callable[..., Any])
Check = Callable[[str, Any], Any]  # from an option's name and value to the value in its one spelling

SERIES, CALENDAR, OUTLIERS, NOISE, INPUTS, PROCEDURE = SUBJECTS = (
    "The series",
    "The calendar",
    "Outliers",
    "The noise",
    "Inputs",
    "The procedure",
)


class Flag(NamedTuple):
    """How an option is typed on the command line.

    Its ``form`` is one of:

    - "switch": ``--log`` or ``--no-log``; "on": the first of these alone;
    - "text": a word or date; "figures": a number, several with commas between them, or a word;
    - "list": words with commas between them; "range" and "span": two numbers and two dates, or '' for either;
    - "by name": ``NAME=VALUE``; "outliers": ``KIND:DATE``. These two and a list may be repeated.
    """

    form: Literal["switch", "on", "text", "figures", "list", "range", "span", "by name", "outliers"] = "switch"
    metavar: str | None = None
    example: str | None = None
    name: str | None = None  # where it is not the option's own, with dashes
    off: str | None = None  # the help of a second flag, --no-NAME, which gives False


class Option(NamedTuple):
    """A row of the table. ``help`` serves Python and the command line, and ``in_python`` adds to it for Python."""

    default: Any
    check: Check
    subject: str
    help: str
    flag: Flag = Flag()
    in_python: str = ""


def _option(*columns: Any, **further: Any) -> Any:
    """The field of `Options` for a row of the table."""
    option = Option(*columns, **further)
    return dataclasses.field(default=option.default, metadata={"option": option})


def _checked_by(check: Callable[[Any], Any]) -> Check:
    return lambda _name, value: check(value)


def _none_or(check: Callable[[Any], Any]) -> Check:
    return lambda _name, value: None if value is None else check(value)


def _whole(low: int, high: int) -> Check:
    return lambda name, value: limits.whole(name, value, low, high)


def _none_or_whole(low: int, high: int) -> Check:
    return lambda name, value: None if value is None else limits.whole(name, value, low, high)


def _on_unless_false(name: str, value: Any) -> bool:
    return limits.flag(name, value) is not False


def _off_unless_true(name: str, value: Any) -> bool:
    return limits.flag(name, value) is True


@dataclass(frozen=True)
class Options:
    """What the user asked for, checked and in one spelling. ``Options(**vars(options))`` is a copy."""

    log: bool | None = _option(None, limits.flag, SERIES, "Whether to model the log of y; by default by likelihood.")
    counts: bool | None = _option(
        None,
        limits.flag,
        SERIES,
        "Whether y is a count, whose forecast is its mean; by default if it is whole, and small or often zero.",
    )
    period: int | None = _option(
        None,
        _none_or_whole(1, limits.MAX_PERIOD),
        SERIES,
        "Observations in a seasonal cycle; by default from the dates, or 1 without them.",
        Flag("figures", "N"),
    )
    start: Any = _option(
        None,
        _checked_by(values.checked_date),
        SERIES,
        "The model span: values of y before this date are not used.",
        Flag("text", "DATE"),
    )
    bounds: Any = _option(
        None,
        _none_or(values.checked_bounds),
        SERIES,
        "The lowest and highest possible y.",
        Flag("range", "LOW HIGH", "0 100"),
        in_python="None leaves an end open.",
    )
    allow_negative: bool = _option(
        False,
        _off_unless_true,
        SERIES,
        "Let a series that has never been negative get a negative forecast or bound.",
        Flag("on"),
    )

    calendar: bool | str = _option(
        True,
        lambda name, value: value if isinstance(value, str) else _on_unless_false(name, value),
        CALENDAR,
        "The country or region, such as ES or DE-BY, whose holidays, feasts and working week are used.",
        Flag("text", "CODE", off="No trading-day, leap-year or Easter effects."),
        in_python="True tests for trading days, leap year and Easter without a place; False tests for none.",
    )
    holidays: Any = _option(
        None,
        _checked_by(own_holidays),
        CALENDAR,
        "Your own days off: dates, days of every year, or days counted from Easter.",
        Flag("list", "DATES", "2024-05-10,12-24,easter+1"),
        in_python='A list such as ``["2024-05-10", "12-24", "easter+1"]``, or such lists by name.',
    )
    feasts: Any = _option(
        None,
        _checked_by(own_feasts),
        CALENDAR,
        "More moving feasts to test.",
        Flag("list", "A,B", "ramadan,diwali"),
        in_python='Names such as ``["ramadan"]``, or your own feasts with their dates, by name.',
    )
    closed_days: Any = _option(
        True,
        _checked_by(checked_closed_days),
        CALENDAR,
        "Days on which y is closed and forecast as 0, beside those learnt from its zeros.",
        Flag("list", "DATES", "12-24", off="Do not learn closed days from the zeros."),
        in_python="They are written like ``holidays``. True adds none, and False learns none either.",
    )
    stock_day: int | None = _option(
        None,
        _checked_by(checked_stock_day),
        CALENDAR,
        "For a stock, the day of the month on which it is counted.",
        Flag("figures", "DAY"),
    )
    easter_window: int = _option(
        DEFAULT_EASTER_WINDOW,
        _whole(1, limits.MAX_EASTER_WINDOW),
        CALENDAR,
        "The days that the Easter effect lasts.",
        Flag("figures", "DAYS"),
    )
    easter_end: int = _option(
        0,
        _whole(-1, 1),
        CALENDAR,
        "The last of those days, counted from Easter Sunday; X-13's is -1.",
        Flag("figures", "DAY"),
    )
    pinned_calendar: Any = _option(
        None,
        _none_or(values.checked_calendar_pins),
        CALENDAR,
        "Calendar effects that are in or out without a test: days (0, 1 or 6), leap_year and easter.",
        Flag("by name", "EFFECT=VALUE", "easter=false"),
        in_python='Such as ``{"days": 1, "easter": False}``.',
    )

    outliers: Any = _option(
        True,
        _checked_by(values.searched_kinds),
        OUTLIERS,
        "The kinds to search for: by default AO, LS and TC, and SO if it is named.",
        Flag("list", "KINDS", off="No search for outliers."),
        in_python="False searches for none.",
    )
    pinned_outliers: tuple[Outlier, ...] = _option(
        (),
        _checked_by(values.checked_pinned_outliers),
        OUTLIERS,
        "Outliers that stay in the model. A ramp (RP) or a temporary shift (TL) takes a span, FIRST..LAST.",
        Flag("outliers", "KIND:DATE", "LS:2020-04", name="pin-outlier"),
        in_python='Such as ``[("LS", "2020-04")]``.',
    )
    critical_value: float | None = _option(
        None,
        _none_or(values.checked_critical_value),
        OUTLIERS,
        "The |t| that an outlier needs; by default it grows with the length of y.",
        Flag("figures", "T"),
    )
    outlier_span: Any = _option(
        None,
        _none_or(values.checked_outlier_span),
        OUTLIERS,
        "The first and last date at which outliers are searched for.",
        Flag("span", "FIRST LAST"),
        in_python="None leaves an end open.",
    )

    noise: Any = _option(
        None,
        _none_or(values.checked_noise),
        NOISE,
        'Pin the ARIMA orders, (p, d, q) or (p, d, q, P, D, Q), or have "pmdarima" choose them.',
        Flag("figures", "ORDERS", "0,1,1,0,1,1"),
    )
    mean: bool | None = _option(
        None, limits.flag, NOISE, "Whether the differenced noise has a mean; by default it is tested."
    )

    transfer: Any = _option(
        None,
        _checked_by(values.filter_orders),
        INPUTS,
        "Pin an input's filter: the delay b, and the degrees h of its numerator and r of its denominator.",
        Flag("by name", "NAME=b,h,r", "lead=3,0,1"),
        in_python='Such as ``{"lead": (3, 0, 1)}``.',
    )
    log_inputs: bool | dict[str, bool] | None = _option(
        None,
        _checked_by(values.checked_log_inputs),
        INPUTS,
        "Whether inputs enter in logs; by default a positive input may, if y does.",
        in_python="One flag for all, or flags by name.",
    )
    shapes: Any = _option(
        True,
        _checked_by(shape_pins),
        INPUTS,
        "Pin the shape of an input's response: straight, above, below, both, saturating, slope, early, or auto.",
        Flag("by name", "NAME=KIND[,POINT]", "heat=above,22", name="shape", off="Keep every response straight."),
        in_python='Such as ``{"price": "straight", "heat": ("above", 22)}``. False keeps every response straight.',
    )
    signs: Any = _option(
        None,
        _checked_by(values.checked_signs),
        INPUTS,
        "The only sign, 1 or -1, that an input's gain may have.",
        Flag("by name", "NAME=1|-1", "price=-1", name="sign"),
        in_python='Such as ``{"price": -1}``.',
    )
    fixed: Any = _option(
        None,
        _checked_by(values.checked_fixed),
        INPUTS,
        "Coefficients that are held at a value.",
        Flag("by name", "NAME=VALUE", "price.omega0=-1.2"),
        in_python='They are named as in ``params``, such as ``{"price.omega0": -1.2}``.',
    )
    aggregate: Any = _option(
        "mean",
        _checked_by(values.checked_rules),
        INPUTS,
        "How an input that is faster than y becomes one value a period: mean, sum or last, for all or by name.",
        Flag("by name", "[NAME=]RULE", "rain=sum"),
    )
    max_lag: int | None = _option(
        None,
        _none_or_whole(0, limits.MAX_LAG),
        INPUTS,
        "The longest delay searched; by default at most 13.",
        Flag("figures", "N"),
    )
    max_h: int = _option(
        2, _whole(0, limits.MAX_FILTER_DEGREE), INPUTS, "The highest degree of a numerator.", Flag("figures", "N")
    )
    max_r: int = _option(
        2, _whole(0, limits.MAX_FILTER_DEGREE), INPUTS, "The highest degree of a denominator.", Flag("figures", "N")
    )

    method: str = _option(
        "auto",
        _checked_by(values.checked_method),
        PROCEDURE,
        f"How the filters are identified: auto confirms them by exact likelihood; or {', '.join(METHODS[1:])}.",
        Flag("text", "NAME"),
    )
    averaging: bool = _option(
        True,
        _on_unless_false,
        PROCEDURE,
        "Whether forecasts average the model with its rivals, and allow for recent volatility and for bounds.",
        in_python="False, or any method but auto, gives the one model's textbook forecast and interval.",
    )

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            object.__setattr__(self, name, option.check(name, getattr(self, name)))

    def replace(self, **changes: Any) -> Options:
        """A copy with some options changed. Only those are checked again."""
        other = copy(self)
        vars(other).update({name: OPTIONS[name].check(name, value) for name, value in changes.items()})
        return other

    def pinned_noise(self, period: int) -> Noise | None:
        """The noise orders, if the user gave them."""
        if not isinstance(self.noise, tuple):
            return None
        noise = Noise(*self.noise)._replace(period=period)
        if noise.seasonal and period == 1:
            raise InputError(f"noise={self.noise} is seasonal but the series has no period; give it dates or period=.")
        return noise

    @property
    def named_inputs(self) -> list[str]:
        """The inputs that an option mentions."""
        return [name for pins in self._pins_by_input().values() for name in pins]

    def only_for_inputs(self, names: Container[str]) -> Options:
        """The options without the pins of any other input."""
        kept = {
            option: {name: pin for name, pin in pins.items() if name in names}
            for option, pins in self._pins_by_input().items()
        }
        return self.replace(**kept)

    def _pins_by_input(self) -> dict[str, dict[str, Any]]:
        pins = {option: getattr(self, option) for option in ("transfer", "log_inputs", "shapes", "signs")}
        return {option: by_input for option, by_input in pins.items() if isinstance(by_input, dict)}

    def pinned_shape(self, name: str) -> Pin:
        """An input whose filter or log is pinned is not bent, unless ``shapes`` names it."""
        if isinstance(self.shapes, dict) and name in self.shapes:
            return self.shapes[name]
        return self.shapes is not False and name not in self.transfer and not self.pinned_log(name)

    def pinned_log(self, name: str) -> bool | None:
        """Whether the user wants this input in logs; None if that is left to the data."""
        return self.log_inputs.get(name) if isinstance(self.log_inputs, dict) else self.log_inputs


OPTIONS: dict[str, Option] = {field.name: field.metadata["option"] for field in dataclasses.fields(Options)}


def checked_setting(name: str, value: Any) -> Any:
    """An option's value in a settings file. TOML has no null, so "auto" gives a choice back to the data."""
    option = OPTIONS[name]
    if option.default is None and isinstance(value, str) and value == "auto":
        value = None
    return option.check(name, value)


def takes_options(function: Function) -> Function:
    """Show the options in place of ``**options``, for `help`, editors and scikit-learn.

    That is done in the signature, and in the docstring if a line of it reads ``**options`` with nothing below.
    """
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    options = [option.replace(kind=option.KEYWORD_ONLY) for option in inspect.signature(Options).parameters.values()]
    function.__signature__ = signature.replace(parameters=own + options)  # type: ignore[attr-defined]
    if function.__doc__:
        function.__doc__ = inspect.cleandoc(function.__doc__).replace("\n**options\n\n", f"\n{_parameters()}\n\n")
    return function


def _parameters() -> str:
    """Every option, as a docstring lists it."""
    lines = []
    for name, option in OPTIONS.items():
        text = textwrap.fill(f"{option.help} {option.in_python}", width=100)
        lines += [name, textwrap.indent(text, "    ")]
    return "\n".join(lines)
