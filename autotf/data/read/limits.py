"""How much data one file may hold."""

from autotf.model.errors import InputError

# For the file, and for what it unpacks to. 10,000 monthly series of 25 years take about 100 MB as a long table.
MAX_BYTES = 500_000_000
# For the table as written, and for the result: series × dates.
MAX_CELLS = 50_000_000


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} is over the limit of {MAX_BYTES / 1e6:g} MB. Split the data into several files.")


def check_cells(count: int, what: str) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{what} is over the limit of {MAX_CELLS:,} cells. Split the data into several files.")
