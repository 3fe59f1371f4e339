"""A table with its header found: named columns, numbered rows, and strict numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean, fold
from jfatigue.files.tables.cells import Cell, Row, option, show
from jfatigue.files.tables.numbers import is_ambiguous, is_missing, marks_shown, parse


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
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    @property
    def key(self) -> str:
        """What an option calls this column."""
        return self.name or str(self.index + 1)

    def __str__(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    """Columns and rows. `evidence` holds the decimal marks that the table's numbers prove."""

    name: str
    columns: tuple[Column, ...]
    rows: tuple[Row, ...]
    separator: str | None = None
    decimal: str | None = None
    evidence: tuple[frozenset[str], ...] = ()
    preamble: str = ""
    notes: tuple[str, ...] = ()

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
        return ", ".join(f"{c.index + 1} {c.name!r}" for c in self.columns[:40])

    def cells(self, column: Column) -> list[Cell]:
        """A column's cells, one a row."""
        return [row[column.index] for row in self.rows]

    def texts(self, column: Column) -> tuple[str, ...]:
        """A column's cells as text."""
        return tuple(map(show, self.cells(column)))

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
            self.refuse_cell(
                doubtful,
                column,
                f"may be {parse(text, '.'):.15g} or {parse(text, ','):.15g}. Give the decimal "
                f"mark: {option('decimal', '.')} for the first, {option('decimal', ',')} for the "
                "second.",
            )
        return min(others)

    def refuse(self, message: str) -> NoReturn:
        """Raise an error about the table as a whole."""
        raise InputError(f"{self.name}: {message}")

    def refuse_row(self, index: int, message: str) -> NoReturn:
        """Raise an error about one row."""
        raise InputError(f"{self.name}, {self.place(index)}: {message}")

    def refuse_cell(self, index: int, column: Column, message: str) -> NoReturn:
        """Raise an error that quotes one cell; `message` goes on from the quotation."""
        text = show(self.rows[index][column.index])
        subject = repr(text[:60]) if text else "the empty cell"
        raise InputError(f"{self.name}, {self.place(index)}, {column}: {subject} {message}")

    def refuse_number(self, index: int, column: Column, mark: str = ".") -> NoReturn:
        """Raise the error for a cell that should be a number."""
        clash = marks_shown([self.rows[index][column.index]]) - {mark}
        why = f" if the decimal mark is {mark!r}, as elsewhere or by --decimal" if clash else ""
        self.refuse_cell(
            index,
            column,
            f"is not a finite number{why}. Correct it, or leave the row out with --rows (rows=).",
        )

    def place(self, index: int) -> str:
        """Where a row is, in the words of the program that shows the file."""
        return f"{'row' if self.separator is None else 'line'} {self.rows[index].line}"


def _spellings(column: Column) -> set[str]:
    bare = column.name.split("(")[0].split("[")[0].strip()
    return {fold(x) for x in (column.name, column.heading, bare, f"{column.group} {column.name}")}
