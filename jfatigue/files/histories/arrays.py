"""Numeric arrays from NumPy and MATLAB files. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.tables.cells import option
from jfatigue.files.tables.decoding import read_start

SUFFIXES = (".npy", ".npz", ".mat")
MAX_VALUES = 300_000_000
_MATLAB_NUMBERS = {"double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}


def read_array(path: Path, variable: str | None) -> tuple[str, np.ndarray]:
    """The name and values of the chosen variable, or of the only one that is a series."""
    start = read_start(path, 1024)
    try:
        if start.startswith(b"\x93NUMPY"):
            if variable is not None:
                raise InputError(f"{path} holds one array. Leave out --variable (variable=).")
            values = np.load(path, mmap_mode="r", allow_pickle=False)
            _check_size(path, values.shape)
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


def _check_size(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{path} holds more than {MAX_VALUES:,} values, the limit for a history. Keep only "
            "its turning points, or a block that repeats."
        )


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
        raise InputError(f"{path} holds {held}. Choose one, as in {option('variable', series[0])}.")
    _check_size(path, shapes[variable])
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
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, kind in whosmat(path) if kind in _MATLAB_NUMBERS}
    name = _choose(path, shapes, variable)
    return name, loadmat(path, variable_names=[name])[name]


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
