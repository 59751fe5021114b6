"""Scenarios, and identification methods, set side by side as text or JSON."""

import json
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from autotf.report.formatting import number_format

ORDER_PREFIX = "order_"  # of the columns of a comparison that hold an input's (b, h, r)
_INTERVAL = ["forecast", "lower", "upper"]
_TESTS = {"ljung_box_p": "Ljung-Box", "normality_p": "normality", "cross_correlation_p": "cross-corr."}


def scenarios_as_text(table: pd.DataFrame) -> str:
    """A table of `Fit.scenarios`: the forecasts side by side, and then each scenario against the first."""
    figure = number_format(table["forecast"]).format

    def text(frame: pd.DataFrame) -> str:
        return frame.to_string(float_format=figure, index_names=False)

    first, *others = table.index.unique("scenario")
    blocks = [text(pd.concat({name: table.loc[name][_INTERVAL] for name in [first, *others]}, axis=1))]
    blocks += [f"{name} against {first}\n{text(table.loc[name].drop(columns=_INTERVAL))}" for name in others]
    return "\n\n".join(blocks)


def methods_as_json(table: pd.DataFrame, series: str) -> str:
    """A table of `autotf.compare` as one object."""
    return json.dumps({"series": series, "methods": _plain_rows(table)}, indent=2)


def methods_as_text(table: pd.DataFrame) -> str:
    """A table of `autotf.compare`, with what must be known to read it."""
    rows = _plain_rows(table)
    header = ["method", *rows[0]["transfer"], "noise", "outliers", "AICc", "BIC", *_TESTS.values(), "status"]
    lines = list(_aligned([header, *map(_cells, rows)]))
    counts = sorted({row["nobs"] for row in rows if row["nobs"] is not None})
    if counts:
        lines += ["", f"Criteria and p-values are on a common sample of {' to '.join(map(str, counts))} observations."]
    twins = [row for row in rows if row["same_as"]]
    if twins:
        methods = ", ".join([twins[0]["same_as"], *(row["method"] for row in twins)])
        lines.append(f"These test the same weights in the same way, so count them as one opinion: {methods}.")
    return "\n".join(lines)


def _plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows in JSON's types, with the orders gathered under ``transfer``. A figure that is not finite is null."""
    orders = [column for column in table if column.startswith(ORDER_PREFIX)]
    rows = []
    for method, row in table.to_dict("index").items():
        transfer = {column.removeprefix(ORDER_PREFIX): row.pop(column) for column in orders}
        missing = {key: None for key, value in row.items() if isinstance(value, float) and not math.isfinite(value)}
        rows.append({"method": method, "transfer": transfer} | row | missing)
    return rows


def _cells(row: dict[str, Any]) -> list[str]:
    def cell(value: Any, pattern: str = "") -> str:
        return "-" if value is None else format(value, pattern)

    noise = f"{row['noise']} in logs" if row["log"] else cell(row["noise"])
    orders = [cell(order) for order in row["transfer"].values()]
    criteria = [cell(row["aicc"], ".2f"), cell(row["bic"], ".2f")]
    pvalues = [cell(row[test], ".3f") for test in _TESTS]
    return [row["method"], *orders, noise, cell(row["outliers"]), *criteria, *pvalues, row["status"]]


def _aligned(lines: list[list[str]]) -> Iterable[str]:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
