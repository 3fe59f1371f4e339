"""What the columns of a load history are: stress components, time, or something else."""

import re
from collections.abc import Sequence

from jfatigue.core.errors import InputError
from jfatigue.core.labels import COMPONENTS, TIME, UNUSED_CHANNEL, channel_of, may_be_stress
from jfatigue.core.notices import Cause, warn
from jfatigue.files.histories.record import Record
from jfatigue.files.histories.scaling import unit_to_scale
from jfatigue.files.tables import Column
from jfatigue.files.tables.cells import option

SKIP = "-"
Components = str | Sequence[str | None]

AGAINST_HEADING = Cause(
    "component-against-heading",
    "caution",
    "An option takes a column of a history for another component than its heading names.",
)


def stress_columns(
    record: Record, components: Components | None, chosen: bool
) -> tuple[dict[str, Column], list[Column]]:
    """The column of each stress component, and the columns of time.

    `chosen` says that the user picked the record's columns, so that none may be passed over.
    """
    table = record.table
    channels = _headed(record, chosen) if components is None else _given(record, components)
    stresses: dict[str, Column] = {}
    for column, channel in channels.items():
        if channel in stresses:
            table.ask(
                f"{stresses[channel]} and {column} are both {channel}. Choose with --columns "
                "(columns=), or name them with --components (components=).",
                "--columns NAME",
            )
        if channel in COMPONENTS:
            stresses[channel] = column
    if not stresses:
        table.refuse(f"no column is a stress. Name one, as in {option('components', 'xx')}.")
    return stresses, [column for column, channel in channels.items() if channel == TIME]


def _headed(record: Record, chosen: bool) -> dict[Column, str]:
    table = record.table
    channels = {c: channel_of(c.heading) or SKIP for c in record.columns}
    unknown = [column for column, channel in channels.items() if channel == SKIP]
    named = set(channels.values()) & set(COMPONENTS)
    if len(unknown) == 1 and not named:
        return channels | {unknown[0]: "xx"}
    if unknown and (chosen or not named or any(may_be_stress(c.heading) for c in unknown)):
        needs_scale = any(unit_to_scale(table, column) for column in unknown)
        scaling = " A channel that is not in a stress unit needs --scale (scale=) too."
        table.ask(
            f"nothing says which stress component {unknown[0]} is. Name each of the "
            f"{len(channels)} columns as one of {', '.join(COMPONENTS)}, {TIME} or {SKIP} (not "
            'used), as in --components xx,xy (components=("xx", "xy")), or choose columns with '
            f"--columns (columns=), from: {table.listing()}.{scaling if needs_scale else ''}",
            "--columns NAMES --components COMPONENTS" + (" --scale FACTORS" if needs_scale else ""),
        )
    if unknown:
        unused = ", ".join(map(str, unknown))
        warn(UNUSED_CHANNEL(f"{table.name}: did not use {unused}, not a component."))
    return channels


def _given(record: Record, components: Components) -> dict[Column, str]:
    given, columns = _stated(components), record.columns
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
            text = f"{record.table.name}: {column} is read as {channel}, against its heading."
            warn(AGAINST_HEADING(text))
    return clocks | dict(zip(columns, given, strict=True))


def _stated(components: Components) -> list[str]:
    """The `components` option in canonical names."""
    names = re.split(r"[,\s]+", components.strip()) if isinstance(components, str) else components
    found = []
    for name in names:
        channel = SKIP if name in (None, "", SKIP) else channel_of(str(name))
        if channel is None:
            raise InputError(
                f"{name!r} is not a component. Give --components (components=) one of "
                f"{', '.join(COMPONENTS)}, {TIME} or {SKIP} (not used) for each column."
            )
        found.append(channel)
    return found
