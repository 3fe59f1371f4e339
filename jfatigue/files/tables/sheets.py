"""From workbooks and DataFrames to rows of cells."""

import io
import math
import numbers
import warnings
import zipfile
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean
from jfatigue.files.tables.cells import MAX_BYTES, Cell, Grid, Row, check_size

_MAX_UNPACKED = 5 * MAX_BYTES


def to_cell(value: object) -> Cell:
    """A stored value as a cell. A date becomes text, so that it is never taken for a number."""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, numbers.Real):
        number = float(str(value) if isinstance(value, np.floating) else value)
        return "" if math.isnan(number) else number if math.isfinite(number) else str(number)
    return clean(str(value))


def read_workbook(data: bytes, name: str, sheet: str | int | None) -> dict[str, Grid]:
    """The chosen sheet, or else every visible one, by title."""
    import openpyxl

    try:
        if sum(f.file_size for f in zipfile.ZipFile(io.BytesIO(data)).filelist) > _MAX_UNPACKED:
            raise InputError(
                f"{name} unpacks to more than {_MAX_UNPACKED // 10**6} MB, the limit for a "
                "workbook. Save the sheet that you need as a file of its own."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {s.title: _sheet_grid(s, name) for s in _chosen(book.worksheets, sheet, name)}
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in the XML reader.
        raise InputError(
            f"{name} is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def frame_rows(frame: Any) -> tuple[list[str], list[Row]]:
    """The column names and rows of a DataFrame; a named index counts as columns."""
    if any(n is not None and n not in frame.columns for n in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    check_size("The DataFrame", *frame.shape)
    levels = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    names = [clean(" ".join(str(p) for p in ps if "Unnamed: " not in str(p))) for ps in levels]
    columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
    cells = [
        ["" if gap else to_cell(value) for value, gap in zip(c.array, c.isna(), strict=True)]
        for c in columns
    ]
    rows = [Row(line, row) for line, row in enumerate(zip(*cells, strict=True), 1)]
    return names, [row for row in rows if row.filled]


def _chosen(sheets: list[Any], sheet: str | int | None, name: str) -> list[Any]:
    if sheet is None:
        return [s for s in sheets if s.sheet_state == "visible"]
    named = [s for s in sheets if clean(s.title).casefold() == clean(str(sheet)).casefold()]
    numbered = [s for number, s in enumerate(sheets, 1) if str(number) == str(sheet)]
    found = (numbered or named) if isinstance(sheet, int) else (named or numbered)
    if not found:
        titles = ", ".join(repr(s.title) for s in sheets)
        raise InputError(
            f"{name} has no sheet {sheet!r}. Give --sheet (sheet=) one of {titles}, or its "
            "number from 1."
        )
    return found


def _sheet_grid(sheet: Any, name: str) -> Grid:
    name = f"{name}, sheet {sheet.title!r}"
    sheet.reset_dimensions()
    rows: list[Row] = []
    for line, stored in enumerate(sheet.iter_rows(), 1):
        cells = [_shown(cell) for cell in stored]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, tuple(cells)))
            check_size(name, len(rows), len(cells))
    return Grid(name, tuple(rows))


def _shown(stored: Any) -> Cell:
    """A cell's value, with the ">" that its number format may put before it."""
    cell = to_cell(stored.value)
    if isinstance(cell, float) and (stored.number_format or "").lstrip('"\\ ')[:1] in (">", "≥"):
        return f">{cell:.15g}"
    return cell
