"""A vintage's tables, made from its results and from those of the vintage before."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from autotf.batches.store.store import DIAGNOSTICS_TABLE, Entry, Result
from autotf.model.files import csv_rows

Results = Mapping[str, Result]
Row = list[Any]

_MODEL_PARTS = ("log", "noise", "mean", "transfer", "regressors", "calendar", "outliers")
_DIAGNOSTICS = ("nobs", "sigma", "llf", "aicc", "bic", "ljung_box_p", "normality_p", "residual_seasonality_p")
_DATA_COUNTS = ("new_observations", "revised_observations", "revised_inputs")
_MOVES = ("largest_move_date", "forecast_before", "forecast_after", "move_percent", "move_in_intervals")
# Later formats added these, at the end so that the other columns keep their places.
_LATER_PARTS = ("calendar_name", "shapes")
_REMARKS = (*_LATER_PARTS, "chosen_weight", "rivals", "notes", "accepted", "codes")

SUMMARY = ("series", "status", "reason", *_MODEL_PARTS, "start", "end", *_DIAGNOSTICS, "horizon", "level", *_REMARKS)
FORECASTS = ("series", "date", "forecast", "lower", "upper")
CHANGES = ("series", "change", "details", *_DATA_COUNTS, "largest_coefficient_change", *_MOVES)
SCREENING = ("series", "date", "observed", "forecast", "standardised_error", "verdict", "previous", "input")
ADJUSTED_FIGURES = ("adjusted", "trend", "seasonal", "irregular")
ADJUSTED = ("series", "date", *ADJUSTED_FIGURES, "mode")
DIAGNOSTICS = ("series", "diagnostic", "value", "failed")
_BOUNDED = ("forecast", "lower", "upper")
_YEARS = ("series", "date", *_BOUNDED, "std_error", "observed", "growth", "growth_lower", "growth_upper")
_TIMES = ("delay", "half_time", "ninety_time", "per_cent", "per_cent_lower", "per_cent_upper")
_SUMS = ("cumulative", "cumulative_lower", "cumulative_upper")
#: The tables that the setting "answers" asks for. Each is written as NAME.csv.
ANSWERS = {
    "effects": ("series", "input", "gain", "lower", "upper", "probability", "in_model", *_TIMES, "unit"),
    "counterfactual": ("series", "input", "date", "actual", "counterfactual", "effect", "lower", "upper", *_SUMS),
    "growth": ("series", "date", *_BOUNDED),
    "totals": _YEARS,
    "means": _YEARS,
    "contributions": ("series", "date", "part", "value"),
    "revision": ("series", "date", "part", "value"),
}


def texts(results: Results, vanished: Iterable[str]) -> dict[str, str]:
    """The CSV files, by name."""
    files = {
        "forecasts.csv": csv_rows(FORECASTS, forecast_rows(results)),
        "summary.csv": csv_rows(SUMMARY, summary_rows(results)),
        "changes.csv": csv_rows(CHANGES, change_rows(results, vanished)),
        "screening.csv": csv_rows(SCREENING, screening_rows(results)),
    }
    for name in dict.fromkeys(name for result in results.values() for name in result["answers"]):
        files[f"{name}.csv"] = csv_rows(ANSWERS[name], answer_rows(results, name))
    diagnostics = diagnostic_rows(results)
    return files | ({DIAGNOSTICS_TABLE: csv_rows(DIAGNOSTICS, diagnostics)} if diagnostics else {})


def summary_rows(results: Results) -> Iterator[Row]:
    for result in results.values():
        codes = dict.fromkeys(warning["code"] or "other" for warning in result["warnings"] if not warning["accepted"])
        remarks = {"accepted": " ".join(map(acceptance_text, result["accepted"])), "codes": " ".join(codes)}
        yield list(map((result["summary"] | remarks).get, SUMMARY))


def acceptance_text(entry: Entry) -> str:
    return f"Vintage {entry['vintage']}{'' if entry['stands'] else ', now past'}: {entry['text']} [{entry['note']}]"


def diagnostic_rows(results: Results) -> list[Row]:
    return [[name, *row] for name, result in results.items() for row in result["diagnostics"]]


def answer_rows(results: Results, answer: str) -> Iterator[Row]:
    for name, result in results.items():
        rows = result["answers"].get(answer, [])
        if answer == "revision" and answer in result["answers"]:
            dated = enumerate(result["forecasts"])
            rows = [[row[0], part, values[k]] for k, row in dated for part, values in result["revision"].items()]
        yield from ([name, *row[:2], *(float(c) if c in ("inf", "-inf") else c for c in row[2:])] for row in rows)


def forecast_rows(results: Results) -> Iterator[Row]:
    return ([name, *row] for name, result in results.items() for row in result["forecasts"])


def screening_rows(results: Results) -> list[Row]:
    """The new values and suspect revisions of all series, largest standardised error first."""
    rows = [
        [name, date, observed, forecast, float(error), verdict, previous, input[0] if input else None]
        for name, result in results.items()
        for date, observed, forecast, error, verdict, previous, *input in result["screening"]
    ]
    return sorted(rows, key=lambda row: -abs(row[4]))


def change_rows(results: Results, vanished: Iterable[str]) -> Iterator[Row]:
    for name, result in results.items():
        row = {"series": name} | result["data"] | result["change"]
        yield [row.get(column) for column in CHANGES]
    for name in vanished:
        yield [name, "vanished", *[None] * (len(CHANGES) - 2)]


def change(old: Result | None, new: Result, had_model: bool) -> dict[str, Any]:
    """A series' cells in changes.csv. ``old`` is its earlier result, if that has a model."""
    if not new["model_sha256"]:
        return {"change": "failed", "details": new["summary"]["reason"]}
    if old is None:
        return {"change": "resumed" if had_model else "new"}
    return _model_change(old, new) | _largest_move(old, new)


def _model_change(old: Result, new: Result) -> dict[str, Any]:
    details = []
    for part in (*_MODEL_PARTS, *_LATER_PARTS):
        was, now = old["summary"].get(part, new["summary"][part]), new["summary"][part]
        if part == "outliers":
            had, has = was.split("; ") if was else [], now.split("; ") if now else []
            details += [f"added {outlier}" for outlier in has if outlier not in had]
            details += [f"removed {outlier}" for outlier in had if outlier not in has]
        elif was != now:
            details.append(f"{part}: {'none' if was == '' else was} -> {'none' if now == '' else now}")
    details += filter(None, [new["holiday_dates"]])
    earlier = old["coefficients"]
    largest = max((abs(v - earlier[name]) for name, v in new["coefficients"].items() if name in earlier), default=0.0)
    change = "model" if details else "coefficients" if largest else "none"
    return {"change": change, "details": "; ".join(details), "largest_coefficient_change": largest}


def _largest_move(old: Result, new: Result) -> dict[str, Any]:
    """Among the dates that both vintages forecast. In intervals, 1 is half the width of the earlier interval."""
    earlier = {date: (forecast, (upper - lower) / 2) for date, forecast, lower, upper in old["forecasts"]}
    shared = [(date, *earlier[date], forecast) for date, forecast, *_ in new["forecasts"] if date in earlier]
    if not shared:
        return {}
    date, was, margin, now = max(shared, key=lambda entry: abs(entry[3] - entry[1]))
    relative = (100 * (now - was) / abs(was) if was else None, (now - was) / margin if margin else None)
    return dict(zip(_MOVES, (date, was, now, *relative), strict=True))
