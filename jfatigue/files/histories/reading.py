"""Read a stress history, a table of counted cycles, or load signals."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.labels import COMPONENTS, TIME, channel_of
from jfatigue.files.histories.channels import Components, stress_columns
from jfatigue.files.histories.cycle_table import CycleTable, is_cycle_table, read_cycle_table
from jfatigue.files.histories.opening import open_record, read_in_order
from jfatigue.files.histories.record import Record, SignalOptions
from jfatigue.files.histories.scaling import UNSCALED, Scale, stated_scales, stress_factors
from jfatigue.files.tables import Column

if TYPE_CHECKING:
    from jfatigue.mechanics.loads.load import Load


def read_history(
    path: str | os.PathLike[str],
    *,
    components: Components | None = None,
    scale: Scale = UNSCALED,
    **options: Unpack[SignalOptions],
) -> "Load":
    """Read one pass of a load: a stress history, or a table of counted cycles.

    A table of counted cycles is known by its headings: range or amplitude, mean and count.

    Args:
        path: CSV or other text, a workbook, RPC III, TDMS, .npy, .npz or .mat.
        components: What each column is: xx, yy, zz, xy, yz, zx, "time", or "-" if not used.
            Needed for several columns unless their headings say.
        scale: The stress that 1 in the file stands for, or one such factor for each stress column.
            A channel in a unit that is not a stress, such as kN or µm/m, needs it stated.
        **options: Where the series are in the file.

            - `columns`: The columns to read, by name or number from 1. For a table of counted
              cycles it may map the roles range, amplitude, mean, max, min, R, from, to and count
              to columns.
            - `variable`: The array to read from a .mat or .npz file that holds several.
            - `sheet`: A workbook's sheet, by name or number from 1.
            - `decimal`: "." or ",", if the numbers do not show it.
            - `encoding`: The encoding of a text file, if it is not Unicode.

    Returns:
        The load, in the file's unit times `scale`. A life under it counts passes through the file.

    Example:
        ```python
        # A gauge in µm/m, on steel with a modulus of 206,000 MPa, gives a load in MPa.
        load = jf.read_history("run.rsp", columns="Gauge A", scale=206_000 * 1e-6)
        ```
    """
    return read_load(path, components=components, scale=scale, **options)[0]


def read_load(
    path: str | os.PathLike[str],
    *,
    components: Components | None = None,
    scale: Scale = None,
    **options: Unpack[SignalOptions],
) -> tuple["Load", str | None]:
    """The load of `read_history`, and the stress unit that the file states."""
    source, unit = read_load_arrays(path, components=components, scale=scale, **options)
    return as_load(source), unit


def as_load(source: NDArray[np.float64] | CycleTable) -> "Load":
    """The load of what `read_load_arrays` gives."""
    from jfatigue.mechanics.loads.load import Load

    if isinstance(source, CycleTable):
        return Load.cycle_table(source.count, amplitude=source.amplitude, mean=source.mean)
    return Load.history(source)


def read_load_arrays(
    path: str | os.PathLike[str],
    *,
    components: Components | None = None,
    scale: Scale = None,
    **options: Unpack[SignalOptions],
) -> tuple[NDArray[np.float64] | CycleTable, str | None]:
    """The stresses or the counted cycles, read without JAX, and the unit that the file states."""
    scales = stated_scales(scale)
    record = open_record(path, options)
    if cycles := counted_cycles(record, components, scales, options):
        return cycles, cycles.unit
    return _history(record, components, scales, options)


def read_history_array(
    path: str | os.PathLike[str],
    *,
    components: Components | None = None,
    scale: Scale = None,
    **options: Unpack[SignalOptions],
) -> tuple[NDArray[np.float64], str | None]:
    """The stresses, (n,) for xx alone or else (n, 6), and the unit that the headings state.

    The order is xx yy zz xy yz zx. The options are those of `read_history`.
    """
    scales = stated_scales(scale)
    record = open_record(path, options)
    if components is None:
        _refuse_cycle_table(record, options)
    return _history(record, components, scales, options)


def read_signals(
    path: str | os.PathLike[str], **options: Unpack[SignalOptions]
) -> NDArray[np.float64]:
    """Load signals of any unit, shape (n, channels), with the options of `read_history`.

    Without `columns`, every column of numbers is a channel, but for one headed as time.
    """
    record = open_record(path, options)
    _refuse_cycle_table(record, options)
    columns, clocks = record.columns, []
    if options.get("columns") is None:
        clocks = [column for column in columns if channel_of(column.heading) == TIME]
        columns = [column for column in columns if column not in clocks]
    if not columns:
        record.table.refuse("it has no column but time. Name the signal with --columns (columns=).")
    signals = np.array(read_in_order(record, columns, clocks), np.float64, copy=True)
    if options.get("columns") is None and len(signals) > 4 and (np.diff(signals[:, 0]) > 0).all():
        record.table.refuse(
            f"{columns[0]} only rises, as time does. Name the signals with --columns (columns=), "
            f"from: {record.table.listing()}."
        )
    return signals


def counted_cycles(
    record: Record,
    components: Components | None,
    scales: list[float] | None,
    options: SignalOptions,
) -> CycleTable | None:
    """The record as a table of counted cycles, if its headings or the options say that it is."""
    roles = options.get("columns")
    if isinstance(roles, Mapping):
        if components is not None:
            record.table.refuse(
                "counted cycles are uniaxial. Leave out --components (components=)."
            )
        return read_cycle_table(record, roles, scales)
    if components is None and is_cycle_table(record):
        return read_cycle_table(record, {}, scales)
    return None


def stresses_of(
    record: Record, stresses: dict[str, Column], clocks: list[Column], factors: list[float]
) -> NDArray[np.float64]:
    """The components' columns times their factors, as (n,) for xx alone or else (n, 6)."""
    values = read_in_order(record, list(stresses.values()), clocks)
    stress = np.zeros((len(values), 1 if list(stresses) == ["xx"] else 6))
    for place, (name, factor) in enumerate(zip(stresses, factors, strict=True)):
        stress[:, COMPONENTS.index(name)] = values[:, place]
        if factor != 1:
            stress[:, COMPONENTS.index(name)] *= factor
    return stress[:, 0] if stress.shape[1] == 1 else stress


def _history(
    record: Record,
    components: Components | None,
    scales: list[float] | None,
    options: SignalOptions,
) -> tuple[NDArray[np.float64], str | None]:
    stresses, clocks = stress_columns(record, components, options.get("columns") is not None)
    factors, unit = stress_factors(record.table, list(stresses.values()), scales)
    return stresses_of(record, stresses, clocks, factors), unit


def _refuse_cycle_table(record: Record, options: SignalOptions) -> None:
    if isinstance(options.get("columns"), Mapping) or is_cycle_table(record):
        record.table.refuse(
            "it is a table of counted cycles, and a history in time is needed here. Read it as a "
            "load with read_history."
        )
