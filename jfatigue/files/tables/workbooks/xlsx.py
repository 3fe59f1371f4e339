"""Excel's .xlsx workbooks, through openpyxl."""

import io
import re
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from jfatigue.core.errors import InputError
from jfatigue.files.tables.cells import MAX_COLUMNS, MAX_ROWS, Grid, Merge, to_cell
from jfatigue.files.tables.workbooks.formats import formatted
from jfatigue.files.tables.workbooks.sheet import Entry, Formulas, Result, Sheet, build_grid

_LAST_ROW = 2**20
"""The last row that a sheet can have."""


def xlsx_sheets(data: bytes) -> list[Sheet]:
    """The worksheets, in their order."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    settings = reader.archive.read(reader.parser.workbook_part_name)
    is_stale = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings))

    def read(sheet: Any, name: str) -> Grid:
        merges, formulas = _merges_and_formulas(reader.archive.read(parts[sheet.title]), is_stale)
        return build_grid(name, _lines(sheet, name), merges, formulas)

    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(read, sheet))
        for sheet in reader.wb.worksheets
    ]


def _lines(sheet: Any, name: str) -> Iterator[tuple[int, dict[int, Entry]]]:
    sheet.reset_dimensions()
    visited = 0
    for line, stored in enumerate(sheet.iter_rows(), 1):
        visited += len(stored)
        if line > _LAST_ROW or visited > MAX_ROWS * MAX_COLUMNS:
            raise InputError(
                f"{name} has cells or formats far beyond {MAX_ROWS:,} rows and {MAX_COLUMNS} "
                "columns, the limit for a table. Copy the table to a new workbook."
            )
        yield line, {i: _entry(cell) for i, cell in enumerate(stored) if cell.value is not None}


def _entry(stored: Any) -> Entry:
    cell = to_cell(stored.value)
    return formatted(cell, stored.number_format) if isinstance(cell, float) else (cell, None)


def _result(cell: Element) -> Result:
    text = cell.findtext("{*}v")
    if not text:
        return "empty" if text == "" and cell.get("t") == "str" else "missing"
    return "zero" if text == "0" else "other"


def _merges_and_formulas(xml: bytes, is_stale: bool) -> tuple[list[Merge], Formulas]:
    """The merged ranges, and the formulas. openpyxl's fast reader gives neither.

    `is_stale` says that the workbook asks to be calculated when it is next opened.
    """
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    merges: list[Merge] = []
    formulas = Formulas(is_stale)
    if not re.search(rb"[<:](f[ />]|mergeCell)", xml):
        return merges, formulas
    line = 0
    for _, element in iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            left, top, right, bottom = range_boundaries(element.get("ref"))
            merges.append(
                Merge(top or 1, bottom or _LAST_ROW, (left or 1) - 1, (right or 2**14) - 1)
            )
        elif tag == "row":
            line, column = int(float(element.get("r", line + 1))), 0
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                if cell.find("{*}f") is not None and cell.find("{*}is") is None:
                    formulas.results[line, column - 1] = _result(cell)
            element.clear()
    return merges, formulas
