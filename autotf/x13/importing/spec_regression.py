"""The regression of an X-13 spec: its own variables, the user's, and their fixed coefficients."""

import re
from collections.abc import Iterator
from itertools import islice, repeat

import numpy as np
import pandas as pd

from autotf.data.alignment import align
from autotf.estimation.terms.catalogue import terms_of
from autotf.estimation.terms.outliers import OUTLIER_KINDS, SPAN_KINDS, TransitoryChange
from autotf.model import limits
from autotf.model.calendar import DEFAULT_EASTER_WINDOW, Calendar
from autotf.model.errors import InputError
from autotf.model.specification import Outlier
from autotf.x13.importing.imported import Column, Imported
from autotf.x13.importing.spec_data import data_of, x13_columns
from autotf.x13.importing.spec_syntax import Spec, date, number

Coefficients = Iterator[float | None]

_DAYS = {"td": 6, "tdnolpyear": 6, "td1coef": 1, "td1nolpyear": 1}
_OUTLIER = re.compile(r"(aos|lss|ao|ls|tc|so|rp|tl)(\d+(?:\.\w+)?)(?:-(\d+(?:\.\w+)?))?")
_TESTED_EASTER = 8  # the middle one of the three windows that X-13 tries
# By ``usertype``, or by how a variable's name begins. All others are calendar effects.
_COMPONENTS = dict.fromkeys(("constant", "ls", "rp", "qi", "qd"), "trend")
_COMPONENTS |= dict.fromkeys(("seasonal", "sincos", "so"), "seasonal")
_COMPONENTS |= dict.fromkeys(("user", "ao", "tc", "transitory"), "irregular")
_EXPORTED = re.compile(r"u\d+_")  # how `Fit.to_x13` names its regressors


def read_regression(spec: Spec, series: Imported) -> None:
    """``b`` lists the coefficients in the order in which the variables are written, and then the user's."""
    listed = spec.take("regression", "b")
    words = re.sub(r"\s+(?=f\b)", "", listed.value, flags=re.IGNORECASE) if listed else ""
    values = (
        [number(word[:-1]) if word.endswith("f") else None for word in listed._replace(value=words).words]
        if listed
        else []
    )
    coefficients: Coefficients = iter(values) if values else repeat(None)
    rate = spec.word("regression", "tcrate") or spec.word("outlier", "tcrate")
    fading = number(rate) if rate else TransitoryChange.rate ** (12 / series.period)
    try:
        if variables := spec.take("regression", "variables"):
            joined = re.sub(r"\s+(?=[\[\]/-])|(?<=[\[-])\s+|(?<=/)\s+(?=\d)", "", variables.value)
            for variable in filter(None, variables._replace(value=joined).words):
                _variable(variable, series, coefficients, fading)
        _users(spec, series, coefficients)
        _irregular_regression(spec, series)
        too_many = values and list(coefficients)
    except StopIteration:
        too_many = [None]
    if too_many:
        spec.last = listed
        raise InputError(f"Its {len(values)} coefficients are not one for each regressor.")
    for test in spec.words("regression", "aictest"):
        setting = f"regression{{aictest={test}}}"
        if test == "easter":
            series.settings.setdefault("easter_window", _TESTED_EASTER)
            series.tested(setting, "easter")
        elif test.startswith("td") and not any(column.name.startswith("td") for column in series.regressors):
            if test.startswith("tdstock"):
                series.settings.setdefault("stock_day", 31)
            series.tested(setting, "days", *["leap_year"] * (test in ("td", "td1coef")))
            series.fixed.pop("leap_year", None)
        elif test in ("lpyear", "lom", "loq"):
            series.tested(setting, "leap_year")
        else:
            series.differs(setting, "import_kept_untested")


def _irregular_regression(spec: Spec, series: Imported) -> None:
    """X-11 can estimate calendar effects from its irregular. The nearest is to estimate them in the model."""
    if variables := spec.take("x11regression", "variables"):
        series.differs(str(variables), "import_nearest", nearest="regressors of the ARIMA model")
        for variable in variables.words:
            _variable(variable, series, repeat(None), TransitoryChange.rate)


def _variable(variable: str, series: Imported, coefficients: Coefficients, rate: float) -> None:
    name, log = (
        re.split(r"[\[/\d]", variable.replace("td1", "td_"))[0].replace("td_", "td1"),
        series.settings.get("log"),
    )
    window = re.fullmatch(r"\w+\[(\d+)\]", variable)
    if variable == "const":
        series.settings["mean"] = True
        series.fix(["mean"], [next(coefficients)])
    elif variable in _DAYS or (name == "tdstock" and window):
        if window:
            series.settings["stock_day"] = int(window[1])
        series.day_effects(days := _DAYS.get(variable, 6), list(islice(coefficients, days)))
        if variable in ("td", "td1coef") and not log:
            series.leap_year(next(coefficients))
    elif variable == "lpyear":
        series.leap_year(next(coefficients))
    elif name == "easter" and window and int(window[1]) and not series.calendar["easter"]:
        series.calendar["easter"], series.settings["easter_window"] = True, int(window[1])
        series.fix(["easter"], [next(coefficients)])
        series.differs(variable, "import_easter")
    elif found := _OUTLIER.fullmatch(variable):
        _outliers(found, series, coefficients, rate)
    else:
        columns = x13_columns(variable, series.y.index[0], len(series.y), series.period, bool(log))
        for place, column in enumerate(columns, 1):
            label = f"{variable} {place}" if len(columns) > 1 else variable
            series.computed(label, column, _COMPONENTS.get(name, "calendar"), next(coefficients))
    if name in ("td", "td1coef") and log:
        series.leap_year_factor()


def _outliers(found: re.Match[str], series: Imported, coefficients: Coefficients, rate: float) -> None:
    kind, ends = found[1].upper(), [text for text in found.groups()[1:] if text]
    dates = [series.y.index[-1] if text == "0.0" else date(text, series.period) for text in ends]
    if len(dates) != 1 + (kind in (*SPAN_KINDS, "AOS", "LSS")) or dates[-1] < dates[0]:
        raise InputError(f"{found[0]} has the wrong dates for its kind.")
    if kind in ("AOS", "LSS"):
        for each in pd.period_range(*dates):
            series.outlier(kind[:2], [each], next(coefficients), rate)
        return
    coefficient = next(coefficients)
    if kind == "RP" and coefficient is not None:  # X-13's is the change in one period, and ours the whole change
        coefficient *= dates[1].ordinal - dates[0].ordinal
    series.outlier(kind, dates, coefficient, rate)


def _users(spec: Spec, series: Imported, coefficients: Coefficients) -> None:
    if not (user := spec.take("regression", "user")) or not (names := user.items):
        return
    kinds, centre = spec.words("regression", "usertype", "user"), spec.word("regression", "centeruser")
    if len(kinds) not in (1, len(names)):
        raise InputError(f"It needs one type, or one for each of the {len(names)} regressors.")
    first = series.y.index[0]
    table = data_of(spec, "regression", series.period, f"{first.year}.{first.ordinal % series.period + 1}", len(names))
    if centre:
        table -= table.groupby(table.index.month).transform("mean") if centre == "seasonal" else table.mean()
    removed = "user" in str(series.settings.get("x11", {}).get("final"))
    columns = []
    for name, kind, (_, values) in zip(names, kinds * len(names), table.items(), strict=False):
        component = "calendar" if removed and kind == "user" else _COMPONENTS.get(kind, "calendar")
        columns.append(Column(name, values, component, next(coefficients)))
    if all(_EXPORTED.match(name) for name in names):
        columns = _without_own_terms(columns, series)
    for column in columns:
        series.regressor(*column)


def _without_own_terms(columns: list[Column], series: Imported) -> list[Column]:
    """A spec of our own holds calendar effects and some outliers as regressors. Their values tell which they are."""
    sample, left = align(series.y), dict(enumerate(columns))
    dates = pd.period_range(series.y.index[0], columns[0].values.index[-1])
    values = [column.values.reindex(dates).to_numpy() for column in columns]

    def taken(part: Calendar | Outlier) -> list[float | None]:
        rows = terms_of(part)[0].columns(sample, 0, len(dates))
        places = [next((at for at in left if np.allclose(values[at], row, 0, 1e-12)), None) for row in rows]
        found = {place for place in places if place is not None}
        return [left.pop(place).coefficient for place in places if place is not None] if len(found) == len(rows) else []

    if sample.timeline.has_calendar:
        for days, stock_day in [(6, None), (1, None), *((6, day) for day in range(31, 0, -1))]:
            if not series.calendar["days"] and (held := taken(Calendar(days, stock_day=stock_day))):
                series.settings |= {"stock_day": stock_day} if stock_day else {}
                series.day_effects(days, held)
        if held := taken(Calendar(leap_year=True)):
            series.leap_year(held[0])
        for window in (DEFAULT_EASTER_WINDOW, *range(1, limits.MAX_EASTER_WINDOW + 1)):
            if not series.calendar["easter"] and (held := taken(Calendar(easter=True, easter_window=window))):
                series.calendar["easter"], series.settings["easter_window"] = True, window
                series.fix(["easter"], held)
    for place, column in list(left.items()):
        kind, felt = column.name.split("_")[1], np.flatnonzero(values[place])
        if kind in OUTLIER_KINDS and felt.size and place in left:
            first, after = dates[felt[0]], dates[felt[-1]] + 1
            foot = first + int((values[place] == -1).sum()) - 1
            when = {"LS": [after], "SO": [after], "RP": [foot, after], "TL": [first, after - 1]}.get(kind, [first])
            if held := taken(Outlier(kind, "..".join(map(str, when)))):
                series.outlier(kind, when, held[0], TransitoryChange.rate)
    return list(left.values())
