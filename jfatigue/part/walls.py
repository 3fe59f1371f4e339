"""The wall beneath a part's surface nodes, and the place of every node in a peened layer."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jfatigue.core.errors import InputError
from jfatigue.mechanics.surface.section import Section
from jfatigue.mesh.mesh import Floats, Ints, Mask, Mesh
from jfatigue.mesh.solids import free_faces
from jfatigue.mesh.subsurface import stress_below, wall_thickness
from jfatigue.mesh.surface import Surface, nearest_surface_node, surface_triangles, unit_vectors
from jfatigue.part.loads import Loading

ROWS = 24
"""Depths at which the stress is taken: the surface, 22 to mid-wall, and one just past it."""
NEIGHBOURS = 48
"""Surface nodes whose walls are compared with a node's own: about three rings around it."""
HEAD_ON = 0.7
"""The cosine of 45°. A path that meets a plane of symmetry more squarely goes on beyond it."""
MOST_FACTOR = 3.0
"""Beneath a nearly unloaded node, the surface's tensor says little of the stress further down."""


class Layer(NamedTuple):
    """For each node: whether it feels a peened face, its depth, and that face's normal and wall."""

    reached: Mask
    depth: Floats
    normal: Floats
    thickness: Floats


def measure_walls(mesh: Mesh, surface: Surface, cuts: Surface | None, which: Ints) -> Floats:
    """The thickness at some of a surface's nodes, given by their places in it.

    A path that runs along the part, not across it, would leave too little balancing tension. So
    no wall counts as thicker than twice the median of those around it.
    """
    points = mesh.points[surface.nodes]
    ranks = np.arange(min(NEIGHBOURS, len(points))) + 1
    around = np.column_stack([which, KDTree(points).query(points[which], ranks)[1]])
    needed, place = np.unique(around, return_inverse=True)
    walls = _mirrored_walls(mesh, surface.nodes[needed], surface.normals[needed], cuts)[place]
    return np.minimum(walls[:, 0], 2 * np.median(walls[:, 1:], axis=1))


def sections_below(
    mesh: Mesh,
    loading: Loading,
    nodes: Ints,
    normals: Floats,
    thickness: Floats,
    peened: Surface | None = None,
) -> Section:
    """The FE stress beneath each node, as one `Section` whose fields run over the nodes.

    The factor is the amplitude over the surface's, negative if it is reversed. It is the larger
    of that ratio by von Mises and by the whole tensor, as stress grows triaxial below a notch. It
    is zero beyond mid-wall, and where another `peened` face is nearer: those have their own nodes.
    """
    fractions = np.concatenate([[0], np.geomspace(1e-3, 0.5, ROWS - 2), [0.501]])
    depth = thickness[:, None] * fractions
    stress, inside = stress_below(mesh, nodes, normals, depth)
    last_inside = np.maximum.accumulate(np.where(inside, np.arange(ROWS), 0), axis=1)
    stress = np.take_along_axis(stress, last_inside[None, :, :, None], axis=2)
    squared = loading.swing_products(stress, stress).clip(0)
    ratio = np.sqrt(squared / np.maximum(squared[..., :1], 1e-200)).max(axis=0)
    reversed_ = loading.swing_products(stress, stress[:, :, :1])[0] < 0
    factor = np.where(reversed_, -1, 1) * ratio.clip(0, MOST_FACTOR)
    if peened is not None:
        factor[_nearer_another_face(mesh, peened, nodes, normals, depth)] = 0
    factor[:, 0], factor[:, -1] = 1, 0
    return Section(thickness, depth, factor)


def surface_layer(mesh: Mesh, peened: Surface) -> Layer:
    """The layer of a peening without a depth, which only the surface's own nodes feel."""
    n = len(mesh.points)
    reached, normal = np.zeros(n, bool), np.tile([0.0, 0.0, 1.0], (n, 1))
    reached[peened.nodes], normal[peened.nodes] = True, peened.normals
    return Layer(reached, np.zeros(n), normal, np.ones(n))


def deep_layer(mesh: Mesh, peened: Surface, thickness: Floats, least: float) -> Layer:
    """Each node's place beneath the nearest peened node. A wall under `least` is left unpeened."""
    if not (thickness >= least).any():
        raise InputError(
            f"The peened layers, {least:.4g} deep, do not fit in the wall, at most "
            f"{thickness.max():.4g} thick. Give the depth in the mesh's length unit."
        )
    nearest = nearest_surface_node(mesh, peened)[1]
    nearest[peened.nodes] = np.arange(len(peened.nodes))
    offset, normal = mesh.points - mesh.points[peened.nodes[nearest]], peened.normals[nearest]
    depth, wall = -(offset * normal).sum(axis=1), thickness[nearest]
    sideways = offset + depth[:, None] * normal
    beyond = (_rim_directions(mesh, peened)[:, peened.nodes[nearest]] * sideways).sum(axis=2)
    slack = 1e-5 * np.ptp(mesh.points, axis=0).max()
    beneath = (beyond.max(axis=0) <= 0.1 * depth + slack) & (depth <= wall + slack)
    reached = beneath & (wall >= least)
    wall = np.maximum(wall, least)
    return Layer(reached, depth.clip(0, wall), normal, wall)


def _mirrored_walls(mesh: Mesh, nodes: Ints, normals: Floats, cuts: Surface | None) -> Floats:
    """The thickness at each node, doubled where the wall ends on a cut face or a ring's axis."""
    thickness = wall_thickness(mesh, nodes, normals)
    ends = mesh.points[nodes] - thickness[:, None] * normals
    mirrored = np.zeros(len(nodes), dtype=bool)
    if mesh.expansion is not None and mesh.expansion.kind == "axisymmetric":
        mirrored = (ends[:, 0] < 0.02 * thickness) & (normals[:, 0] > HEAD_ON)
    if cuts is None:
        return np.where(mirrored, 2, 1) * thickness
    free = np.unique(np.concatenate([faces.nodes.ravel() for faces in free_faces(mesh)]))
    outward = np.zeros_like(mesh.points)
    outward[cuts.nodes] = cuts.normals
    met = outward[free[KDTree(mesh.points[free]).query(ends)[1]]]
    return np.where(mirrored | ((met * normals).sum(axis=1) < -HEAD_ON), 2, 1) * thickness


def _rim_directions(mesh: Mesh, surface: Surface) -> Floats:
    """(2, n, 3) the way off the surface across the two rim edges at a node; zero off the rim."""
    triangles, n = surface_triangles(surface), len(mesh.points)
    a, b, c = (np.roll(triangles, -shift, axis=1).ravel() for shift in range(3))
    rim = ~np.isin(a * n + b, b * n + a) & (a != b)
    a, b, c = a[rim], b[rim], c[rim]
    along, inward = unit_vectors(mesh.points[b] - mesh.points[a]), mesh.points[c] - mesh.points[a]
    away = unit_vectors((inward * along).sum(axis=1, keepdims=True) * along - inward)
    directions = np.zeros((2, n, 3))
    directions[0, a], directions[1, b] = away, away
    return directions


def _nearer_another_face(
    mesh: Mesh, peened: Surface, nodes: Ints, normals: Floats, depth: Floats
) -> Mask:
    """(k, d) the depths from which on a peened face, turned by over 30°, is clearly nearer."""
    points = mesh.points[nodes, None] - depth[:, :, None] * normals[:, None]
    nearest = KDTree(mesh.points[peened.nodes]).query(points)[1]
    theirs = peened.normals[nearest]
    their_depth = ((mesh.points[peened.nodes[nearest]] - points) * theirs).sum(axis=2)
    turned = (theirs * normals[:, None]).sum(axis=2) < np.cos(np.pi / 6)
    return np.logical_or.accumulate(turned & (their_depth < 0.8 * depth), axis=1)
