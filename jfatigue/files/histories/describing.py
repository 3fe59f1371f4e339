"""A history as it is understood, in words."""

import os
from collections.abc import Mapping
from typing import Unpack

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import COMPONENTS, TIME, channel_of, other_unit, stress_units
from jfatigue.files.histories.channels import Components, stress_columns
from jfatigue.files.histories.cycle_table import CycleTable
from jfatigue.files.histories.opening import open_record, read_in_order
from jfatigue.files.histories.reading import counted_cycles, stresses_of
from jfatigue.files.histories.record import Record, SignalOptions
from jfatigue.files.histories.scaling import Scale, stated_scales, stress_factors
from jfatigue.files.tables import Column
from jfatigue.files.tables.numbers import is_number
from jfatigue.files.tables.questions import Question


def describe_history(
    path: str | os.PathLike[str],
    *,
    components: Components | None = None,
    scale: Scale = None,
    **options: Unpack[SignalOptions],
) -> str:
    """The channels of a history with their units and ranges, and its peak stress.

    Channels that are not yet a stress are still of use as load signals. So they are described,
    with the options that would make them a stress. The options are those of `read_history`.
    """
    scales = stated_scales(scale)
    record = open_record(path, options)
    if cycles := counted_cycles(record, components, scales, options):
        return "\n".join(_cycle_lines(record, cycles))
    try:
        stresses, clocks = stress_columns(record, components, options.get("columns") is not None)
        factors, unit = stress_factors(record.table, list(stresses.values()), scales)
    except Question as question:
        if scale is not None or components is not None:
            raise
        advice = str(question).removeprefix(f"{record.table.name}: ")
        lines = [*_channel_lines(record, {}), f"It is not yet a stress history: {advice}"]
        return "\n".join([*lines, f"Options to complete: {question.flags}"])
    stress = stresses_of(record, stresses, clocks, factors)
    roles = {column: f"read as {component}" for component, column in stresses.items()}
    for column, factor in zip(stresses.values(), factors, strict=True):
        if factor != 1:
            roles[column] += f", times {factor:g}"
    return "\n".join([*_channel_lines(record, roles), _peak_line(stress, unit)])


def _channel_lines(record: Record, roles: Mapping[Column, str]) -> list[str]:
    table = record.table
    clocks = [column for column in record.columns if channel_of(column.heading) == TIME]
    lines, lengths = [], set()
    for column, values in _series(record, roles, clocks).items():
        unit = column.unit or ", ".join(stress_units(column.heading)) or other_unit(column.heading)
        role = roles.get(column, "time" if column in clocks else "not used" if roles else "signal")
        extent = "not all finite numbers"
        if values is not None:
            extent = f"from {values.min():.6g} to {values.max():.6g}"
            lengths.add(len(values))
        name = repr(column.name) if column.name else "(no name)"
        lines.append(f"  {column.index + 1} {name}: {unit or 'no unit'}, {extent}; {role}")
    instants = " or ".join(f"{length:,}" for length in sorted(lengths))
    rate = f", {record.interval:g} s apart" if record.interval else ""
    title = f"{table.name}: a history ({record.format}) of {instants} instants{rate}."
    return [title, *table.notes, f"{len(lines)} channel(s):", *lines]


def _series(
    record: Record, roles: Mapping[Column, str], clocks: list[Column]
) -> dict[Column, np.ndarray | None]:
    """The values of each channel. A fault is an error only in a channel that would be used."""
    try:
        return dict(zip(record.columns, read_in_order(record, record.columns, []).T, strict=True))
    except InputError:
        if not roles and record.table.rows:
            signals = [column for column in record.columns if column not in clocks]
            read_in_order(record, signals, clocks)
    found: dict[Column, np.ndarray | None] = {}
    for column in record.columns:
        try:
            is_plain = all(map(is_number, record.table.cells(column)))
            found[column] = read_in_order(record, [column], []) if is_plain else None
        except InputError:
            if not roles:
                raise
            found[column] = None
    return found


def _peak_line(stress: np.ndarray, unit: str | None) -> str:
    tensors = stress.reshape(len(stress), -1)
    row, place = np.unravel_index(np.abs(tensors).argmax(), tensors.shape)
    return (
        f"The peak stress is {COMPONENTS[place]} = {tensors[row, place]:.6g} "
        f"{unit or '(in a unit that is not stated)'}, at instant {row + 1:,}."
    )


def _cycle_lines(record: Record, cycles: CycleTable) -> list[str]:
    peaks = np.where(
        cycles.mean < 0, cycles.mean - cycles.amplitude, cycles.mean + cycles.amplitude
    )
    worst = np.abs(peaks).argmax()
    return [
        f"{record.table.name}: a table of counted cycles ({record.format}), with "
        f"{cycles.count.sum():,.10g} cycles of {len(cycles.count):,} sizes in one pass.",
        *record.table.notes,
        *(f"Read {column} as {role}." for role, column in cycles.roles.items()),
        f"The peak stress is {peaks[worst]:.6g} {cycles.unit or '(in a unit that is not stated)'}, "
        f"in the cycle of amplitude {cycles.amplitude[worst]:.6g} and mean "
        f"{cycles.mean[worst]:.6g}.",
    ]
