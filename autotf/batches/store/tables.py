"""A vintage's published tables, made from its results."""

from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import asdict

from autotf.batches.store.results import Results
from autotf.model.files import csv_rows

Row = list[Any]

# Users' programs may count the columns, so a new one goes at the end.
SUMMARY = (
    *("series", "status", "reason", "log", "noise", "mean", "transfer", "regressors", "calendar", "outliers"),
    *("start", "end", "nobs", "sigma", "llf", "aicc", "bic", "ljung_box_p", "normality_p", "residual_seasonality_p"),
    *("horizon", "level", "calendar_name", "shapes", "chosen_weight", "rivals", "notes", "accepted", "codes"),
)
FORECASTS = ("series", "date", "forecast", "lower", "upper")
CHANGES = (
    *("series", "change", "details", "new_observations", "revised_observations", "revised_inputs"),
    *("largest_coefficient_change", "largest_move_date", "forecast_before", "forecast_after"),
    *("move_percent", "move_in_intervals", "rebased_by"),
)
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
    "input_futures": ("series", "input", "date", "value", "given", "usual"),
    "revision": ("series", "date", "part", "value"),
}

#: The files that every vintage publishes, and the two of a seasonal adjustment.
ALWAYS_WRITTEN = ("forecasts.csv", "summary.csv", "changes.csv", "screening.csv")
ADJUSTED_TABLE, DIAGNOSTICS_TABLE = "adjusted.csv", "diagnostics.csv"


def csv_files(results: Results, vanished: Iterable[str]) -> dict[str, str]:
    """The text of each table by its file's name, except adjusted.csv."""
    files = {
        "forecasts.csv": csv_rows(*forecast_table(results)),
        "summary.csv": csv_rows(SUMMARY, summary_rows(results)),
        "changes.csv": csv_rows(CHANGES, change_rows(results, vanished)),
        "screening.csv": csv_rows(SCREENING, screening_rows(results)),
    }
    for name in dict.fromkeys(name for result in results.values() for name in result.answers):
        files[f"{name}.csv"] = csv_rows(ANSWERS[name], answer_rows(results, name))
    if diagnostics := diagnostic_rows(results):
        files[DIAGNOSTICS_TABLE] = csv_rows(DIAGNOSTICS, diagnostics)
    return files


def forecast_table(results: Results) -> tuple[tuple[str, ...], Iterator[Row]]:
    """Its columns and rows. Where any series is of counts, the median follows; for the others it is the forecast."""
    has_counts = any(result.medians for result in results.values())

    def rows() -> Iterator[Row]:
        for name, result in results.items():
            medians = result.medians or [row.forecast for row in result.forecasts]
            for row, median in zip(result.forecasts, medians, strict=True):
                yield [name, *row, median] if has_counts else [name, *row]

    return (*FORECASTS, "median") if has_counts else FORECASTS, rows()


def summary_rows(results: Results) -> Iterator[Row]:
    for name, result in results.items():
        cells = asdict(result.summary) | {
            "series": name,
            "status": result.status,
            "reason": result.reason,
            "horizon": result.horizon,
            "level": result.level,
            "accepted": " ".join(map(str, result.accepted)),
            "codes": " ".join(dict.fromkeys(warning.code or "other" for warning in result.open_warnings)),
        }
        yield [cells[column] for column in SUMMARY]


def change_rows(results: Results, vanished: Iterable[str]) -> Iterator[Row]:
    for name, result in results.items():
        cells = {"series": name, "rebased_by": result.rebased_by} | asdict(result.change)
        cells |= asdict(result.data) if result.data else {}
        yield [cells.get(column) for column in CHANGES]
    for name in vanished:
        yield [name, "vanished", *[None] * (len(CHANGES) - 2)]


def screening_rows(results: Results) -> list[Row]:
    """The new values and suspect revisions of all series, largest standardised error first."""
    values = [(name, value) for name, result in results.items() for value in result.screening]
    values.sort(key=lambda pair: -abs(pair[1].standardised_error))
    return [[name, *value] for name, value in values]


def diagnostic_rows(results: Results) -> list[Row]:
    return [[name, *row] for name, result in results.items() for row in result.diagnostics]


def answer_rows(results: Results, answer: str) -> Iterator[Row]:
    for name, result in results.items():
        rows = result.answers.get(answer, [])
        if answer == "revision" and answer in result.answers:
            dated = enumerate(result.forecasts)
            rows = [[row.date, part, values[k]] for k, row in dated for part, values in result.revision.items()]
        for row in rows:  # JSON holds an infinite figure as text
            yield [name, *row[:2], *(float(cell) if cell in ("inf", "-inf") else cell for cell in row[2:])]
