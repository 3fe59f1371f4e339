"""Excel's .xlsx workbooks, through openpyxl."""

import io
import re
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import iterparse

from jfatigue.files.tables.cells import Grid, Merge, check_size, to_cell
from jfatigue.files.tables.workbooks.formats import formatted
from jfatigue.files.tables.workbooks.sheet import NO_RESULT, Entry, Sheet, build_grid, placeholders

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
        merges, unknown = _merges_and_formulas(reader.archive.read(parts[sheet.title]), is_stale)
        return build_grid(name, _lines(sheet, unknown, name), merges)

    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(read, sheet))
        for sheet in reader.wb.worksheets
    ]


def _lines(
    sheet: Any, unknown: set[tuple[int, int]], name: str
) -> Iterator[tuple[int, dict[int, Entry]]]:
    sheet.reset_dimensions()
    for line, stored in enumerate(sheet.iter_rows(), 1):
        if line > _LAST_ROW:
            check_size(name, line, 0)
        entries: dict[int, Entry] = {}
        for index, each in enumerate(stored):
            if (line, index) in unknown:
                entries[index] = NO_RESULT
            elif each.value is not None:
                cell = to_cell(each.value)
                is_number = isinstance(cell, float)
                entries[index] = (
                    formatted(float(cell), each.number_format) if is_number else (cell, None)
                )
        yield line, entries


def _merges_and_formulas(xml: bytes, is_stale: bool) -> tuple[list[Merge], set[tuple[int, int]]]:
    """The merged ranges, and the formulas with no result. openpyxl's fast reader gives neither.

    `is_stale` says that the workbook asks to be calculated when it is next opened.
    """
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    merges: list[Merge] = []
    missing: set[tuple[int, int]] = set()
    is_blank: dict[tuple[int, int], bool] = {}
    if not re.search(rb"[<:](f[ />]|mergeCell)", xml):
        return merges, missing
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
                    result = cell.findtext("{*}v")
                    if result is None or (result == "" and cell.get("t") != "str"):
                        missing.add((line, column - 1))
                    is_blank[line, column - 1] = result in (None, "", "0")
            element.clear()
    return merges, missing | (placeholders(is_blank) if is_stale else set())
