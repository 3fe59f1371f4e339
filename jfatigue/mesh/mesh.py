"""A finite-element mesh with the nodal stress of each unit load case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, NamedTuple, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jfatigue.core import units
from jfatigue.core.errors import InputError
from jfatigue.mesh.elements import SOLIDS, Floats, Ints

Mask: TypeAlias = NDArray[np.bool_]
T = TypeVar("T")

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "zx")


class CellBlock(NamedTuple):
    """Cells of one meshio type. A row of `nodes` holds one cell's indices into the points."""

    type: str
    nodes: Ints


class Expansion(NamedTuple):
    """How the solid cells of a mesh stand for a shell, a plane model or a body of revolution.

    Attributes:
        kind: "shell", "plane-stress", "plane-strain" or "axisymmetric".
        hidden: (m, 4) corners of the free faces that are not surface of the part. A triangle
            repeats one.
        copies: How many times the cells' area and volume go into the part's.
        thickness: (n,) a shell's stated thickness at each node.
    """

    kind: str
    hidden: Ints
    copies: float = 1.0
    thickness: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Nodes, cells and stress, checked once and read-only from then on.

    `read_mesh` makes one from a solver's file, and `Mesh.from_arrays` from your own arrays.

    Attributes:
        points: (n, 3) coordinates, in `length_unit` if that is known.
        cells: blocks of cells; none for a point cloud.
        stress: (cases, n, 6) in `unit`, in the order xx yy zz xy yz zx.
        node_ids: (n,) the numbers that the file gives its nodes.
        sets: named node sets, each an (n,) boolean mask.
        cases: a label for each load case.
        expansion: None for a solid model. Otherwise, how the cells were made from a shell, a plane
            model or an axisymmetric one.
        warnings: What reading the file warned of. An assessment keeps these with its own.

    Example:
        ```python
        mesh = jf.read_mesh("data/bend/bend.frd", unit="MPa")
        mesh.stress[0, :, 0].max()
        ```
    """

    points: Floats
    cells: tuple[CellBlock, ...]
    stress: Floats
    node_ids: Ints
    unit: str
    sets: Mapping[str, Mask] = field(default_factory=dict)
    length_unit: str | None = None
    cases: tuple[str, ...] = ()
    expansion: Expansion | None = None
    warnings: tuple[str, ...] = ()

    @staticmethod
    def from_arrays(
        points: ArrayLike,
        stress: ArrayLike,
        *,
        unit: str,
        cells: Mapping[str, ArrayLike] | None = None,
        node_ids: ArrayLike | None = None,
        sets: Mapping[str, ArrayLike] | None = None,
        length_unit: str | None = None,
    ) -> "Mesh":
        """Build a mesh from arrays, for a solver whose files are not read.

        Args:
            points: (n, 3) coordinates, in any one length unit.
            stress: (n, 6) nodal stress in the global axes, in the order xx yy zz xy yz zx. For
                several unit load cases it is (cases, n, 6).
            unit: The unit of the stress, such as "MPa".
            cells: For each type of solid cell, a row of indices into `points` for each cell. The
                indices count from 0, in VTK's order of nodes. The types are "tetra", "tetra10",
                "hexahedron", "hexahedron20", "hexahedron27", "wedge", "wedge15", "wedge18",
                "pyramid", "pyramid13" and "pyramid14". Without cells there are nodal lives only.
            node_ids: (n,) the numbers by which results name the nodes. By default, 0 to n − 1.
            sets: Named node sets, each a list of node numbers or a boolean mask of the nodes.
            length_unit: The unit of the coordinates. It is only recorded.

        Returns:
            The mesh, for `assess_part`.

        Example:
            ```python
            points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
            stress = [[200, 0, 0, 0, 0, 0]] * 4
            mesh = jf.Mesh.from_arrays(points, stress, unit="MPa", cells={"tetra": [[0, 1, 2, 3]]})
            ```
        """
        if not all(isinstance(given, Mapping | None) for given in (cells, sets)):
            raise InputError('Give cells and sets as dicts, such as cells={"tetra": rows}.')
        for kind, rows in (cells or {}).items():
            if kind not in SOLIDS:
                raise InputError(f"{kind!r} is no type of solid cell. Use {', '.join(SOLIDS)}.")
            if _numbers(rows, kind).shape[-1:] != (SOLIDS[kind],):
                raise InputError(f"The {kind} cells need {SOLIDS[kind]} nodes in each row.")
        points = np.atleast_1d(_numbers(points, "points"))
        bare = Mesh(
            points=points,
            cells=tuple(
                CellBlock(kind, _whole(np.atleast_2d(_numbers(rows, kind)), f"The {kind} cells"))
                for kind, rows in (cells or {}).items()
            ),
            stress=_numbers(stress, "stress"),
            node_ids=np.arange(len(points)) if node_ids is None else _whole(node_ids, "node_ids"),
            unit=units.stress_unit(unit),
            length_unit=None if length_unit is None else units.length_unit(length_unit),
        )
        masks = {name: np.asarray(members) for name, members in (sets or {}).items()}
        for name, members in masks.items():
            if members.dtype != bool:
                masks[name] = node_mask(bare, _whole(members, f"The set {name!r}"))
        return replace(bare, sets=masks)

    def __post_init__(self) -> None:
        stress = _frozen(self.stress, np.float64)
        stress = stress[None] if stress.ndim == 2 else stress
        labels = (f"case {k + 1}" for k in range(len(stress) if stress.ndim else 0))
        fields = {
            "points": _frozen(self.points, np.float64),
            "cells": tuple(CellBlock(t, _frozen(c, np.int64)) for t, c in self.cells if len(c)),
            "stress": stress,
            "node_ids": _frozen(self.node_ids, np.int64),
            "sets": {name: _frozen(mask, None) for name, mask in self.sets.items()},
            "cases": tuple(self.cases or labels),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        _check_shapes(self)
        _check_values(self)

    def __repr__(self) -> str:
        cells = ", ".join(f"{len(b.nodes)} {b.type}" for b in self.cells) or "no cells"
        return f"Mesh({len(self.points)} nodes, {cells}, cases {list(self.cases)} in {self.unit})"


def node_mask(mesh: Mesh, node_ids: ArrayLike) -> Mask:
    """The (n,) mask of the nodes that have these numbers in the file."""
    unknown = np.setdiff1d(node_ids, mesh.node_ids)
    if unknown.size:
        raise InputError(f"The mesh has no node {unknown[0]}. Use the file's own node numbers.")
    return np.isin(mesh.node_ids, node_ids)


def per_mesh(function: Callable[[Mesh], T]) -> Callable[[Mesh], T]:
    """Keep a function's result for as long as its mesh lives."""
    results: WeakKeyDictionary[Mesh, T] = WeakKeyDictionary()

    @wraps(function)
    def remembered(mesh: Mesh) -> T:
        if mesh not in results:
            results[mesh] = function(mesh)
        return results[mesh]

    return remembered


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers, in rows of one length.") from None


def _whole(values: ArrayLike, name: str) -> Ints:
    numbers = _numbers(values, name)
    if not (np.abs(numbers) < 2**53).all() or (numbers % 1).any():
        raise InputError(f"{name} must be whole numbers.")
    return numbers.astype(np.int64)


def _frozen(values: ArrayLike, dtype: Any) -> NDArray[Any]:
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def _check_shapes(mesh: Mesh) -> None:
    if mesh.points.ndim != 2 or mesh.points.shape[1] != 3 or not len(mesh.points):
        raise InputError(f"The points have shape {mesh.points.shape}. Give x, y and z, as (n, 3).")
    n = len(mesh.points)
    if mesh.stress.shape != (len(mesh.cases), n, 6) or not mesh.cases:
        raise InputError(
            f"The stress has shape {mesh.stress.shape}. Give (cases, {n}, 6), in the order "
            f"{' '.join(COMPONENTS)}, and one label for each case or none."
        )
    if mesh.node_ids.shape != (n,) or (np.diff(np.sort(mesh.node_ids)) == 0).any():
        raise InputError(f"Give each of the {n} nodes one number of its own.")
    for name, mask in mesh.sets.items():
        if mask.dtype != bool or mask.shape != (n,):
            raise InputError(f"The set {name!r} must be a boolean mask of the {n} nodes.")


def _check_values(mesh: Mesh) -> None:
    for kind, nodes in mesh.cells:
        if nodes.ndim != 2 or nodes.min() < 0 or nodes.max() >= len(mesh.points):
            raise InputError(f"The {kind} cells refer to nodes that do not exist. Check the mesh.")
    named = [(f"stress of {c}", s) for c, s in zip(mesh.cases, mesh.stress, strict=True)]
    for what, values in [("position", mesh.points), *named]:
        bad = np.any(~np.isfinite(values), axis=1)
        if bad.any():
            raise InputError(
                f"The {what} is missing or not finite at {bad.sum()} of {bad.size} nodes, first at "
                f"node {mesh.node_ids[bad][0]}. Check that the solution converged, and export it "
                "for all nodes."
            )
