"""Find the cell that holds a point, and the face through which a ray leaves the part."""

from collections.abc import Iterator

import numpy as np

from jfatigue.mesh.box_tree import BoxTree
from jfatigue.mesh.elements import Element
from jfatigue.mesh.mesh import Floats, Ints, Mesh, per_mesh
from jfatigue.mesh.solids import Block, chunks, free_faces, solid_blocks
from jfatigue.mesh.surface import unit_vectors

SLACK = 0.01
"""The fraction of a cell by which a point may miss it, as rounded coordinates make it do."""
GRAZING = 0.02
"""A ray runs along a face if the cosine to the face's normal is smaller than this."""


def stress_at(mesh: Mesh, points: Floats) -> Floats:
    """(cases, m, 6) stress by the shape functions of each point's cell; NaN outside the part."""
    stress = np.full((len(mesh.stress), len(points), 6), np.nan)
    for part in chunks(len(points)):
        for found, nodes, weights in _locate(mesh, points[part]):
            stress[:, part.start + found] = (weights[:, None] @ mesh.stress[:, nodes])[:, :, 0]
    return stress


def exit_distance(mesh: Mesh, origins: Floats, directions: Floats) -> Floats:
    """How far each ray goes until it crosses a free face outwards; inf if it never does."""
    distance = np.full(len(origins), np.inf)
    for (kind, nodes), tree in zip(free_faces(mesh), _face_trees(mesh), strict=True):
        for part in chunks(len(origins), 4096):
            ray, face = tree.crossed(origins[part], directions[part])
            ray += part.start
            corners = mesh.points[nodes[face]] - origins[ray, None]
            np.minimum.at(distance, ray, _exits(kind, corners, directions[ray]))
    return distance


def _locate(mesh: Mesh, points: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield points, their cells' nodes and weights. A later yield is a better fit."""
    best = np.full(len(points), SLACK)
    for (kind, nodes), tree in zip(solid_blocks(mesh), _cell_trees(mesh), strict=True):
        point, cell = tree.holding(points)
        centres = mesh.points[nodes[cell, : kind.corners]].mean(axis=1)
        order = np.lexsort((np.linalg.norm(centres - points[point], axis=1), point))
        point, cell = point[order], cell[order]
        rank = np.arange(len(point)) - np.searchsorted(point, point)
        for turn in range(rank.max(initial=-1) + 1):
            trial = (rank == turn) & (best[point] > 1e-9)
            if not trial.any():
                break
            tried, cells = point[trial], nodes[cell[trial]]
            at, excess = _invert(kind, mesh.points[cells] - points[tried, None])
            better = excess < best[tried]
            best[tried[better]] = excess[better]
            yield tried[better], cells[better], kind.values(at[better])


def _invert(kind: Element, corners: Floats) -> tuple[Floats, Floats]:
    """Newton's method for the reference point that maps to the origin, and its excess.

    `corners` is (m, size, dimension). The excess is inf where no such point is found.
    """
    at = np.repeat(kind.centre, len(corners), axis=0)
    close = 1e-11 * np.abs(corners).max(axis=(1, 2), initial=0)
    found, active = np.zeros(len(at), dtype=bool), np.arange(len(at))
    for _ in range(25):
        miss = (kind.values(at[active])[:, None] @ corners[active])[:, 0]
        done = np.abs(miss).max(axis=1) <= close[active]
        found[active[done]] = True
        active, miss = active[~done], miss[~done]
        if not len(active):
            break
        step = _solve(kind.gradients(at[active]) @ corners[active], miss)
        at[active] -= step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        active = active[kind.excess(at[active]) < 1]
    return at, np.where(found, kind.excess(at), np.inf)


def _solve(rows: Floats, target: Floats) -> Floats:
    """The x with x @ rows = target, by Cramer's rule; 0 where `rows` is singular."""
    if rows.shape[1] == 2:
        duals = rows[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    else:
        duals = np.cross(rows[:, [1, 2, 0]], rows[:, [2, 0, 1]])
    determinant = (duals[:, 0] * rows[:, 0]).sum(axis=1, keepdims=True)
    return np.einsum("mij,mj->mi", duals, target) / np.where(determinant == 0, np.inf, determinant)


def _exits(kind: Element, corners: Floats, directions: Floats) -> Floats:
    """The distance at which each ray from the origin leaves through its face, or inf."""
    across = unit_vectors(np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=1)]))
    seen = corners @ np.stack([across, np.cross(directions, across), directions], axis=2)
    size = np.ptp(seen, axis=1).max(axis=1)
    ahead = np.flatnonzero(_normals(kind, seen, kind.centre)[:, 2] > -0.7)
    at, excess = _invert(kind, seen[ahead, :, :2])
    hit, at = ahead[excess < SLACK], at[excess < SLACK]
    reach = (kind.values(at) * seen[hit, :, 2]).sum(axis=1)
    leaves = (_normals(kind, seen[hit], at)[:, 2] > GRAZING) & (reach > 1e-6 * size[hit])
    distance = np.full(len(corners), np.inf)
    distance[hit[leaves]] = reach[leaves]
    return distance


def _normals(kind: Element, corners: Floats, at: Floats) -> Floats:
    slopes = kind.gradients(at + 1e-7 * (kind.centre - at)) @ corners
    return unit_vectors(np.cross(slopes[:, 0], slopes[:, 1]))


@per_mesh
def _cell_trees(mesh: Mesh) -> list[BoxTree]:
    return [_tree(mesh, block) for block in solid_blocks(mesh)]


@per_mesh
def _face_trees(mesh: Mesh) -> list[BoxTree]:
    return [_tree(mesh, block) for block in free_faces(mesh)]


def _tree(mesh: Mesh, block: Block) -> BoxTree:
    """Boxes round the nodes, widened by the slack and by the bulge of curved edges."""
    kind, nodes = block
    low, high = np.empty((2, len(nodes), 3))
    for part in chunks(len(nodes)):
        points = mesh.points[nodes[part].T]
        chords = np.tensordot(kind.straight, points[: kind.corners], axes=1)
        bulge = np.abs(points[kind.corners :] - chords).max(axis=0, initial=0)
        least, most = points.min(axis=0), points.max(axis=0)
        margin = bulge + SLACK * (most - least + 0.01 * (most - least).max(axis=1, keepdims=True))
        low[part], high[part] = least - margin, most + margin
    return BoxTree(low, high)
