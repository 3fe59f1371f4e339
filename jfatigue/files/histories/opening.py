"""Open a file of channels in whichever format it has."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import COMPONENTS, channel_of
from jfatigue.files.histories import arrays, rpc, tdms
from jfatigue.files.histories.record import Record, SignalOptions
from jfatigue.files.histories.series import Series
from jfatigue.files.tables import Column, Table
from jfatigue.files.tables.cells import UNCALCULATED
from jfatigue.files.tables.decoding import read_start
from jfatigue.files.tables.numbers import is_number
from jfatigue.files.tables.selection import as_list

MAX_TEXT_BYTES = 4_000_000_000


def is_binary_history(path: Path) -> bool:
    """Whether a file is in a format that can only hold a history."""
    start = read_start(path, 512)
    suffixes = (*arrays.SUFFIXES, *tdms.SUFFIXES)
    return path.suffix.lower() in suffixes or rpc.is_rpc(start) or tdms.is_tdms(start)


def open_record(path: str | os.PathLike[str], options: SignalOptions) -> Record:
    """The file's channels, or those that the `columns` option chooses."""
    unknown = sorted(set(options) - set(SignalOptions.__annotations__))
    if unknown:
        known = ", ".join(SignalOptions.__annotations__)
        raise InputError(f"{unknown[0]!r} is not an option for a history. Use: {known}.")
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"A history is read from a path, not from a {type(path).__name__}. Give arrays and "
            "DataFrames to Load.history."
        )
    record = _by_format(Path(path).expanduser(), options)
    keys = options.get("columns")
    if keys is None or isinstance(keys, Mapping):
        return record
    columns = [record.table.find(k if isinstance(k, int) else str(k)) for k in as_list(keys)]
    if not columns:
        record.table.refuse("--columns (columns=) is empty. Name a column, or leave it out.")
    return replace(record, columns=columns)


def _by_format(path: Path, options: SignalOptions) -> Record:
    if path.suffix.lower() in arrays.SUFFIXES:
        return arrays.open_array(path, options.get("variable"))
    if options.get("variable") is not None:
        raise InputError(f"{path} has columns, not variables. Give --columns (columns=) instead.")
    start = read_start(path, 512)
    # Loggers write text under the same suffixes as RPC III has.
    if rpc.is_rpc(start) or (path.suffix.lower() in rpc.SUFFIXES and start.count(0) > 300):
        return rpc.open_rpc(path)
    if tdms.is_tdms(start) or path.suffix.lower() in tdms.SUFFIXES:
        return tdms.open_tdms(path)
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_TEXT_BYTES // 10**9} GB, the limit for a history in text. "
            "Save it as .npy."
        )
    series = Series(path, options.get("sheet"), options.get("decimal"), options.get("encoding"))
    table = series.table
    columns = [column for column in table.columns if _could_be_series(table, column)]
    return Record("workbook" if table.separator is None else "text", table, columns, series.read)


def _could_be_series(table: Table, column: Column) -> bool:
    """Whether a column has numbers, or should have: one that is all NaN is not passed over."""
    if channel_of(column.heading) in COMPONENTS:
        return True
    cells = table.cells(column)
    return any(is_number(cell) or cell in ("NaN", "nan", "NAN", UNCALCULATED) for cell in cells)


def read_in_order(record: Record, columns: list[Column], clocks: list[Column]) -> np.ndarray:
    """The columns' values, once a column of time shows that the rows are in order."""
    table = record.table
    clocks = [c for c in clocks if all(map(is_number, table.cells(c)))][:1]
    values = record.read(columns + clocks)
    if len(values) < 2:
        table.refuse("a history needs at least two instants. Save it with one instant to a row.")
    if clocks and (back := values[1:, -1] < values[:-1, -1]).any():
        row = int(back.argmax()) + 1
        table.refuse(
            f"{clocks[0]} falls from {values[row - 1, -1]:g} to {values[row, -1]:g} at instant "
            f"{row + 1}. Sort the rows, or if their order is right leave that column out with "
            "--columns (columns=)."
        )
    return values[:, : len(columns)]
