"""What the user asked for, checked once and frozen."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from autotf.model import limits
from autotf.model.calendar import (
    DEFAULT_EASTER_WINDOW,
    checked_closed_days,
    checked_stock_day,
    own_feasts,
    own_holidays,
)
from autotf.model.choices import AGGREGATION_RULES, METHODS, OUTLIERS, PULSE_OUTLIERS, SPAN, SPAN_OUTLIERS
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import flag, whole
from autotf.model.shape import Pin, shape_pins
from autotf.model.specification import Noise, Order, Outlier, Prior, date_text

# What the user knows beforehand, checked: fixed coefficients, the signs of gains, and the bounds of the output.


Bounds = tuple[float | None, float | None]


def checked_fixed(fixed: Any) -> dict[str, float]:
    pairs = _pairs("fixed", fixed, '{"price.omega0": -1.2}')
    return {name: _number(f"The fixed value of {name!r}", value) for name, value in pairs.items()}


def checked_signs(signs: Any) -> dict[str, int]:
    pairs = _pairs("signs", signs, '{"price": -1}')
    for name, sign in pairs.items():
        if isinstance(sign, bool) or sign not in (-1, 1):
            raise InputError(f"The sign of {name!r} must be -1 or 1, not {sign!r}.")
    return {name: int(sign) for name, sign in pairs.items()}


def checked_bounds(bounds: Any) -> Bounds | None:
    """TOML has no null, so empty text and infinity are no bound either."""
    if bounds is None:
        return None
    if not isinstance(bounds, list | tuple) or len(bounds) != 2:
        raise InputError(
            f"bounds must be the lowest and the highest value, as in (0, 100) or (0, None), not {bounds!r}."
        )
    low, high = (
        None if bound in (None, "", endless) else _number("A bound", bound)
        for bound, endless in zip(bounds, (-math.inf, math.inf), strict=True)
    )
    if low is not None and high is not None and low >= high:
        raise InputError(f"The lower bound, {low:g}, must be below the upper one, {high:g}.")
    return None if low is None and high is None else (low, high)


def checked_priors(priors: Any) -> dict[str, Prior]:
    found = {}
    for name, prior in _pairs("priors", priors, '{"easter": (0.02, 0.5)}').items():
        if not isinstance(prior, list | tuple) or len(prior) != 2:
            raise InputError(f"The prior of {name!r} must be a mean and a variance, not {prior!r}.")
        found[name] = Prior(*(_number(f"The prior of {name!r}", value) for value in prior))
        if found[name].variance < 0:
            raise InputError(f"The prior of {name!r} has a negative variance.")
    return found


def _pairs(option: str, given: Any, example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must map names to values, as in {example}, not {given!r}.")
    return {str(name): value for name, value in given.items()}


def _number(what: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


# What the user asked for, checked once and frozen.


Function = TypeVar("Function", bound=Callable[..., Any])
_CALENDAR_PINS = {"days", "leap_year", "easter"}


@dataclass(frozen=True)
class Options:
    """The options of `autotf.identify` that shape the model, in one spelling. ``Options(**vars(options))`` is a copy.

    This is the one list of options: `identify`, `AutoTF`, batches and model files all take it from here.
    ``outliers`` becomes the tuple of kinds to search, and a pinned outlier's date becomes text.
    """

    log: bool | None = None
    calendar: bool | str = True
    outliers: Any = True
    period: int | None = None
    noise: Any = None
    transfer: Any = None
    max_lag: int | None = None
    method: str = "auto"
    mean: bool | None = None
    log_inputs: bool | dict[str, bool] | None = None
    easter_window: int = DEFAULT_EASTER_WINDOW
    pinned_outliers: tuple[Outlier, ...] = ()
    critical_value: float | None = None
    max_h: int = 2
    max_r: int = 2
    averaging: bool = True
    start: Any = None
    outlier_span: Any = None
    shapes: Any = True
    aggregate: Any = "mean"
    allow_negative: bool = False
    holidays: Any = None
    feasts: Any = None
    stock_day: int | None = None
    fixed: Any = None
    signs: Any = None
    bounds: Any = None
    pinned_calendar: Any = None
    closed_days: Any = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"Unknown method {self.method!r}. {suggestion(self.method, METHODS)}")
        checked = {
            "log": flag("log", self.log),
            "mean": flag("mean", self.mean),
            "calendar": self.calendar
            if isinstance(self.calendar, str)
            else flag("calendar", self.calendar) is not False,
            "outliers": _outlier_kinds(self.outliers),
            "period": None if self.period is None else whole("period", self.period, 1, limits.MAX_PERIOD),
            "noise": _noise(self.noise),
            "transfer": filter_orders(self.transfer),
            "max_lag": None if self.max_lag is None else whole("max_lag", self.max_lag, 0, limits.MAX_LAG),
            "log_inputs": _log_inputs(self.log_inputs),
            "easter_window": whole("easter_window", self.easter_window, 1, limits.MAX_EASTER_WINDOW),
            "pinned_outliers": tuple(
                Outlier(kind, date_text(date)) for kind, date in outlier_list(self.pinned_outliers)
            ),
            "start": _date(self.start),
            "outlier_span": _span(self.outlier_span),
            "critical_value": _critical_value(self.critical_value),
            "max_h": whole("max_h", self.max_h, 0, limits.MAX_FILTER_DEGREE),
            "max_r": whole("max_r", self.max_r, 0, limits.MAX_FILTER_DEGREE),
            "averaging": flag("averaging", self.averaging) is not False,
            "shapes": shape_pins(self.shapes),
            "aggregate": checked_rules(self.aggregate),
            "allow_negative": bool(flag("allow_negative", self.allow_negative)),
            "holidays": own_holidays(self.holidays),
            "feasts": own_feasts(self.feasts),
            "stock_day": checked_stock_day(self.stock_day),
            "fixed": checked_fixed(self.fixed),
            "signs": checked_signs(self.signs),
            "bounds": checked_bounds(self.bounds),
            "pinned_calendar": _calendar_pins(self.pinned_calendar),
            "closed_days": checked_closed_days(self.closed_days),
        }
        self.__dict__.update(checked)

    def replace(self, **changes: Any) -> Options:
        return Options(**(vars(self) | changes))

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
        pins = self.transfer, self.log_inputs, self.shapes, self.signs
        return [name for pin in pins if isinstance(pin, dict) for name in pin]

    def pinned_shape(self, name: str) -> Pin:
        """An input whose filter or log is pinned is not bent, unless ``shapes`` names it."""
        if isinstance(self.shapes, dict) and name in self.shapes:
            return self.shapes[name]
        return self.shapes is not False and name not in self.transfer and not self.pinned_log(name)

    def pinned_log(self, name: str) -> bool | None:
        """Whether the user wants this input in logs; None if that is left to the data."""
        return self.log_inputs.get(name) if isinstance(self.log_inputs, dict) else self.log_inputs


def takes_options(function: Function) -> Function:
    """Show the options in place of a function's ``**options``, for `help`, editors and scikit-learn."""
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    options = [option.replace(kind=option.KEYWORD_ONLY) for option in inspect.signature(Options).parameters.values()]
    function.__signature__ = signature.replace(parameters=own + options)  # type: ignore[attr-defined]
    return function


def noise_orders(orders: Any) -> tuple[int, ...]:
    """(p, d, q) or (p, d, q, P, D, Q), checked."""
    values = _items(orders[:6] if isinstance(orders, Noise) else orders)
    if len(values) not in (3, 6):
        raise InputError(f'noise must be (p, d, q), (p, d, q, P, D, Q) or "pmdarima", not {orders!r}.')
    highest = (limits.MAX_ARMA_ORDER, 2, limits.MAX_ARMA_ORDER, limits.MAX_SEASONAL_ORDER, 1, limits.MAX_SEASONAL_ORDER)
    return tuple(whole(f"noise order {n}", v, 0, top) for n, v, top in zip("pdqPDQ", values, highest, strict=False))


def filter_orders(transfer: Any) -> dict[str, Order]:
    """{input name: (b, h, r)}, checked."""
    if transfer is None:
        return {}
    if not isinstance(transfer, Mapping) or any(len(_items(order)) != 3 for order in transfer.values()):
        raise InputError(f'transfer must map input names to (b, h, r), as in {{"lead": (3, 0, 1)}}, not {transfer!r}.')
    highest = (limits.MAX_LAG, limits.MAX_LAG, limits.MAX_FILTER_DEGREE)
    return {
        str(name): Order(
            *(whole(f"{n} of {name!r}", v, 0, top) for n, v, top in zip("bhr", order, highest, strict=True))
        )
        for name, order in transfer.items()
    }


def outlier_list(outliers: Any) -> list[Outlier]:
    """(kind, date) pairs, checked. A span is given as "first..last" or as (kind, first, last)."""
    pairs = [_items(pair) for pair in _items(outliers)]
    if any(len(pair) not in (2, 3) for pair in pairs) or (outliers is not None and not _is_collection(outliers)):
        raise InputError(f'Outliers are pinned as (kind, date) pairs, as in [("LS", "2020-04")], not {outliers!r}.')
    return [checked_outlier(_outlier_kind(kind), dates) for kind, *dates in pairs]


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _items(value: Any) -> list[Any]:
    return list(value) if _is_collection(value) else []


def _noise(noise: Any) -> tuple[int, ...] | str | None:
    return noise if noise is None or (isinstance(noise, str) and noise == "pmdarima") else noise_orders(noise)


def _outlier_kind(kind: Any) -> str:
    if str(kind).upper() not in OUTLIERS:
        hint = "Pin outliers with pinned_outliers=." if _is_collection(kind) else suggestion(kind, OUTLIERS)
        raise InputError(f"Unknown kind of outlier {kind!r}. {hint}")
    return str(kind).upper()


def _outlier_kinds(outliers: Any) -> tuple[str, ...]:
    if not isinstance(outliers, Iterable):
        return () if flag("outliers", outliers) is False else tuple(PULSE_OUTLIERS)
    wanted = {_outlier_kind(kind) for kind in ([outliers] if isinstance(outliers, str) else outliers)}
    if pinned_only := wanted & set(SPAN_OUTLIERS):
        raise InputError(
            f"Outliers of the kind {min(pinned_only)} are not searched for. Pin them with pinned_outliers=."
        )
    return tuple(kind for kind in OUTLIERS if kind in wanted)


def _log_inputs(value: Any) -> bool | dict[str, bool] | None:
    if isinstance(value, Mapping):
        flags = {str(name): flag(f"log_inputs[{name!r}]", logged) for name, logged in value.items()}
        return {name: logged for name, logged in flags.items() if logged is not None}
    if isinstance(value, Iterable):
        return dict.fromkeys(map(str, [value] if isinstance(value, str) else value), True)
    return flag("log_inputs", value)


def _calendar_pins(pins: Any) -> dict[str, Any] | None:
    if pins is None:
        return None
    if not isinstance(pins, Mapping) or pins.keys() - _CALENDAR_PINS or pins.get("days", 0) not in (0, 1, 6):
        raise InputError(
            f'pinned_calendar maps "days" to 0, 1 or 6, and "leap_year" and "easter" to True or False, not {pins!r}.'
        )
    return {key: int(pin) if key == "days" else bool(flag(key, pin)) for key, pin in pins.items()} or None


def _date(date: Any) -> str | None:
    """A date as text. TOML has no null, so empty text is no date."""
    return None if date is None else date_text(date) or None


def _span(span: Any) -> tuple[str | None, ...] | None:
    if span is not None and len(_items(span)) != 2:
        raise InputError(f'outlier_span must be a first and a last date, as in ("2015-01", None), not {span!r}.')
    dates = tuple(map(_date, _items(span)))
    return dates if any(dates) else None


def _critical_value(value: Any) -> float | None:
    if value is None:
        return None
    if not isinstance(value, numbers.Real) or not 2 <= float(value) < math.inf:
        raise InputError(f"critical_value must be a number of at least 2, not {value!r}.")
    return float(value)


def checked_outlier(kind: str, dates: list[Any]) -> Outlier:
    """An outlier from its one date, or from the first and last of its span."""
    if len(dates) == 1 and isinstance(dates[0], str | tuple | list):
        dates = dates[0].split(SPAN) if isinstance(dates[0], str) else list(dates[0])
    if len(dates) != 1 + (kind in SPAN_OUTLIERS):
        example = f'"{kind}", "2020-03{SPAN}2020-06"' if kind in SPAN_OUTLIERS else f'"{kind}", "2020-04"'
        raise InputError(f"An outlier of the kind {kind} is pinned like ({example}), not with the dates {dates}.")
    return Outlier(kind, SPAN.join(map(date_text, dates)) if kind in SPAN_OUTLIERS else dates[0])


def checked_rules(aggregate: Any) -> str | dict[str, str]:
    """The option ``aggregate``: one rule for all faster series, or a rule for each of some."""
    for rule in aggregate.values() if isinstance(aggregate, Mapping) else [aggregate]:
        if not isinstance(rule, str) or rule not in AGGREGATION_RULES:
            raise InputError(f"aggregate cannot be {rule!r}. {suggestion(str(rule), AGGREGATION_RULES)}")
    return aggregate if isinstance(aggregate, str) else {str(name): rule for name, rule in aggregate.items()}
