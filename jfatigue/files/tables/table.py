"""A table with its header found: named columns, numbered rows, and strict numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean, fold
from jfatigue.files.tables.cells import UNCALCULATED, Cell, Remark, RemarkKind, Row, option, show
from jfatigue.files.tables.numbers import is_ambiguous, is_missing, marks_shown, parse
from jfatigue.files.tables.questions import Question


@dataclass(frozen=True)
class Column:
    """A column: its place from 0, its name, its cell in a row of units, and the name above it."""

    index: int
    name: str = ""
    unit: str = ""
    group: str = ""

    @property
    def heading(self) -> str:
        """The name with its unit."""
        is_repeated = f"({self.unit})" in self.name or f"[{self.unit}]" in self.name
        return f"{self.name} [{self.unit}]" if self.unit and not is_repeated else self.name

    @property
    def key(self) -> str:
        """What an option calls this column."""
        return self.name or str(self.index + 1)

    def __str__(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    """Columns and rows.

    Attributes:
        separator: That of a text file. A workbook or a DataFrame has none.
        decimal: The decimal mark, if an option gives it.
        evidence: The decimal marks that the numbers of each column prove.
        above: The titles, settings and comments around the header.
        notes: How the file was understood.
        is_history: Whether the rows are a load's, of which no option can leave one out.
    """

    name: str
    columns: tuple[Column, ...]
    rows: tuple[Row, ...]
    separator: str | None = None
    decimal: str | None = None
    evidence: tuple[frozenset[str], ...] = ()
    above: tuple[Row, ...] = ()
    notes: tuple[str, ...] = ()
    is_history: bool = False

    @property
    def preamble(self) -> str:
        """The titles, settings and comments, as one text."""
        return " ".join(show(cell) for row in self.above for cell in row.cells)

    def find(self, key: str | int) -> Column:
        """The column of this name, in any case and with or without its unit, or number from 1."""
        wanted = clean(str(key))
        tests = (
            lambda c: not isinstance(key, int) and wanted in (c.name, c.heading),
            lambda c: not isinstance(key, int) and fold(wanted) in _spellings(c),
            lambda c: wanted == str(c.index + 1),
        )
        found = next(filter(None, (list(filter(test, self.columns)) for test in tests)), [])
        if not found:
            self.refuse(f"there is no column {key!r}. Give a name or number of: {self.listing()}.")
        if len(found) > 1:
            places = " or ".join(str(column.index + 1) for column in found)
            self.refuse(f"several columns are called {key!r}. Give the number: {places}.")
        return found[0]

    def listing(self) -> str:
        """The columns, for a message."""
        return ", ".join(f"{c.index + 1} {c.heading!r}" for c in self.columns[:40])

    def subset(self, chosen: Iterable[bool]) -> "Table":
        """The table with only the chosen rows."""
        return replace(self, rows=tuple(compress(self.rows, chosen)))

    def cells(self, column: Column) -> list[Cell]:
        """A column's cells, one a row."""
        return [row[column.index] for row in self.rows]

    def texts(self, column: Column) -> tuple[str, ...]:
        """A column's cells as text."""
        return tuple(map(show, self.cells(column)))

    def remarks(self, column: Column, *kinds: RemarkKind) -> list[tuple[int, Remark]]:
        """The rows, from 0, in which a workbook has a remark of these kinds on a column."""
        found = ((index, row.remarks.get(column.index)) for index, row in enumerate(self.rows))
        return [(index, remark) for index, remark in found if remark and remark.kind in kinds]

    def check_sound(self, column: Column, *also: RemarkKind) -> None:
        """Refuse a column in which a cell does not store what it shows.

        `also` names the displays, such as 41k or 85%, that contradict this column's heading.
        """
        for index, remark in self.remarks(column, "flaw", *also)[:1]:
            shown = (
                f"is stored, but the cell's number format shows it as {remark.text!r}. Set the "
                "format to General, and make the cell and its heading say what is meant."
            )
            raise Question(
                self.about_cell(index, column, remark.text if remark.kind == "flaw" else shown)
            )

    def numbers(
        self,
        column: Column,
        cells: Sequence[Cell] | None = None,
        *,
        counts: bool = False,
        gaps: bool = False,
    ) -> NDArray[np.float64]:
        """A column's finite numbers, or an error that names the first cell that is none.

        `cells` replaces the column's own, once marks are stripped from them. `counts` says that
        the values should be whole. With `gaps`, an empty cell gives NaN.
        """
        self.check_sound(column)
        cells = self.cells(column) if cells is None else cells
        mark = self.decimal_mark(column, cells, counts)
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            value = parse(cell, mark)
            if value is not None:
                values[index] = value
            elif not (gaps and is_missing(cell)):
                self.refuse_number(index, column, mark)
        return values

    def decimal_mark(self, column: Column, cells: Sequence[Cell], counts: bool = False) -> str:
        """The decimal mark by option, by the column itself, or by the other columns."""
        if self.decimal:
            return self.decimal
        own = marks_shown(cells) or set(self.evidence[column.index])
        if own:
            return min(own, key=".,".index)
        doubtful = next((i for i, cell in enumerate(cells) if is_ambiguous(cell)), None)
        if doubtful is None:
            return "."
        text = show(cells[doubtful])
        others = set().union(*self.evidence) or ({"."} if self.separator == "," else set())
        if len(others) != 1 or (counts and min(others) in text):
            message = (
                f"may be {parse(text, '.'):.15g} or {parse(text, ','):.15g}. Give the decimal "
                f"mark: {option('decimal', '.')} for the first, {option('decimal', ',')} for the "
                "second."
            )
            raise Question(
                self.about_cell(doubtful, column, message), "--decimal MARK", {"decimal": "."}
            )
        return min(others)

    def refuse(self, message: str) -> NoReturn:
        """Raise an error about the table as a whole."""
        raise InputError(f"{self.name}: {message}")

    def ask(self, message: str, flags: str, trial: Mapping[str, Any] | None = None) -> NoReturn:
        """Raise a `Question` about the table as a whole."""
        raise Question(f"{self.name}: {message}", flags, trial)

    def refuse_row(self, index: int, message: str) -> NoReturn:
        """Raise an error about one row."""
        raise InputError(f"{self.name}, {self.place(index)}: {message}")

    def refuse_cell(self, index: int, column: Column, message: str) -> NoReturn:
        """Raise an error that quotes one cell; `message` goes on from the quotation."""
        self.check_sound(column)
        raise InputError(self.about_cell(index, column, message))

    def about_cell(self, index: int, column: Column, message: str) -> str:
        """A message that starts with the place and the text of one cell."""
        text = show(self.rows[index][column.index])
        subject = repr(text[:60]) if text else "the empty cell"
        subject = "the cell" if text == UNCALCULATED else subject
        return f"{self.name}, {self.place(index)}, {column}: {subject} {message}"

    def refuse_number(self, index: int, column: Column, mark: str = ".") -> NoReturn:
        """Raise the error for a cell that should be a number."""
        clash = marks_shown([self.rows[index][column.index]]) - {mark}
        why = f" if the decimal mark is {mark!r}, as elsewhere or by --decimal" if clash else ""
        self.check_sound(column)
        remedy = "Correct it, or leave the row out with --rows (rows=)."
        if self.is_history:
            remedy = "Correct it, or remove the row."
        raise Question(self.about_cell(index, column, f"is not a finite number{why}. {remedy}"))

    def place(self, index: int) -> str:
        """Where a row is, in the words of the program that shows the file."""
        return f"{'row' if self.separator is None else 'line'} {self.rows[index].line}"


def _spellings(column: Column) -> set[str]:
    bare = column.name.split("(")[0].split("[")[0].strip()
    grouped = (f"{column.group}{between}{column.name}" for between in " /")
    return {fold(x) for x in (column.name, column.heading, bare, *grouped)}
