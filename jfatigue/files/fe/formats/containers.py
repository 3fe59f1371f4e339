"""Guarded access to XML, to HDF5 and to numbers in text, which several formats are stored in."""

import math
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.results import check_bytes


def parse_xml(path: Path, data: bytes) -> ElementTree.Element:
    """The root of a document. No entity is expanded, and a tag keeps its prefix."""

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which are not read. Export it again.")

    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    parser.buffer_text = True
    try:
        parser.Parse(data.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the XML is cut short or damaged "
            f"({expat.ErrorString(error.code)}). Export or copy the file again."
        ) from None
    return builder.close()


def numbers_in(text: str | bytes, whole: bool = False) -> np.ndarray:
    """The numbers that blanks separate. Anything else in the text is a `ValueError`."""
    if not text.strip():
        return np.empty(0, np.int64 if whole else float)
    with warnings.catch_warnings():
        # Older versions of NumPy only warn when they stop short.
        warnings.simplefilter("error", DeprecationWarning)
        return np.fromstring(text, np.int64 if whole else float, sep=" ")


def open_hdf5(path: Path) -> Any:
    """An HDF5 file, to read. It takes no lock, as its solver may still hold one."""
    import h5py

    return h5py.File(path, "r", locking=False)


def dataset(source: Any) -> np.ndarray:
    """All of an HDF5 dataset, unless it declares more than the limit."""
    check_bytes(math.prod(source.shape) * source.dtype.itemsize)
    return np.asarray(source[()])


def text_of(value: Any) -> str:
    """A name that is stored as bytes, as characters or as small integers."""
    if isinstance(value, str):
        return value
    data = value if isinstance(value, bytes) else np.asarray(value).tobytes()
    return data.split(b"\0")[0].decode("latin-1")
