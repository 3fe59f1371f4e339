"""National Instruments' TDMS files, through npTDMS."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean
from jfatigue.files.histories.record import Record, check_count, finite
from jfatigue.files.tables import Column, Table
from jfatigue.files.tables.cells import MAX_COLUMNS

SUFFIXES = (".tdms",)


def is_tdms(start: bytes) -> bool:
    """Whether a file starts as a TDMS file does."""
    return start.startswith(b"TDSm")


def open_tdms(path: Path) -> Record:
    """The channels of numbers in all groups, after the scaling that the file states for them."""
    with _opened(path) as file:
        found = [c for group in file.groups() for c in group.channels() if len(c)]
        channels = [channel for channel in found if channel.dtype.kind in "iuf"]
        columns = [_column(index, channel) for index, channel in enumerate(channels)]
        steps = [channel.properties.get("wf_increment") for channel in channels]
    if not 0 < len(channels) <= MAX_COLUMNS:
        raise InputError(
            f"{path} has {len(channels)} channels of numbers. Save 1 to {MAX_COLUMNS} of them."
        )
    table = Table(str(path), tuple(columns), ())

    def read(wanted: list[Column]) -> np.ndarray:
        chosen = [channels[column.index] for column in wanted]
        rates = {steps[column.index] for column in wanted} - {None}
        if len(set(map(len, chosen))) > 1 or len(rates) > 1:
            sizes = ", ".join(f"{c} has {len(channels[c.index]):,}" for c in wanted[:20])
            table.refuse(
                f"its channels differ in length or in rate ({sizes} points). Choose channels that "
                "were sampled together with --columns (columns=)."
            )
        check_count(path, sum(map(len, chosen)))
        with _opened(path) as file:
            values = np.empty((len(chosen[0]), len(chosen)))
            for place, channel in enumerate(chosen):
                values[:, place] = file[channel.group_name][channel.name][:]
        return finite(str(path), wanted, values)

    interval = steps[0] if len(set(steps)) == 1 and isinstance(steps[0], float) else None
    return Record("TDMS", table, columns, read, interval)


def _column(index: int, channel: Any) -> Column:
    properties = channel.properties
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or ""
    return Column(index, clean(channel.name), clean(str(unit)), clean(channel.group_name))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The open file. What npTDMS would only log, such as a scaling that it skips, is an error."""
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise InputError(
            f'{path} is a TDMS file. To read it, install npTDMS: pip install "jfatigue[formats]".'
        ) from None

    def refuse(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            raise ValueError(record.getMessage())
        return True

    names = [name for name in logging.root.manager.loggerDict if name.startswith("nptdms.")]
    for name in names:
        logging.getLogger(name).addFilter(refuse)
    try:
        with path.open("rb") as stream, TdmsFile.open(stream) as file:
            if file.file_status.incomplete_final_segment:
                raise ValueError("its last segment is cut short")
            yield file
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the library.
        raise InputError(
            f"{path} cannot be read as TDMS ({str(error)[:200] or type(error).__name__}). Copy it "
            "again, or export its channels as CSV."
        ) from None
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(refuse)
