"""The regression of an X-13 spec: its own variables, the user's, prior factors, and fixed coefficients."""

import re
from collections.abc import Iterator
from itertools import islice, repeat

import numpy as np
import pandas as pd

from autotf.estimation.terms.outliers import SPAN_KINDS, TransitoryChange
from autotf.model.adjustment import MAX_FORECASTS
from autotf.model.calendar import Calendar
from autotf.model.errors import InputError
from autotf.x13.importing.imported import Column, Imported, x13_date
from autotf.x13.importing.own_specs import recover_terms
from autotf.x13.importing.spec_data import read_data, x13_columns
from autotf.x13.importing.spec_syntax import Spec, date, number

_DAYS = {"td": 6, "tdnolpyear": 6, "td1coef": 1, "td1nolpyear": 1}
_WITH_LEAP_YEAR = ("td", "td1coef")
_OUTLIER = re.compile(r"(aos|lss|ao|ls|tc|so|rp|tl)(\d+(?:\.\w+)?)(?:-(\d+(?:\.\w+)?))?")
_SPACE_IN_VARIABLE = r"\s+(?=[\[\]/-])|(?<=[\[-])\s+|(?<=/)\s+(?=\d)"  # as in easter [ 8 ]
_EASTER_END = -1  # X-13's window ends on the Saturday
_TESTED_EASTER = 8  # the middle one of the three windows that X-13 tries

# The type by which ``final`` and ``noapply`` know a regressor, from a variable's name or a ``usertype``.
_TYPES = (
    dict.fromkeys(("ls", "lss", "rp", "tl", "qi", "qd"), "ls")
    | dict.fromkeys(("ao", "aos"), "ao")
    | dict.fromkeys(("const", "constant"), "constant")
    | dict.fromkeys(("seasonal", "sincos"), "seasonal")
    | dict.fromkeys(("easter", "sceaster", "easterstock", "labor", "thank", "holiday"), "holiday")
    | {kind: kind for kind in ("tc", "so", "user", "transitory")}
)
_COMPONENTS = {"td": "calendar", "holiday": "calendar", "ls": "trend", "so": "seasonal", "userseasonal": "seasonal"}
_COMPONENTS |= {"ao": "irregular", "tc": "irregular", "user": "irregular"}
_COMPONENTS |= {"constant": "undefined", "transitory": "undefined", "seasonal": "undefined"}


def read_regression(spec: Spec, series: Imported) -> None:
    """``b`` lists the coefficients in the order in which the variables are written, and then the user's."""
    values, listed = spec.coefficients("regression", "b"), spec.last
    regression = _Regression(spec, series, iter(values) if values else repeat(None))
    variables = spec.take("regression", "variables")
    try:
        for variable in filter(None, variables.words_without(_SPACE_IN_VARIABLE) if variables else ()):
            regression.add_variable(variable)
        regression.add_users()
        one_each = not values or not list(regression.coefficients)
    except StopIteration:
        one_each = False
    if not one_each:
        spec.last = listed
        raise InputError(f"Its {len(values)} coefficients are not one for each regressor.")
    # X-11 can estimate calendar effects from its irregular. The nearest is to estimate them in the model.
    if variables := spec.take("x11regression", "variables"):
        series.list_difference(str(variables), "import_nearest", nearest="regressors of the ARIMA model")
        regression.coefficients = repeat(None)
        for variable in variables.words:
            regression.add_variable(variable)
    _aic_tests(spec, series)
    regression.add_length_factor()
    _prior_factors(spec, series)
    if series.settings["adjust"] == "seats":
        _list_seats_differences(series, "td" in regression.types)


class _Regression:
    """Adds a spec's regressors to a series, each with the next of the coefficients."""

    def __init__(self, spec: Spec, series: Imported, coefficients: Iterator[float | None]) -> None:
        self.spec, self.series, self.coefficients = spec, series, coefficients
        rates = [spec.word(block, "tcrate") for block in ("regression", "outlier")]
        self.tc_rate = number(max(rates)) if any(rates) else TransitoryChange.rate ** (12 / series.period)
        self.types: set[str] = set()  # those that it has met
        self.components = dict(_COMPONENTS)
        if series.settings["adjust"] == "seats":  # X-11 is left to find a fixed season by itself
            self.components["seasonal"] = "seasonal"
        if spec.word("regression", "trendtc") == "yes":
            self.components["tc"] = "trend"
        request = series.request()
        self.components |= dict.fromkeys(request.final("x11"), request.removed_component)
        self.components |= dict.fromkeys(spec.words("regression", "noapply"), "undefined")

    def _component(self, kind: str) -> str:
        self.types.add(kind)
        return self.components[kind]

    def add_variable(self, variable: str) -> None:
        series, log = self.series, bool(self.series.settings.get("log"))
        name = re.split(r"[\[/]|(?<!td)\d", variable)[0]  # without a window, a change of regime or a date
        window = re.fullmatch(r"\w+\[(\d+)\]", variable)
        component = self._component(_TYPES.get(name, "td"))
        terms_before = Calendar(**series.calendar, stock_day=series.settings.get("stock_day")).terms
        if variable == "const":
            series.settings["mean"] = True
            series.fix(["mean"], [next(self.coefficients)])
        elif variable in _DAYS or (variable.startswith("tdstock[") and window):
            days = _DAYS.get(variable, 6)
            series.add_days(days, list(islice(self.coefficients, days)), int(window[1]) if window else None)
            if variable in _WITH_LEAP_YEAR and not log:
                series.add_leap_year(next(self.coefficients))
        elif variable == "lpyear":
            series.add_leap_year(next(self.coefficients))
        elif name == "easter" and window and int(window[1]) and not series.calendar["easter"]:
            series.add_easter(int(window[1]), _EASTER_END, next(self.coefficients))
        elif outlier := _OUTLIER.fullmatch(variable):
            self._add_outliers(outlier, component)
        else:
            length = len(series.dates) - MAX_FORECASTS
            columns = x13_columns(variable, series.dates[0], length, series.period, log)
            for place, column in enumerate(columns, 1):
                label = f"{variable} {place}" if len(columns) > 1 else variable
                series.add_computed(label, column, component, next(self.coefficients))
        if component == "undefined":
            terms = Calendar(**series.calendar, stock_day=series.settings.get("stock_day")).terms
            series.assign((term for term in terms if term not in terms_before), component)
        if name in _WITH_LEAP_YEAR and log:
            if "//" in variable and not series.calendar["leap_year"]:  # X-13 has the factor within the regime only
                series.list_difference(variable, "import_nearest", nearest="a factor for leap years at every date")
            series.add_leap_year_factor(component)

    def add_length_factor(self) -> None:
        """It joins any regressors' trading-day effect. Without one, X-13's SEATS keeps it in the adjusted series."""
        series, length = self.series, self.spec.word("transform", "adjust", "none")
        alone = "irregular" if series.settings["adjust"] == "seats" else "calendar"
        component = self.components["td"] if "td" in self.types else alone
        if length == "lpyear":
            series.add_leap_year_factor(component)
        elif length != "none":
            series.add_length_factor(component)

    def _add_outliers(self, found: re.Match[str], component: str) -> None:
        series, kind = self.series, found[1].upper()
        ends = filter(None, found.groups()[1:])
        dates = [series.y.index[-1] if text == "0.0" else date(text, series.period) for text in ends]
        is_span = kind in (*SPAN_KINDS, "AOS", "LSS")
        if len(dates) != (2 if is_span else 1) or dates[-1] < dates[0]:
            raise InputError(f"{found[0]} has the wrong dates for its kind.")
        for span in [[day] for day in pd.period_range(*dates)] if kind in ("AOS", "LSS") else [dates]:
            coefficient = next(self.coefficients)
            if kind == "RP" and coefficient is not None:  # X-13's is the change in a period, and ours the whole change
                coefficient *= (span[1] - span[0]).n
            if series.model_start <= span[0] and span[-1] <= series.y.index[-1]:
                series.add_outlier(kind[:2], span, coefficient, self.tc_rate, component)
            else:  # X-13 drops it too, even if it is felt within
                series.list_difference(found[0], "import_outside", False)

    def add_users(self) -> None:
        spec, series = self.spec, self.series
        user = spec.take("regression", "user")
        names = user.items if user else []
        if not names:
            return
        kinds, centre = spec.words("regression", "usertype", "user"), spec.word("regression", "centeruser")
        if len(kinds) not in (1, len(names)):
            raise InputError(f"It needs one type, or one for each of the {len(names)} regressors.")
        table = read_data(spec, "regression", series.period, x13_date(series.first_date, series.period), len(names))
        if centre:
            table -= table.groupby(table.index.month).transform("mean") if centre == "seasonal" else table.mean()
        columns = []
        for name, kind, (_, values) in zip(names, _as_applied(kinds * len(names)), table.items(), strict=False):
            kind = "userseasonal" if kind == "seasonal" else _TYPES.get(kind.rstrip("2345"), "td")
            columns.append(Column(name, values, self._component(kind), next(self.coefficients)))
        for column in recover_terms(columns, series):
            series.add_regressor(*column)


def _as_applied(kinds: list[str]) -> Iterator[str]:
    """X-13 looks up the type of a plain "user" regressor by a count that skips most types, and may find another's."""
    count = 0
    for kind in kinds:
        yield kinds[count] if kind == "user" else kind
        if kind.startswith(("user", "holiday", "seasonal")):
            count += 1


def _aic_tests(spec: Spec, series: Imported) -> None:
    for test in spec.words("regression", "aictest"):
        setting = f"regression{{aictest={test}}}"
        if test == "easter":
            series.settings = {"easter_window": _TESTED_EASTER, "easter_end": _EASTER_END} | series.settings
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


def _list_seats_differences(series: Imported, has_trading_days: bool) -> None:
    settings, calendar = series.settings, series.calendar
    # SEATS looks for the cycle in a pair of AR roots, if it is told of trading days. It is not told of a column's.
    is_told = calendar.get("leap_year") or (calendar.get("days") and "stock_day" not in settings)
    has_column = any(column.component == "calendar" for column in series.regressors)
    if settings.get("noise", [0])[0] >= 2 and has_trading_days and has_column and not is_told:
        series.list_difference("seats{}", "import_day_cycle")
    totals = settings.get("annual_totals")
    if totals and (totals.get("target") in ("calendaradj", "both") or not series.is_seasonally_differenced):
        series.list_difference("force{}", "import_seats_totals")


def _prior_factors(spec: Spec, series: Imported) -> None:
    """They are regressors with a coefficient of 1. A temporary one returns to the adjusted series."""
    temporary = "trend" if series.settings.get("x11", {}).pop("temppriortrend", "no") == "yes" else "irregular"
    if not spec.blocks.get("transform", {}).keys() & {"data", "file"}:
        return
    kinds, modes = spec.words("transform", "type", "permanent"), spec.words("transform", "mode", "percent")
    table = read_data(spec, "transform", series.period, x13_date(series.first_date, series.period), len(kinds))
    for kind, mode, (_, factors) in zip(kinds, modes * len(kinds), table.items(), strict=False):
        factors = factors / 100 if mode == "percent" else factors
        if series.settings.get("log") is not (mode != "diff"):
            series.list_difference(f"transform{{type={kind} mode={mode}}}")
            continue
        values = factors if mode == "diff" else np.log(factors.where(factors > 0))
        values = values.reindex(series.dates).fillna(0.0)  # as X-13 does where they end
        series.add_regressor(f"{kind} prior", values, temporary if kind.startswith("temp") else "prior", 1.0)
