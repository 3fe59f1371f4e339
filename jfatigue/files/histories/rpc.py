"""Time histories in MTS's RPC III format, as rigs and nCode write them.

The header is a list of 128-byte entries, each a 32-byte key and its value, in blocks of 512 bytes.
The data follow in groups, and a group holds PTS_PER_GROUP points of each channel in turn.
"""

import math
from pathlib import Path
from typing import NoReturn

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean
from jfatigue.core.notices import Cause, warn
from jfatigue.files.histories.record import Record, check_count, finite
from jfatigue.files.tables import Column, Table
from jfatigue.files.tables.cells import MAX_COLUMNS
from jfatigue.files.tables.decoding import read_start

SUFFIXES = (".rsp", ".rpc", ".tim", ".drv")
SCALE_UNUSED = Cause(
    "rpc-scale-unused",
    "caution",
    "An RPC III file of floating-point values states a scale for a channel, which is not applied.",
)

_KEY, _ENTRY, _BLOCK = 32, 128, 512
_MOST_BLOCKS = 4096
"""Room for 32 entries on each of `MAX_COLUMNS` channels."""
_TYPES = {"SHORT_INTEGER": "<i2", "FLOATING_POINT": "<f4"}
_READABLE = {
    "FORMAT": ("BINARY", "BINARY_IEEE_LITTLE_END"),
    "FILE_TYPE": ("TIME_HISTORY",),
    "DATA_TYPE": tuple(_TYPES),
    "HALF_FRAMES": ("0",),
}
"""The settings that have been verified. The first of each holds if the header does not say."""


def is_rpc(start: bytes) -> bool:
    """Whether a file starts as an RPC III file does."""
    return start.startswith(b"FORMAT") and start[_ENTRY:].startswith(b"NUM_HEADER_BLOCKS")


def open_rpc(path: Path) -> Record:
    """The channels of an RPC III time history, in the units that it states."""
    header = _Header(path)
    kind = np.dtype(_TYPES[header.entries.get("DATA_TYPE", "SHORT_INTEGER")])
    channels, per_group = header.count("CHANNELS", MAX_COLUMNS), header.count("PTS_PER_GROUP")
    points = header.count("FRAMES") * header.count("PTS_PER_FRAME")
    groups = -(-points // per_group)
    if "SAMPLES" in header.entries:  # The rest of the last frame is padding.
        points = header.count("SAMPLES", points)
    size = header.size + groups * channels * per_group * kind.itemsize
    if path.stat().st_size < size:
        header.refuse(f"it has {path.stat().st_size:,} bytes, where its header needs {size:,}")
    columns = [
        Column(
            index, *(header.entries.get(f"{key}.CHAN_{index + 1}", "") for key in ("DESC", "UNITS"))
        )
        for index in range(channels)
    ]

    def read(wanted: list[Column]) -> np.ndarray:
        check_count(path, groups * per_group * len(wanted))
        stored = np.memmap(path, kind, "r", header.size, (groups, channels, per_group))
        values = np.empty((points, len(wanted)))
        with np.errstate(invalid="ignore", over="ignore"):
            for place, column in enumerate(wanted):
                values[:, place] = stored[:, column.index].reshape(-1)[:points]
                values[:, place] *= _scale(header, column, kind)
        return finite(str(path), wanted, values)

    interval = header.number("DELTA_T") if "DELTA_T" in header.entries else None
    return Record("RPC III", Table(str(path), tuple(columns), ()), columns, read, interval)


class _Header:
    """The entries of a header, whose `size` is in bytes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        start = read_start(path, _BLOCK)
        if not is_rpc(start):
            self.refuse("it does not start with FORMAT and NUM_HEADER_BLOCKS")
        self.entries = _entries(start[: 3 * _ENTRY])
        self.size = _BLOCK * self.count("NUM_HEADER_BLOCKS", _MOST_BLOCKS)
        self.entries = _entries(
            read_start(path, _ENTRY * self.count("NUM_PARAMS", self.size // _ENTRY))
        )
        for key, known in _READABLE.items():
            if self.entries.get(key, known[0]) not in known:
                raise InputError(
                    f"{path} is an RPC III file with {key} = {self.entries[key]}, and only "
                    f"{' or '.join(known)} is read. Export the time history as CSV."
                )

    def number(self, key: str) -> float:
        try:
            value = float(self.entries[key])
        except (KeyError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            self.refuse(f"its header gives no number for {key}")
        return value

    def count(self, key: str, most: int = 2**31) -> int:
        value = self.number(key)
        if value % 1 or not 1 <= value <= most:
            self.refuse(f"{key} is {value:g}, and must be a whole number from 1 to {most:,}")
        return int(value)

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self.path} cannot be read as RPC III: {reason}. Export it again.")


def _entries(data: bytes) -> dict[str, str]:
    def text(start: int, end: int) -> str:
        field = data[start:end].partition(b"\0")[0]
        try:
            return clean(field.decode("utf-8"))
        except UnicodeDecodeError:
            return clean(field.decode("cp1252", "replace"))

    starts = range(0, len(data), _ENTRY)
    return {text(at, at + _KEY): text(at + _KEY, at + _ENTRY) for at in starts}


def _scale(header: _Header, column: Column, kind: np.dtype) -> float:
    """What a stored 1 stands for. Floating-point values are stored in their unit already."""
    key = f"SCALE.CHAN_{column.index + 1}"
    if kind.kind == "i":
        return header.number(key)
    if key in header.entries and header.number(key) != 1:
        warn(
            SCALE_UNUSED(
                f"{header.path}: {column} is read as it is stored, without the header's scale of "
                f"{header.number(key):g}. Compare its range, from jfatigue check, with your own."
            )
        )
    return 1.0
