"""Long columns of numbers in text: the header is found as in any table, the rest is streamed."""

import codecs
import csv
import re
import warnings
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn, TextIO

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.errors import InputError
from jfatigue.files.tables.cells import Row
from jfatigue.files.tables.decoding import decode, marked_encoding, read_start
from jfatigue.files.tables.layout import find_table
from jfatigue.files.tables.numbers import MARKS, is_ambiguous
from jfatigue.files.tables.reading import check_decimal, read_table
from jfatigue.files.tables.splitting import GAPS, SPACES, split_line, split_text
from jfatigue.files.tables.table import Column
from jfatigue.files.tables.workbooks import is_workbook

_SHORT = 100_000
"""Bytes up to which a file is read cell by cell, and so in every spelling of a number."""
_CHUNK = 250_000


class Series:
    """A table whose columns are read on demand. `table` holds the header and the first rows."""

    def __init__(
        self, path: Path, sheet: str | int | None, decimal: str | None, encoding: str | None
    ) -> None:
        start = read_start(path, _SHORT + 1)
        self.path = path
        self.encoding = encoding or marked_encoding(start)
        self.whole = len(start) <= _SHORT or is_workbook(start) or bool(sheet)
        if self.whole:
            self.table = read_table(path, sheet, decimal=decimal, encoding=encoding, logged=True)
        else:
            check_decimal(decimal)
            grid = split_text(self._first_lines(start), str(path), decimal)
            self.table = find_table(grid, lambda line: True, decimal, logged=True)

    def read(self, columns: list[Column]) -> NDArray[np.float64]:
        """These columns in full, as an array of shape (n, len(columns))."""
        first = np.column_stack([self.table.numbers(column) for column in columns])
        if self.whole:
            return first
        blocks = self._stream(columns)
        values = np.empty((sum(map(len, blocks)), len(columns)))
        end = len(values)
        while blocks:  # Each block is freed once copied, so the peak is little above the result.
            block = blocks.pop()
            values[end - len(block) : end] = block
            end -= len(block)
        if not np.allclose(values[: len(first)], first, rtol=1e-12, atol=0):
            self.table.refuse("its numbers are not plain. Save it without thousands marks.")
        return values

    def _first_lines(self, start: bytes) -> str:
        if self.encoding is None:
            start = start[: max(start.rfind(b"\n"), start.rfind(b"\r")) + 1]
            text = decode(start, str(self.path), None)[0]
        else:
            decode(b"    ", str(self.path), self.encoding)
            text = codecs.decode(start, self.encoding, "replace").lstrip("\ufeff")
        lines = re.split(r"\r\n|\n|\r", text)[:-1]
        if not lines:
            raise InputError(f"{self.path} is one long line. Save it with one instant to a line.")
        return "\n".join(lines[:2000])

    def _mark(self, columns: list[Column]) -> str:
        table = self.table
        shown = {mark for column in columns for mark in table.evidence[column.index]}
        shown |= {
            table.decimal_mark(c, table.cells(c))
            for c in columns
            if any(map(is_ambiguous, table.cells(c)))
        }
        return table.decimal or min(shown or set().union(*table.evidence) or ".", key=MARKS.index)

    def _stream(self, columns: list[Column]) -> list[NDArray[np.float64]]:
        import pandas as pd

        table, mark = self.table, self._mark(columns)
        places = [column.index for column in columns]
        spaced = table.separator in (SPACES, GAPS)
        blocks = []
        try:
            with self._open() as file, warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                for _ in range(table.rows[0].line - 1):
                    file.readline()
                for frame in pd.read_csv(
                    file,
                    sep=r"\s+" if spaced else table.separator,
                    names=range(len(table.columns) + 1),
                    index_col=False,
                    dtype=dict.fromkeys(places, np.float64),
                    decimal=mark,
                    keep_default_na=False,
                    na_values=[""],
                    skipinitialspace=True,
                    chunksize=_CHUNK,
                ):
                    blocks.append(_block(frame, places, spaced))
        except (ValueError, csv.Error, pd.errors.ParserWarning):
            self._refuse_line(columns, mark, sum(map(len, blocks)))
        return blocks

    def _open(self) -> TextIO:
        return self.path.open(encoding=self.encoding or "latin-1", errors="replace")

    def _refuse_line(self, columns: list[Column], mark: str, good: int) -> NoReturn:
        """Find the line that the fast parser could not read, past the `good` ones."""
        table = self.table
        width, separator = len(table.columns), table.separator or SPACES
        plain = re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?")
        with self._open() as file:
            for number, line in islice(enumerate(file, 1), table.rows[0].line - 1 + good, None):
                row = Row(number, split_line(line.rstrip("\n"), separator))
                if not row.filled:
                    continue
                one = replace(table, rows=(row,))
                if len(row.cells) > width or (separator.isspace() and len(row.cells) < width):
                    one.refuse_row(0, f"it has {len(row.cells)} cells, not {width}. Correct it.")
                for column in columns:
                    if not plain.fullmatch(str(row[column.index])):
                        one.refuse_cell(
                            0,
                            column,
                            f"is not a plain number with the decimal mark {mark!r}. Correct or "
                            "remove the line, or give --decimal (decimal=).",
                        )
        table.refuse("it has a line that is not plain, finite numbers. Save it again as CSV.")


def _block(frame: Any, places: list[int], spaced: bool) -> NDArray[np.float64]:
    """The wanted columns of a chunk. Its last column is there to catch surplus cells."""
    values = frame[places].to_numpy(np.float64)
    short = spaced and frame.iloc[:, -2].isna().any()
    if short or frame.iloc[:, -1].notna().any():
        raise ValueError("a line has the wrong number of cells")
    if np.isfinite(values).all():
        return values
    values = values[frame.notna().any(axis=1).to_numpy()]
    if not np.isfinite(values).all():
        raise ValueError("a cell is not finite")
    return values
