"""An X-13 spec as a series with its settings."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autotf.model import limits
from autotf.model.adjustment import OUTPUT_ARGUMENTS
from autotf.model.errors import InputError
from autotf.x13.importing.imported import Imported
from autotf.x13.importing.spec_data import data_of
from autotf.x13.importing.spec_regression import read_regression
from autotf.x13.importing.spec_syntax import Argument, Spec, date, number

_MISSING = "-99999"
_CARRIED_SPECS = (
    *("series", "composite", "transform", "regression", "arima", "automdl", "pickmdl", "outlier", "estimate"),
    *("forecast", "x11", "x11regression", "seats", "force"),
)
# What only shapes the program's printout, its own tests, or the way to an estimate that is the same in the end.
_IDLE_SPECS = ("check", "identify", "spectrum", "metadata", "slidingspans", "history")
_IDLE_ARGUMENTS = (
    *OUTPUT_ARGUMENTS,
    *("name", "decimals", "precision", "saveprecision", "format", "trimzero", "yr2000", "missingval", "type"),
    *("maxiter", "tol", "outofsample", "lsrun", "almost", "printphtrf", "tabtables", "out", "probability"),
)
_FACTOR = re.compile(r"\(\s*(\[[\d\s,]*\]|\d+)[\s,]+(\d+)[\s,]+(\[[\d\s,]*\]|\d+)\s*\)\s*(\d*)\s*")


def read_spec(spec: Spec, name: str, data: Path | pd.Series | None = None) -> Imported:
    """``data`` is the file that a data metafile names, or the sum that a composite spec adjusts."""
    with spec.blamed():
        series = _series(spec, name, data)
        modelled = bool(spec.blocks.keys() & {"arima", "automdl", "pickmdl"})
        _transformation(spec, series)
        _adjustment(spec, series, modelled)
        if modelled:
            _noise(spec, series)
        read_regression(spec, series)
        _outlier_search(spec, series)
        _prior_factors(spec, series)
        for argument, path in spec.moved.items():
            series.differs(str(argument), "import_moved", False, path=str(path))
        for block, arguments in spec.blocks.items():
            if block not in (*_CARRIED_SPECS, *_IDLE_SPECS):
                series.differs(f"{block}{{}}")
            for argument in arguments.values():
                idle = block in _IDLE_SPECS or argument.name in _IDLE_ARGUMENTS
                series.differs(str(argument), changes=not idle)
        spec.last = None
        return series.finished()


def _series(spec: Spec, name: str, data: Path | pd.Series | None) -> Imported:
    if isinstance(data, pd.Series):
        block, y = "composite", data
    else:
        block, period = "series", int(number(spec.word("series", "period", "12")))
        y = data_of(spec, block, period, "", path=data)[0]
        y = y.mask(y == number(spec.word(block, "missingcode", _MISSING)))
    series = Imported(name, str(spec.path), y)
    series.keep_span(*_span(spec.take(block, "span"), series))
    if model_span := spec.take(block, "modelspan"):
        series.model_span(str(model_span), *_span(model_span, series))
    if block == "composite":
        series.differs("composite{}", "import_direct_only", False)
    for idle in ("comptype", "compwt"):
        if argument := spec.take(block, idle):
            series.differs(str(argument), changes=False)
    return series


def _span(argument: Argument | None, series: Imported) -> list[pd.Period | None]:
    """An end of 0.dec is the latest December."""
    ends = [*(argument.words if argument else ()), "", ""][:2]
    last, period = series.y.index[-1], series.period
    if ends[1].startswith("0."):
        latest = date(f"{last.year}{ends[1][1:]}", period)
        return [date(ends[0], period) if ends[0] else None, latest - period * (latest > last)]
    return [date(end, period) if end else None for end in ends]


def _transformation(spec: Spec, series: Imported) -> None:
    if argument := spec.take("transform", "function") or spec.take("transform", "power"):
        word = "".join(argument.words)
        word = {0: "log", 1: "none"}.get(number(word), word) if argument.name == "power" else word  # type: ignore[call-overload]
        if word in ("log", "none"):
            series.settings["log"] = word == "log"
        else:
            series.differs(str(argument), "import_own_search")
        spec.blocks["transform"]["function"] = argument._replace(value=word)
    else:
        series.settings["log"] = False
    if spec.word("transform", "adjust", "none") != "none":
        series.leap_year_factor()


def _adjustment(spec: Spec, series: Imported, modelled: bool) -> None:
    """Without a transformation, X-11 is multiplicative whatever the model."""
    settings, transformed = series.settings, spec.take("transform", "function")
    method = next((name for name in ("x11", "seats") if name in spec.blocks), None)
    ahead = int(number(spec.word("forecast", "maxlead", str(series.period * (3 if method == "seats" else 1)))))
    settings |= {"horizon": ahead or series.period, "adjust": method or False}
    if method == "x11":
        settings["extension"] = [int(number(spec.word("forecast", "maxback", "0"))), ahead]
        mode = spec.word("x11", "mode", "" if transformed else "mult")
        if not modelled:
            series.without_model(mode != "add" if mode else settings.get("log"))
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
    if arguments := settings.get(method, {}) | _passed(spec, method):
        settings[method] = arguments
    for block, key in (("slidingspans", "sliding_spans"), ("history", "history")):
        if block in spec.blocks:  # their other arguments concern the estimation, which X-13 no longer does
            kept = ("cutseas", "cutchng", "cuttd", "length", "numspans", "additivesa", "start", "target")
            settings[key] = _passed(spec, block, kept) or True
            for argument in spec.blocks.pop(block).values():
                series.differs(str(argument), changes=False)
    forced = spec.blocks.get("force", {}).keys()
    implied = "regress" if forced & {"rho", "lambda"} else "denton" if forced & {"start", "target"} else "none"
    if (kind := spec.word("force", "type", implied)) != "none":
        settings["annual_totals"] = {"type": kind} | _passed(
            spec, "force", ("lambda", "rho", "mode", "start", "target", "usefcst")
        )


def _passed(spec: Spec, block: str, names: tuple[str, ...] | None = None) -> dict[str, Any]:
    """The arguments that go to X-13 as they are."""

    def value(name: str, word: str) -> Any:
        if name == "start" or not re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", word):  # 1990.10 is no number
            return word
        return float(word) if "." in word else int(word)

    found = {}
    for name in list(spec.blocks[block]):
        if name in names if names else name not in (*OUTPUT_ARGUMENTS, "out", "tabtables", "printphtrf"):
            values = [value(name, word) for word in spec.words(block, name)]
            found[name] = values[0] if len(values) == 1 else values
    return found


def _noise(spec: Spec, series: Imported) -> None:
    if not (model := spec.take("arima", "model")) or spec.blocks.keys() & {"automdl", "pickmdl"}:
        if searched := spec.blocks.keys() & {"automdl", "pickmdl"}:
            series.differs(f"{min(searched)}{{}}", "import_own_search")
            return
        model = Argument("arima", "model", "(0 0 0)", 0)
    factors = _FACTOR.findall(model.value)
    if not factors or _FACTOR.sub("", model.value).strip():
        raise InputError("A model is written like (0 1 1)(0 1 1).")
    given = {part: iter(spec.words("arima", part)) for part in ("ar", "ma")}
    spec.last, differences = model, {}
    parts: dict[str, list[float | None]] = {"ar": [], "ma": [], "sar": [], "sma": []}
    for ar, d, ma, period in factors:
        lag = int(period) if period else series.period if "" in differences else 1
        prefix = "" if lag == 1 else "s"
        if lag not in (1, series.period) or prefix in differences:
            raise InputError("A model can have one regular factor, and one at the series' own period.")
        differences[prefix] = int(d)
        for part, order in (("ar", ar), ("ma", ma)):
            if max(listed := [int(lag) for lag in re.findall(r"\d+", order)], default=0) > limits.MAX_ARMA_ORDER:
                raise InputError(f"The highest order is {limits.MAX_ARMA_ORDER}.")
            lags = listed if order.startswith("[") else range(1, listed[0] + 1)
            values = {lag: next(given[part], "") for lag in lags}
            # X-13 writes its polynomials as 1 − φB. A lag that is skipped is held at zero.
            held = {lag: -number(text[:-1]) if text.endswith("f") else None for lag, text in values.items()}
            parts[prefix + part] = [held.get(lag + 1, 0.0) for lag in range(max(lags, default=0))]
    series.arima(differences.get("", 0), differences.get("s", 0), parts)
    series.settings["mean"] = False


def _outlier_search(spec: Spec, series: Imported) -> None:
    if "outlier" not in spec.blocks:
        return
    words = spec.words("outlier", "types", "ao", "ls")
    kinds = ["AO", "LS", "TC"] if "all" in words else [word.upper() for word in words if word != "none"]
    critical = spec.take("outlier", "critical")
    values = [number(word) for word in critical.words if word] if critical else []
    if critical and len(set(critical.words)) > 1:
        series.differs(str(critical), "import_nearest", nearest=f"critical_value = {min(values):g}")
    span = _span(spec.take("outlier", "span"), series)
    series.outlier_search(kinds, min(values, default=series.x13_critical_value()), span)
    if kinds:
        series.differs("outlier{}", "import_own_search")


def _prior_factors(spec: Spec, series: Imported) -> None:
    """They are regressors with a coefficient of 1. A temporary one returns to the adjusted series."""
    given = spec.blocks.get("transform", {})
    if not given.keys() & {"data", "file"}:
        return
    kinds, modes = spec.words("transform", "type", "permanent"), spec.words("transform", "mode", "percent")
    first = series.y.index[0]
    start = f"{first.year}.{first.ordinal % series.period + 1}"
    table = data_of(spec, "transform", series.period, start, len(kinds))
    for kind, mode, (_, factors) in zip(kinds, modes * len(kinds), table.items(), strict=False):
        factors = factors / 100 if mode == "percent" else factors
        if series.settings.get("log") is not (mode != "diff"):
            series.differs(f"transform{{type={kind} mode={mode}}}")
            continue
        values = factors if mode == "diff" else np.log(factors.where(factors > 0))
        values = values.reindex(series.dates).fillna(0.0)  # as X-13 does where they end
        series.regressor(f"{kind} prior", values, "irregular" if kind.startswith("temp") else "calendar", 1.0)
