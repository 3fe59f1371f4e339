"""From the rows of a grid to a table: named columns above rows of data."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import replace

from jfatigue.core.errors import InputError
from jfatigue.core.labels import stress_units
from jfatigue.core.notices import Cause, warn
from jfatigue.core.units import known_stress_unit
from jfatigue.files.tables.cells import MAX_ROWS, UNCALCULATED, Grid, Row, show
from jfatigue.files.tables.header import (
    SAMPLE,
    Header,
    Shape,
    find_header,
    find_shape,
    numeric_places,
)
from jfatigue.files.tables.numbers import marks_shown, with_unit
from jfatigue.files.tables.splitting import GAPS, SPACES, split_heading
from jfatigue.files.tables.table import Column, Table

COMMENTED_ROWS = Cause(
    "commented-rows", "note", "Lines of numbers are marked as comments, and are left out."
)
MERGED_ROW = Cause(
    "merged-row",
    "caution",
    "A row has no number of its own, only those of merged cells, and counts as a further row.",
)
ZERO_FORMULAS = Cause(
    "formulas-all-zero",
    "caution",
    "Every formula on a sheet has the stored result 0, as if it had never been calculated.",
)
SETTINGS_WITH_NUMBERS = Cause(
    "settings-with-numbers",
    "note",
    "A line above a logger's data has a word in place of the time, and its numbers are left out.",
)

_MOST_MERGED = 10 * MAX_ROWS
"""The most cells that the merged ranges of a table may cover."""


def find_table(
    grid: Grid, keep: Callable[[int], bool], decimal: str | None, logged: bool = False
) -> Table:
    """The table in a grid.

    `keep` says which lines may be data. `logged` allows a logger's settings below the header.
    """
    chosen = [row for row in grid.rows if keep(row.line) and not row.comment]
    shape = find_shape(grid.name, chosen, logged)
    first = shape.first
    above = [_resplit(row, grid, first) for row in grid.rows if row.line < first.line]
    header = find_header(above, shape, logged)
    repeats = {row.cells for row in header.rows}
    body = [row for row in chosen if row.line > header.end and row.cells not in repeats]
    if not body:
        raise InputError(f"{grid.name} has no rows of numbers below its header. Check the file.")
    body, notes = _without_footnotes(body, shape)
    body = _fill_merged(grid, body, header.end)
    headed = max((len(row.cells) for row in (header.names, header.units) if row), default=0)
    remarks = [row for row in above if row not in header.rows]
    remarks += [row for row in grid.rows if row.comment and row.line > first.line]
    if logged and header.names:
        settings = [row.line for row in remarks if header.names.line < row.line <= header.end]
        counted = [
            r.line for r in remarks if r.line in settings and numeric_places(r) & shape.numeric
        ]
        if counted:
            warn(
                SETTINGS_WITH_NUMBERS(
                    f"{grid.name}, line {counted[0]}: it has numbers but no time, so it is left "
                    "out as a line of settings."
                )
            )
        if settings:
            notes += (f"Left out {len(settings)} line(s) of settings, from line {settings[0]}.",)
    table = Table(
        grid.name,
        _columns(header, max(headed, *(len(row.cells) for row in body))),
        tuple(body),
        grid.separator,
        decimal,
        above=tuple(remarks),
        notes=grid.notes + notes,
        is_history=logged,
    )
    _check_widths(table, headed or len(first.cells))
    _mention_comments(grid, header.end, shape)
    if grid.has_only_zero_formulas:
        warn(
            ZERO_FORMULAS(
                f"{grid.name}: every formula has the stored result 0. LibreOffice keeps such "
                "placeholders from a program that wrote the workbook. If the zeros are wrong, "
                "recalculate the workbook (Ctrl+Shift+F9) and save it."
            )
        )
    return finish(table)


def finish(table: Table) -> Table:
    """Move a unit written in every cell to its column, and record the decimal marks shown."""
    for column in table.columns:
        table = _lift_unit(table, column)
    return replace(
        table,
        columns=tuple(_with_shown_units(table, column) for column in table.columns),
        evidence=tuple(frozenset(marks_shown(table.cells(c))) for c in table.columns),
    )


def _resplit(row: Row, grid: Grid, first: Row) -> Row:
    """A line above the data, split as a header if it can be one."""
    if grid.separator is None or not (row.comment or grid.separator in (SPACES, GAPS)):
        return row
    if grid.separator not in (SPACES, GAPS) and len(row.cells) >= len(first.cells):
        return row
    cells = split_heading(row.text, grid.separator, len(first.cells))
    if cells is None and row.comment:
        cells = split_heading(row.text, grid.separator, first.filled) or (row.text.strip(),)
    return replace(row, cells=cells) if cells else row


def _columns(header: Header, width: int) -> tuple[Column, ...]:
    groups, names, units = (
        row or Row(0, ()) for row in (header.groups, header.names, header.units)
    )
    columns, group = [], ""
    for index in range(width):
        name, unit = show(names[index]), show(units[index]).strip("()[]")
        group = show(groups[index]) or group
        if name:
            columns.append(Column(index, name, unit, group))
        else:
            columns.append(Column(index, show(groups[index]), unit))
    return tuple(columns)


def _without_footnotes(body: list[Row], shape: Shape) -> tuple[list[Row], tuple[str, ...]]:
    """Drop the lines of prose below a table of several columns."""
    end = len(body)
    while len(shape.numeric) > 1 and end > 1 and body[end - 1].line > shape.first.line:
        if not _is_prose(body[end - 1], shape):
            break
        end -= 1
    if end == len(body):
        return body, ()
    return body[:end], (f"Left out the text below the table, from line {body[end].line}.",)


def _is_prose(row: Row, shape: Shape) -> bool:
    text = " ".join(map(show, row.cells)).strip()
    if row.filled == 1 and text == UNCALCULATED:
        return True
    return (
        not numeric_places(row) & shape.numeric
        and (row.filled == 1 or len(text.split()) > 4)
        and (not re.match(r"[-+>]?\d", text))
    )


def _fill_merged(grid: Grid, body: list[Row], header_end: int) -> list[Row]:
    """The rows of data, with the value of each merged range in all the cells that it covers."""
    by_line, lines = {row.line: row for row in grid.rows}, [row.line for row in body]
    width, covered = max(len(row.cells) for row in grid.rows), 0
    filled = list(body)
    for merge in grid.merges:
        source = by_line.get(merge.top)
        if source is None or merge.top <= header_end or source[merge.left] == "":
            continue
        columns = range(merge.left, min(merge.right + 1, width))
        for at in range(bisect_left(lines, merge.top), bisect_right(lines, merge.bottom)):
            covered += len(columns)
            if covered > _MOST_MERGED:
                raise InputError(
                    f"{grid.name} has more than {_MOST_MERGED:,} merged cells, the limit for a "
                    "table. Unmerge them."
                )
            row = filled[at]
            size = max(len(row.cells), columns.stop)
            cells = tuple(source[merge.left] if i in columns else row[i] for i in range(size))
            remarks = {i: remark for i, remark in row.remarks.items() if i not in columns}
            if merge.left in source.remarks:
                remarks |= dict.fromkeys(columns, source.remarks[merge.left])
            filled[at] = replace(row, cells=cells, remarks=remarks)
    changed = ((old, new) for old, new in zip(body, filled, strict=True) if old is not new)
    borrowed = [old.line for old, new in changed if numeric_places(new) and not numeric_places(old)]
    if borrowed:
        warn(
            MERGED_ROW(
                f"{grid.name}, row {borrowed[0]}: all its numbers are in cells merged with the row "
                "above, and it counts as a further row. If it is not one, leave it out with "
                "--rows (rows=)."
            )
        )
    return filled


def _check_widths(table: Table, width: int) -> None:
    """Refuse rows whose cells may have slipped into another column."""
    spaced = table.separator in (SPACES, GAPS)
    if not spaced and table.separator != ",":
        return
    numeric = {i for row in table.rows[:SAMPLE] for i in numeric_places(row)} if spaced else set()
    for index, row in enumerate(table.rows):
        too_long = any(cell != "" for cell in row.cells[width:])
        too_short = spaced and (
            any(i >= len(row.cells) for i in numeric) or len(row.cells) < width - 1
        )
        if too_long or too_short:
            remedy = (
                "Separate the columns by tabs or commas, or put names with spaces in quotes."
                if spaced
                else "Put cells that hold a comma in quotes, or separate them by semicolons."
            )
            table.refuse_row(
                index,
                f"{row.text.strip()[:80]!r} has {len(row.cells)} cells, not {width}. {remedy}",
            )


def _mention_comments(grid: Grid, start: int, shape: Shape) -> None:
    comments = (row for row in grid.rows if row.comment and row.line > start)
    lines = [row.line for row in comments if len(numeric_places(row) & shape.numeric) > 1]
    if lines:
        warn(
            COMMENTED_ROWS(
                f"{grid.name}: left out {len(lines)} line(s) of numbers marked as comments, from "
                f"line {lines[0]}. Remove the mark at the start of a line to use it."
            )
        )


def _with_shown_units(table: Table, column: Column) -> Column:
    """A column with the units that the number formats of its cells add to its heading."""
    shown = {remark.text for _, remark in table.remarks(column, "unit")}
    added = [
        unit
        for unit in sorted(shown)
        if known_stress_unit(unit) not in stress_units(column.heading)
    ]
    return replace(column, unit=" ".join([column.unit, *added]).strip()) if added else column


def _lift_unit(table: Table, column: Column) -> Table:
    if not table.rows or not with_unit(show(table.rows[0][column.index])):
        return table
    parts = [with_unit(text) for text in table.texts(column)]
    units = {part[1] if part else None for part in parts}
    if len(units) > 1:
        return table
    at = column.index
    rows = tuple(
        replace(row, cells=(*row.cells[:at], part[0], *row.cells[at + 1 :]))
        for row, part in zip(table.rows, parts, strict=True)
        if part
    )
    lifted = replace(column, unit=" ".join(dict.fromkeys([column.unit, str(units.pop())])).strip())
    return replace(
        table, rows=rows, columns=(*table.columns[:at], lifted, *table.columns[at + 1 :])
    )
