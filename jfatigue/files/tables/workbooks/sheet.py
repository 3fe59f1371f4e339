"""What the readers of all workbook formats share: a sheet, and the building of its rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from jfatigue.files.tables.cells import UNCALCULATED, Cell, Grid, Merge, Remark, Row, check_size

Entry = tuple[Cell, Remark | None]
"""A cell, and what its formula or its number format adds to it."""

NO_RESULT: Entry = (
    UNCALCULATED,
    Remark(
        "flaw",
        "is a formula with no stored result, because a program wrote the workbook without "
        "calculating it. Open the workbook, recalculate it (Ctrl+Shift+F9 in LibreOffice) and "
        "save it.",
    ),
)


@dataclass(frozen=True)
class Sheet:
    """A sheet that is read only if it is chosen. `read` takes the name to use in messages."""

    title: str
    visible: bool
    read: Callable[[str], Grid]


def build_grid(
    name: str, lines: Iterable[tuple[int, Mapping[int, Entry]]], merges: Iterable[Merge]
) -> Grid:
    """A grid from each row's number, from 1, and its entries by column, from 0."""
    rows: list[Row] = []
    for line, entries in lines:
        filled = {index: entry for index, entry in entries.items() if entry[0] != ""}
        if filled:
            width = max(filled) + 1
            check_size(name, len(rows) + 1, width)
            cells = tuple(filled[index][0] if index in filled else "" for index in range(width))
            remarks = {index: remark for index, (_, remark) in filled.items() if remark}
            rows.append(Row(line, cells, remarks=remarks))
    return Grid(name, tuple(rows), merges=tuple(merges))


def placeholders(is_blank: Mapping[tuple[int, int], bool]) -> set[tuple[int, int]]:
    """The formulas, by (row, column), whose stored result is only a placeholder.

    Libraries that write workbooks store 0 or an empty text for each formula. In a workbook that no
    spreadsheet program has calculated, a column of nothing but such results is taken for that.
    """
    calculated = {column for (_, column), blank in is_blank.items() if not blank}
    return {place for place in is_blank if place[1] not in calculated}
