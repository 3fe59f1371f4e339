"""Expand shells, plane models and axisymmetric models to solid cells.

Each triangle or quadrilateral becomes one wedge or hexahedron, so areas, volumes, normals and the
stress through a wall are found as for any solid. A node keeps its number on the top face, and has
the negative of it on the bottom face. Any further node adds a multiple of a power of ten.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, warn
from jfatigue.mesh.elements import SOLIDS, SURFACES, dimension, element
from jfatigue.mesh.mesh import CellBlock, Expansion, Floats, Ints, Mask, Mesh
from jfatigue.mesh.solids import Block, free_faces
from jfatigue.mesh.surface import face_normals, unit_vectors

TOP, BOTTOM = "SHELL_TOP", "SHELL_BOTTOM"
"""The sets that hold the two faces of a shell."""
SLICE = np.radians(2)
"""The angle of the slice that stands for a ring. CalculiX uses the same."""
FOLD = np.cos(np.radians(35))
"""Cells meet at a fold if their normals differ by more. Twelve facets round a tube are smooth."""
LOCAL_AXES = Cause(
    "local-axes",
    "critical",
    "The stress may be in local axes, so its averages and the direction of peening may be wrong.",
)

_SOLID_OF = {"triangle": "wedge", "triangle6": "wedge15", "quad": "hexahedron"}
_SOLID_OF |= {"quad8": "hexahedron20", "quad9": "hexahedron27"}
_FULL = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])


class _Sheet(NamedTuple):
    """Cells in two dimensions, and what each of their k nodes becomes.

    Attributes:
        source: (k,) the node of the original mesh.
        cells: Blocks of indices into those k.
        points: (3, k, 3) positions on the bottom face, the middle and the top face.
        stress: (3, cases, k, 6) the stress there.
    """

    source: Ints
    cells: list[CellBlock]
    points: Floats
    stress: Floats


def cell_normals(points: Floats, cells: tuple[CellBlock, ...]) -> Floats:
    """(rows, 3) each cell's normal at each of its nodes, by the right-hand rule, cell by cell."""
    blocks = [Block(element(kind), nodes) for kind, nodes in _checked(cells)]
    return np.concatenate([face_normals(points, block).reshape(-1, 3) for block in blocks])


def rotated(stress: Floats, axes: Floats) -> Floats:
    """(..., 6) stress in the global axes, from that in local axes whose vectors are the rows."""
    full = np.swapaxes(axes, -1, -2) @ stress[..., _FULL] @ axes
    return full[..., [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]


def expand_shell(mesh: Mesh, faces: Floats, thickness: Floats, offset: Floats) -> Mesh:
    """A shell as solids, with stress that is linear between its faces.

    Stress is averaged over the cells at a node, but not across a fold, a reversed normal or a step
    in thickness. There each side gets a node of its own.

    Args:
        mesh: The reference surface. Its own stress is not used.
        faces: (2, cases, rows, 6) stress on the bottom and top faces, in the rows of
            `cell_normals`.
        thickness: (rows,) the cell's thickness.
        offset: (rows,) how far the reference surface is above the middle, over the thickness.
    """
    normals = cell_normals(mesh.points, mesh.cells)
    _check_axes(faces, normals)
    nodes = np.concatenate([block.nodes.ravel() for block in mesh.cells])
    leaders, side = _sides(nodes, normals, np.column_stack([thickness, offset]))
    count = np.bincount(side)
    sums = np.zeros((len(leaders), *faces.shape[:2], 6))
    np.add.at(sums, side, np.moveaxis(faces, 2, 0))
    bottom, top = np.moveaxis(sums, 0, 2) / count[:, None]
    normal = unit_vectors(np.column_stack([np.bincount(side, part) for part in normals.T]))
    height = (np.array([[-0.5], [0], [0.5]]) - offset[leaders]) * thickness[leaders]
    parts = np.split(side, np.cumsum([block.nodes.size for block in mesh.cells])[:-1])
    sheet = _Sheet(
        nodes[leaders],
        [CellBlock(k, p.reshape(c.shape)) for (k, c), p in zip(mesh.cells, parts, strict=True)],
        mesh.points[nodes[leaders]] + height[:, :, None] * normal,
        np.stack([bottom, (bottom + top) / 2, top]),
    )
    solid, index = _solid(mesh, sheet)
    used, every = index >= 0, np.arange(len(solid.points))
    walls = np.empty(len(every))
    walls[index[used]] = np.broadcast_to(thickness[leaders], index.shape)[used]
    return replace(
        solid,
        sets={**solid.sets, BOTTOM: np.isin(every, index[0]), TOP: np.isin(every, index[2])},
        expansion=Expansion("shell", _seams(sheet, index), thickness=walls),
    )


def expand_plane(mesh: Mesh, kind: str, thickness: float) -> Mesh:
    """A model in the xy plane as a plate. In plane strain the plate's faces are not surface."""
    shifts = np.outer([-0.5, 0, 0.5], [0, 0, thickness])[:, None]
    every = np.arange(len(mesh.points))
    sheet = _Sheet(every, _checked(mesh.cells), mesh.points + shifts, np.stack([mesh.stress] * 3))
    solid, index = _solid(mesh, sheet)
    hidden = _caps(sheet, index)
    return replace(
        solid, expansion=Expansion(kind, hidden if kind == "plane-strain" else hidden[:0])
    )


def expand_ring(mesh: Mesh) -> Mesh:
    """An axisymmetric model as a thin slice. The radius is x, the axis y, and zz the hoop."""
    radius, slack = mesh.points[:, 0], 1e-6 * np.ptp(mesh.points, axis=0).max()
    if radius.min() < -slack:
        raise InputError(
            f"Node {mesh.node_ids[radius.argmin()]} has x = {radius.min():g}. An axisymmetric "
            "model needs its radius along x, from 0, and its axis along y."
        )
    angles = SLICE * np.array([-1, -0.5, 0])
    pairs = zip(np.cos(angles), np.sin(angles), strict=True)
    turns = np.array([[[c, 0, s], [0, 1, 0], [-s, 0, c]] for c, s in pairs])
    points = (mesh.points * [1, 1, 0]) @ turns
    stress = np.stack([rotated(mesh.stress, axes) for axes in turns])
    sheet = _Sheet(np.arange(len(radius)), _checked(mesh.cells), points, stress)
    solid, index = _solid(mesh, sheet, on_axis=radius <= slack)
    return replace(solid, expansion=_ring(solid, _caps(sheet, index)))


def as_ring(mesh: Mesh) -> Mesh | None:
    """The ring, if the mesh is the slice to which CalculiX expands axisymmetric elements.

    That slice is one cell thick, from −1° to 1° about the y axis.
    """
    if slice_share(mesh) < 1:
        return None
    sides, hidden = _slice_planes(mesh), []
    for face, nodes in free_faces(mesh):
        cut = sides[0][nodes].all(axis=1) | sides[1][nodes].all(axis=1)
        hidden.append(nodes[cut][:, [0, 1, 2, face.corners - 1]])
    return replace(mesh, expansion=_ring(mesh, np.concatenate(hidden)))


def slice_share(mesh: Mesh) -> float:
    """The share of the cells that span that slice, or 0 if any node lies outside it."""
    x, _, z = mesh.points.T
    on_planes = _slice_planes(mesh).sum(axis=0) > 0
    within = (on_planes | (np.abs(z) < np.tan(SLICE / 2) * x)) & (x >= -1e-9 * np.abs(x).max())
    if not within.all() or not mesh.cells or any(kind not in SOLIDS for kind, _ in mesh.cells):
        return 0.0
    return float(np.concatenate([on_planes[nodes].all(axis=1) for _, nodes in mesh.cells]).mean())


def _slice_planes(mesh: Mesh) -> Mask:
    """(3, n) which nodes lie at −1°, at 1° and at 0°. A file rounds them to six figures."""
    x, _, z = mesh.points.T
    slack = 2e-5 * np.abs(x) + 1e-9 * np.abs(x).max()
    return np.abs(z - np.outer([-1, 1, 0], np.tan(SLICE / 2) * x)) <= slack


def _ring(mesh: Mesh, hidden: Ints) -> Expansion:
    # A linear cell cuts off the arc by a chord, and so holds sin θ / θ of the slice's volume.
    linear = all(element(kind).size == element(kind).corners for kind, _ in mesh.cells)
    return Expansion("axisymmetric", hidden, 2 * np.pi / (np.sin(SLICE) if linear else SLICE))


def _checked(cells: tuple[CellBlock, ...]) -> list[CellBlock]:
    for kind, nodes in cells:
        if dimension(kind) != 2 or SURFACES.get(kind) != nodes.shape[1]:
            raise InputError(
                f"The mesh has {kind} cells. Shells and 2D models need triangles of 3 or 6 nodes, "
                "or quadrilaterals of 4, 8 or 9."
            )
    return list(cells)


def _check_axes(faces: Floats, normals: Floats) -> None:
    """A shell has almost no stress along its normal. Stress in local axes would seem to."""
    along = np.einsum("ri,...rij,rj->...r", normals, faces[..., _FULL], normals)
    share = np.sqrt((along**2).sum() / max((faces**2).sum(), np.finfo(float).tiny))
    if share > 0.15:  # Averaging at folds, and a pressure on a face, stay well below this.
        text = (
            f"{share:.0%} of the shell's stress acts along its normal, so it seems to be in the "
            "elements' own axes. Export it in the global axes."
        )
        warn(LOCAL_AXES(text))


def _sides(nodes: Ints, normals: Floats, sections: Floats) -> tuple[Ints, Ints]:
    """Group a node's rows that are alike. Gives each group's first row, and each row's group."""
    leader = np.full(len(nodes), -1)
    while len(waiting := np.flatnonzero(leader < 0)):
        _, first, owner = np.unique(nodes[waiting], return_index=True, return_inverse=True)
        first = waiting[first][owner]
        alike = (normals[waiting] * normals[first]).sum(axis=1) > FOLD
        alike &= (sections[waiting] == sections[first]).all(axis=1)
        alike |= waiting == first
        leader[waiting[alike]] = first[alike]
    keys, side = np.unique(nodes * len(nodes) + leader, return_inverse=True)
    return keys % len(nodes), side


def _solid(mesh: Mesh, sheet: _Sheet, on_axis: Mask | None = None) -> tuple[Mesh, Ints]:
    """The solid mesh, and the (3, k) index in it of each level of each node; −1 if unused."""
    count = len(sheet.source)
    slots = np.arange(3 * count).reshape(3, count)[::-1].copy()  # The top face comes first.
    if on_axis is not None:
        slots[:, on_axis] = slots[2, on_axis]
    cells = []
    for kind, nodes in sheet.cells:
        reference = element(_SOLID_OF[kind]).nodes
        own = np.abs(reference[:, None, :2] - element(kind).nodes).sum(axis=2).argmin(axis=1)
        level = np.rint(reference[:, 2]).astype(int) + 1
        cells.append(CellBlock(_SOLID_OF[kind], slots[level, nodes[:, own]]))
    used = np.unique(np.concatenate([block.nodes.ravel() for block in cells]))
    place = np.full(3 * count, -1)
    place[used] = np.arange(len(used))
    level, node = 2 - used // count, used % count
    solid = replace(
        mesh,
        points=sheet.points[level, node],
        cells=tuple(CellBlock(kind, place[nodes]) for kind, nodes in cells),
        stress=np.swapaxes(sheet.stress[level, :, node], 0, 1),
        node_ids=_numbers(mesh.node_ids, sheet.source)[level, node],
        sets={name: mask[sheet.source[node]] for name, mask in mesh.sets.items()},
    )
    return solid, place[slots]


def _numbers(node_ids: Ints, source: Ints) -> Ints:
    """(3, k) node numbers for the three levels. `source` is sorted, and repeats a split node."""
    stride = 10 ** len(str(np.abs(node_ids).max()))
    top = node_ids[source] + 2 * stride * (np.arange(len(source)) - np.searchsorted(source, source))
    return np.stack([np.where(top == 0, -stride, -top), top + stride, top])


def _caps(sheet: _Sheet, index: Ints) -> Ints:
    """The corners of every cell's bottom and top face."""
    corners = [nodes[:, [0, 1, 2, element(kind).corners - 1]] for kind, nodes in sheet.cells]
    return index[[0, 2]][:, np.concatenate(corners)].reshape(-1, 4)


def _seams(sheet: _Sheet, index: Ints) -> Ints:
    """The corners of the side faces along which cells were joined until a node was split."""
    corners = [nodes[:, : element(kind).corners] for kind, nodes in sheet.cells]
    edges = np.concatenate(
        [np.stack([rows, np.roll(rows, -1, axis=1)], axis=2).reshape(-1, 2) for rows in corners]
    )

    def uses(ends: Ints) -> Ints:
        keys = ends.min(axis=1) * (ends.max() + 1) + ends.max(axis=1)
        _, owner, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return counts[owner]

    seams = edges[(uses(sheet.source[edges]) > 1) & (uses(edges) == 1)]
    return np.hstack([index[0][seams], index[2][seams]])
