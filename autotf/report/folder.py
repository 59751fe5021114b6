"""What `autotf fit --out` writes."""

import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.forecasting import tables
from autotf.forecasting.input_futures import input_futures
from autotf.model.files import csv_text, write_atomically
from autotf.report.page import page
from autotf.storage import fit_text


def write_fit_folder(
    fit: FittedModel,
    forecast: pd.DataFrame,
    level: float,
    out: str | os.PathLike[str],
    further: Mapping[str, pd.DataFrame],
    how: str = "sum",
) -> None:
    """Write report.html, forecast.csv, model.json and any further tables. Other files in the folder are left alone."""
    # All are made before any is written, so that a failure cannot leave a new file beside old ones.
    files = {
        "report.html": page(fit, tables.forecast(fit, len(forecast), None, None, level, fan=True), level),
        "forecast.csv": csv_text(forecast.rename_axis("date")),
        "model.json": fit_text(fit),
    }
    if fit.sample.inputs:
        files["input_futures.csv"] = csv_text(input_futures(fit, len(forecast), None, None).rename_axis("date"))
    files |= {f"{name}.csv": csv_text(table) for name, table in further.items()}
    Path(out).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_atomically(Path(out, name), text)
