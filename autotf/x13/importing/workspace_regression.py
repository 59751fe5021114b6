"""The regression of a JDemetra+ specification: calendar effects, outliers, interventions and the user's variables."""

from functools import lru_cache

import numpy as np
import pandas as pd
from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter
from scipy.signal import lfilter

from autotf.data.sample import Floats
from autotf.estimation.terms.outliers import TransitoryChange
from autotf.model.calendar import SUNDAY
from autotf.model.errors import InputError
from autotf.x13.importing.imported import FREQUENCIES, Imported
from autotf.x13.importing.workspace import Workspace
from autotf.x13.importing.workspace_entries import Entries
from autotf.x13.importing.workspace_holidays import LONG_RUN, day_counts, holiday_rules

# The group of each weekday from Monday on. Each group's days are set against those of group 0.
_DAY_GROUPS = {"TD7": "1234560", "TD6": "1234500", "TD4": "1111230", "TD4c": "1222230", "TD3": "1111120"}
_DAY_GROUPS |= {"TD3c": "1111220", "TD2": "1111100", "TD2c": "1111110", "TD2d": "1111000", "None": "0000000"}
_DAY_GROUPS |= {"TradingDays": _DAY_GROUPS["TD7"], "WorkingDays": _DAY_GROUPS["TD2"], "NONE": _DAY_GROUPS["None"]}
_OWN_DAYS = {_DAY_GROUPS["None"]: 0, _DAY_GROUPS["TD2"]: 1, _DAY_GROUPS["TD7"]: 6}
_EASTER_ENDS = {"IncludeEaster": 0, "IncludeEasterMonday": 1}  # the others end on the Saturday
_COMPONENTS = {"Trend": "trend", "Seasonal": "seasonal", "Irregular": "irregular", "SeasonallyAdjusted": "irregular"}
_COMPONENTS |= {"Series": "prior", "CalendarEffect": "calendar", "Undefined": "undefined"}
_SLOWEST_TRANSITORY = 0.8  # version 2 takes an intervention that fades more slowly for a change of the trend


def read_regression(entries: Entries, series: Imported, workspace: Workspace) -> None:
    _day_effects(entries, series, workspace)
    _easter(entries, series)
    _outliers(entries, series)
    _interventions(entries, series)
    _users(entries, series, workspace)


def _day_effects(entries: Entries, series: Imported, workspace: Workspace) -> None:
    groups, calendar = _DAY_GROUPS[entries.text("td/option", "None")], entries.text("td/holidays", "Default")
    users, stock_day = entries.words("td/user"), int(entries.text("td/stocktd", "0"))
    leap_year = entries.text("td/leapyear", "None") not in ("None", "false") and not users and not stock_day
    is_automatic, has_test = entries.switched_on("td/mauto", "td/auto"), entries.switched_on("td/test", "td/testtype")
    is_tested = is_automatic or (has_test and bool(users or stock_day or int(groups) or leap_year))
    held = entries.coefficients("td/tdcoef", "td", "td#6")

    columns: list[Floats] = []
    if users:
        for name, coefficient in zip(users, held + [None] * len(users), strict=False):
            name = name.removeprefix("td|")
            old = entries.coefficients("", f"td|{name.replace('.', '@')}", name.replace(".", "@"))[0]
            series.add_regressor(name, workspace.variable(name), "calendar", coefficient if old is None else old)
    elif stock_day > 0:
        series.add_days(6, held, min(stock_day, 31))
    elif stock_day < 0:  # counted back from the period's last day
        weekdays = (series.dates.end_time + pd.Timedelta(days=stock_day)).day_of_week
        columns = [np.where(weekdays == SUNDAY, -1.0, weekdays == day) for day in range(SUNDAY)]
    elif int(groups) or is_automatic:
        rules = [] if calendar == "Default" else holiday_rules(workspace, calendar, series.dates[0].year)
        if rules is not None and (groups in _OWN_DAYS or is_automatic):
            series.add_days(_OWN_DAYS.get(groups, 6), held)
            series.settings |= {"holidays": rules} if rules else {}
        else:
            columns = _contrasts(
                day_counts(workspace, calendar, series.dates), groups if int(groups) else _DAY_GROUPS["TD7"]
            )
    for place, (column, coefficient) in enumerate(zip(columns, held + [None] * len(columns), strict=False), 1):
        series.add_computed(f"td {place}", column, "calendar", coefficient)

    if leap_year:
        series.add_leap_year(entries.coefficients("td/lpcoef", "lp")[0])
    if is_tested and (users or columns):
        series.list_difference("td/test", "import_kept_untested")
    elif is_tested:
        series.leave_to_test("td/test", "days", "leap_year")
    # Version 2's X-13 divides by February's length wherever it estimates day effects. A regressor would absorb that.
    unasked = not (entries.is_tramo or entries.is_version_3 or stock_day or users) and int(groups) and held[0] is None
    unasked = entries.text("td/autoadjust") != "false" and unasked
    asked = entries.text("transform/adjust", "None")
    if series.settings.get("log") and asked == "LengthOfPeriod":
        series.add_length_factor()
    elif series.settings.get("log") and (asked != "None" or unasked) and series.calendar.get("leap_year") is False:
        series.add_leap_year_factor()


def _contrasts(counts: Floats, groups: str) -> list[Floats]:
    """Each group's days less those of group 0, which are scaled to as many weekdays."""
    numbers = np.array([int(group) for group in groups])
    reference = counts[:, numbers == 0].mean(axis=1, keepdims=True)
    return [(counts[:, numbers == group] - reference).sum(axis=1) for group in range(1, numbers.max() + 1)]


def _easter(entries: Entries, series: Imported) -> None:
    kind, is_tested = entries.text("easter/type", "Unused"), entries.switched_on("easter/test")
    window = int(entries.text("easter/duration", "6" if entries.is_tramo else "8"))
    is_julian = entries.switched_on("easter/julian") or kind == "JulianEaster"
    coefficient, end = entries.coefficients("easter/coef", "easter")[0], _EASTER_ENDS.get(kind, -1)
    if kind in ("Unused", "None"):
        return
    if is_julian and is_tested:
        series.settings["feasts"] = {"orthodox_easter": {"window": [-window, -1]}}
    elif is_julian:
        shares = _easter_shares(EASTER_ORTHODOX, window, -1, series.period)
        centred = shares - shares.groupby(shares.index.month).transform("mean")
        series.add_computed("julian easter", centred.reindex(series.dates).to_numpy(), "calendar", coefficient)
    elif entries.is_tramo and not is_tested and not series.is_seasonally_differenced:
        # TRAMO centres every window on one half. Only a seasonal difference would make up for another centre.
        shares = _easter_shares(EASTER_WESTERN, window, end, series.period).reindex(series.dates)
        in_spring = series.dates.month.isin((3, 4) if series.period == 12 else (3, 6))
        series.add_computed("tramo easter", (shares - in_spring / 2).to_numpy(), "calendar", coefficient)
    else:
        series.add_easter(window, end, coefficient)
    if is_tested:
        series.leave_to_test("easter/test", "easter")


@lru_cache(maxsize=16)
def _easter_shares(method: int, window: int, end: int, period: int) -> pd.Series:
    """Each period's share of the window, over the long run."""
    sundays = np.array([easter(year, method) for year in LONG_RUN], "datetime64[D]")
    days = pd.DatetimeIndex((sundays[:, None] + end - np.arange(window)).ravel())
    periods = pd.period_range(f"{LONG_RUN[0]}-01", f"{LONG_RUN[-1]}-12", freq=FREQUENCIES[period])
    return days.to_period(periods.freq).value_counts().reindex(periods, fill_value=0) / window


def _outliers(entries: Entries, series: Imported) -> None:
    """Version 2 lists outliers and ramps as text, and version 3 has a set of entries for each."""
    frequency = series.y.index.freq
    rate = float(entries.text("outlier/deltatc") or entries.text("outlier/tcrate") or TransitoryChange.rate)
    if not entries.is_tramo:
        rate **= 12 / series.period
    outliers = [(*text.split(".")[:2], "") for text in entries.words("regression/outliers")]
    outliers += [(entries.text(f"{at}/type"), entries.text(f"{at}/pos"), at) for at in entries.numbered("outlier")]
    for kind, day, path in outliers:
        entries.text(f"{path}/rate")  # the program goes by the rate of the whole specification
        coefficient = entries.coefficients(f"{path}/coef", f"{kind} ({day})")[0]
        # Its regressor is the negative of X-13's and ours, but for version 2's TRAMO, where it starts at its date.
        if kind == "SO" and coefficient and (entries.is_version_3 or not entries.is_tramo):
            coefficient = -coefficient
        series.add_outlier(kind.upper(), [pd.Period(day, frequency)], coefficient, rate, _component(entries, path))
    for text in entries.words("regression/ramps"):  # these are the days on which it moves
        start, end = map(pd.Timestamp, text.split(".")[1:])
        ends = [pd.Period(start - pd.Timedelta(days=1), frequency), pd.Period(end + pd.Timedelta(days=1), frequency)]
        series.add_outlier("RP", ends, entries.coefficients("", text.replace(".", "$"), text)[0], rate)
    for path in entries.numbered("ramp"):
        ends = [pd.Period(entries.text(f"{path}/{end}"), frequency) for end in ("start", "end")]
        component = _component(entries, path) or "undefined"
        series.add_outlier("RP", ends, entries.coefficients(f"{path}/coef")[0], rate, component)


def _interventions(entries: Entries, series: Imported) -> None:
    """Each is 1 over some spans of days, passed through 1/((1 − δB)(1 − δₛBˢ))."""
    for path in entries.numbered("intervention"):
        delta, seasonal_delta = (float(entries.text(f"{path}/{name}", "0")) for name in ("delta", "deltas"))
        spans = [pd.to_datetime(text.split(".")) for text in entries.words(f"{path}/sequences")]
        periods = [span.to_period(series.dates.freq) for span in spans]
        dates = pd.period_range(min([series.dates[0], *(span[0] for span in periods)]), series.dates[-1])
        pulses = sum(((dates >= span[0]) & (dates <= span[-1]) for span in periods), np.zeros(len(dates)))
        values = lfilter([1], np.convolve([1, -delta], [1, *[0] * (series.period - 1), -seasonal_delta]), pulses)
        if entries.is_version_3:
            component = _component(entries, path) or "undefined"
        else:
            lasts_a_year = any((span[-1] - span[0]).days >= 365 for span in spans)
            component = _intervention_component(delta, seasonal_delta, lasts_a_year)
        name = entries.text(f"{path}/name", path.partition("/")[2])
        coefficient = entries.coefficients(f"{path}/coef", name)[0]
        series.add_computed(name, values[-len(series.dates) :], component, coefficient)


def _intervention_component(delta: float, seasonal_delta: float, lasts_a_year: bool) -> str:
    """The rule of version 2, which lets the user choose none."""
    if seasonal_delta:
        return "undefined" if delta > 0 or lasts_a_year else "seasonal"
    return "trend" if lasts_a_year or delta > _SLOWEST_TRANSITORY else "irregular"


def _component(entries: Entries, path: str) -> str | None:
    words = entries.words(f"{path}/effect")
    for attribute in [key for key in entries.left if key.startswith(f"{path}/attribute")]:
        words += entries.words(attribute)
    return next((_COMPONENTS[word] for word in words if word in _COMPONENTS), None)


def _users(entries: Entries, series: Imported, workspace: Workspace) -> None:
    for path in entries.numbered("user"):
        name = entries.text(f"{path}/id", entries.text(f"{path}/name"))
        component = _component(entries, path) or "undefined"
        first = int(entries.text(f"{path}/firstlag") or entries.text(f"{path}/lag", "0"))
        lags = range(first, max(first, int(entries.text(f"{path}/lastlag") or first)) + 1)
        held, values = entries.coefficients(f"{path}/coef", name.replace(".", "@")), workspace.variable(name)
        if len(lags) > len(values):
            raise InputError(f"The variable {name!r} has more lags than values.")
        for lag, coefficient in zip(lags, held + [None] * len(lags), strict=False):
            label = f"{name} lag {lag}" if lag else name
            series.add_regressor(label, values.set_axis(values.index + lag), component, coefficient)
