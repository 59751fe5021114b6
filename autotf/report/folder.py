"""What `autotf fit --out` writes."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from autotf.estimation.fitted import FittedModel
from autotf.model.files import csv_text, write_atomically
from autotf.report.answers import work_out
from autotf.report.page import page
from autotf.storage import fit_text


def write_fit_folder(
    fit: FittedModel,
    forecast: pd.DataFrame,
    level: float,
    out: str | os.PathLike[str],
    further: Mapping[str, pd.DataFrame],
    how: str = "sum",
    revision_of: str | None = None,
) -> None:
    """Write the page, the model, the forecast and the inputs' futures. Other files in the folder are left alone.

    The ``further`` tables are written too, and the page quotes them. The rest is as in `Answers`.
    """
    answers = work_out(fit, len(forecast), level, how=how, known=further)
    answers = replace(answers, revision=further.get("revision"), revision_of=revision_of)
    tables = {"forecast": forecast.rename_axis("date"), **further}
    if answers.input_futures is not None:
        tables["input_futures"] = answers.input_futures.rename_axis("date")
    # All are made before any is written, so that a failure cannot leave a new file beside old ones.
    files = {"report.html": page(answers), "model.json": fit_text(fit)}
    files |= {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    Path(out).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_atomically(Path(out, name), text)
