"""Reading data files. `reader.read` takes these steps:

1. `source` gets the bytes, and `delimited` or `binary` splits them into a grid of cells.
2. `offices` and `programs` know some formats by their signatures. In any other, `layout` finds the header and the data.
3. `reshape` turns a table with time across into one with time down.
4. `row_dates` dates the rows, by the spellings in `data.dates` and `periods`.
5. `keys` says which columns name series and `series` which hold values. `numbers` converts those, and `combining` puts
   each at its date.

An option can settle each step. What a step skips or guesses, it adds to the list ``notes``.
"""

from autotf.data.read.names import find_column
from autotf.data.read.options import READING_OPTIONS, check_reading
from autotf.data.read.reader import read

__all__ = ["READING_OPTIONS", "check_reading", "find_column", "read"]
