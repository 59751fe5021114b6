"""An X-13 spec as a series with its settings."""

import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from autotf.model import limits
from autotf.model.adjustment import OUTPUT_ARGUMENTS
from autotf.model.errors import InputError
from autotf.x13.importing.imported import Imported
from autotf.x13.importing.spec_data import read_data
from autotf.x13.importing.spec_regression import read_regression
from autotf.x13.importing.spec_syntax import Argument, Spec, date, number

_QMAX = 50  # X-13's default: above this Ljung-Box statistic, SEATS takes a model of its own
_MISSING = "-99999"
_CARRIED_SPECS = (
    *("series", "composite", "transform", "regression", "arima", "automdl", "pickmdl", "outlier", "estimate"),
    *("forecast", "x11", "x11regression", "seats", "force"),
)
# What only shapes the program's printout, its own tests, or the way to an estimate that is the same in the end.
_IDLE_SPECS = ("check", "identify", "spectrum", "metadata", "slidingspans", "history")
_PRINTOUT = (*OUTPUT_ARGUMENTS, "out", "tabtables", "printphtrf")
_IDLE_ARGUMENTS = (
    *_PRINTOUT,
    *("name", "decimals", "precision", "saveprecision", "format", "trimzero", "yr2000", "missingval", "type"),
    *("maxiter", "tol", "outofsample", "lsrun", "almost", "probability", "comptype", "compwt"),
    *("aicdiff", "method", "tlimit", "pvaictest", "testalleaster", "indforce"),
)
# Arguments that have no counterpart, with the value that asks for what autotf does anyway.
_DEFAULTS = {"exact": "arma", "fix": "nochange", "eastermeans": "yes", "lognormal": "no", "round": "no"}
_DEFAULTS |= {"exclude": "0", "constant": "0", "chi2test": "no", "parms": "estimated"}
_FACTOR = re.compile(r"\(\s*(\[[\d\s,]*\]|\d+)[\s,]+(\d+)[\s,]+(\[[\d\s,]*\]|\d+)\s*\)\s*(\d*)\s*")


def read_spec(spec: Spec, name: str, data: Path | pd.Series | None = None) -> Imported:
    """``data`` is the file that a data metafile names, or the sum that a composite spec adjusts."""
    with spec.errors_with_line():
        series = _series(spec, name, data)
        modelled = bool(spec.blocks.keys() & {"arima", "automdl", "pickmdl", "regression", "estimate", "outlier"})
        transformed = _transformation(spec, series)
        _adjustment(spec, series, modelled, transformed)
        if modelled:
            _noise(spec, series)
        read_regression(spec, series)
        _outlier_search(spec, series)
        _list_differences(spec, series)
        spec.last = None
        return series.finish()


def _list_differences(spec: Spec, series: Imported) -> None:
    """Whatever no step has taken from the spec."""
    for argument, path in spec.moved.items():
        series.list_difference(str(argument), "import_moved", False, path=str(path))
    for block, arguments in spec.blocks.items():
        if block not in (*_CARRIED_SPECS, *_IDLE_SPECS):
            series.list_difference(f"{block}{{}}")
        for argument in arguments.values():
            is_default = _DEFAULTS.get(argument.name) == "".join(argument.words)
            idle = block in _IDLE_SPECS or argument.name in _IDLE_ARGUMENTS or is_default
            series.list_difference(str(argument), changes=not idle)


def _series(spec: Spec, name: str, data: Path | pd.Series | None) -> Imported:
    if isinstance(data, pd.Series):
        block, y = "composite", data
    else:
        block, period = "series", int(number(spec.word("series", "period", "12")))
        y = read_data(spec, block, period, "", path=data)[0]
        y = y.mask(y == number(spec.word(block, "missingcode", _MISSING)))
        y /= 10 ** number(spec.word(block, "divpower", "0"))
    series = Imported(name, str(spec.path), y)
    series.keep_span(*_span(spec.take(block, "span"), series))
    if model_span := spec.take(block, "modelspan"):
        first, last = _span(model_span, series)
        is_yearly = last is not None and model_span.words[1].startswith("0.")
        series.set_model_span(str(model_span), first, last.ordinal % series.period + 1 if last and is_yearly else last)
    if block == "composite":
        series.settings["direct"] = True
        series.list_difference("composite{}", "import_direct_only", False)
    return series


def _span(argument: Argument | None, series: Imported) -> list[pd.Period | None]:
    """An end of 0.dec is the latest December."""
    first, last = [*(argument.words if argument else ()), "", ""][:2]
    end, period = series.y.index[-1], series.period
    if last.startswith("0."):
        year = end.year if date(f"{end.year}{last[1:]}", period) <= end else end.year - 1
        last = f"{year}{last[1:]}"
    return [date(text, period) if text else None for text in (first, last)]


def _transformation(spec: Spec, series: Imported) -> bool:
    """Returns whether the spec names one."""
    argument = spec.take("transform", "function") or spec.take("transform", "power")
    function = "".join(argument.words) if argument else "none"
    if argument and argument.name == "power":
        function = {0.0: "log", 1.0: "none"}.get(number(function), function)
    if function in ("log", "none"):
        series.settings["log"] = function == "log"
    else:
        series.list_difference(str(argument), "import_own_search")
    return argument is not None


def _adjustment(spec: Spec, series: Imported, modelled: bool, transformed: bool) -> None:
    """Without a transformation, X-11 is multiplicative whatever the model."""
    settings = series.settings
    method = next((name for name in ("x11", "seats") if name in spec.blocks), None)
    ahead = int(number(spec.word("forecast", "maxlead", str(series.period * (3 if method == "seats" else 1)))))
    settings |= {"horizon": ahead or series.period, "adjust": method or False}
    if method == "x11":
        back = int(number(spec.word("forecast", "maxback", "0")))
        settings["extension"] = [0 if settings.get("earlier") else back, ahead]  # X-13 has none before a model span
        mode = spec.word("x11", "mode", "" if transformed else "mult")
        if not modelled:
            series.set_no_model(mode != "add" if mode else settings.get("log"))
        if mode and "log" in settings and mode != ("mult" if settings["log"] else "add"):
            settings["x11"] = {"mode": mode}
    elif not modelled:
        raise InputError("It has neither an ARIMA model nor x11, so there is nothing to carry over.")
    if probability := spec.word("forecast", "probability"):
        settings["level"] = number(probability)
        if not 0 < settings["level"] < 1:
            raise InputError("A probability lies between 0 and 1.")
    if not method:
        return
    if method == "seats":
        settings["seats"] = {"qmax": _QMAX}
    arguments = settings.get(method, {}) | _passed_on(spec, method, spec.blocks[method].keys() - _PRINTOUT)
    if arguments:
        settings[method] = arguments
    _stability(spec, series)
    _annual_totals(spec, series)


def _stability(spec: Spec, series: Imported) -> None:
    for block, key in (("slidingspans", "sliding_spans"), ("history", "history")):
        if block in spec.blocks:  # their other arguments concern the estimation, which X-13 no longer does
            kept = ("cutseas", "cutchng", "cuttd", "length", "numspans", "additivesa", "start", "target")
            series.settings[key] = _passed_on(spec, block, kept) or True
            for argument in spec.blocks.pop(block).values():
                series.list_difference(str(argument), changes=False)


def _annual_totals(spec: Spec, series: Imported) -> None:
    given = spec.blocks.get("force", {}).keys()
    implied = "regress" if given & {"rho", "lambda"} else "denton" if given & {"start", "target"} else "none"
    kind = spec.word("force", "type", implied)
    arguments = _passed_on(spec, "force", ("lambda", "rho", "mode", "start", "target", "usefcst"))
    if kind != "none":
        series.settings["annual_totals"] = {"type": kind} | arguments
        x11 = series.settings.get("x11", {})
        if arguments.get("target") == "both" and "final" in x11 and x11.get("mode") == "logadd":
            series.list_difference("x11{final}", "import_nearest", nearest="a seasonal effect, which enters the trend")


def _passed_on(spec: Spec, block: str, names: Container[str]) -> dict[str, Any]:
    """Those of these arguments that the block has. They go to X-13 as they are."""

    def value(name: str, word: str) -> Any:
        if name == "start" or not re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", word):  # 1990.10 is no number
            return word
        return float(word) if "." in word else int(word)

    found = {}
    for name in [name for name in spec.blocks.get(block, ()) if name in names]:
        values = [value(name, word) for word in spec.words(block, name)]
        found[name] = values[0] if len(values) == 1 else values
    return found


def _noise(spec: Spec, series: Imported) -> None:
    model = spec.take("arima", "model") or Argument("arima", "model", "(0 0 0)", 0)
    searches = spec.blocks.keys() & {"automdl", "pickmdl"}
    if searches:
        series.list_difference(f"{min(searches)}{{}}", "import_own_search")
        return
    factors = _FACTOR.findall(model.value)
    if not factors or _FACTOR.sub("", model.value).strip():
        raise InputError("A model is written like (0 1 1)(0 1 1).")
    given = {part: iter(spec.coefficients("arima", part)) for part in ("ar", "ma")}
    spec.last, differences = model, {}
    parts: dict[str, list[float | None]] = {"ar": [], "ma": [], "sar": [], "sma": []}
    for ar, d, ma, period in factors:
        lag = int(period) if period else series.period if "" in differences else 1
        prefix = "" if lag == 1 else "s"
        if lag not in (1, series.period) or prefix in differences:
            raise InputError("A model can have one regular factor, and one at the series' own period.")
        differences[prefix] = int(d)
        parts[f"{prefix}ar"], parts[f"{prefix}ma"] = _polynomial(ar, given["ar"]), _polynomial(ma, given["ma"])
    series.set_arima(differences.get("", 0), differences.get("s", 0), parts)
    series.settings["mean"] = False


def _polynomial(order: str, given: Iterator[float | None]) -> list[float | None]:
    """The coefficient at each lag, None where it is free. ``order`` is a number, or a list of lags such as [1 3]."""
    listed = [int(lag) for lag in re.findall(r"\d+", order)]
    if max(listed, default=0) > limits.MAX_ARMA_ORDER:
        raise InputError(f"The highest order is {limits.MAX_ARMA_ORDER}.")
    lags = listed if order.startswith("[") else range(1, listed[0] + 1)
    held = {lag: next(given, None) for lag in lags}
    # X-13 writes its polynomials as 1 − φB. A lag that is skipped is held at zero.
    values = (held.get(lag + 1, 0.0) for lag in range(max(lags, default=0)))
    return [-value if value else value for value in values]


def _outlier_search(spec: Spec, series: Imported) -> None:
    if "outlier" not in spec.blocks:
        return
    words = spec.words("outlier", "types", "ao", "ls")
    kinds = ["AO", "LS", "TC"] if "all" in words else [word.upper() for word in words if word != "none"]
    critical = spec.take("outlier", "critical")
    values = [number(word) for word in critical.words if word] if critical else []
    if critical and len(set(critical.words)) > 1:
        series.list_difference(str(critical), "import_nearest", nearest=f"critical_value = {min(values):g}")
    span = _span(spec.take("outlier", "span"), series)
    series.set_outlier_search(kinds, min(values, default=series.x13_critical_value()), span)
    if kinds:
        series.list_difference("outlier{}", "import_own_search")
