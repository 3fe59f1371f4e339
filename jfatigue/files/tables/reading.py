"""Read a table from any source."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean
from jfatigue.core.notices import Cause, gathering, warn
from jfatigue.files.tables.cells import MAX_BYTES, Grid, Row, check_size, option, to_cell
from jfatigue.files.tables.decoding import decode, read_start
from jfatigue.files.tables.header import numeric_places
from jfatigue.files.tables.layout import find_table, finish
from jfatigue.files.tables.numbers import MARKS
from jfatigue.files.tables.questions import Question
from jfatigue.files.tables.selection import line_filter, select
from jfatigue.files.tables.splitting import split_text
from jfatigue.files.tables.table import Column, Table
from jfatigue.files.tables.workbooks import is_workbook, read_workbook

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame"

OTHER_SHEET = Cause(
    "other-sheet",
    "caution",
    "A sheet was chosen by its headings, but another has at least as many rows of numbers.",
)


def read_table(
    source: Source,
    sheet: str | int | None = None,
    *,
    rows: str | Iterable[int] | None = None,
    where: Mapping[Any, object] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    suits: Callable[[Table], bool] | None = None,
    logged: bool = False,
) -> Table:
    """Read delimited or spaced text, an .xlsx, .xls or .ods workbook, or a DataFrame.

    `rows` holds the file's own line numbers, from 1. `suits` tells the sheet of data from the
    others when `sheet` is not given; if several sheets suit, that is an error. `logged` allows
    lines of settings between the header and the data, as loggers write them.
    """
    check_decimal(decimal)
    keep = line_filter(rows)
    if isinstance(source, str | os.PathLike):
        grids = _read_grids(Path(source).expanduser(), sheet, decimal, encoding)
        table = _only_table(
            str(source), grids, lambda g: find_table(g, keep, decimal, logged), suits
        )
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
    if is_workbook(data):
        return read_workbook(data, str(path), sheet)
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
    with gathering():  # Only the chosen sheet's warnings count, and it is read again for them.
        tables = {
            title: find(grid)
            for title, grid in grids.items()
            if any(map(numeric_places, grid.rows))
        }
    suited = [title for title, table in tables.items() if suits is None or suits(table)]
    suited = suited or list(tables)
    if not suited:
        raise InputError(f"{name} has no sheet with numbers. Check the file.")
    if len(suited) > 1:
        raise Question(
            f"{name} has tables on the sheets {', '.join(map(repr, suited))}. Choose one with "
            "--sheet (sheet=).",
            "--sheet NAME",
            {"sheet": max(suited, key=lambda title: len(tables[title].rows))},
        )
    (title,) = suited
    table = find(grids[title])
    longer = [t for t, other in tables.items() if t != title and len(other.rows) >= len(table.rows)]
    if longer:
        warn(
            OTHER_SHEET(
                f"{name}: read sheet {title!r}, whose headings are understood, and not "
                f"{', '.join(map(repr, longer))}. Confirm or change that with --sheet (sheet=)."
            )
        )
    return replace(table, notes=(*table.notes, f"Read sheet {title!r}, of {len(grids)}."))


def _frame_table(frame: Any, keep: Callable[[int], bool], decimal: str | None) -> Table:
    if not (hasattr(frame, "iloc") and hasattr(frame, "columns")):
        raise InputError(
            f"Cannot read a table from a {type(frame).__name__}. Give a path or a pandas DataFrame."
        )
    names, rows = _frame_rows(frame)
    body = tuple(row for row in rows if keep(row.line))
    if not body:
        raise InputError("The DataFrame has no rows with values. Check it, and any rows=.")
    columns = tuple(Column(index, name) for index, name in enumerate(names))
    return finish(Table("The DataFrame", columns, body, decimal=decimal))


def _frame_rows(frame: Any) -> tuple[list[str], list[Row]]:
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
