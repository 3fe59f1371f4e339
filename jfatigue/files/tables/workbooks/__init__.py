"""Spreadsheets as rows of cells, with their merged ranges, formulas and number formats.

What a cell shows can differ from what it stores, so each format is read by something that reports
both. python-calamine opens all three formats, but it gives neither number formats nor formulas.
"""

from jfatigue.files.tables.workbooks.reading import is_workbook, read_workbook

__all__ = ["is_workbook", "read_workbook"]
