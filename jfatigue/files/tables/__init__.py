"""Tables as people save them: text, workbooks and DataFrames, read without guessing."""

from jfatigue.files.tables.reading import Source, read_table
from jfatigue.files.tables.table import Column, Table

__all__ = ["Column", "Source", "Table", "read_table"]
