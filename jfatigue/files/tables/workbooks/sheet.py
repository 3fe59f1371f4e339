"""What the readers of all workbook formats share: a sheet, and the building of its rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from jfatigue.files.tables.cells import UNCALCULATED, Cell, Grid, Merge, Remark, Row, check_size

Entry = tuple[Cell, Remark | None]
"""A cell, and what its formula or its number format adds to it."""
Result = Literal["missing", "empty", "zero", "other"]

_NO_RESULT: Entry = (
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


@dataclass
class Formulas:
    """The kind of result that each formula of a sheet has stored, by (row, column).

    `is_stale` says that no spreadsheet program has calculated the workbook.
    """

    is_stale: bool
    results: dict[tuple[int, int], Result] = field(default_factory=dict)

    def uncalculated(self) -> dict[int, list[int]]:
        """For each row, the columns whose formula has no result or only a placeholder.

        Libraries that write workbooks store 0 or an empty text for each formula. In a stale
        workbook, a column with no other result is taken to hold such placeholders.
        """
        calculated = {column for (_, column), kind in self.results.items() if kind == "other"}
        found: dict[int, list[int]] = {}
        for (line, column), kind in self.results.items():
            if kind == "missing" or (self.is_stale and column not in calculated):
                found.setdefault(line, []).append(column)
        return found


def build_grid(
    name: str,
    lines: Iterable[tuple[int, Mapping[int, Entry]]],
    merges: Iterable[Merge],
    formulas: Formulas,
) -> Grid:
    """A grid from each row's number, from 1, and its entries by column, from 0."""
    rows: list[Row] = []
    unknown = formulas.uncalculated()
    for line, entries in lines:
        entries = {**entries, **dict.fromkeys(unknown.get(line, ()), _NO_RESULT)}
        filled = {index: entry for index, entry in entries.items() if entry[0] != ""}
        if filled:
            width = max(filled) + 1
            check_size(name, len(rows) + 1, width)
            cells = tuple(filled[index][0] if index in filled else "" for index in range(width))
            remarks = {index: remark for index, (_, remark) in filled.items() if remark}
            rows.append(Row(line, cells, remarks=remarks))
    results = set(formulas.results.values())
    is_zero = results == {"zero"} and not unknown
    return Grid(name, tuple(rows), merges=tuple(merges), has_only_zero_formulas=is_zero)
