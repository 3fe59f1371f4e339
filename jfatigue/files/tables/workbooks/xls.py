"""Excel's .xls workbooks of 1997 to 2003, through xlrd."""

import io
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

from jfatigue.core.errors import InputError
from jfatigue.files.tables.cells import Grid, Merge, to_cell
from jfatigue.files.tables.workbooks.formats import formatted
from jfatigue.files.tables.workbooks.sheet import Entry, Formulas, Result, Sheet, build_grid

# Record types, from Microsoft's [MS-XLS], section 2.3.
_FORMULA, _END, _SHEET, _RECALCULATED = 0x0006, 0x000A, 0x0085, 0x01C1


def xls_sheets(data: bytes, name: str) -> list[Sheet]:
    """The worksheets, in their order."""
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(f"{name} is locked by a password. Save it again without one.")
    stream = _workbook_stream(data)
    book = xlrd.open_workbook(
        file_contents=stream,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    formulas = _formulas(stream)

    def read(sheet: Any, number: int, name: str) -> Grid:
        lines = (
            (row + 1, {i: _entry(book, cell) for i, cell in enumerate(sheet.row(row))})
            for row in range(sheet.nrows)
        )
        merges = [
            Merge(top + 1, end, left, right - 1) for top, end, left, right in sheet.merged_cells
        ]
        return build_grid(name, lines, merges, formulas[number])

    sheets = map(book.sheet_by_index, range(book.nsheets))
    return [Sheet(s.name, s.visibility == 0, partial(read, s, n)) for n, s in enumerate(sheets)]


def _workbook_stream(data: bytes) -> bytes:
    """The records of the workbook, out of the compound file that holds them."""
    from xlrd.compdoc import CompDoc

    container = CompDoc(data, logfile=io.StringIO())
    for title in ("Workbook", "Book"):
        memory, start, size = container.locate_named_stream(title)
        if memory:
            return bytes(memory[start : start + size])
    raise ValueError("it is an Office file, but holds no spreadsheet")


def _entry(book: Any, cell: Any) -> Entry:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER and isinstance(to_cell(cell.value), float):
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return formatted(cell.value, style and style.format_str)
    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode)), None
        except (OverflowError, ValueError):
            return "#VALUE!", None
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!"), None
    return to_cell(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value), None


def _formulas(stream: bytes) -> list[Formulas]:
    """The formulas of each worksheet, which xlrd does not tell from values."""
    common = list(_records(stream, 0))
    starts = [
        struct.unpack_from("<I", body)[0] for kind, body in common if kind == _SHEET and not body[5]
    ]
    is_stale = not any(kind == _RECALCULATED for kind, _ in common)
    found = [Formulas(is_stale) for _ in starts]
    for formulas, start in zip(found, starts, strict=True):
        for kind, body in _records(stream, start):
            if kind == _FORMULA:
                row, column, _, value = struct.unpack_from("<HHH8s", body)
                formulas.results[row + 1, column] = _result(value)
    return found


def _result(value: bytes) -> Result:
    """The kind of a FormulaValue: a double, or else a type in its first byte."""
    if value[0] == 3 and value[6:] == b"\xff\xff":
        return "empty"
    return "other" if any(value) else "zero"


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        if kind == _END:
            return
        yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size
