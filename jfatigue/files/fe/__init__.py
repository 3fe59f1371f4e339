"""Finite-element results: read a mesh with its stress, and write fields for ParaView."""

from jfatigue.files.fe.reading import read_mesh
from jfatigue.files.fe.writing import write_vtu

__all__ = ["read_mesh", "write_vtu"]
