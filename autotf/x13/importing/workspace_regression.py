"""The regression of a JDemetra+ specification: calendar effects, outliers, interventions and the user's variables."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from autotf.estimation.terms.outliers import TransitoryChange
from autotf.model.calendar import DEFAULT_EASTER_WINDOW
from autotf.model.errors import InputError
from autotf.x13.importing.imported import Imported
from autotf.x13.importing.workspace import Workspace
from autotf.x13.importing.workspace_entries import Entries
from autotf.x13.importing.workspace_holidays import holidays

_DAYS = {"None": 0, "NONE": 0, "WorkingDays": 1, "TD2": 1, "TradingDays": 6, "TD7": 6}
_COMPONENTS = {"Trend": "trend", "Seasonal": "seasonal", "Irregular": "irregular", "SeasonallyAdjusted": "irregular"}
_COMPONENTS |= {"Series": "calendar", "CalendarEffect": "calendar"}
_STEP = 0.8  # JDemetra+ takes an intervention that fades more slowly for a change of the trend


def read_regression(entries: Entries, series: Imported, workspace: Workspace) -> None:
    _day_effects(entries, series, workspace)
    _easter(entries, series)
    _outliers(entries, series)
    _interventions(entries, series)
    _users(entries, series, workspace)


def _day_effects(entries: Entries, series: Imported, workspace: Workspace) -> None:
    option, users, stock_day = (
        entries.text("td/option", "None"),
        entries.words("td/user"),
        entries.text("td/stocktd", "0"),
    )
    held = entries.coefficients("td/tdcoef", "td", "td#6", *(name.replace(".", "@") for name in users))
    days = 0 if users else 6 if int(stock_day) else _DAYS.get(option, 6)
    if option not in _DAYS and not users:
        series.list_difference(f"td/option = {option}", "import_nearest", nearest="six trading days")
    series.add_days(days, held if option in _DAYS else (), min(int(stock_day), 31) if int(stock_day) > 0 else None)
    for name, coefficient in zip(users, held + [None] * len(users), strict=False):
        series.add_regressor(name, workspace.variable(name), "calendar", coefficient)
    if entries.text("td/leapyear", "None") not in ("None", "false") and not users and not int(stock_day):
        series.add_leap_year(entries.coefficients("td/lpcoef", "lp")[0])
    tests = [entries.text(f"td/{name}", "None") for name in ("test", "testtype", "mauto", "auto")]
    if {test.lower() for test in tests} - {"none", "false", "unused"}:
        if users:
            series.list_difference("td/test", "import_kept_untested")
        else:
            series.leave_to_test("td/test", "days", "leap_year")
    # Version 2's X-13 divides by February's length wherever it estimates day effects. A regressor would absorb that.
    unasked = not (entries.is_tramo or entries.is_version_3 or int(stock_day)) and days and held[0] is None
    unasked = entries.text("td/autoadjust") != "false" and unasked
    asked = entries.text("transform/adjust", "None") != "None"
    if (asked or unasked) and series.settings.get("log") and series.calendar.get("leap_year") is False:
        series.add_leap_year_factor()
    if (name := entries.text("td/holidays", "Default")) != "Default" and not users:
        days_off, whole = holidays(workspace, name)
        if days_off:
            series.settings["holidays"] = sorted(set(days_off))
        if not whole:
            series.list_difference(
                f"td/holidays = {name}", "import_nearest", nearest="whole holidays of one calendar, centred"
            )


def _easter(entries: Entries, series: Imported) -> None:
    kind, tested = entries.text("easter/type", "Unused"), entries.text("easter/test", "None") not in ("None", "false")
    window = int(entries.text("easter/duration") or entries.text("easter/param") or DEFAULT_EASTER_WINDOW)
    if kind == "JulianEaster" or entries.text("easter/julian") == "true":
        series.settings["feasts"] = {"orthodox_easter": {"window": [-window, -1]}}
        series.leave_to_test("easter/julian", "easter")
    elif kind not in ("Unused", "None"):
        series.add_easter(window, entries.coefficients("easter/coef", "easter")[0])
        if kind != "IncludeEaster":
            series.list_difference(f"easter/type = {kind}", "import_easter")
        if tested:
            series.leave_to_test("easter/test", "easter")


def _outliers(entries: Entries, series: Imported) -> None:
    frequency = series.y.index.freq
    rate = float(entries.text("outlier/deltatc") or entries.text("outlier/tcrate") or TransitoryChange.rate)
    rate **= 1 if entries.is_tramo else 12 / series.period
    outliers = [(*text.split(".")[:2], "") for text in entries.words("regression/outliers")]
    outliers += [(entries.text(f"{at}/type"), entries.text(f"{at}/pos"), at) for at in entries.numbered("outlier")]
    for kind, day, path in outliers:
        entries.text(f"{path}/rate")  # the program goes by the rate of the whole specification
        coefficient = entries.coefficients(f"{path}/coef", f"{kind} ({day})")[0]
        # Its regressor is the negative of X-13's and ours, but for version 2's TRAMO, where it starts at its date.
        if kind == "SO" and coefficient and (entries.is_version_3 or not entries.is_tramo):
            coefficient = -coefficient
        series.add_outlier(kind.upper(), [pd.Period(day, frequency)], coefficient, rate)
    for text in entries.words("regression/ramps"):  # version 2 gives the days on which it moves
        start, end = map(pd.Timestamp, text.split(".")[1:])
        ends = [pd.Period(start - pd.Timedelta(days=1), frequency), pd.Period(end + pd.Timedelta(days=1), frequency)]
        series.add_outlier("RP", ends, entries.coefficients("", text.replace(".", "$"), text)[0], rate)
    for path in entries.numbered("ramp"):
        ends = [pd.Period(entries.text(f"{path}/{end}"), frequency) for end in ("start", "end")]
        series.add_outlier("RP", ends, entries.coefficients(f"{path}/coef")[0], rate)


def _interventions(entries: Entries, series: Imported) -> None:
    frequency = series.y.index.freq
    for path in entries.numbered("intervention"):
        delta, seasonal = (float(entries.text(f"{path}/{name}", "0")) for name in ("delta", "deltas"))
        spans = [[pd.Period(day, frequency) for day in text.split(".")] for text in entries.words(f"{path}/sequences")]
        dates = pd.period_range(min([series.dates[0], *(span[0] for span in spans)]), series.dates[-1])
        pulses = sum(((dates >= span[0]) & (dates <= span[-1]) for span in spans), np.zeros(len(dates)))
        values = lfilter([1], np.convolve([1, -delta], [1, *[0] * (series.period - 1), -seasonal]), pulses)
        name = entries.text(f"{path}/name", path.partition("/")[2])
        component = _component(entries, path) or ("seasonal" if seasonal else "trend" if delta > _STEP else "irregular")
        series.add_computed(
            name, values[-len(series.dates) :], component, entries.coefficients(f"{path}/coef", name)[0]
        )


def _component(entries: Entries, path: str) -> str | None:
    words = entries.words(f"{path}/effect")
    for attribute in [key for key in entries.left if key.startswith(f"{path}/attribute")]:
        words += entries.words(attribute)
    return next((_COMPONENTS[word] for word in words if word in _COMPONENTS), None)


def _users(entries: Entries, series: Imported, workspace: Workspace) -> None:
    for path in entries.numbered("user"):
        label = entries.text(f"{path}/name")
        name, component = entries.text(f"{path}/id", label), _component(entries, path)
        first = int(entries.text(f"{path}/firstlag") or entries.text(f"{path}/lag", "0"))
        lags = range(first, max(first, int(entries.text(f"{path}/lastlag") or first)) + 1)
        held, values = entries.coefficients(f"{path}/coef", name.replace(".", "@")), workspace.variable(name)
        if len(lags) > len(values):
            raise InputError(f"The variable {name!r} has more lags than values.")
        for lag, coefficient in zip(lags, held + [None] * len(lags), strict=False):
            label = f"{name} lag {lag}" if lag else name
            series.add_regressor(label, values.set_axis(values.index + lag), component, coefficient)
