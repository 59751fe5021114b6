"""Reading data files: bytes, then a grid of cells, then the table in the grid, then one column per series."""

from autotf.io.tables.names import find_column
from autotf.io.tables.reader import read

__all__ = ["find_column", "read"]
