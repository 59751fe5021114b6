"""What `autotf fit --out` writes."""

import os
from pathlib import Path

import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.io.files import csv_text, write_atomically
from autotf.io.model_file import fit_text
from autotf.report.page import page


def write_fit_folder(fit: FittedModel, forecast: pd.DataFrame, level: float, out: str | os.PathLike[str]) -> None:
    """Write report.html, forecast.csv and model.json. Other files in the folder are left alone."""
    # All three are made before any is written, so that a failure cannot leave a new file beside old ones.
    files = {
        "report.html": page(fit, forecast, level),
        "forecast.csv": csv_text(forecast.rename_axis("date")),
        "model.json": fit_text(fit),
    }
    Path(out).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_atomically(Path(out, name), text)
