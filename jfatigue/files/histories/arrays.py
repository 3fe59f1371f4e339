"""Numeric arrays from NumPy and MATLAB files. Nothing is unpickled."""

import math
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import COMPONENTS, channel_of, other_unit
from jfatigue.files.histories.record import Record, check_count, finite
from jfatigue.files.tables import Column, Table
from jfatigue.files.tables.cells import MAX_COLUMNS
from jfatigue.files.tables.decoding import read_start

SUFFIXES = (".npy", ".npz", ".mat")
_MATLAB_NUMBERS = {"double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}


def open_array(path: Path, variable: str | None) -> Record:
    """The columns of the chosen array. One with very many columns has one instant to a column."""
    variable, values = _read_array(path, variable)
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
    # The name of a variable can say that it is a component, or a force or a strain.
    is_one_component = values.shape[1] == 1 and channel_of(variable) in COMPONENTS
    unit = other_unit(variable) or ""
    columns = [
        Column(i, variable if is_one_component else "", unit) for i in range(values.shape[1])
    ]

    def read(wanted: list[Column]) -> np.ndarray:
        part = values if wanted == columns else values[:, [column.index for column in wanted]]
        return finite(name, wanted, part)

    kind = "MATLAB" if path.suffix.lower() == ".mat" else "NumPy"
    return Record(kind, Table(name, tuple(columns), ()), columns, read)


def _read_array(path: Path, variable: str | None) -> tuple[str, np.ndarray]:
    """The name and values of the chosen variable, or of the only one that is a series."""
    start = read_start(path, 1024)
    try:
        if start.startswith(b"\x93NUMPY"):
            if variable is not None:
                raise InputError(f"{path} holds one array. Leave out --variable (variable=).")
            values = np.load(path, mmap_mode="r", allow_pickle=False)
            check_count(path, values.size)
            return "", values
        if start.startswith(b"PK"):
            return _read_npz(path, variable)
        if path.suffix.lower() != ".mat":
            raise ValueError("it does not start as a NumPy file does")
        return _read_hdf5(path, variable) if b"\x89HDF" in start else _read_mat(path, variable)
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in these readers.
        raise InputError(
            f"{path} cannot be read as an array of numbers ({error}). Save it again as a plain "
            "numeric array."
        ) from None


def _choose(path: Path, shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    series = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if not series:
        raise InputError(
            f"{path} holds no array of numbers. Save the history as a plain matrix, outside any "
            "struct, cell or table."
        )
    if variable is None and len(series) == 1:
        variable = series[0]
    if variable is None or variable not in series:
        held = ", ".join(f"{name!r} {shapes[name]}" for name in series[:20])
        raise InputError(f"{path} holds {held}. Choose one with --variable (variable=).")
    check_count(path, math.prod(shapes[variable]))
    return variable


def _read_npz(path: Path, variable: str | None) -> tuple[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        shapes = {name.removesuffix(".npy"): _npy_shape(archive, name) for name in names}
    name = _choose(path, shapes, variable)
    with np.load(path, allow_pickle=False) as arrays:
        return name, arrays[name]


def _npy_shape(archive: zipfile.ZipFile, name: str) -> tuple[int, ...]:
    with archive.open(name) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            return np.lib.format.read_array_header_1_0(file)[0]
        return np.lib.format.read_array_header_2_0(file)[0]


def _read_mat(path: Path, variable: str | None) -> tuple[str, np.ndarray]:
    from scipy.io import loadmat

    # MATLAB keeps the contents of strings, tables and dates in a hidden array of bytes.
    shapes = {
        name: shape
        for name, shape, kind in _mat_variables(path)
        if kind in _MATLAB_NUMBERS and name[:1].isalpha()
    }
    name = _choose(path, shapes, variable)
    return name, loadmat(path, variable_names=[name])[name]


def _mat_variables(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable, but for objects, on which `whosmat` fails."""
    from scipy.io.matlab import varmats_from_mat, whosmat

    with suppress(TypeError):
        return list(whosmat(path))
    found = []
    with path.open("rb") as file:
        for name, alone in varmats_from_mat(file):
            with suppress(TypeError):
                found += [(name, shape, kind) for _, shape, kind in whosmat(alone)]
    return found


def _read_hdf5(path: Path, variable: str | None) -> tuple[str, np.ndarray]:
    """MATLAB 7.3, which stores each matrix transposed."""
    import h5py

    def is_numeric(item: Any) -> bool:
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        empty = "MATLAB_empty" in item.attrs
        return isinstance(item, h5py.Dataset) and kind in _MATLAB_NUMBERS and not empty

    with h5py.File(path, "r") as file:
        shapes = {name: item.shape[::-1] for name, item in file.items() if is_numeric(item)}
        name = _choose(path, shapes, variable)
        return name, file[name][()].T
