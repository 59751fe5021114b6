"""An item of a JDemetra+ workspace, by TRAMO-SEATS or X-13, as a series with its settings."""

import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from autotf.estimation.terms.outliers import TransitoryChange
from autotf.model.calendar import DEFAULT_EASTER_WINDOW
from autotf.model.errors import InputError
from autotf.x13.importing.imported import Imported
from autotf.x13.importing.workspace import Item, Workspace, members, series_of

_DAYS = {"None": 0, "NONE": 0, "WorkingDays": 1, "TD2": 1, "TradingDays": 6, "TD7": 6}
_COMPONENTS = {"Trend": "trend", "Seasonal": "seasonal", "Irregular": "irregular", "SeasonallyAdjusted": "irregular"}
_COMPONENTS |= {"Series": "calendar", "CalendarEffect": "calendar"}
_MODES = {"Additive": "add", "Multiplicative": "mult", "LogAdditive": "logadd", "PseudoAdditive": "pseudoadd"}
# The two methods name some parts differently.
_SYNONYMS = {
    r"^(tramo|regarima)/": "",
    r"^regression/(calendar/td|tradingdays)/": "td/",
    r"^regression/(calendar/easter|easter|mh1)/": "easter/",
    r"^transform/(span|preliminarycheck)": r"basic/\1",
}
# Estimates, and what only steers the way to one that is the same in the end.
_IDLE = re.compile(r".*(algorithm|preliminarycheck|/tol|/maxiter|/lsrun|/period|/name|/attribute\d*)$|regression/coeff")
_STEP = 0.8  # JDemetra+ takes an intervention that fades more slowly for a change of the trend


class Entries:
    """A specification by path. Each entry is taken once, so those that are left are the ones nothing carried over."""

    def __init__(self, specification: Element) -> None:
        self.left: dict[str, Element] = {}
        self.sets: list[str] = []
        self._add(specification, "")
        algorithm = self.left.get("algorithm", Element(""))
        self.method, self.third = algorithm.findtext("name", ""), algorithm.get("version", "").startswith("3")
        self.tramo = self.method.startswith("tramo")

    def _add(self, information: Element, prefix: str) -> None:
        for name, value in members(information).items():
            path = prefix + name
            for pattern, ours in _SYNONYMS.items():
                path = re.sub(pattern, ours, path)
            if value.tag == "subset":
                self.sets.append(path)
                self._add(value, f"{prefix}{name}/")
            else:
                self.left.setdefault(path, value)

    def text(self, path: str, default: str = "") -> str:
        return " ".join(self.words(path)) or default

    def words(self, path: str) -> list[str]:
        value = self.left.pop(path, Element(""))
        return [item.text or "" for item in value.iter("item")] or " ".join(value.itertext()).split()

    def held(self, path: str) -> list[float | None]:
        """Coefficients; None for each that is estimated."""
        value = self.left.pop(path, Element("params"))
        fixed = (
            one.get("type") == "Fixed" and one.findtext("value", "0")
            for one in ([value] if value.tag == "param" else value)
        )
        return [float(text) if text else None for text in fixed]

    def fixed(self, path: str, *old_names: str) -> list[float | None]:
        """A regressor's coefficients, from beside it as in version 3, or from version 2's table. None follows them."""
        found = self.held(path)
        for name in old_names:
            found += [float(word) for word in self.words(f"regression/fixedcoefficients/{name}")]
        return [*found, None]

    def numbered(self, name: str) -> list[str]:
        return [path for path in self.sets if re.fullmatch(rf"regression/{name}\d+", path)]

    def span(self, path: str, dates: pd.PeriodIndex) -> list[pd.Period | None]:
        """Only whole periods lie in a span."""
        value = {part.tag: (part.text or "").strip() for part in self.left.pop(path, Element("")).iter()}
        first = last = None
        if start := value.get("from") or value.get("start"):
            first = pd.Period(pd.Timestamp(start) - pd.Timedelta(days=1), dates.freq) + 1
        if end := value.get("to") or value.get("end"):
            last = pd.Period(pd.Timestamp(end) + pd.Timedelta(days=1), dates.freq) - 1
        if skipped := int(value.get("nfirst", 0)) or ("last" in value and len(dates) - int(value["last"])):
            first = dates[0] + skipped
        if skipped := int(value.get("nlast", 0)) or ("first" in value and len(dates) - int(value["first"])):
            last = dates[-1] - skipped
        return [first, last]


def read_item(item: Item, workspace: Workspace, free: bool) -> Imported:
    """The model that the item last came to, which is the one behind its figures; or else its specification."""
    result = None if free else item.result
    try:
        entries = Entries(item.given if result is None else result)
        if entries.method not in ("tramoseats", "x13", "tramo", "regarima"):
            raise InputError(f"Its method is {entries.method or 'unknown'!r}, and neither TRAMO-SEATS nor X-13.")
        series = Imported(" ".join(item.name.split()), item.place, series_of(item.series))
        series.keep_span(*entries.span("basic/span", series.y.index))
        series.model_span("estimate/span", *entries.span("estimate/span", series.y.index))
        series.settings["horizon"] = series.period
        modelled = entries.text("basic/preprocess") != "false"
        if modelled:
            _model(entries, series)
            _calendar(entries, series, workspace)
            _events(entries, series)
            _users(entries, series, workspace)
            _outlier_search(entries, series)
        _adjustment(entries, series, modelled)
        if result is not None and modelled:
            series.differs("pointspec", "import_last_result", False)
            if not series.settings["outliers"]:  # those found so far are pinned, and the search goes on in new data
                _outlier_search(Entries(item.given), series, series.y.index[-1] + 1)
        for path in list(entries.left):
            if not path.endswith("algorithm") and not path.startswith("regression/coefficients"):
                series.differs(f"{path} = {entries.text(path)[:60]}", changes=not _IDLE.match(path))
        return series.finished()
    except (ValueError, LookupError) as error:
        raise InputError(f"{item.place}: {error}") from None


def _model(entries: Entries, series: Imported) -> None:
    if (function := entries.text("transform/function", "None")) == "Auto":
        series.differs("transform/function = Auto", "import_own_search")
    else:
        series.settings["log"] = function == "Log"
    mean = entries.held("arima/mu") + entries.held("regression/mu") + [None] * (entries.text("arima/mean") == "true")
    names = {"ar": "phi", "ma": "theta", "sar": "bphi", "sma": "btheta"}
    parts = {part: entries.held(f"arima/{name}") for part, name in names.items()}
    usual = "0" if entries.third and "arima" in entries.sets else "1"
    d, seasonal_d = (int(entries.text(f"arima/{name}", usual)) for name in ("d", "bd"))
    tested = entries.text("regression/checkmu") == "true"
    if "automdl" in entries.sets and entries.text("automdl/enabled") != "false":
        series.differs("automdl", "import_own_search")
        return
    entries.left = {path: value for path, value in entries.left.items() if not path.startswith("automdl/")}
    series.arima(d, seasonal_d, parts if "arima" in entries.sets else parts | {"ma": [None], "sma": [None]})
    series.settings |= {} if tested else {"mean": bool(mean)}
    series.fix(["mean"], mean)


def _calendar(entries: Entries, series: Imported, workspace: Workspace) -> None:
    option, users, stock_day = (
        entries.text("td/option", "None"),
        entries.words("td/user"),
        entries.text("td/stocktd", "0"),
    )
    held = entries.fixed("td/tdcoef", "td", "td#6", *(name.replace(".", "@") for name in users))
    days = 0 if users else 6 if int(stock_day) else _DAYS.get(option, 6)
    if option not in _DAYS and not users:
        series.differs(f"td/option = {option}", "import_nearest", nearest="six trading days")
    series.settings |= {"stock_day": min(int(stock_day), 31)} if int(stock_day) > 0 else {}
    series.day_effects(days, held if option in _DAYS else ())
    for name, coefficient in zip(users, held + [None] * len(users), strict=False):
        series.regressor(name, workspace.variable(name), "calendar", coefficient)
    if entries.text("td/leapyear", "None") not in ("None", "false") and not users and not int(stock_day):
        series.leap_year(entries.fixed("td/lpcoef", "lp")[0])
    tests = [entries.text(f"td/{name}", "None") for name in ("test", "testtype", "mauto", "auto")]
    if {test.lower() for test in tests} - {"none", "false", "unused"}:
        if users:
            series.differs("td/test", "import_kept_untested")
        else:
            series.tested("td/test", "days", "leap_year")
    # Version 2's X-13 divides by February's length wherever it estimates day effects. A regressor would absorb that.
    unasked = not (entries.tramo or entries.third or int(stock_day)) and days and held[0] is None
    unasked = entries.text("td/autoadjust") != "false" and unasked
    asked = entries.text("transform/adjust", "None") != "None"
    if (asked or unasked) and series.settings.get("log") and series.calendar.get("leap_year") is False:
        series.leap_year_factor()
    if (name := entries.text("td/holidays", "Default")) != "Default" and not users:
        holidays, whole = workspace.holidays(name)
        series.settings |= {"holidays": sorted(set(holidays))} if holidays else {}
        if not whole:
            series.differs(f"td/holidays = {name}", "import_nearest", nearest="whole holidays of one calendar, centred")

    kind, tested = entries.text("easter/type", "Unused"), entries.text("easter/test", "None") not in ("None", "false")
    window = int(entries.text("easter/duration") or entries.text("easter/param") or DEFAULT_EASTER_WINDOW)
    if kind == "JulianEaster" or entries.text("easter/julian") == "true":
        series.settings["feasts"] = {"orthodox_easter": {"window": [-window, -1]}}
        series.tested("easter/julian", "easter")
    elif kind not in ("Unused", "None"):
        series.calendar["easter"], series.settings["easter_window"] = True, window
        series.fix(["easter"], entries.fixed("easter/coef", "easter"))
        if kind != "IncludeEaster":
            series.differs(f"easter/type = {kind}", "import_easter")
        if tested:
            series.tested("easter/test", "easter")


def _events(entries: Entries, series: Imported) -> None:
    """Outliers, ramps and interventions."""
    frequency = series.y.index.freq
    rate = float(entries.text("outlier/deltatc") or entries.text("outlier/tcrate") or TransitoryChange.rate)
    rate **= 1 if entries.tramo else 12 / series.period
    outliers = [(*text.split(".")[:2], "") for text in entries.words("regression/outliers")]
    outliers += [(entries.text(f"{at}/type"), entries.text(f"{at}/pos"), at) for at in entries.numbered("outlier")]
    for kind, day, path in outliers:
        entries.text(f"{path}/rate")  # the program goes by the rate of the whole specification
        coefficient = entries.fixed(f"{path}/coef", f"{kind} ({day})")[0]
        # Its regressor is the negative of X-13's and ours, but for version 2's TRAMO, where it starts at its date.
        if kind == "SO" and coefficient and (entries.third or not entries.tramo):
            coefficient = -coefficient
        series.outlier(kind.upper(), [pd.Period(day, frequency)], coefficient, rate)
    for text in entries.words("regression/ramps"):  # version 2 gives the days on which it moves
        start, end = map(pd.Timestamp, text.split(".")[1:])
        ends = [pd.Period(start - pd.Timedelta(days=1), frequency), pd.Period(end + pd.Timedelta(days=1), frequency)]
        series.outlier("RP", ends, entries.fixed("", text.replace(".", "$"), text)[0], rate)
    for path in entries.numbered("ramp"):
        ends = [pd.Period(entries.text(f"{path}/{end}"), frequency) for end in ("start", "end")]
        series.outlier("RP", ends, entries.fixed(f"{path}/coef")[0], rate)
    for path in entries.numbered("intervention"):
        delta, seasonal = (float(entries.text(f"{path}/{name}", "0")) for name in ("delta", "deltas"))
        spans = [[pd.Period(day, frequency) for day in text.split(".")] for text in entries.words(f"{path}/sequences")]
        dates = pd.period_range(min([series.dates[0], *(span[0] for span in spans)]), series.dates[-1])
        pulses = sum(((dates >= span[0]) & (dates <= span[-1]) for span in spans), np.zeros(len(dates)))
        values = lfilter([1], np.convolve([1, -delta], [1, *[0] * (series.period - 1), -seasonal]), pulses)
        name = entries.text(f"{path}/name", path.partition("/")[2])
        component = _component(entries, path) or ("seasonal" if seasonal else "trend" if delta > _STEP else "irregular")
        series.computed(name, values[-len(series.dates) :], component, entries.fixed(f"{path}/coef", name)[0])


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
        held, values = entries.fixed(f"{path}/coef", name.replace(".", "@")), workspace.variable(name)
        if len(lags) > len(values):
            raise InputError(f"The variable {name!r} has more lags than values.")
        for lag, coefficient in zip(lags, held + [None] * len(lags), strict=False):
            series.regressor(
                name + f" lag {lag}" * bool(lag), values.set_axis(values.index + lag), component, coefficient
            )


def _outlier_search(entries: Entries, series: Imported, since: pd.Period | None = None) -> None:
    values = {kind: entries.text(f"outlier/{kind.lower()}") for kind in ("AO", "LS", "TC", "SO")}
    kinds = entries.words("outlier/types") or [kind for kind, value in values.items() if value]
    given = [
        float(value) for value in (*values.values(), entries.text("outlier/va"), entries.text("outlier/defcv")) if value
    ]
    critical = min(filter(None, given), default=None if entries.tramo else series.x13_critical_value())
    first, last = entries.span("outlier/span", series.y.index)
    if since is not None and last is not None:
        kinds = []
    series.outlier_search(kinds, critical, [since or first, last])
    if kinds and since is None:
        series.differs("outlier", "import_own_search")


def _adjustment(entries: Entries, series: Imported, modelled: bool) -> None:
    settings, method = series.settings, {"tramoseats": "seats", "x13": "x11"}.get(entries.method)
    settings["adjust"] = entries.text("x11/seasonal") != "false" and (method or False)
    arguments: dict[str, Any] = {}

    def periods(path: str, default: str) -> int:
        """A negative number counts years."""
        return count if (count := int(entries.text(path, default))) >= 0 else -count * series.period

    if method == "seats":
        settings["horizon"] = periods("seats/npred", "-1") or series.period
        arguments = {name: float(text) for name in ("xl", "rmod", "epsphi") if (text := entries.text(f"seats/{name}"))}
        series.differs("seats", "import_other_seats")
    elif method == "x11":
        settings["extension"] = [periods("x11/bcasts", "0"), periods("x11/fcasts", "-1")]
        settings["horizon"] = settings["extension"][1] or series.period
        mode = _MODES.get(entries.text("x11/mode"))
        if not modelled:
            series.without_model(mode != "add")
        limits = [entries.text("x11/lsigma"), entries.text("x11/usigma")]
        filters = [word.lower() for word in entries.words("x11/seasonalma")]
        groups = enumerate(entries.words("x11/sigmavec"), 1)
        given = {
            "mode": mode if mode in ("logadd", "pseudoadd") and settings.get("log") else None,
            "seasonalma": filters[0] if len(set(filters)) == 1 else filters,
            "sigmalim": any(limits) and [float(limit) if limit else "" for limit in limits],
            "trendma": int(entries.text("x11/trendma", "0")),
            "calendarsigma": entries.text("x11/calendarsigma", "None").lower().replace("none", ""),
            "sigmavec": [_season(place, series.period) for place, group in groups if group == "Group1"],
            "excludefcst": entries.text("x11/excludeforcast") == "true",
        }
        arguments = {name: value for name, value in given.items() if value}
    if method and arguments:
        settings[method] = arguments
    if entries.text("benchmarking/enabled") == "true":
        settings["annual_totals"] = {
            "type": "regress",
            "target": "original" if entries.text("benchmarking/target") == "Original" else "calendaradj",
            "usefcst": entries.text("benchmarking/forecast") == "true",
        } | {name: float(entries.text(f"benchmarking/{name}", "1")) for name in ("rho", "lambda")}


def _season(place: int, period: int) -> str:
    return pd.Timestamp(2000, place, 1).month_name()[:3].lower() if period == 12 else f"q{place}"
