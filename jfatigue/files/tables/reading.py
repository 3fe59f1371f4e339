"""Read a table from any source."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from jfatigue.core.errors import InputError
from jfatigue.files.tables.cells import MAX_BYTES, Grid, option
from jfatigue.files.tables.decoding import decode, read_start
from jfatigue.files.tables.layout import find_table, finish
from jfatigue.files.tables.numbers import MARKS, is_number
from jfatigue.files.tables.selection import line_filter, select
from jfatigue.files.tables.sheets import frame_rows, read_workbook
from jfatigue.files.tables.splitting import split_text
from jfatigue.files.tables.table import Column, Table

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame"


def read_table(
    source: Source,
    sheet: str | int | None = None,
    *,
    rows: str | Iterable[int] | None = None,
    where: Mapping[Any, object] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    suits: Callable[[Table], bool] | None = None,
) -> Table:
    """Read delimited or spaced text, an .xlsx workbook or a DataFrame.

    `rows` holds the file's own line numbers, from 1. `suits` tells the sheet of data from the
    others when `sheet` is not given; if several sheets suit, that is an error.
    """
    check_decimal(decimal)
    keep = line_filter(rows)
    if isinstance(source, str | os.PathLike):
        grids = _read_grids(Path(source).expanduser(), sheet, decimal, encoding)
        table = _only_table(str(source), grids, lambda g: find_table(g, keep, decimal), suits)
    else:
        table = _frame_table(source, keep, decimal)
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f'where must map columns to values, as {{"R": 0.1}} does, not {where!r}.')
    return select(table, where) if where else table


def check_decimal(decimal: str | None) -> None:
    """Refuse anything but a point or a comma as the decimal mark."""
    if decimal is not None and decimal not in MARKS:
        raise InputError(
            f"{decimal!r} is not a decimal mark. Give {option('decimal', '.')} or "
            f"{option('decimal', ',')}."
        )


def _read_grids(
    path: Path, sheet: str | int | None, decimal: str | None, encoding: str | None
) -> dict[str, Grid]:
    data = read_start(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_BYTES // 10**6} MB, the limit for a table. Save the part "
            "that you need as a file of its own."
        )
    if not data.strip():
        raise InputError(f"{path} is empty. Save or export the table again.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, str(path), sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"{path} is text and has no sheets. Leave out --sheet (sheet=).")
    text, notes = decode(data, str(path), encoding)
    return {"": replace(split_text(text, str(path), decimal), notes=notes)}


def _only_table(
    name: str,
    grids: dict[str, Grid],
    find: Callable[[Grid], Table],
    suits: Callable[[Table], bool] | None,
) -> Table:
    if len(grids) == 1:
        return find(*grids.values())
    tables = {
        title: find(grid)
        for title, grid in grids.items()
        if any(is_number(cell) for row in grid.rows for cell in row.cells)
    }
    tables = {title: t for title, t in tables.items() if suits is None or suits(t)} or tables
    if not tables:
        raise InputError(f"{name} has no sheet with numbers. Check the file.")
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables on the sheets {', '.join(map(repr, tables))}. Choose one, as in "
            f"{option('sheet', next(iter(tables)))}."
        )
    ((title, table),) = tables.items()
    return replace(table, notes=(*table.notes, f"Read sheet {title!r}, of {len(grids)}."))


def _frame_table(frame: Any, keep: Callable[[int], bool], decimal: str | None) -> Table:
    if not (hasattr(frame, "iloc") and hasattr(frame, "columns")):
        raise InputError(
            f"Cannot read a table from a {type(frame).__name__}. Give a path or a pandas DataFrame."
        )
    names, rows = frame_rows(frame)
    body = tuple(row for row in rows if keep(row.line))
    if not body:
        raise InputError("The DataFrame has no rows with values. Check it, and any rows=.")
    columns = tuple(Column(index, name) for index, name in enumerate(names))
    return finish(Table("The DataFrame", columns, body, decimal=decimal))
