"""Hot spots: the worst nodes of a part that are not on the slopes of a worse one."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from jfatigue.mesh.mesh import Floats, Ints, Mesh

MOST_SPOTS = 10
NEGLIGIBLE = 1e-12
"""A failure probability that no one acts on."""
VALLEY = 2.0
"""Two spots are distinct if every way between them passes a node this many times safer."""
NEIGHBOURS = 12
"""Of a node that is in no cell."""


def hot_spots(mesh: Mesh, failure: Floats, life: Floats) -> Ints:
    """Indices of distinct spots, by failure probability and, where that is certain, by life."""
    order = np.lexsort((life, -np.minimum(failure, 0.999)))
    rank = np.argsort(order)
    links = _links(mesh)
    best_nearby = rank.copy()
    np.minimum.at(best_nearby, links.row, rank[links.col])
    np.minimum.at(best_nearby, links.col, rank[links.row])
    at_risk = np.isfinite(life) | (failure > np.where(rank == 0, 0, NEGLIGIBLE))
    waiting = (best_nearby == rank) & at_risk
    spots: list[int] = []
    graph = csr_array(links)
    while waiting.any() and len(spots) < MOST_SPOTS:
        node = order[waiting[order].argmax()]
        alike = life <= VALLEY * life[node] if np.isfinite(life[node]) else np.isfinite(life)
        alike |= (rank <= rank[node]) | (~np.isfinite(life) & (failure >= failure[node] / VALLEY))
        members = np.flatnonzero(alike)
        labels = connected_components(graph[members][:, members], directed=False)[1]
        region = members[labels == labels[np.searchsorted(members, node)]]
        if rank[region].min() == rank[node]:
            spots.append(node)
        waiting[region] = False
    return np.array(spots, dtype=np.int64)


def _links(mesh: Mesh) -> coo_array:
    """Each pair of nodes that share a cell, or in a point cloud are near each other."""
    n = len(mesh.points)
    cells = [nodes for kind, nodes in mesh.cells if kind != "vertex"]
    if not cells:
        near = KDTree(mesh.points).query(mesh.points, np.arange(min(NEIGHBOURS + 1, n)) + 1)[1]
        pairs = (np.repeat(np.arange(n), near.shape[1]), near.ravel())
        return coo_array((np.ones(near.size, bool), pairs), shape=(n, n))
    widths = np.concatenate([np.full(len(nodes), nodes.shape[1]) for nodes in cells])
    members = np.concatenate([nodes.ravel() for nodes in cells])
    starts = np.append(0, np.cumsum(widths))
    incidence = csr_array((np.ones(len(members), bool), members, starts), shape=(len(widths), n))
    return coo_array(incidence.T @ incidence)
