"""Coefficients that the user fixed. The engine holds them as priors; here their terms are kept in the model."""

import re
from collections.abc import Callable
from typing import Any

from autotf.data.sample import Sample
from autotf.estimation.parameters import degrees
from autotf.estimation.solution import Solution
from autotf.identification.noise.transformation import scale_is_open
from autotf.model.calendar import TRADING_DAYS
from autotf.model.errors import InputError, suggestion
from autotf.model.options import Options
from autotf.model.record import Record
from autotf.model.specification import Model, Noise, Order

_OF_FILTER = re.compile(r"(.+)\.(?:omega(0|[1-9]\d*)|delta([1-9]\d*))", re.DOTALL)
_OF_NOISE = re.compile(r"s?(ar|ma)\d+")
_CALENDAR_PINS: dict[str, dict[str, Any]] = {
    "easter": {"easter": True},
    "leap_year": {"leap_year": True},
    "working_days": {"days": 1},
    **{day: {"days": 6} for day in TRADING_DAYS},
}


def arma_names(noise: Noise) -> set[str]:
    return {f"{prefix}{lag + 1}" for prefix, degree in degrees(Model(noise)).items() for lag in range(degree)}


def implied_pins(sample: Sample, options: Options, search: Callable[[Options], Solution] | None = None) -> Options:
    """The options, with each fixed coefficient's term pinned. Any ``search`` first finds a filter that is open."""
    if not options.fixed:
        return options
    noise = options.pinned_noise(sample.period) or Noise()
    calendar: dict[str, Any] = {}
    for name in options.fixed:
        calendar |= _CALENDAR_PINS.get(name, {})
        if _OF_NOISE.fullmatch(name) and name not in arma_names(noise):
            raise InputError(f"To fix {name!r}, pin noise orders that have it, such as noise=(1, 1, 1, 0, 1, 1).")
    if calendar and options.calendar:
        options = options.replace(pinned_calendar=calendar | (options.pinned_calendar or {}))
    if "mean" in options.fixed and options.mean is None:
        options = options.replace(mean=True)

    least = {name: order for name, order in _least_orders(sample, options).items() if name not in options.transfer}
    if not least or search is None:
        return options.replace(transfer=options.transfer | least)
    # A fixed weight is for the input as it is, so its response is straight unless the user gave it a shape.
    straight = dict.fromkeys(least, False) | (options.shapes if isinstance(options.shapes, dict) else {})
    found = search(options.replace(fixed=None, shapes=False if options.shapes is False else straight)).model.transfer
    orders = {name: Order(*map(max, found.get(name, order), order)) for name, order in least.items()}
    return options.replace(transfer=options.transfer | orders)


def _least_orders(sample: Sample, options: Options) -> dict[str, Order]:
    """For each input with a fixed coefficient, the smallest filter that has them all."""
    least: dict[str, Order] = {}
    for found in filter(None, map(_OF_FILTER.fullmatch, options.fixed)):
        name, omega_lag, delta_lag = found.groups(default="0")
        if name not in sample.inputs:
            raise InputError(f"Cannot fix {found[0]!r}: {name!r} is no input. {suggestion(name, sample.inputs)}")
        _, h, r = least.get(name, (0, 0, 0))
        least[name] = Order(0, max(h, int(omega_lag)), max(r, int(delta_lag)))
    return least


def review_fixed(solution: Solution, options: Options, record: Record) -> None:
    """A name that these data can never have is an error. One that waits for its date, or for more data, is noted."""
    sample = solution.problem.sample
    possible = {*_CALENDAR_PINS, *map(str, options.pinned_outliers), *sample.regressors}
    for name in (name for name in options.fixed if name not in solution.coefficients):
        if name not in possible and not _OF_FILTER.fullmatch(name):  # `implied_pins` has checked its input
            raise InputError(
                f"Cannot fix {name!r}: the model of {sample.name!r} has no such coefficient, and an outlier must also "
                f"be pinned. {suggestion(name, solution.coefficients)}"
            )
        record.note("fixed_unused", coefficient=name)
    is_open = scale_is_open(sample, options, solution.model.shift) or (solution.model.counts and not options.counts)
    if is_open and options.fixed.keys() & set(solution.design.names):
        record.note("fixed_scale", series=sample.name, scale="logs" if solution.model.log else "levels")
