"""The one reader of data, tables, outlines and points."""

from pielmc.tables.reader import read_columns, read_table
from pielmc.tables.table import Table, table_from_arrays

__all__ = ["Table", "read_columns", "read_table", "table_from_arrays"]
