"""The regression of an X-13 spec: its own variables, the user's, and their fixed coefficients."""

import re
from collections.abc import Iterator
from itertools import islice, repeat

import pandas as pd

from autotf.estimation.terms.outliers import SPAN_KINDS, TransitoryChange
from autotf.model.errors import InputError
from autotf.x13.importing.imported import Column, Imported, x13_date
from autotf.x13.importing.own_specs import recover_terms
from autotf.x13.importing.spec_data import read_data, x13_columns
from autotf.x13.importing.spec_syntax import Spec, date, number

Coefficients = Iterator[float | None]

_DAYS = {"td": 6, "tdnolpyear": 6, "td1coef": 1, "td1nolpyear": 1}
_WITH_LEAP_YEAR = ("td", "td1coef")
_OUTLIER = re.compile(r"(aos|lss|ao|ls|tc|so|rp|tl)(\d+(?:\.\w+)?)(?:-(\d+(?:\.\w+)?))?")
_SPACE_IN_VARIABLE = r"\s+(?=[\[\]/-])|(?<=[\[-])\s+|(?<=/)\s+(?=\d)"  # as in easter [ 8 ]
_TESTED_EASTER = 8  # the middle one of the three windows that X-13 tries
# By ``usertype``, or by how a variable's name begins. All others are calendar effects.
_COMPONENTS = dict.fromkeys(("constant", "ls", "rp", "qi", "qd"), "trend")
_COMPONENTS |= dict.fromkeys(("seasonal", "sincos", "so"), "seasonal")
_COMPONENTS |= dict.fromkeys(("user", "ao", "tc", "transitory"), "irregular")


def read_regression(spec: Spec, series: Imported) -> None:
    """``b`` lists the coefficients in the order in which the variables are written, and then the user's."""
    listed = spec.take("regression", "b")
    words = listed.words_without(r"\s+(?=f\b)") if listed else []
    values = [number(word[:-1]) if word.endswith("f") else None for word in words]
    coefficients: Coefficients = iter(values) if values else repeat(None)
    rate = spec.word("regression", "tcrate") or spec.word("outlier", "tcrate")
    tc_rate = number(rate) if rate else TransitoryChange.rate ** (12 / series.period)
    variables = spec.take("regression", "variables")
    try:
        for variable in filter(None, variables.words_without(_SPACE_IN_VARIABLE) if variables else ()):
            _variable(variable, series, coefficients, tc_rate)
        _users(spec, series, coefficients)
        one_each = not values or not list(coefficients)
    except StopIteration:
        one_each = False
    if not one_each:
        spec.last = listed
        raise InputError(f"Its {len(values)} coefficients are not one for each regressor.")
    _irregular_regression(spec, series)
    _aic_tests(spec, series)


def _aic_tests(spec: Spec, series: Imported) -> None:
    for test in spec.words("regression", "aictest"):
        setting = f"regression{{aictest={test}}}"
        if test == "easter":
            series.settings.setdefault("easter_window", _TESTED_EASTER)
            series.leave_to_test(setting, "easter")
        elif test.startswith("td") and not any(column.name.startswith("td") for column in series.regressors):
            if test.startswith("tdstock"):
                series.settings.setdefault("stock_day", 31)
            series.leave_to_test(setting, *(["days", "leap_year"] if test in _WITH_LEAP_YEAR else ["days"]))
            series.fixed.pop("leap_year", None)
        elif test in ("lpyear", "lom", "loq"):
            series.leave_to_test(setting, "leap_year")
        else:
            series.list_difference(setting, "import_kept_untested")


def _irregular_regression(spec: Spec, series: Imported) -> None:
    """X-11 can estimate calendar effects from its irregular. The nearest is to estimate them in the model."""
    if variables := spec.take("x11regression", "variables"):
        series.list_difference(str(variables), "import_nearest", nearest="regressors of the ARIMA model")
        for variable in variables.words:
            _variable(variable, series, repeat(None), TransitoryChange.rate)


def _variable(variable: str, series: Imported, coefficients: Coefficients, rate: float) -> None:
    name = re.split(r"[\[/]|(?<!td)\d", variable)[0]  # without a window, a change of regime or a date
    window = re.fullmatch(r"\w+\[(\d+)\]", variable)
    log = series.settings.get("log")
    if variable == "const":
        series.settings["mean"] = True
        series.fix(["mean"], [next(coefficients)])
    elif variable in _DAYS or (name == "tdstock" and window):
        days = _DAYS.get(variable, 6)
        series.add_days(days, list(islice(coefficients, days)), int(window[1]) if window else None)
        if variable in _WITH_LEAP_YEAR and not log:
            series.add_leap_year(next(coefficients))
    elif variable == "lpyear":
        series.add_leap_year(next(coefficients))
    elif name == "easter" and window and int(window[1]) and not series.calendar["easter"]:
        series.add_easter(int(window[1]), next(coefficients))
        series.list_difference(variable, "import_easter")
    elif found := _OUTLIER.fullmatch(variable):
        _outliers(found, series, coefficients, rate)
    else:
        columns = x13_columns(variable, series.y.index[0], len(series.y), series.period, bool(log))
        for place, column in enumerate(columns, 1):
            label = f"{variable} {place}" if len(columns) > 1 else variable
            series.add_computed(label, column, _COMPONENTS.get(name, "calendar"), next(coefficients))
    if name in _WITH_LEAP_YEAR and log:
        series.add_leap_year_factor()


def _outliers(found: re.Match[str], series: Imported, coefficients: Coefficients, rate: float) -> None:
    kind, ends = found[1].upper(), [text for text in found.groups()[1:] if text]
    dates = [series.y.index[-1] if text == "0.0" else date(text, series.period) for text in ends]
    is_span = kind in (*SPAN_KINDS, "AOS", "LSS")
    if len(dates) != (2 if is_span else 1) or dates[-1] < dates[0]:
        raise InputError(f"{found[0]} has the wrong dates for its kind.")
    if kind in ("AOS", "LSS"):
        for each in pd.period_range(*dates):
            series.add_outlier(kind[:2], [each], next(coefficients), rate)
        return
    coefficient = next(coefficients)
    if kind == "RP" and coefficient is not None:  # X-13's is the change in one period, and ours the whole change
        coefficient *= dates[1].ordinal - dates[0].ordinal
    series.add_outlier(kind, dates, coefficient, rate)


def _users(spec: Spec, series: Imported, coefficients: Coefficients) -> None:
    user = spec.take("regression", "user")
    names = user.items if user else []
    if not names:
        return
    kinds, centre = spec.words("regression", "usertype", "user"), spec.word("regression", "centeruser")
    if len(kinds) not in (1, len(names)):
        raise InputError(f"It needs one type, or one for each of the {len(names)} regressors.")
    table = read_data(spec, "regression", series.period, x13_date(series.y.index[0], series.period), len(names))
    if centre:
        table -= table.groupby(table.index.month).transform("mean") if centre == "seasonal" else table.mean()
    removed = "user" in str(series.settings.get("x11", {}).get("final"))
    columns = []
    for name, kind, (_, values) in zip(names, kinds * len(names), table.items(), strict=False):
        component = "calendar" if removed and kind == "user" else _COMPONENTS.get(kind, "calendar")
        columns.append(Column(name, values, component, next(coefficients)))
    for column in recover_terms(columns, series):
        series.add_regressor(*column)
