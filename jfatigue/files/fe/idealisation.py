"""Decide whether a result is of solids, a shell or a 2D model, and make its `Mesh`.

One tensor at a node of a shell or a beam does not hold its bending stress, which is often most of
it. A file cannot tell such cells from plane ones, so the user has to.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, warn
from jfatigue.files.fe.components import PLANE_KINDS, Unanswered
from jfatigue.files.fe.nodal import averaged, check_peak, with_midside_stress
from jfatigue.files.fe.results import CellValues, Grid, mask_of
from jfatigue.mesh import expansion
from jfatigue.mesh.elements import dimension
from jfatigue.mesh.mesh import CellBlock, Floats, Mask, Mesh
from jfatigue.mesh.surface import unit_vectors

KINDS = ("solid", "shell", *PLANE_KINDS, "surface")
CELLS_LEFT_OUT = Cause(
    "cells-left-out", "critical", "Some nodes or cells of the FE model are not assessed."
)
AXISYMMETRIC_SLICE = Cause(
    "axisymmetric-slice", "note", "A slice of 2° was taken to stand for the whole ring."
)
_OPTION, _THICKNESS = "--elements (elements=)", "--section-thickness (section_thickness=)"


class Case(NamedTuple):
    """One field, in the order xx yy zz xy yz zx."""

    label: str
    stress: Floats | CellValues


def make_mesh(
    path: Path, grid: Grid, cases: list[Case], unit: str, kind: str | None, thickness: float | None
) -> Mesh:
    """The mesh of solids that the cells stand for. A shell's cases are pairs of top and bottom."""
    if thickness is not None and kind not in ("shell", "plane-stress", "plane-strain"):
        raise InputError(
            f"{_THICKNESS} is for a shell or a plane model. Say which it is with {_OPTION}, or "
            "leave the thickness out."
        )
    highest = max((dimension(name) for name, _ in grid.cells), default=0)
    fitting = {"solid": (0, 3), "axisymmetric": (0, 2, 3)}.get(kind or "", (0, 2))
    if kind is not None and highest not in fitting:
        what = ("beams", "shell or plane cells", "solids")[highest - 1]
        raise InputError(f"{path} has {what}, so it is not {kind}. Leave out {_OPTION}.")
    if kind == "shell":
        return _shell(path, grid, cases, unit, thickness)
    stress = np.stack([_nodal(grid, case) for case in cases])
    if kind is None and highest in (1, 2):
        raise _no_bending(path, grid, stress, highest)
    grid, kept = _main_cells(path, grid, stress, highest, asked=kind is not None)
    mesh = _mesh(path, grid, stress[:, kept], unit, [case.label for case in cases])
    if highest == 3:
        return mesh if kind == "solid" else _whole_ring(path, mesh, needed=kind is not None)
    if kind in PLANE_KINDS and (reason := _not_plane(mesh.points, mesh.stress)):
        raise InputError(f"{path} is not a {kind} model: {reason}. {_shell_remedy(path)}")
    if kind == "surface" and path.suffix.lower() == ".frd":
        raise InputError(f"{path} has no stress at the surface. {_shell_remedy(path)}")
    if highest == 2 and kind == "axisymmetric":
        return expansion.expand_ring(mesh)
    if highest == 2 and kind in PLANE_KINDS:
        stated = np.unique([] if grid.sections is None else grid.sections[:, 0])
        if thickness is None and len(stated) == 1 and stated[0] > 0:
            thickness = float(stated[0])
        if thickness is not None:
            return expansion.expand_plane(mesh, kind, thickness)
    return mesh


def _nodal(grid: Grid, case: Case) -> Floats:
    label, stress = case
    stress = averaged(grid, stress, label) if isinstance(stress, CellValues) else stress
    return with_midside_stress(grid, stress, label)


def _no_bending(path: Path, grid: Grid, stress: Floats, highest: int) -> InputError:
    if highest == 1:
        return InputError(
            f"{path} has beam or truss cells, and one stress at each node does not hold their "
            "bending. Model the critical region with solids. In CalculiX, use OUTPUT=3D."
        )
    text = (
        f"{path} has shell or plane cells, and one stress at each node does not hold a shell's "
        f"bending. {_shell_remedy(path)}"
    )
    if not _not_plane(grid.points, stress):
        text += (
            f" If they are plane elements, give {_OPTION} as plane-stress, plane-strain or "
            "axisymmetric."
        )
    if path.suffix.lower() != ".frd":
        text += " If they are the skin of a solid model, give it as surface."
    return Unanswered(text)


def _shell_remedy(path: Path) -> str:
    if path.suffix.lower() == ".frd":
        return "For a shell, put OUTPUT=3D on *EL FILE and *NODE FILE, and solve again."
    return (
        f"For a shell, export the stress of both faces, and give {_OPTION} as shell with the two "
        f"as --field (field=) and with {_THICKNESS}."
    )


def _not_plane(points: Floats, stress: Floats) -> str:
    """Why this cannot be a model in the xy plane, or nothing."""
    if np.ptp(points[:, 2]) > 1e-5 * np.ptp(points, axis=0).max():
        return "its nodes are not in one plane of constant z"
    sizes = np.abs(np.nan_to_num(stress))
    # A solver that expands plane cells leaves rounding there, and a bent shell its shear force.
    if (sizes[..., 4:].max(axis=(1, 2)) > 1e-3 * sizes.max(axis=(1, 2))).any():
        return "it has shear stress out of the plane"
    return ""


def _main_cells(
    path: Path, grid: Grid, stress: Floats, highest: int, asked: bool
) -> tuple[Grid, Mask]:
    """Keep the cells of the highest dimension, and mark the nodes that are kept.

    A node in no cell is kept if it has a stress. The reference node of a rigid body has none.
    """
    count, has_stress = len(grid.points), ~np.isnan(stress).all(axis=(0, 2))
    if not grid.cells:
        return grid, np.ones(count, dtype=bool)
    main = [block for block in grid.cells if dimension(block.type) == highest]
    covered = mask_of(count, *(block.nodes for block in main))
    lower = [block for block in grid.cells if 0 < dimension(block.type) < highest]
    others = mask_of(count, *(block.nodes for block in lower)) & ~covered
    if others.any():
        what = f"{others.sum():,} nodes, first {grid.node_ids[others][0]}, of shells or beams"
        if (others & has_stress).any() and not asked:
            raise Unanswered(
                f"{path} has solids, and also {what}, whose bending is not in their one stress. "
                f"In CalculiX, use OUTPUT=3D. To assess the solids alone, give {_OPTION} as solid."
            )
        warn(CELLS_LEFT_OUT(f"{path}: {what} or springs are left out, and are not assessed."))
    kept = covered | (has_stress & ~others & (highest != 2))
    index = np.cumsum(kept) - 1
    return replace(
        grid,
        points=grid.points[kept],
        cells=tuple(CellBlock(kind, index[nodes]) for kind, nodes in main),
        node_ids=grid.node_ids[kept],
        sets={name: mask[kept] for name, mask in grid.sets.items()},
    ), kept


def _whole_ring(path: Path, mesh: Mesh, needed: bool) -> Mesh:
    ring = expansion.as_ring(mesh)
    if ring is None and expansion.slice_share(mesh) > 0:
        raise Unanswered(
            f"{path} is a slice of 2° that mixes axisymmetric and plane elements, and so holds "
            f"1/180 of the part. Give {_OPTION} as solid. For the whole part's reliability, name "
            "the slice's sides with --cuts (cuts=), and give --copies 180 (copies=180)."
        )
    if ring is None and needed:
        raise InputError(f"{path} has solids, so it is not axisymmetric. Leave out {_OPTION}.")
    if ring is not None and not needed:
        text = (
            f"{path} is a slice of 2° about the y axis, as CalculiX writes an axisymmetric model. "
            f"Areas and volumes are those of the whole ring. For the slice alone, give {_OPTION} "
            "as solid."
        )
        warn(AXISYMMETRIC_SLICE(text))
    return ring or mesh


def _shell(path: Path, grid: Grid, cases: list[Case], unit: str, thickness: float | None) -> Mesh:
    pairs = zip(cases[::2], cases[1::2], strict=True)
    labels = [f"{top.label} and {bottom.label.rpartition('field ')[2]}" for top, bottom in pairs]
    cells = tuple(block for block in grid.cells if dimension(block.type) == 2)
    if not cells:
        raise InputError(f"{path} has no cells, and a shell needs them. Give --mesh (mesh=).")
    sizes = np.concatenate([np.full(len(nodes), nodes.shape[1]) for _, nodes in cells])
    sections = np.tile([np.nan, 0.0], (len(sizes), 1)) if grid.sections is None else grid.sections
    walls, offsets = np.repeat(sections, sizes, axis=0).T
    walls = walls if thickness is None else np.full(len(walls), thickness)
    if not (walls > 0).all() or not np.isfinite(offsets + walls).all():
        raise Unanswered(f"{path}: the shell's thickness is not stated. Give {_THICKNESS}.")
    nodes = np.concatenate([block.nodes.ravel() for block in cells])
    rows = np.stack([_shell_rows(grid, cells, nodes, case) for case in cases])
    known = np.full((1, len(grid.points), 6), np.nan)
    known[0, nodes] = 0
    known[0, nodes[~np.isfinite(rows).all(axis=(0, 2))]] = np.nan
    surface, kept = _main_cells(path, grid, known, 2, asked=True)
    flat = _mesh(path, surface, np.repeat(known[:, kept], len(labels), axis=0), unit, labels)
    mesh = expansion.expand_shell(flat, np.stack([rows[1::2], rows[::2]]), walls, offsets)
    for k, label in enumerate(labels):
        both = CellValues(np.tile(nodes, 2), rows[2 * k : 2 * k + 2].reshape(-1, 6))
        check_peak(grid, both, mesh.stress[k], label)
    return mesh


def _shell_rows(grid: Grid, cells: tuple[CellBlock, ...], nodes: np.ndarray, case: Case) -> Floats:
    """One face's stress in the global axes, at each node of each cell."""
    if not (isinstance(case.stress, CellValues) and case.stress.abaqus_axes):
        return _nodal(grid, case)[nodes]
    # Direction 1 is the global x projected on the shell, or z if x is within 0.1° of the normal.
    normals = expansion.cell_normals(grid.points, cells)
    along_x = np.abs(normals[:, :1]) > np.cos(np.radians(0.1))
    axis = np.where(along_x, [0.0, 0.0, 1.0], [1.0, 0.0, 0.0])
    first = unit_vectors(axis - (axis * normals).sum(axis=1, keepdims=True) * normals)
    axes = np.stack([first, np.cross(normals, first), normals], axis=1)
    return expansion.rotated(case.stress.values, axes)


def _mesh(path: Path, grid: Grid, stress: Floats, unit: str, labels: list[str]) -> Mesh:
    try:
        return Mesh(
            points=grid.points,
            cells=grid.cells,
            stress=stress,
            node_ids=grid.node_ids,
            unit=unit,
            sets=grid.sets,
            length_unit=grid.length_unit,
            cases=tuple(labels),
        )
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
