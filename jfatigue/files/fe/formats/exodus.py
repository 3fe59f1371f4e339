"""Exodus II, in classic netCDF or in netCDF-4. The layout is that of Sandia's manual."""

import io
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.formats.containers import open_hdf5, text_of
from jfatigue.files.fe.results import (
    CellValues,
    Field,
    Frame,
    Grid,
    Results,
    check_bytes,
    make_grid,
    mask_of,
    on_cells,
    series,
    tensors,
)
from jfatigue.mesh.elements import SIZES
from jfatigue.mesh.mesh import CellBlock, Floats, Mask

# Exodus tells a shape by the first three letters of its name, and its order by its nodes.
_SHAPES = {"HEX": "hexahedron", "TET": "tetra", "WED": "wedge", "PYR": "pyramid", "QUA": "quad"}
_SHAPES |= {"SHE": "quad", "TRI": "triangle", "SPH": "vertex", "CIR": "vertex"}
_SHAPES |= dict.fromkeys(("BAR", "BEA", "TRU", "EDG"), "line")
# It lists the midside nodes of upright edges before those of the top face; VTK, after.
_BRICK = [*range(12), *range(16, 20), *range(12, 16), 23, 24, 25, 26, 21, 22, 20]
_ORDERS = {"hexahedron": _BRICK, "wedge": [*range(9), 12, 13, 14, 9, 10, 11, 15, 16, 17]}
_NEVER_WRITTEN = 9.9e36
"""netCDF fills with 9.97e36 what was declared but not written."""


def read_exodus(path: Path) -> Results:
    """The mesh, its node sets, and the nodal and element variables at each time."""
    with _variables(path) as variables:
        if "coord" in variables:
            points = _read(variables["coord"]).T
        else:
            axes = [f"coord{axis}" for axis in "xyz" if f"coord{axis}" in variables]
            points = np.column_stack([_read(variables[axis]) for axis in axes])
        blocks = {k: _block(path, variables[key]) for k, key in _numbered(variables, "connect")}
        numbers = np.arange(len(points)) + 1
        if "node_num_map" in variables:
            numbers = _read(variables["node_num_map"])
        grid = make_grid(
            path, points, list(blocks.values()), numbers, _sets(variables, len(points))
        )
        times = _read(variables["time_whole"]).tolist() if "time_whole" in variables else []
    listing = partial(_fields, path, grid, blocks)
    frames = [Frame(partial(listing, k), f"time {time:g}") for k, time in enumerate(times)]
    return series(frames, last_by_default=True)


@contextmanager
def _variables(path: Path) -> Iterator[Mapping[str, Any]]:
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"CDF\5":
        raise InputError(
            f"{path} is in netCDF's CDF-5 form, which is not read. Convert it with "
            "nccopy -k netCDF-4."
        )
    if not magic.startswith(b"CDF"):
        with open_hdf5(path) as file:
            yield file
        return
    from scipy.io import netcdf_file

    # From a stream in memory, a damaged header cannot ask for more than the file holds.
    with netcdf_file(io.BytesIO(path.read_bytes()), mmap=False) as file:
        yield dict(file.variables)


def _read(variable: Any, *index: int) -> np.ndarray:
    check_bytes(8 * math.prod(variable.shape[len(index) :]))
    return np.array(variable[index or slice(None)])


def _numbered(variables: Mapping[str, Any], stem: str) -> list[tuple[int, str]]:
    keys = [key for key in variables if key.startswith(stem) and key[len(stem) :].isdecimal()]
    return sorted((int(key[len(stem) :]), key) for key in keys)


def _names(variables: Mapping[str, Any], key: str) -> list[str]:
    return [text_of(row).strip() for row in _read(variables[key])] if key in variables else []


def _block(path: Path, variable: Any) -> CellBlock:
    stated = variable.attrs["elem_type"] if hasattr(variable, "attrs") else variable.elem_type
    name, nodes = text_of(stated).upper(), _read(variable).astype(np.int64) - 1
    shape, size = _SHAPES.get(name[:3], ""), nodes.shape[1]
    shape = "triangle" if shape == "quad" and size in (3, 6) else shape
    kind = shape if SIZES.get(shape) == size else f"{shape}{size}"
    if kind not in SIZES:
        raise InputError(
            f"{path} has {name} elements of {size} nodes, which are not read. Use linear or "
            "quadratic elements."
        )
    return CellBlock(kind, nodes[:, _ORDERS.get(shape, range(size))[:size]])


def _sets(variables: Mapping[str, Any], count: int) -> dict[str, Mask]:
    """A node set without a name goes by its number."""
    names, sets = _names(variables, "ns_names"), {}
    for k, key in _numbered(variables, "node_ns"):
        name = names[k - 1] if names else ""
        if not name:
            name = str(_read(variables["ns_prop1"])[k - 1] if "ns_prop1" in variables else k)
        sets[name] = mask_of(count, _read(variables[key]).astype(np.int64) - 1)
    return sets


def _fields(path: Path, grid: Grid, blocks: dict[int, CellBlock], step: int) -> dict[str, Field]:
    """The variables at one time. They are all read at once, so that the file is opened once."""
    of_nodes, of_cells = {}, {}
    with _variables(path) as variables:
        for k, name in enumerate(_names(variables, "name_nod_var"), 1):
            if f"vals_nod_var{k}" in variables:
                values = _values(variables[f"vals_nod_var{k}"], step)
            else:  # Older files keep all the variables in one array.
                values = _values(variables["vals_nod_var"], step, k - 1)
            of_nodes[name] = Field(grid, values.copy, values.shape[1:])
        for k, name in enumerate(_names(variables, "name_elem_var"), 1):
            keys = {b: f"vals_elem_var{k}eb{b}" for b in blocks}
            parts = [
                (blocks[b], _values(variables[key], step))
                for b, key in keys.items()
                if key in variables
            ]
            if parts:
                of_cells[name] = Field(grid, partial(_on_cells, parts), parts[0][1].shape[1:])
    return tensors(of_cells) | tensors(of_nodes)


def _values(variable: Any, *index: int) -> Floats:
    values = _read(variable, *index).astype(float)
    return np.where(np.abs(values) < _NEVER_WRITTEN, values, np.nan)


def _on_cells(parts: list[tuple[CellBlock, Floats]]) -> CellValues:
    return on_cells(parts, constant=True)
