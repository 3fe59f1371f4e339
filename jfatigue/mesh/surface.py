"""A chosen part of the free surface: its nodes, their areas and their outward normals."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from jfatigue.core.errors import InputError
from jfatigue.mesh.mesh import Floats, Ints, Mask, Mesh
from jfatigue.mesh.solids import Block, copies_in_part, free_faces, tangents
from jfatigue.mesh.surface_choice import Selection, chosen_faces

_TRIANGLES = {
    3: "012",
    6: "035 314 542 345",
    4: "012 023",
    8: "047 415 526 637 456 467",
    9: "047 415 526 637 458 568 678 748",
}


@dataclass(frozen=True, eq=False)
class Surface:
    """Faces of a mesh's free surface. Only they count towards the areas and normals.

    Attributes:
        nodes: (k,) indices into the mesh's points, rising.
        areas: (k,) the area that each node stands for: never negative, the faces' in sum.
        normals: (k, 3) outward unit normals; on an edge between chosen faces, the bisector.
    """

    faces: tuple[Block, ...]
    nodes: Ints
    areas: Floats
    normals: Floats


def select_surface(mesh: Mesh, selection: Selection = "all") -> Surface:
    """The free faces that a text such as "set:TOP and not box:0,5,0,1,0,1", or a mask, takes."""
    taken = [chosen_faces(mesh, block, selection) for block in free_faces(mesh)]
    if not any(mask.any() for mask in taken):
        raise InputError(_nothing_chosen(mesh, selection))
    return surface_of(mesh, taken)


def surface_of(mesh: Mesh, taken: list[Mask]) -> Surface:
    """The surface of the faces that a mask for each block of `free_faces` takes."""
    pairs = zip(free_faces(mesh), taken, strict=True)
    faces = tuple(Block(block.element, block.nodes[mask]) for block, mask in pairs if mask.any())
    nodes, owner = np.unique(np.concatenate([b.nodes.ravel() for b in faces]), return_inverse=True)
    areas = np.concatenate([_areas(mesh, block).ravel() for block in faces])
    angles = np.concatenate([_angles(mesh, block).ravel() for block in faces])
    normals = np.concatenate([face_normals(mesh.points, block).reshape(-1, 3) for block in faces])
    summed = np.array([np.bincount(owner, angles * part) for part in normals.T], dtype=float).T
    # Where two bodies touch at a node their normals cancel, and one face's has to do.
    cancelled = (np.linalg.norm(summed, axis=1) < 1e-9)[owner]
    summed[owner[cancelled]] = normals[cancelled]
    return Surface(
        faces,
        nodes,
        np.bincount(owner, areas * copies_in_part(mesh)).astype(float),
        unit_vectors(summed),
    )


def surface_triangles(surface: Surface) -> Ints:
    """(t, 3) indices into the mesh's points, anticlockwise from outside, for plotting."""
    parts = [
        nodes[:, list(map(int, word))]
        for kind, nodes in surface.faces
        for word in _TRIANGLES[kind.size].split()
    ]
    return np.concatenate(parts)


def nearest_surface_node(
    mesh: Mesh, surface: Surface, within: float = np.inf
) -> tuple[Floats, Ints]:
    """For every node, the distance to the surface's nearest node and its place in `surface.nodes`.

    The distance exceeds the depth by up to the spacing of the surface's nodes. The offset along
    that node's normal is the closer measure of depth. Deep nodes are the slow ones to search for;
    those not `within` a distance get inf, and the place `len(surface.nodes)`.
    """
    tree = KDTree(mesh.points[surface.nodes], leafsize=64, balanced_tree=False)
    distance, index = tree.query(mesh.points, distance_upper_bound=within)
    return distance, index


def face_normals(points: Floats, faces: Block) -> Floats:
    """(m, size, 3) each face's own unit normal at each of its nodes."""
    kind = faces.element
    # A collapsed corner has no normal of its own, so take the one just inside the face.
    a, b = tangents(kind, points[faces.nodes], kind.nodes + 1e-7 * (kind.centre - kind.nodes))
    return unit_vectors(np.moveaxis(np.cross(a, b, axis=0), 0, -1))


def unit_vectors(vectors: Floats) -> Floats:
    """Vectors along the last axis, scaled to length 1; zero stays zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def _areas(mesh: Mesh, faces: Block) -> Floats:
    at, weights = faces.element.quadrature
    a, b = tangents(faces.element, mesh.points[faces.nodes], at)
    return faces.element.shares(np.linalg.norm(np.cross(a, b, axis=0), axis=0) * weights)


def _angles(mesh: Mesh, faces: Block) -> Floats:
    """The angle that a face spans at each node: a weight that no remeshing of it changes."""
    corners = mesh.points[faces.nodes[:, : faces.element.corners]]
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    sine, cosine = np.linalg.norm(np.cross(ahead, behind), axis=2), (ahead * behind).sum(axis=2)
    angles = np.full(faces.nodes.shape, np.pi)
    angles[:, : faces.element.corners] = np.maximum(np.arctan2(sine, cosine), 1e-6)
    return angles


def _nothing_chosen(mesh: Mesh, selection: Selection) -> str:
    what = "The mask" if isinstance(selection, np.ndarray) else f"The surface {selection!r}"
    spans = zip("xyz", mesh.points.min(axis=0), mesh.points.max(axis=0), strict=True)
    return (
        f"{what} takes no face of the free surface. A set must hold all of a face's nodes, and a "
        f"box its centre. The part spans {', '.join(f'{a} {b:g} to {c:g}' for a, b, c in spans)}."
    )
