"""A whole batch as X-13 specs."""

from pathlib import Path

from autotf import x13
from autotf.batches.store.store import latest_results
from autotf.model.errors import InputError
from autotf.model.files import csv_rows, safe_file_name, write_atomically

METAFILE, NAMES = "series.mta", "spec-names.csv"


def export_store(folder: Path, out: Path, horizon: int, method: str) -> tuple[int, dict[str, str]]:
    """Write a spec for each series, X-13's metafile that lists them, and a table of their names.

    Returns how many specs were written, and the reason for each series that has none.
    """
    if out.suffix == ".spc" or out.is_file():
        raise InputError(f"{folder} holds several series. Name one with --series, or give a folder as --out.")
    results, stems, problems = latest_results(folder), {}, {}
    out.mkdir(parents=True, exist_ok=True)
    for result in results:
        path = out / f"{safe_file_name(result.name)}.spc"
        try:
            write_atomically(path, x13.spec(result.require(), horizon, method))
            stems[result.name] = path.stem
        except InputError as error:
            problems[result.name] = str(error)
    write_atomically(out / METAFILE, "".join(f"{stem}\n" for stem in stems.values()))
    write_atomically(out / NAMES, csv_rows(("series", "spec"), stems.items()))
    return len(stems), problems
