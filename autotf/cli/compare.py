"""`autotf compare`."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

import click

from autotf.cli.common import note, read_job
from autotf.cli.flags import Command, column_flags, model_flags_but_method, names, reading_flags
from autotf.model.choices import METHODS

if TYPE_CHECKING:
    import pandas as pd

SOME_FAILED = 1
_TESTS = {"ljung_box_p": "Ljung-Box", "normality_p": "normality", "cross_correlation_p": "cross-corr."}


@click.command(cls=Command)
@click.argument("file")
@column_flags
@click.option(
    "--methods", metavar="A,B", multiple=True, callback=names, help=f"Any of {', '.join(METHODS)}.  [default: all]"
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
@model_flags_but_method
@reading_flags
def compare(
    file: str,
    target: str | None,
    inputs: list[str] | None,
    regressors: list[str] | None,
    methods: list[str] | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Identify one series by several methods, side by side.

    Shows each method's orders (b, h, r), and its AICc, BIC and residual tests on one common sample. To see the
    table that a method read, run autotf fit --method NAME.

    \b
    Example:
      autotf compare sales.csv --target sales --methods auto,liu-hanssens,prewhitening
    """
    from autotf.model.options import Options

    for method in methods or ():
        Options(method=method)
    job = read_job(file, target, inputs, regressors, flags)
    from autotf import comparison

    table = comparison.compare(job.y, job.inputs, methods, **job.keywords)
    rows = _plain_rows(table, comparison.ORDER_PREFIX)
    click.echo(json.dumps({"series": str(job.y.name), "methods": rows}, indent=2) if as_json else _text(rows))
    if not as_json:
        for message, group in table[table["message"] != ""].groupby("message", sort=False):
            note(f"{', '.join(group.index)}: {message}")
    if (table["status"] == "failed").any():
        raise click.exceptions.Exit(SOME_FAILED)


def _plain_rows(table: pd.DataFrame, prefix: str) -> list[dict[str, Any]]:
    """The rows in JSON's types, with the orders gathered under ``transfer``. A figure that is not finite is null."""
    orders = [column for column in table if column.startswith(prefix)]
    rows = []
    for method, row in table.to_dict("index").items():
        transfer = {column.removeprefix(prefix): row.pop(column) for column in orders}
        rest = {
            key: None if isinstance(value, float) and not math.isfinite(value) else value for key, value in row.items()
        }
        rows.append({"method": method, "transfer": transfer, **rest})
    return rows


def _text(rows: list[dict[str, Any]]) -> str:
    def shown(value: Any, pattern: str = "") -> str:
        return "-" if value is None else format(value, pattern)

    lines = [["method", *rows[0]["transfer"], "noise", "outliers", "AICc", "BIC", *_TESTS.values(), "status"]]
    for row in rows:
        model = [*map(shown, row["transfer"].values()), shown(row["noise"]) + " in logs" * bool(row["log"])]
        figures = [shown(row["outliers"]), shown(row["aicc"], ".2f"), shown(row["bic"], ".2f")]
        lines.append([row["method"], *model, *figures, *(shown(row[key], ".3f") for key in _TESTS), row["status"]])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = ["  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]) for line in lines]
    counts = sorted({row["nobs"] for row in rows if row["nobs"] is not None})
    if counts:
        text += ["", f"Criteria and p-values are on a common sample of {' to '.join(map(str, counts))} observations."]
    if twins := [row for row in rows if row["same_as"]]:
        methods = ", ".join([twins[0]["same_as"], *(row["method"] for row in twins)])
        text.append(f"These test the same weights in the same way, so count them as one opinion: {methods}.")
    return "\n".join(text)
