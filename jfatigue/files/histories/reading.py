"""Read stress histories and load signals from text, workbooks, NumPy and MATLAB files."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.errors import InputError
from jfatigue.core.labels import COMPONENTS, TIME, channel_of, stress_units
from jfatigue.core.notices import warn
from jfatigue.core.units import stress_factor
from jfatigue.files.histories.arrays import SUFFIXES, read_array
from jfatigue.files.histories.channels import SKIP, stated_channels
from jfatigue.files.histories.series import Series
from jfatigue.files.tables import Column, Table
from jfatigue.files.tables.cells import MAX_COLUMNS, option
from jfatigue.files.tables.headings import column_unit
from jfatigue.files.tables.numbers import is_number
from jfatigue.files.tables.selection import as_list

if TYPE_CHECKING:
    from jfatigue.mechanics.loads.load import Load

MAX_TEXT_BYTES = 4_000_000_000

Components = str | Sequence[str | None]


class SignalOptions(TypedDict, total=False):
    """Where in a file the series are. None is the same as leaving an option out."""

    variable: str | None
    columns: str | int | Sequence[str | int] | None
    sheet: str | int | None
    decimal: str | None
    encoding: str | None


@dataclass(frozen=True)
class _Record:
    """A file's columns, and a function that reads some of them in full."""

    table: Table
    columns: list[Column]
    read: Callable[[list[Column]], np.ndarray]


def read_history(
    path: str | os.PathLike[str],
    *,
    components: Components | None = None,
    scale: float = 1.0,
    **options: Unpack[SignalOptions],
) -> "Load":
    """Read one pass of a stress history, in the file's unit times `scale`.

    Args:
        path: CSV or other text, .xlsx, .npy, .npz or .mat, with one instant to a row.
        components: What each column is: xx, yy, zz, xy, yz, zx, "time", or "-" if not used.
            Needed for several columns unless their headings say.
        scale: A factor on every stress.
        variable: The array to read from a .mat or .npz file that holds several.
        columns: The columns to read, by name or number from 1.
        sheet: A workbook's sheet, by name or number from 1.
        decimal: "." or ",", if the numbers do not show it.
        encoding: The encoding of a text file, if it is not Unicode.
    """
    if isinstance(scale, str) or not math.isfinite(scale) or scale == 0:
        raise InputError(f"--scale (scale=) must be a finite number other than 0, not {scale!r}.")
    stress, _ = read_history_array(path, components=components, **options)
    if scale != 1:
        stress *= scale
    from jfatigue.mechanics.loads.load import Load

    return Load.history(stress)


def read_history_array(
    path: str | os.PathLike[str],
    *,
    components: Components | None = None,
    **options: Unpack[SignalOptions],
) -> tuple[NDArray[np.float64], str | None]:
    """The stresses, (n,) for xx alone or else (n, 6), and the unit that the headings state.

    The order is xx yy zz xy yz zx. The options are those of `read_history`.
    """
    record = _open(path, options)
    if components is None:
        channels = _headed_channels(record, chosen=options.get("columns") is not None)
    else:
        channels = _given_channels(record, components)
    stresses = _stress_columns(record.table, channels)
    units = [column_unit(record.table, c, components is None) for c in stresses.values()]
    unit = next(filter(None, units), None)
    values = _read(record, list(stresses.values()), [c for c in channels if channels[c] == TIME])
    stress = np.zeros((len(values), 1 if list(stresses) == ["xx"] else 6))
    for place, (name, own) in enumerate(zip(stresses, units, strict=True)):
        stress[:, COMPONENTS.index(name)] = values[:, place]
        if own and unit and own != unit:
            stress[:, COMPONENTS.index(name)] *= stress_factor(own, unit)
    return (stress[:, 0] if stress.shape[1] == 1 else stress), unit


def read_signals(
    path: str | os.PathLike[str], **options: Unpack[SignalOptions]
) -> NDArray[np.float64]:
    """Load signals of any unit, shape (n, channels), with the options of `read_history`.

    Without `columns`, every column of numbers is a channel, but for one headed as time.
    """
    record = _open(path, options)
    columns, clocks = record.columns, []
    if options.get("columns") is None:
        clocks = [column for column in columns if channel_of(column.heading) == TIME]
        columns = [column for column in columns if column not in clocks]
    if not columns:
        record.table.refuse("it has no column but time. Name the signal with --columns (columns=).")
    signals = np.array(_read(record, columns, clocks), np.float64, copy=True)
    if options.get("columns") is None and len(signals) > 4 and (np.diff(signals[:, 0]) > 0).all():
        record.table.refuse(
            f"{columns[0]} only rises, as time does. Name the signals with --columns (columns=), "
            f"from: {record.table.listing()}."
        )
    return signals


def _open(path: str | os.PathLike[str], options: SignalOptions) -> _Record:
    for name in set(options) - set(SignalOptions.__annotations__):
        known = ", ".join(SignalOptions.__annotations__)
        raise InputError(f"{name!r} is not an option for a history. Use: {known}.")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A history is read from a path, not from a {type(path).__name__}.")
    file = Path(path).expanduser()
    record = (_open_array if file.suffix.lower() in SUFFIXES else _open_text)(file, options)
    keys = options.get("columns")
    if keys is None:
        return record
    columns = [record.table.find(k if isinstance(k, int) else str(k)) for k in as_list(keys)]
    return _Record(record.table, columns, record.read)


def _open_text(path: Path, options: SignalOptions) -> _Record:
    if options.get("variable") is not None:
        raise InputError(f"{path} has columns, not variables. Give --columns (columns=) instead.")
    if path.is_file() and path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_TEXT_BYTES // 10**9} GB, the limit for a history in text. "
            "Save it as .npy."
        )
    series = Series(path, options.get("sheet"), options.get("decimal"), options.get("encoding"))
    table = series.table
    columns = [c for c in table.columns if _could_be_series(table, c)]
    return _Record(table, columns, series.read)


def _could_be_series(table: Table, column: Column) -> bool:
    return channel_of(column.heading) in COMPONENTS or any(map(is_number, table.cells(column)))


def _open_array(path: Path, options: SignalOptions) -> _Record:
    variable, values = read_array(path, options.get("variable"))
    name = f"{path}, variable {variable!r}" if variable else str(path)
    if values.dtype.kind not in "iuf" or values.ndim not in (1, 2):
        raise InputError(
            f"{name} holds {values.dtype} of shape {values.shape}. Save real numbers, with one "
            "instant to a row and one component to a column."
        )
    if values.ndim == 1 or len(values) == 1:
        values = values.reshape(-1, 1)
    if values.shape[1] > MAX_COLUMNS and values.shape[0] <= MAX_COLUMNS:
        values = values.T
    if not 0 < values.shape[1] <= MAX_COLUMNS:
        raise InputError(f"{name} has shape {values.shape}. Save 1 to {MAX_COLUMNS} columns.")
    headed = values.shape[1] == 1 and channel_of(variable) in COMPONENTS
    columns = [Column(index, variable if headed else "") for index in range(values.shape[1])]

    def read(wanted: list[Column]) -> np.ndarray:
        part = values if wanted == columns else values[:, [column.index for column in wanted]]
        if not np.isfinite(part).all():
            row, place = np.argwhere(~np.isfinite(part))[0]
            raise InputError(
                f"{name}, row {row + 1}, {wanted[place]}: {part[row, place]} is not a finite "
                "number. Correct it, or remove the row."
            )
        return part

    return _Record(Table(name, tuple(columns), ()), columns, read)


def _headed_channels(record: _Record, chosen: bool) -> dict[Column, str]:
    channels = {c: channel_of(c.heading) or SKIP for c in record.columns}
    unknown = [column for column, channel in channels.items() if channel == SKIP]
    named = set(channels.values()) & set(COMPONENTS)
    if len(unknown) == 1 and not named:
        return channels | {unknown[0]: "xx"}
    if unknown and (chosen or not named or any(map(_may_be_stress, unknown))):
        record.table.refuse(
            f"nothing says which stress component {unknown[0]} is. Name each of the "
            f"{len(channels)} columns as one of {', '.join(COMPONENTS)}, {TIME} or {SKIP} (not "
            f'used), as in --components xx,xy (components=("xx", "xy")), or choose columns with '
            "--columns (columns=)."
        )
    if unknown:
        warn(f"{record.table.name}: did not use {', '.join(map(str, unknown))}, not a component.")
    return channels


def _may_be_stress(column: Column) -> bool:
    text = column.heading.lower()
    derived = any(word in text for word in ("mises", "tresca", "principal", "equivalent"))
    hinted = any(word in text for word in ("stress", "sig", "σ", "tau", "τ", "shear"))
    return not derived and (hinted or not column.name or bool(stress_units(column.heading)))


def _given_channels(record: _Record, components: Components) -> dict[Column, str]:
    given, columns = stated_channels(components), record.columns
    clocks = {column: TIME for column in columns if channel_of(column.heading) == TIME}
    if len(given) == len(columns) - len(clocks):
        columns = [column for column in columns if column not in clocks]
    if len(given) != len(columns):
        record.table.refuse(
            f"it has {len(columns)} columns, but --components (components=) names {len(given)}. "
            f"Name each, with {SKIP!r} for one not used, or choose with --columns (columns=)."
        )
    for column, channel in zip(columns, given, strict=True):
        headed = channel_of(column.heading)
        if headed and channel not in (headed, SKIP) and (len(columns) > 1 or headed == TIME):
            warn(f"{record.table.name}: {column} is read as {channel}, against its heading.")
    return clocks | dict(zip(columns, given, strict=True))


def _stress_columns(table: Table, channels: dict[Column, str]) -> dict[str, Column]:
    stresses: dict[str, Column] = {}
    for column, channel in channels.items():
        if channel in stresses:
            table.refuse(
                f"{stresses[channel]} and {column} are both {channel}. Choose with --columns "
                "(columns=), or name them with --components (components=)."
            )
        if channel in COMPONENTS:
            stresses[channel] = column
    if not stresses:
        table.refuse(f"no column is a stress. Name one, as in {option('components', 'xx')}.")
    return stresses


def _read(record: _Record, columns: list[Column], clocks: list[Column]) -> np.ndarray:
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
