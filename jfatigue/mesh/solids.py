"""The solid cells of a mesh: their volume, and the faces that bound them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, warn
from jfatigue.mesh.elements import SOLIDS, Element, dimension, element
from jfatigue.mesh.mesh import Floats, Ints, Mask, Mesh, per_mesh

FOLDED_CELLS = Cause(
    "folded-cells", "critical", "Cells fold over themselves, so their size and stress are wrong."
)
COINCIDENT_NODES = Cause(
    "coincident-nodes",
    "caution",
    "Cells touch without sharing nodes, and the faces between them count as free surface.",
)


class Block(NamedTuple):
    """Cells or faces of one element, a row of node indices each."""

    element: Element
    nodes: Ints


def chunks(count: int, size: int = 16384) -> Iterator[slice]:
    """Slices that keep the memory of vectorised work small."""
    return (slice(start, start + size) for start in range(0, count, size))


def tangents(kind: Element, corners: Floats, at: Floats) -> Floats:
    """(dimension, 3, m, q) derivatives of position, for (m, size, 3) nodes and q points."""
    relative = np.ascontiguousarray((corners - corners[:, :1]).transpose(2, 0, 1))
    return relative[None] @ kind.gradients(at).transpose(1, 2, 0)[:, None]


@per_mesh
def solid_blocks(mesh: Mesh) -> tuple[Block, ...]:
    """The solids, by type. Faces and edges that only mark their boundary are passed over."""
    if all(kind == "vertex" for kind, _ in mesh.cells):
        raise InputError(
            "These nodes have no cells, so the part has no surface or volume. Export the mesh "
            "with its stress, as .vtu, .xdmf or .frd."
        )
    covered = np.zeros(len(mesh.points), dtype=bool)
    for kind, nodes in mesh.cells:
        if SOLIDS.get(kind, nodes.shape[1]) != nodes.shape[1]:
            raise InputError(f"A {kind} cell needs {SOLIDS[kind]} nodes, not {nodes.shape[1]}.")
        covered[nodes] |= kind in SOLIDS
    for kind, nodes in mesh.cells:
        marker = kind == "vertex" or (dimension(kind) < 3 and covered[nodes].all())
        if kind not in SOLIDS and not marker:
            raise InputError(
                f"The mesh has {kind} cells, such as the one at node {mesh.node_ids[nodes[0, 0]]}. "
                "Surfaces and volumes need linear or quadratic tetrahedra, hexahedra, wedges or "
                "pyramids. A plane model needs its thickness, --section-thickness "
                "(section_thickness=). Otherwise export the solid cells alone."
            )
    kinds = dict.fromkeys(kind for kind, _ in mesh.cells if kind in SOLIDS)
    return tuple(
        Block(element(kind), np.concatenate([c for t, c in mesh.cells if t == kind]))
        for kind in kinds
    )


def node_volumes(mesh: Mesh) -> Floats:
    """(n,) the volume that each node stands for: never negative, and the part's in sum."""
    volumes = np.zeros(len(mesh.points))
    for kind, nodes in solid_blocks(mesh):
        at, weights = kind.quadrature
        shares, folded = np.empty(nodes.shape), np.empty(len(nodes), dtype=bool)
        for part in chunks(len(nodes), 4096):
            measure = _jacobians(kind, mesh.points[nodes[part]], at) * weights
            shares[part] = kind.shares(measure)
            folded[part] = np.abs(measure.sum(axis=1)) < 0.999 * np.abs(measure).sum(axis=1)
        volumes += np.bincount(nodes.ravel(), shares.ravel(), len(volumes))
        if folded.any():
            text = (
                f"{folded.sum()} of {len(nodes)} {kind.shape} cells fold over themselves, first at "
                f"node {mesh.node_ids[nodes[folded][0, 0]]}, so their volume and stress are "
                "unreliable. Check the mesh's quality and its node order."
            )
            warn(FOLDED_CELLS(text))
    return volumes * copies_in_part(mesh)


def copies_in_part(mesh: Mesh) -> float:
    """How many times the cells go into the part: 1 unless they are a slice of a ring."""
    return 1.0 if mesh.expansion is None else mesh.expansion.copies


def is_inside_out(kind: Element, points: Floats, nodes: Ints) -> Mask:
    """Which solid cells list their nodes left-handedly, as some programs do."""
    return _jacobians(kind, points[nodes], kind.centre)[:, 0] < 0


def is_hidden(mesh: Mesh, faces: Block) -> Mask:
    """Which free faces only bound the cells that a shell or a 2D model was expanded to."""
    if mesh.expansion is None or not len(mesh.expansion.hidden):
        return np.zeros(len(faces.nodes), dtype=bool)
    ours = _distinct(faces.nodes[:, : faces.element.corners]).T
    rows = np.concatenate([ours, _distinct(mesh.expansion.hidden).T])
    labels = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    return np.isin(labels[: len(ours)], labels[len(ours) :])


@per_mesh
def free_faces(mesh: Mesh) -> tuple[Block, ...]:
    """The faces that belong to one cell only, with their nodes anticlockwise from outside."""
    sides = [(block, *face) for block in solid_blocks(mesh) for face in block.element.faces]
    corners = [_distinct(block.nodes[:, local[: face.corners]]) for block, face, local in sides]
    single = _unshared(np.concatenate(corners, axis=1), len(mesh.points))
    masks = np.split(single, np.cumsum([len(block.nodes) for block, _, _ in sides])[:-1])
    found: dict[Element, list[Ints]] = {}
    for ((kind, nodes), face, local), free in zip(sides, masks, strict=True):
        cells = nodes[free]
        mirrored = is_inside_out(kind, mesh.points, cells)[:, None]
        outward = np.where(mirrored, cells[:, local[face.mirrored]], cells[:, local])
        found.setdefault(face, []).append(outward)
    blocks = [Block(face, np.concatenate(parts)) for face, parts in found.items()]
    faces = tuple(block for block in blocks if len(block.nodes))
    if not faces:
        raise InputError("The mesh has no free face. Check it for cells that are listed twice.")
    _warn_of_seams(mesh, faces)
    return faces


def _jacobians(kind: Element, corners: Floats, at: Floats) -> Floats:
    a, b, c = tangents(kind, corners, at)
    return (np.cross(a, b, axis=0) * c).sum(axis=0)


def _distinct(corners: Ints) -> np.ndarray:
    """(4, m) each face's corners, largest first; -1 for those it lacks or that are collapsed."""
    rows = np.full((len(corners), 4), -1, dtype=np.int32)
    rows[:, : corners.shape[1]] = corners
    rows.sort(axis=1)
    repeated = rows[:, 1:] == rows[:, :-1]
    if repeated.any():
        rows[:, 1:][repeated] = -1
        rows.sort(axis=1)
    return rows.T[::-1]


def _unshared(corners: np.ndarray, count: int) -> Mask:
    """Which faces occur once. Three corners and the shape identify a face of a valid mesh."""
    key = corners[0].astype(np.int64) * (count + 1) + corners[1] + 1
    if 2 * (count + 1) ** 3 >= 2**63:
        key = np.unique(key, return_inverse=True)[1]
    key = (key * (count + 1) + corners[2] + 1) * 2 + (corners[3] >= 0)
    order = np.argsort(key)
    changes = np.concatenate([[True], np.diff(key[order]) != 0, [True]])
    single = np.empty(len(key), dtype=bool)
    single[order] = changes[1:] & changes[:-1]
    return single & (corners[2] >= 0)


def _warn_of_seams(mesh: Mesh, faces: tuple[Block, ...]) -> None:
    nodes = np.unique(np.concatenate([block.nodes.ravel() for block in faces]))
    if mesh.expansion is not None and mesh.expansion.kind == "shell":
        nodes = np.setdiff1d(nodes, mesh.expansion.hidden)
    if not len(nodes):
        return
    points = mesh.points[nodes]
    reach = 1e-9 * np.ptp(points, axis=0).max()
    twins = np.isfinite(KDTree(points).query(points, k=2, distance_upper_bound=reach)[0][:, 1])
    if twins.any():
        text = (
            f"{twins.sum()} surface nodes lie on top of others, first node "
            f"{mesh.node_ids[nodes[twins][0]]}. Faces between cells that share no nodes count as "
            "free surface. Merge the nodes, or leave those faces out of the chosen surface."
        )
        warn(COINCIDENT_NODES(text))
