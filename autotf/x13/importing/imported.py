"""One series on its way in: its data, its settings, and what could not be carried over."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autotf.data.alignment import align
from autotf.data.sample import Floats
from autotf.estimation.terms.catalogue import terms_of
from autotf.estimation.terms.outliers import TransitoryChange
from autotf.model import limits
from autotf.model.adjustment import ADJUST_KEYS, MAX_FORECASTS, Request
from autotf.model.calendar import Calendar
from autotf.model.errors import InputError
from autotf.model.limits import whole
from autotf.model.options import Options
from autotf.model.record import Notice
from autotf.model.specification import Outlier
from autotf.x13.export import ADJUSTED_PERIODS

FREQUENCIES = {12: "M", 4: "Q", 1: "Y"}
_MEAN_YEAR = 365.25
# What the other program chose, or was told about its search, as against what the analyst knows of the series.
_CHOICES = ("log", "noise", "mean", "fixed", "outliers", "critical_value", "outlier_span", "averaging")
# X-13's default for outliers, by the length of the span, as build 61 reports it.
_CRITICAL = {20: 3.36, 36: 3.55, 48: 3.63, 72: 3.73, 96: 3.80, 144: 3.89, 240: 3.99, 360: 4.07, 720: 4.18}


class Difference(NamedTuple):
    """A setting of the other program's that was left out, or carried over in part."""

    setting: str
    changes_figures: bool
    notice: Notice


class Column(NamedTuple):
    """A regressor, with the component that gets its effect; ``coefficient`` is a fixed one."""

    name: str
    values: pd.Series
    component: str
    coefficient: float | None


@dataclass
class Imported:
    """``calendar`` holds the effects that are pinned, in or out; one that is to be tested is absent."""

    name: str
    source: str
    y: pd.Series
    settings: dict[str, Any] = field(default_factory=dict)
    calendar: dict[str, Any] = field(default_factory=lambda: {"days": 0, "leap_year": False, "easter": False})
    fixed: dict[str, float] = field(default_factory=dict)
    regressors: list[Column] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    #: Where the data begin, whatever span is kept.
    first_date: pd.Period = field(init=False)

    def __post_init__(self) -> None:
        self.first_date = self.y.index[0]

    @property
    def period(self) -> int:
        return next(period for period, code in FREQUENCIES.items() if self.y.index.freqstr[0] == code)

    @property
    def dates(self) -> pd.PeriodIndex:
        """Those over which a regressor is worked out: from the first backcast to the longest horizon."""
        backcasts, _ = self.settings.get("extension", (0, 0))
        return pd.period_range(self.y.index[0] - backcasts, self.y.index[-1] + MAX_FORECASTS)

    @property
    def model_start(self) -> pd.Period:
        return pd.Period(self.settings.get("start", self.y.index[0]), self.y.index.freq)

    @property
    def is_seasonally_differenced(self) -> bool:
        """A model that is left to the search is taken to be."""
        return "noise" not in self.settings or any(self.settings["noise"][4:5])

    def request(self) -> Request:
        return Request.of({key: value for key, value in self.settings.items() if key in ADJUST_KEYS})

    def options(self) -> Options:
        return Options(**{key: value for key, value in self.settings.items() if key in Options.__dataclass_fields__})

    def list_difference(
        self, setting: str, code: str = "import_left_out", changes: bool = True, **figures: Any
    ) -> None:
        self.differences.append(Difference(setting, changes, Notice.of(code, **figures)))

    def fix(self, names: Iterable[str], values: Iterable[float | None]) -> None:
        self.fixed |= {name: value for name, value in zip(names, values, strict=False) if value is not None}

    def keep_span(self, first: pd.Period | None, last: pd.Period | None) -> None:
        """``start`` keeps the span when a later file brings the whole series again."""
        if first is not None and first > self.y.index[0]:
            self.settings["start"] = str(first)
        self.y = self.y.loc[first:last]
        if self.y.count() < limits.MIN_OBSERVATIONS:
            raise InputError(f"Its span holds {self.y.count()} values.")

    def set_model_span(self, setting: str, first: pd.Period | None, last: pd.Period | int | None) -> None:
        """As a number, ``last`` is the latest month or quarter of that number."""
        if first is not None and first > self.y.index[0]:
            self.settings |= {"start": str(first), "earlier": True}
        if last is not None:
            self.settings["model_end"] = last if isinstance(last, int) else str(last)
            self.list_difference(setting, "import_model_end")

    def set_arima(self, d: int, seasonal_d: int, parts: Mapping[str, list[float | None]]) -> None:
        """``parts`` has "ar", "ma", "sar" and "sma", each with its coefficients in true signs, None where free."""
        orders = [len(parts["ar"]), d, len(parts["ma"]), len(parts["sar"]), seasonal_d, len(parts["sma"])]
        self.settings["noise"] = orders if any(orders[3:]) and self.period > 1 else orders[:3]
        for part, values in parts.items():
            self.fix((f"{part}{lag + 1}" for lag in range(len(values))), values)

    def set_no_model(self, log: bool | None) -> None:
        """X-11 on its own. A batch forecasts, so it gets the airline model, which then extends nothing."""
        self.set_arima(1, 1, {"ar": [], "ma": [None], "sar": [], "sma": [None]})
        self.settings |= {"mean": False, "extension": [0, 0]} | ({} if log is None else {"log": log})
        self.list_difference("no ARIMA model", "import_no_model", False)

    def add_days(self, days: int, coefficients: Iterable[float | None], stock_day: int | None = None) -> None:
        self.calendar["days"] = days
        if stock_day:
            self.settings["stock_day"] = stock_day
        self.fix(Calendar(days, stock_day=stock_day).day_terms, coefficients)

    def add_easter(self, window: int, end: int, coefficient: float | None) -> None:
        self.calendar["easter"] = True
        self.settings |= {"easter_window": window, "easter_end": end}
        self.fix(["easter"], [coefficient])

    def add_leap_year(self, coefficient: float | None = None) -> None:
        self.calendar["leap_year"] = True
        self.fix(["leap_year"], [coefficient])

    def add_leap_year_factor(self, component: str = "calendar") -> None:
        """Dividing by the length of February, or of its quarter, is a fixed coefficient in logs."""
        days = 28 if self.period == 12 else 90
        self.add_leap_year(round(math.log((days + 1) / days), 6) if self.settings.get("log") else None)
        if component != "calendar":
            self.assign(["leap_year"], component)

    def add_length_factor(self, component: str = "calendar") -> None:
        """Dividing by each month's or quarter's length, as a share of the mean length."""
        days = (self.dates.end_time - self.dates.start_time).days + 1
        self.add_computed("length", np.log(days * self.period / _MEAN_YEAR), component, 1.0)

    def assign(self, names: Iterable[str], component: str) -> None:
        """Send the effects of these terms to another component than their usual one."""
        self.settings["components"] = self.settings.get("components", {}) | dict.fromkeys(names, component)

    def leave_to_test(self, setting: str, *effects: str) -> None:
        for effect in effects:
            self.calendar.pop(effect, None)
        self.list_difference(setting, "import_own_search")

    def add_outlier(
        self, kind: str, dates: list[pd.Period], coefficient: float | None, rate: float, component: str | None = None
    ) -> None:
        """``coefficient`` is in our own convention, and ``rate`` is that at which a transitory change fades."""
        outlier = Outlier(kind, "..".join(map(str, dates)))
        (term,) = terms_of(outlier)
        component = component or term.component
        own_rate = kind == "TC" and not math.isclose(rate, TransitoryChange.rate)
        if self.model_start <= dates[0] <= self.y.index[-1] and not own_rate:
            self.settings.setdefault("pinned_outliers", []).append(list(outlier))
            self.fix(term.names, [coefficient])
            if component != term.component:
                self.assign(term.names, component)
            return
        since = self.dates.asi8 - dates[0].ordinal
        if kind == "TC":
            values = np.where(since >= 0, rate ** since.clip(0), 0.0)
        else:
            values = term.columns(align(self.y), (self.dates[0] - self.y.index[0]).n, len(self.y) + MAX_FORECASTS)[0]
        name = f"TC({rate:.3g}) {outlier.date}" if kind == "TC" else str(outlier)
        if coefficient is not None or np.ptp(values[self.dates.slice_indexer(self.model_start, self.y.index[-1])]):
            self.add_computed(name, values, component, coefficient)
        else:
            self.list_difference(name, "import_outside", False)

    def set_outlier_search(self, kinds: list[str], critical: float | None, span: Iterable[pd.Period | None]) -> None:
        self.settings["outliers"] = kinds or False
        if kinds and critical:
            self.settings["critical_value"] = critical
        ends = ["" if date is None else str(date) for date in span]
        if kinds and any(ends):
            self.settings["outlier_span"] = ends

    def x13_critical_value(self) -> float:
        count = len(self.y.loc[self.settings.get("start") :])
        return round(float(np.interp(np.log(count or 1), np.log(list(_CRITICAL)), list(_CRITICAL.values()))), 2)

    def add_computed(self, name: str, values: Floats, component: str, coefficient: float | None) -> None:
        """A regressor of the other program's own that we lack, over `dates`."""
        self.regressors.append(Column(name, pd.Series(values, self.dates), component, coefficient))
        self.list_difference(name, "import_as_column", False, date=str(self.dates[-1]))

    def add_regressor(self, name: str, values: pd.Series, component: str, coefficient: float | None) -> None:
        """One of the user's. Call it once the horizon is set. Both programs take 0 where they go on without a value."""
        if values.index.freq != self.y.index.freq:
            raise InputError(f"The regressor {name!r} has another frequency than the series.")
        needed = pd.period_range(self.dates[0], self.y.index[-1] + self.settings["horizon"])
        missing = needed.difference(values.dropna().index)
        if len(missing):
            self.list_difference(name, "import_padded", False, count=len(missing), date=str(missing[0]))
            values = values.combine_first(pd.Series(0.0, missing))
        self.regressors.append(Column(name, values, component, coefficient))

    def finish(self) -> "Imported":
        """Complete its settings and check them, so that no one series keeps a batch from starting."""
        if self.settings.get("adjust") and self.period not in ADJUSTED_PERIODS:
            raise InputError("Only monthly and quarterly series can be adjusted.")
        if len(self.calendar) == 3 and not any(self.calendar.values()):
            self.settings["calendar"] = False
            self.settings.pop("holidays", None)
        elif self.calendar:
            self.settings["pinned_calendar"] = self.calendar
        self.settings = {"outliers": False, "averaging": False} | self.settings
        self.settings |= {"fixed": self.fixed} if self.fixed else {}
        whole("horizon", self.settings["horizon"], 1, limits.MAX_HORIZON)
        self.request()
        self.options()
        return self


def without_choices(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A series' settings with every choice of a model left to the search. What the analyst put in stays."""
    kept = {key: value for key, value in settings.items() if key not in _CHOICES}
    kept["pinned_calendar"] = {key: pin for key, pin in (kept.get("pinned_calendar") or {}).items() if pin}
    if isinstance(kept.get("x11"), Mapping):  # the mode goes with the logs
        kept["x11"] = {key: value for key, value in kept["x11"].items() if key != "mode"}
    return {key: value for key, value in kept.items() if value or key not in ("calendar", "pinned_calendar", "x11")}


def date_of(year: int, season: int, period: int) -> pd.Period:
    if period not in FREQUENCIES:
        raise InputError(f"A period of {period} cannot be imported; give monthly, quarterly or annual series.")
    if not (1 <= season <= period and 1000 <= year <= 9000):
        raise InputError(f"{year}.{season} is not a date of a series with {period} values a year.")
    return pd.Period(year=year, month=season * 12 // period, freq=FREQUENCIES[period])


def x13_date(date: pd.Period, period: int) -> str:
    return f"{date.year}.{date.ordinal % period + 1}"


def series_from(first: pd.Period, values: Any) -> pd.Series:
    if len(values) > limits.MAX_LENGTH:
        raise InputError(f"A series has {len(values):,} values; the limit is {limits.MAX_LENGTH:,}.")
    return pd.Series(values, pd.period_range(first, periods=len(values)), dtype=float)
