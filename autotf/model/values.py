"""Checks of the values that users give for options and models. Each returns the value in its one spelling."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from autotf.model import limits
from autotf.model.choices import AGGREGATION_RULES, METHODS, OUTLIERS, PULSE_OUTLIERS, SPAN, SPAN_OUTLIERS
from autotf.model.errors import InputError, suggestion
from autotf.model.limits import flag, whole
from autotf.model.specification import Noise, Order, Outlier, Prior, date_text

Bounds = tuple[float | None, float | None]


def checked_method(method: Any) -> str:
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggestion(method, METHODS)}")
    return method


def checked_date(date: Any) -> str | None:
    """A date as text. TOML has no null, so empty text is no date."""
    return None if date is None else date_text(date) or None


def checked_bounds(bounds: Any) -> Bounds | None:
    """TOML has no null, so empty text and infinity are no bound either."""
    if not isinstance(bounds, list | tuple) or len(bounds) != 2:
        raise InputError(
            f"bounds must be the lowest and the highest value, as in (0, 100) or (0, None), not {bounds!r}."
        )
    low = None if bounds[0] in (None, "", -math.inf) else _number("A bound", bounds[0])
    high = None if bounds[1] in (None, "", math.inf) else _number("A bound", bounds[1])
    if low is None and high is None:
        return None
    if low is not None and high is not None and low >= high:
        raise InputError(f"The lower bound, {low:g}, must be below the upper one, {high:g}.")
    return low, high


def checked_noise(noise: Any) -> tuple[int, ...] | str:
    return noise if isinstance(noise, str) and noise == "pmdarima" else noise_orders(noise)


def noise_orders(orders: Any) -> tuple[int, ...]:
    """(p, d, q) or (p, d, q, P, D, Q)."""
    given = _items(orders[:6] if isinstance(orders, Noise) else orders)
    if len(given) not in (3, 6):
        raise InputError(f'noise must be (p, d, q), (p, d, q, P, D, Q) or "pmdarima", not {orders!r}.')
    regular, seasonal = limits.MAX_ARMA_ORDER, limits.MAX_SEASONAL_ORDER
    highest = {"p": regular, "d": 2, "q": regular, "P": seasonal, "D": 1, "Q": seasonal}
    return tuple(
        whole(f"noise order {letter}", order, 0, highest[letter]) for letter, order in zip(highest, given, strict=False)
    )


def filter_orders(transfer: Any) -> dict[str, Order]:
    """{input name: (b, h, r)}."""
    example = '{"lead": (3, 0, 1)}'
    orders = {}
    for name, given in _by_name("transfer", transfer, example).items():
        if len(_items(given)) != 3:
            raise InputError(f"transfer must map input names to (b, h, r), as in {example}, not {transfer!r}.")
        b, h, r = given
        orders[name] = Order(
            whole(f"b of {name!r}", b, 0, limits.MAX_LAG),
            whole(f"h of {name!r}", h, 0, limits.MAX_LAG),
            whole(f"r of {name!r}", r, 0, limits.MAX_FILTER_DEGREE),
        )
    return orders


def checked_log_inputs(given: Any) -> bool | dict[str, bool] | None:
    """One flag for all inputs or a flag by name. A list names the inputs that enter in logs."""
    if isinstance(given, Mapping):
        flags = {str(name): flag(f"log_inputs[{name!r}]", in_logs) for name, in_logs in given.items()}
        return {name: in_logs for name, in_logs in flags.items() if in_logs is not None}
    if isinstance(given, Iterable):
        return dict.fromkeys(map(str, [given] if isinstance(given, str) else given), True)
    return flag("log_inputs", given)


def checked_rules(aggregate: Any) -> str | dict[str, str]:
    """One rule for all inputs that are faster than the output, or a rule by name."""
    rules = aggregate.values() if isinstance(aggregate, Mapping) else [aggregate]
    for rule in rules:
        if not isinstance(rule, str) or rule not in AGGREGATION_RULES:
            raise InputError(f"aggregate cannot be {rule!r}. {suggestion(rule, AGGREGATION_RULES)}")
    return aggregate if isinstance(aggregate, str) else {str(name): rule for name, rule in aggregate.items()}


def checked_fixed(fixed: Any) -> dict[str, float]:
    given = _by_name("fixed", fixed, '{"price.omega0": -1.2}')
    return {name: _number(f"The fixed value of {name!r}", value) for name, value in given.items()}


def checked_signs(signs: Any) -> dict[str, int]:
    given = _by_name("signs", signs, '{"price": -1}')
    for name, sign in given.items():
        if isinstance(sign, bool) or sign not in (-1, 1):
            raise InputError(f"The sign of {name!r} must be -1 or 1, not {sign!r}.")
    return {name: int(sign) for name, sign in given.items()}


def checked_priors(priors: Any) -> dict[str, Prior]:
    checked = {}
    for name, prior in _by_name("priors", priors, '{"easter": (0.02, 0.5)}').items():
        if not isinstance(prior, list | tuple) or len(prior) != 2:
            raise InputError(f"The prior of {name!r} must be a mean and a variance, not {prior!r}.")
        mean, variance = (_number(f"The prior of {name!r}", value) for value in prior)
        if variance < 0:
            raise InputError(f"The prior of {name!r} has a negative variance.")
        checked[name] = Prior(mean, variance)
    return checked


def checked_calendar_pins(pins: Any) -> dict[str, Any] | None:
    known = isinstance(pins, Mapping) and pins.keys() <= {"days", "leap_year", "easter"}
    if not known or pins.get("days", 0) not in (0, 1, 6):
        raise InputError(
            f'pinned_calendar maps "days" to 0, 1 or 6, and "leap_year" and "easter" to True or False, not {pins!r}.'
        )
    return {key: int(pin) if key == "days" else bool(flag(key, pin)) for key, pin in pins.items()} or None


def searched_kinds(outliers: Any) -> tuple[str, ...]:
    """The kinds of outlier to search for, from a flag, one kind or several."""
    if not isinstance(outliers, Iterable):
        return () if flag("outliers", outliers) is False else PULSE_OUTLIERS
    wanted = {_outlier_kind(kind) for kind in ([outliers] if isinstance(outliers, str) else outliers)}
    for kind in SPAN_OUTLIERS:
        if kind in wanted:
            raise InputError(f"Outliers of the kind {kind} are not searched for. Pin them with pinned_outliers=.")
    return tuple(kind for kind in OUTLIERS if kind in wanted)


def outlier_list(outliers: Any) -> list[Outlier]:
    """Outliers from (kind, date) pairs. A span is given as "first..last" or as (kind, first, last)."""
    pairs = [_items(pair) for pair in _items(outliers)]
    is_list = outliers is None or _is_collection(outliers)
    if not is_list or any(len(pair) not in (2, 3) for pair in pairs):
        raise InputError(f'Outliers are pinned as (kind, date) pairs, as in [("LS", "2020-04")], not {outliers!r}.')
    return [_outlier(_outlier_kind(kind), dates) for kind, *dates in pairs]


def checked_pinned_outliers(outliers: Any) -> tuple[Outlier, ...]:
    """With their dates as text, so that they can be stored."""
    return tuple(Outlier(kind, date_text(date)) for kind, date in outlier_list(outliers))


def checked_outlier_span(span: Any) -> tuple[str | None, ...] | None:
    ends = _items(span)
    if len(ends) != 2:
        raise InputError(f'outlier_span must be a first and a last date, as in ("2015-01", None), not {span!r}.')
    dates = tuple(map(checked_date, ends))
    return dates if any(dates) else None


def checked_critical_value(value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 2 <= float(value) < math.inf:
        raise InputError(f"critical_value must be a number of at least 2, not {value!r}.")
    return float(value)


def _outlier(kind: str, dates: list[Any]) -> Outlier:
    """An outlier from its one date, or from the first and last of its span."""
    if len(dates) == 1 and isinstance(dates[0], str):
        dates = dates[0].split(SPAN)
    elif len(dates) == 1 and isinstance(dates[0], tuple | list):
        dates = list(dates[0])
    if kind in SPAN_OUTLIERS and len(dates) == 2:
        return Outlier(kind, SPAN.join(map(date_text, dates)))
    if kind not in SPAN_OUTLIERS and len(dates) == 1:
        return Outlier(kind, dates[0])
    example = f"2020-03{SPAN}2020-06" if kind in SPAN_OUTLIERS else "2020-04"
    raise InputError(f'This kind of outlier is pinned like ("{kind}", "{example}"), not with the dates {dates}.')


def _outlier_kind(kind: Any) -> str:
    if str(kind).upper() not in OUTLIERS:
        hint = "Pin outliers with pinned_outliers=." if _is_collection(kind) else suggestion(kind, OUTLIERS)
        raise InputError(f"Unknown kind of outlier {kind!r}. {hint}")
    return str(kind).upper()


def _by_name(option: str, given: Any, example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must map names to values, as in {example}, not {given!r}.")
    return {str(name): value for name, value in given.items()}


def _number(what: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _items(value: Any) -> list[Any]:
    return list(value) if _is_collection(value) else []
