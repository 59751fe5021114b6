"""Reading data files: bytes, then a grid of cells, then the table in the grid, then one column per series.

A file in one of the known `formats` is recognised by its signature. In any other, the general reader looks for the
header (`bounds`), the dates (`row_dates`) and the series (`long`, `wide`), and an option can settle each of these.
"""

from autotf.data.read.names import find_column
from autotf.data.read.options import READING_OPTIONS, check_reading
from autotf.data.read.reader import read

__all__ = ["READING_OPTIONS", "check_reading", "find_column", "read"]
