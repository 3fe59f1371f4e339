"""What lies beneath a surface node: the wall's thickness, and the FE stress through it."""

import numpy as np
from numpy.typing import ArrayLike

from jfatigue.core.errors import InputError
from jfatigue.mesh.mesh import Floats, Ints, Mask, Mesh
from jfatigue.mesh.probing import GRAZING, exit_distance, stress_at
from jfatigue.mesh.solids import Block, free_faces
from jfatigue.mesh.surface import face_normals, unit_vectors

_SLIDE = np.sin(np.radians(20))


def wall_thickness(mesh: Mesh, nodes: ArrayLike, normals: ArrayLike) -> Floats:
    """(k,) the distance from each node, against its outward normal, to where the part ends.

    `nodes` are indices into the points. A cut face ends the part like any other, and the
    thickness is close to 0 on an edge so sharp that the path leaves at once.
    """
    return _paths(mesh, *_checked(mesh, nodes, normals))[2]


def stress_below(
    mesh: Mesh, nodes: ArrayLike, normals: ArrayLike, depths: ArrayLike
) -> tuple[Floats, Mask]:
    """The FE stress at depths beneath nodes, by the shape functions of the cells there.

    `depths` is (d,), or (k, d) for each node's own. Returns the (cases, k, d, 6) stress and a
    (k, d) mask of the points within the wall. The stress is NaN at the others.
    """
    index, outward = _checked(mesh, nodes, normals)
    depth = np.atleast_2d(np.asarray(depths, dtype=float))
    if depth.ndim != 2 or len(depth) not in (1, len(index)):
        raise InputError(f"The depths have shape {depth.shape}. Give (d,) or ({len(index)}, d).")
    if not (np.isfinite(depth) & (depth >= 0)).all():
        raise InputError("Depths are measured into the part. Give finite depths of 0 or more.")
    origins, directions, thickness = _paths(mesh, index, outward)
    depth = np.broadcast_to(depth, (len(index), depth.shape[1]))
    stress = np.full((len(mesh.stress), *depth.shape, 6), np.nan)
    row, column = np.nonzero(depth == 0)
    stress[:, row, column] = mesh.stress[:, index[row]]
    row, column = np.nonzero((depth > 0) & (depth <= thickness[:, None] * (1 + 1e-6)))
    points = origins[row] + depth[row, column, None] * directions[row]
    stress[:, row, column] = stress_at(mesh, points)
    return stress, ~np.isnan(stress[0, :, :, 0])


def _checked(mesh: Mesh, nodes: ArrayLike, normals: ArrayLike) -> tuple[Ints, Floats]:
    index, outward = np.atleast_1d(nodes), np.atleast_2d(np.asarray(normals, dtype=float))
    whole = index.ndim == 1 and index.dtype.kind in "iu"
    if not whole or ((index < 0) | (index >= len(mesh.points))).any():
        raise InputError(f"Give the nodes as indices from 0 to {len(mesh.points) - 1}.")
    if outward.shape != (len(index), 3) or not np.isfinite(outward).all():
        raise InputError(f"Give one finite outward normal for each node, as ({len(index)}, 3).")
    if not outward.any(axis=1).all():
        raise InputError("A normal is zero. Give each node its outward direction.")
    return index, unit_vectors(outward)


def _paths(mesh: Mesh, nodes: Ints, normals: Floats) -> tuple[Floats, Floats, Floats]:
    """The start, direction and length of each node's path through the wall.

    On a rim, such as a symmetry plane's, a faceted surface tilts the normal, and the path would
    leave through the side. A path that leaves at less than 20° follows the side instead.
    """
    origins, directions = mesh.points[nodes], -normals
    ray, sides, centres = _faces_at(mesh, nodes)
    beneath = ((centres - origins[ray]) * directions[ray]).sum(axis=1) > 0
    for _ in range(3):
        cosine = (sides * directions[ray]).sum(axis=1)
        leaving = np.flatnonzero(beneath & (cosine > 1e-12) & (cosine < _SLIDE))
        leaving = leaving[np.argsort(-cosine[leaving])]
        worst = leaving[np.unique(ray[leaving], return_index=True)[1]]
        directions[ray[worst]] -= cosine[worst, None] * sides[worst]
        directions = unit_vectors(directions)
    length = exit_distance(mesh, origins, directions)
    doubtful = np.isinf(length)
    doubtful[ray[(sides * directions[ray]).sum(axis=1) > -GRAZING]] = True
    limit = np.minimum(length[doubtful], 1.1 * np.linalg.norm(np.ptp(mesh.points, axis=0)))
    length[doubtful] = _march(mesh, origins[doubtful], directions[doubtful], limit)
    return origins, directions, length


def _faces_at(mesh: Mesh, nodes: Ints) -> tuple[Ints, Floats, Floats]:
    """For each free face at each node: the node's place in `nodes`, the normal and the centre."""
    order = np.argsort(nodes)
    found = []
    for kind, faces in free_faces(mesh):
        near = faces[np.isin(faces, nodes).any(axis=1)]
        first, last = (np.searchsorted(nodes[order], near.ravel(), s) for s in ("left", "right"))
        slot = np.repeat(np.arange(near.size), last - first)
        ray = order[first[slot] + np.arange(len(slot)) - np.searchsorted(slot, slot)]
        normals = face_normals(mesh.points, Block(kind, near)).reshape(-1, 3)
        found.append((ray, normals[slot], mesh.points[near].mean(axis=1)[slot // kind.size]))
    rays, sides, centres = map(np.concatenate, zip(*found, strict=True))
    return rays, sides, centres


def _march(mesh: Mesh, origins: Floats, directions: Floats, limit: Floats) -> Floats:
    """The length of paths that may slip out without crossing a face, by sampling and halving."""

    def inside(rays: Ints, distance: Floats) -> Mask:
        points = origins[rays] + distance[:, None] * directions[rays]
        return ~np.isnan(stress_at(mesh, points)[0, :, 0])

    fractions = np.concatenate([[0], 2.0 ** np.arange(-10, -3, 2), np.arange(1, 9) / 8])
    samples = limit[:, None] * fractions
    every = np.repeat(np.arange(len(limit)), len(fractions) - 1)
    outside = ~inside(every, samples[:, 1:].ravel()).reshape(len(limit), len(fractions) - 1)
    rays = np.flatnonzero(outside.any(axis=1))
    first = outside[rays].argmax(axis=1)
    low, high = samples[rays, first], samples[rays, first + 1]
    for _ in range(12):
        middle = (low + high) / 2
        within = inside(rays, middle)
        low, high = np.where(within, middle, low), np.where(within, high, middle)
    length = limit.copy()
    length[rays] = low
    return length
