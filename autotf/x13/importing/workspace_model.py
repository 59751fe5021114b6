"""An item of a JDemetra+ workspace, by TRAMO-SEATS or X-13, as a series with its settings."""

import re
from typing import Any

import pandas as pd

from autotf.model.errors import InputError
from autotf.x13.importing.imported import Imported
from autotf.x13.importing.spec_syntax import MONTHS
from autotf.x13.importing.workspace import Item, Workspace, series_of
from autotf.x13.importing.workspace_entries import Entries
from autotf.x13.importing.workspace_regression import read_regression

_MODES = {"Additive": "add", "Multiplicative": "mult", "LogAdditive": "logadd", "PseudoAdditive": "pseudoadd"}
# Labels and estimates, which are no settings.
_UNLISTED = re.compile(r".*(algorithm|/period|/name|/attribute\d*)$|regression/coefficients")
# What only steers the way to an estimate that is the same in the end, or a test that is listed itself if it is made.
_IDLE = re.compile(
    r"(basic/preliminarycheck|estimate/(tol|ubp|eml = true)|transform/(fct|aicdiff|outliers|const = 0.0$)|outlier/"
    r"|td/(autopval|pftd)|regression/aicdiff|seats/nback|benchmarking/(?!bias))"
)


def read_item(item: Item, workspace: Workspace, free: bool) -> Imported:
    """The model that the item last came to, which is the one behind its figures; or else its specification."""
    result = None if free else item.result
    try:
        entries = Entries(item.given if result is None else result)
        if entries.method not in ("tramoseats", "x13", "tramo", "regarima"):
            raise InputError(f"Its method is {entries.method or 'unknown'!r}, and neither TRAMO-SEATS nor X-13.")
        series = Imported(" ".join(item.name.split()), item.place, series_of(item.series))
        series.keep_span(*entries.span("basic/span", series.y.index))
        series.settings["horizon"] = series.period
        modelled = entries.text("basic/preprocess") != "false"
        if modelled:
            series.set_model_span("estimate/span", *entries.span("estimate/span", series.y.index))
            _model(entries, series)
        _adjustment(entries, series, modelled)
        if modelled:
            read_regression(entries, series, workspace)
            _outlier_search(entries, series)
        if result is not None and modelled:
            series.list_difference("pointspec", "import_last_result", False)
            if not series.settings["outliers"]:  # those found so far are pinned, and the search goes on in new data
                _outlier_search(Entries(item.given), series, series.y.index[-1] + 1)
        for path in list(entries.left):
            if not _UNLISTED.match(path):
                setting = f"{path} = {entries.text(path)[:60]}"
                applies = modelled or path.startswith(("x11/", "benchmarking/"))
                series.list_difference(setting, changes=applies and not _IDLE.match(setting))
        return series.finish()
    except (ValueError, LookupError) as error:
        raise InputError(f"{item.place}: {error}") from None


def _model(entries: Entries, series: Imported) -> None:
    if (function := entries.text("transform/function", "None")) == "Auto":
        series.list_difference("transform/function = Auto", "import_own_search")
    else:
        series.settings["log"] = function == "Log"
    mean = entries.parameters("arima/mu") + entries.parameters("regression/mu")
    if entries.text("arima/mean") == "true":
        mean.append(None)
    names = {"ar": "phi", "ma": "theta", "sar": "bphi", "sma": "btheta"}
    parts = {part: entries.parameters(f"arima/{name}") for part, name in names.items()}
    usual = "0" if entries.is_version_3 and "arima" in entries.sets else "1"
    d, seasonal_d = (int(entries.text(f"arima/{name}", usual)) for name in ("d", "bd"))
    tested = entries.text("regression/checkmu") == "true"
    if "automdl" in entries.sets and entries.text("automdl/enabled") != "false":
        series.list_difference("automdl", "import_own_search")
        return
    entries.left = {path: value for path, value in entries.left.items() if not path.startswith("automdl/")}
    series.set_arima(d, seasonal_d, parts if "arima" in entries.sets else parts | {"ma": [None], "sma": [None]})
    if not tested:
        series.settings["mean"] = bool(mean)
    series.fix(["mean"], mean)


def _outlier_search(entries: Entries, series: Imported, since: pd.Period | None = None) -> None:
    values = {kind: entries.text(f"outlier/{kind.lower()}") for kind in ("AO", "LS", "TC", "SO")}
    kinds = entries.words("outlier/types") or [kind for kind, value in values.items() if value]
    given = [
        float(value) for value in (*values.values(), entries.text("outlier/va"), entries.text("outlier/defcv")) if value
    ]
    critical = min(filter(None, given), default=None if entries.is_tramo else series.x13_critical_value())
    first, last = entries.span("outlier/span", series.y.index)
    if since is not None and last is not None:
        kinds = []
    series.set_outlier_search(kinds, critical, [since or first, last])
    if kinds and since is None:
        series.list_difference("outlier", "import_own_search")


def _adjustment(entries: Entries, series: Imported, modelled: bool) -> None:
    method = {"tramoseats": "seats", "x13": "x11"}.get(entries.method)
    series.settings["adjust"] = method if method and entries.text("x11/seasonal") != "false" else False
    if method:
        arguments = _seats(entries, series) if method == "seats" else _x11(entries, series, modelled)
        if arguments:
            series.settings[method] = arguments
    if entries.text("benchmarking/enabled") == "true":
        series.settings["annual_totals"] = {
            "type": "regress",
            "target": "calendaradj" if entries.text("benchmarking/target") == "CalendarAdjusted" else "original",
            "usefcst": entries.text("benchmarking/forecast") == "true",
            "rho": float(entries.text("benchmarking/rho", "1")),
            "lambda": float(entries.text("benchmarking/lambda", "1")),
        }


def _seats(entries: Entries, series: Imported) -> dict[str, Any]:
    """The arguments for X-13's spec of that name."""
    series.settings["horizon"] = _periods(entries.text("seats/npred", "-1"), series) or series.period
    # The two programs agree, but for the component that they give some autoregressive roots.
    has_roots = any(series.settings.get("noise", [1])[::3])
    series.list_difference("seats", "import_other_seats", has_roots)
    texts = {name: entries.text(f"seats/{name}") for name in ("xl", "rmod", "epsphi")}
    return {name: float(text) for name, text in texts.items() if text}


def _x11(entries: Entries, series: Imported, modelled: bool) -> dict[str, Any]:
    """The arguments for X-13's spec of that name."""
    backcasts = _periods(entries.text("x11/bcasts", "0"), series)
    usual = "0" if entries.is_version_3 and "x11" in entries.sets else "-1"
    forecasts = _periods(entries.text("x11/fcasts", usual), series)
    series.settings |= {"extension": [backcasts, forecasts], "horizon": forecasts or series.period}
    mode = _MODES.get(entries.text("x11/mode"))
    if not modelled:
        series.set_no_model(mode != "add")
    bias = entries.text("x11/bias", "Ratio" if entries.is_version_3 else "Legacy")
    if mode == "logadd" and bias != "Legacy":
        series.list_difference(f"x11/bias = {bias}", "import_nearest", nearest="X-13's correction of the trend's bias")
    sigma_limits = [entries.text("x11/lsigma"), entries.text("x11/usigma")]
    filters = [word.lower() for word in entries.words("x11/seasonalma")]
    seasons = MONTHS if series.period == 12 else ("q1", "q2", "q3", "q4")
    groups = zip(seasons, entries.words("x11/sigmavec"), strict=False)
    arguments = {
        "mode": mode if mode in ("logadd", "pseudoadd") and series.settings.get("log") else None,
        "seasonalma": filters[0] if len(set(filters)) == 1 else filters,
        "sigmalim": any(sigma_limits) and [float(limit) if limit else "" for limit in sigma_limits],
        "trendma": int(entries.text("x11/trendma", "0")),
        "calendarsigma": entries.text("x11/calendarsigma", "None").lower().replace("none", ""),
        "sigmavec": [season for season, group in groups if group == "Group1"],
        "true7term": series.period == 4,  # or X-13 takes the end weights of the 5-term Henderson filter
        "excludefcst": entries.text("x11/excludeforcast") == "true",
    }
    return {name: value for name, value in arguments.items() if value}


def _periods(text: str, series: Imported) -> int:
    """A negative number counts years."""
    return int(text) if int(text) >= 0 else -int(text) * series.period
