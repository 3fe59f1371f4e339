"""Tests that ran a load history: which file each ran, and at what scale."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean, fold
from jfatigue.core.units import stress_factor
from jfatigue.files.coupons.account import Account
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.histories.cycle_table import CycleTable
from jfatigue.files.histories.reading import read_load_arrays
from jfatigue.files.tables.cells import column_option
from jfatigue.files.tables.cycles import Array
from jfatigue.files.tables.headings import column_unit
from jfatigue.files.tables.numbers import is_missing
from jfatigue.files.tables.options import TableOptions

_CONSTANT = {"constant", "constant amplitude", "ca", "none", "sine"}


@dataclass(frozen=True, eq=False)
class HistoryTest:
    """The load of one test: `scale` times its file, with `shear_scale` times it as shear.

    `source` holds the file's values, and is shared by the tests that ran it.
    """

    path: Path
    source: Array | CycleTable
    scale: float
    shear_scale: float


def history_paths(
    roles: Roles, folder: Path, files: Mapping[str, str | os.PathLike[str] | None] | None
) -> list[Path | None]:
    """Each test's history, or None for one of constant amplitude. Paths start at `folder`."""
    table, column = roles.table, roles.get("history")
    if files is not None and not isinstance(files, Mapping):
        raise InputError('history_files must map names to files, as {"A": "a.csv"} does.')
    if column is None:
        if files:
            table.refuse(f"no column names the histories. Give {column_option('history')}.")
        return [None] * len(table.rows)
    texts = table.texts(column)
    named = {fold(clean(str(name))): file for name, file in (files or {}).items()}
    paths: dict[str, Path | None] = {}
    for text in dict.fromkeys(texts):
        file = named.get(fold(text), None if is_missing(text) or fold(text) in _CONSTANT else text)
        is_constant = file is None or str(file).lower() == "none"
        paths[text] = None if is_constant else folder / Path(str(file)).expanduser()
    lost = [text for text, path in paths.items() if path and not os.path.isfile(path)]
    if lost:
        table.ask(
            f"{column} names {', '.join(map(repr, lost[:10]))}, and there is no file "
            f"{paths[lost[0]]}. Give each name its file, or none for tests of constant amplitude, "
            "with --history-file NAME=FILE (history_files=).",
            " ".join(f"--history-file {shlex.quote(text + '=FILE')}" for text in lost[:10]),
        )
    return [paths[text] for text in texts]


def read_history_tests(
    roles: Roles, paths: list[Path], options: TableOptions, unit: str | None, account: Account
) -> tuple[list[HistoryTest], str | None]:
    """The tests in the table's `unit`, and that unit, which the files supply if it is None."""
    table = roles.table
    columns = [roles.get(role) for role in ("history_scale", "history_shear_scale")]
    is_scaled = any(columns)
    if not is_scaled and "history_scale" not in roles.stated:
        table.ask(
            "no column is headed as the scale of each test's history, which is the stress that 1 "
            f"in its file stands for. Name it with {column_option('history_scale')}, or if the "
            f"files hold the stresses themselves give {column_option('history_scale', None)}.",
            "--column history_scale=NAME",
        )
    for means in roles.claims.get("mean", []):
        for index in np.flatnonzero(np.nan_to_num(table.numbers(means, gaps=True)))[:1]:
            remedy = "Add it to the history's file, and empty this cell."
            table.refuse_cell(index, means, f"cannot be added to a history. {remedy}")
    components, scale = options.get("history_components"), 1.0 if is_scaled else None
    files = {
        path: read_load_arrays(path, components=components, scale=scale)
        for path in dict.fromkeys(paths)
    }
    unit = unit or next((own for _, own in files.values() if own), None)
    scales = np.zeros((2, len(paths))) + [[0 if is_scaled else 1], [0]]
    for row, (column, load) in enumerate(zip(columns, ("axial stress", "shear"), strict=True)):
        if column is not None:
            scales[row] = np.nan_to_num(
                table.numbers(column, gaps=row == 1 or columns[1] is not None)
            )
            account.read(column, f"the {load} for 1 in a test's history")
        own = column and column_unit(table, column, strict=False)
        scales[row] *= [_conversion(own or files[path][1], unit) for path in paths]
    tests = [
        HistoryTest(path, files[path][0], float(axial), float(shear))
        for path, axial, shear in zip(paths, *scales, strict=True)
    ]
    for index, test in enumerate(tests):
        is_signal = isinstance(test.source, np.ndarray) and test.source.ndim == 1
        if test.shear_scale and not is_signal:
            table.refuse_row(index, f"a shear scale needs one channel in time, unlike {test.path}.")
        if test.scale <= 0 and not test.shear_scale:
            table.refuse_row(index, "the scale of the history is not above zero. Correct it.")
    account.note(f"{len(tests)} tests ran {len(files)} history file(s). Their lives count passes.")
    return tests, unit


def _conversion(own: str | None, unit: str | None) -> float:
    return stress_factor(own, unit) if own and unit else 1.0
