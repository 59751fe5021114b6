"""Reading data files: bytes, then a grid of cells, then the table in the grid, then one column per series."""

from autotf.data.reading.names import find_column
from autotf.data.reading.reader import read

__all__ = ["find_column", "read"]
