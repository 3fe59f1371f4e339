"""Find the header, the units and the data among the rows of a grid."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from jfatigue.core.errors import InputError
from jfatigue.core.labels import fold
from jfatigue.core.notices import warn
from jfatigue.core.units import known_stress_unit
from jfatigue.files.tables.cells import Grid, Row, show
from jfatigue.files.tables.numbers import is_number, marks_shown, parse
from jfatigue.files.tables.splitting import GAPS, SPACES, split_heading
from jfatigue.files.tables.table import Column, Table

_UNIT = re.compile(r"[(\[].*[)\]]|[-/%°1]|-+|k?n|[mμ]?m|k?hz|m?s|sec|deg|rad|°c|\w*cycles|x? ?10.*")
_SAMPLE = 2000


def find_table(grid: Grid, keep: Callable[[int], bool], decimal: str | None) -> Table:
    """The table in a grid. `keep` says which lines may be data."""
    chosen = [row for row in grid.rows if keep(row.line) and not row.comment]
    first, numeric = _first_full_row(grid.name, chosen)
    above = [_resplit(r, grid, first) for r in grid.rows if r.line < first.line]
    header = _header_rows(above, first)
    start = header[-1].line if header else _last_title(above)
    body = [row for row in chosen if row.line > start]
    body = [row for row in body if not any(row.cells == top.cells for top in header)]
    body, notes = _without_footnotes(body, numeric, first)
    width = max(len(row.cells) for row in (*header[-1:], *body))
    remarks = [row for row in above if row not in header]
    remarks += [row for row in grid.rows if row.comment and row.line > first.line]
    table = Table(
        grid.name,
        _columns(header, width),
        tuple(body),
        grid.separator,
        decimal,
        preamble=" ".join(show(c) for row in remarks for c in row.cells),
        notes=grid.notes + notes,
    )
    _check_widths(table, len(header[-1].cells) if header else len(first.cells))
    _mention_comments(grid, start, numeric)
    return finish(table)


def finish(table: Table) -> Table:
    """Move a unit written in every cell to its column, and record the decimal marks shown."""
    for column in table.columns:
        table = _lift_unit(table, column)
    return replace(
        table, evidence=tuple(frozenset(marks_shown(table.cells(c))) for c in table.columns)
    )


def _numeric_places(row: Row) -> set[int]:
    return {i for i, cell in enumerate(row.cells) if is_number(cell) or _with_unit(show(cell))}


def _with_unit(text: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as "300 MPa"."""
    match = re.fullmatch(r"(.{0,30}?\d) ?([^\W\d][\w/^]+)", text)
    if match and is_number(match[1]) and (known_stress_unit(match[2]) or "cycles" in match[2]):
        return match[1], match[2]
    return None


def _first_full_row(name: str, rows: Sequence[Row]) -> tuple[Row, set[int]]:
    """The first row with a number in each column that mostly holds numbers, and those columns."""
    places = [_numeric_places(row) for row in rows[:_SAMPLE]]
    weights = Counter(index for found in places for index in found)
    if not weights:
        raise InputError(
            f"{name} has no rows of numbers. Check the file, and any choice of --sheet or --rows."
        )
    numeric = {index for index, n in weights.items() if n >= 0.5 * max(weights.values())}
    best = max(range(len(places)), key=lambda i: len(places[i] & numeric))
    return rows[best], numeric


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


def _is_heading(row: Row, first: Row) -> bool:
    if row.filled < min(2, first.filled):
        return _is_units(row)
    places = _numeric_places(row)
    scales = all(parse(row[index], ".") in (1, 1e3, 1e6) for index in places)
    return not places or (scales and _is_units(row))


def _is_units(row: Row) -> bool:
    texts = [show(cell) for cell in row.cells if cell != ""]
    stress = any(known_stress_unit(text.strip("()[]")) for text in texts)
    units = sum(bool(_UNIT.fullmatch(fold(text))) and not is_number(text) for text in texts)
    return (stress and row.filled > units) or units == len(texts)


def _header_rows(above: list[Row], first: Row) -> list[Row]:
    """Up to three rows, top down: group names, names, units. Plain lines outrank comments."""
    plain = [row for row in above if not row.comment]
    for rows in (plain, above):
        last = next((i for i in reversed(range(len(rows))) if _is_heading(rows[i], first)), None)
        if last is None or (rows is plain and _outranked(rows[last], above, first)):
            continue
        header = [rows[last]]
        for row in reversed(rows[max(0, last - 2) : last]):
            adjacent = header[0].line - row.line <= (2 if _is_units(header[0]) else 1)
            if not adjacent or _numeric_places(row) or row.filled < min(2, first.filled):
                break
            header.insert(0, row)
        return header
    return []


def _outranked(row: Row, above: list[Row], first: Row) -> bool:
    """Whether a plain line is a title, with the header in a comment below it."""
    below = (r for r in above if r.comment and r.line > row.line and _is_heading(r, first))
    return row.filled < first.filled and any(below)


def _last_title(above: list[Row]) -> int:
    return max(
        (row.line for row in above if not row.comment and not _numeric_places(row)), default=0
    )


def _columns(header: list[Row], width: int) -> tuple[Column, ...]:
    rows, blank = list(header), Row(0, ())
    has_units = len(rows) > 1 and _is_units(rows[-1]) and rows[-2].filled >= rows[-1].filled
    units = rows.pop() if has_units else blank
    names = rows.pop() if rows else blank
    groups = rows.pop() if rows else blank
    columns, group = [], ""
    for index in range(width):
        name, unit = show(names[index]), show(units[index]).strip("()[]")
        group = show(groups[index]) or group
        if name:
            columns.append(Column(index, name, unit, group))
        else:
            columns.append(Column(index, show(groups[index]), unit))
    return tuple(columns)


def _without_footnotes(
    body: list[Row], numeric: set[int], first: Row
) -> tuple[list[Row], tuple[str, ...]]:
    """Drop the lines of prose below a table of several columns."""
    end = len(body)
    while (
        len(numeric) > 1 and body[end - 1].line > first.line and _is_prose(body[end - 1], numeric)
    ):
        end -= 1
    if end == len(body):
        return body, ()
    return body[:end], (f"Left out the text below the table, from line {body[end].line}.",)


def _is_prose(row: Row, numeric: set[int]) -> bool:
    text = " ".join(map(show, row.cells)).strip()
    return (
        not _numeric_places(row) & numeric
        and (row.filled == 1 or len(text.split()) > 4)
        and (not re.match(r"[-+>]?\d", text))
    )


def _check_widths(table: Table, width: int) -> None:
    """Refuse rows whose cells may have slipped into another column."""
    spaced = table.separator in (SPACES, GAPS)
    if not spaced and table.separator != ",":
        return
    numeric = {i for row in table.rows[:_SAMPLE] for i in _numeric_places(row)} if spaced else set()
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


def _mention_comments(grid: Grid, start: int, numeric: set[int]) -> None:
    comments = (row for row in grid.rows if row.comment and row.line > start)
    lines = [row.line for row in comments if len(_numeric_places(row) & numeric) > 1]
    if lines:
        warn(
            f"{grid.name}: left out {len(lines)} line(s) of numbers marked as comments, from line "
            f"{lines[0]}. Remove the mark at the start of a line to use it."
        )


def _lift_unit(table: Table, column: Column) -> Table:
    if not table.rows or not _with_unit(show(table.rows[0][column.index])):
        return table
    parts = [_with_unit(text) for text in table.texts(column)]
    units = {part[1] if part else None for part in parts}
    if len(units) > 1:
        return table
    at = column.index
    rows = tuple(
        replace(row, cells=(*row.cells[:at], part[0], *row.cells[at + 1 :]))
        for row, part in zip(table.rows, parts, strict=True)
        if part
    )
    lifted = replace(column, unit=f"{column.unit} {units.pop()}".strip())
    return replace(
        table, rows=rows, columns=(*table.columns[:at], lifted, *table.columns[at + 1 :])
    )
