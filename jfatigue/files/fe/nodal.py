"""From the values that a file holds to one stress at each node."""

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, warn
from jfatigue.files.fe.results import CellValues, Grid
from jfatigue.mesh.elements import SIZES, SOLIDS, SURFACES, Element, dimension, element
from jfatigue.mesh.mesh import Floats, Ints, Mask
from jfatigue.mesh.solids import chunks

CELL_STRESS = Cause(
    "cell-stress",
    "critical",
    "The FE stress is one value for each cell, which understates the peak at a surface.",
)
AVERAGED_PEAK = Cause(
    "averaged-peak",
    "caution",
    "Averaging over the cells at each node lowered the peak stress by more than 5 %.",
)
MIDSIDE_STRESS = Cause(
    "midside-stress", "note", "The stress at midside nodes was interpolated from the corners."
)
MOST_LOSS = 0.05
"""At a slope of 8 in the S-N curve, 5 % in stress is a factor of 1.5 in life."""


def von_mises(stress: Floats) -> Floats:
    """√(3/2 s:s) of (..., 6) stress."""
    differences = stress[..., :3] - stress[..., [1, 2, 0]]
    return np.sqrt((differences**2).sum(axis=-1) / 2 + 3 * (stress[..., 3:] ** 2).sum(axis=-1))


def averaged(grid: Grid, rows: CellValues, label: str) -> Floats:
    """(n, 6) the mean over the cells that meet at each node; NaN where none does."""
    counts = np.bincount(rows.nodes, minlength=len(grid.points))
    totals = np.column_stack([np.bincount(rows.nodes, part, len(counts)) for part in rows.values.T])
    stress = totals / np.where(counts > 0, counts, np.nan)[:, None]
    if rows.constant:
        text = (
            f"{label} is given for cells and has been averaged to the nodes. That understates "
            "the peak at a surface, and so overstates life. Export nodal stress if you can."
        )
        warn(CELL_STRESS(text))
    else:
        check_peak(grid, rows, stress[counts > 0], label)
    return stress


def check_peak(grid: Grid, rows: CellValues, stress: Floats, label: str) -> None:
    """Warn if the averaged `stress` has lost the peak that the cells' own `rows` have."""
    before, after = von_mises(rows.values), von_mises(stress).max()
    if after < (1 - MOST_LOSS) * before.max():
        text = (
            f"{label}: averaging at the nodes lowers the highest von Mises stress from "
            f"{before.max():.4g}, at node {grid.node_ids[rows.nodes[before.argmax()]]}, to "
            f"{after:.4g}. The mesh is too coarse there, or two materials meet."
        )
        warn(AVERAGED_PEAK(text))


def with_midside_stress(grid: Grid, stress: Floats, label: str) -> Floats:
    """Interpolate linearly if no midside node has a stress. Ansys stores it at corners only.

    An export may have turned those gaps into zeros. Gaps at only some of them stay, as errors.
    """
    blocks = _quadratic(grid)
    further = np.zeros(len(stress), dtype=bool)
    for kind, nodes in blocks:
        further[nodes[:, kind.corners :]] = True
    for name, nodes in grid.cells:
        if name in SOLIDS:
            further[nodes[:, : element(name).corners]] = False
    given = np.count_nonzero(np.nan_to_num(stress), axis=1) > 0
    if not further.any() or given[further].any():
        return stress
    if not given.any() and not np.isnan(stress[further]).all():
        return stress
    stress = stress.copy()
    for kind, nodes in blocks:
        for column, weights in enumerate(kind.straight, kind.corners):
            cells = nodes[further[nodes[:, column]]]
            ends = np.flatnonzero(np.abs(weights) > 1e-9)
            stress[cells[:, column]] = weights[ends] @ stress[cells[:, ends]]
    text = f"{label} has no stress at midside nodes. It is interpolated from the corners."
    warn(MIDSIDE_STRESS(text))
    return stress


def check_cells(grid: Grid, name: object) -> None:
    """Refuse cells of the wrong length, and quadratic cells in another program's node order."""
    for kind, nodes in grid.cells:
        if nodes.ndim != 2 or SIZES.get(kind, nodes.shape[1]) != nodes.shape[1]:
            raise ValueError(f"its {kind} cells have shape {nodes.shape}")
    for shape, nodes in _quadratic(grid):
        # A few distorted cells are the mesher's doing. A wrong order spoils nearly all of them.
        if misplaced(shape, grid.points, nodes).mean() > 0.5:
            raise InputError(
                f"{name}: the midside nodes of the {shape.size}-node {shape.shape} cells are not "
                "on their edges, so the cells are not in this format's node order. Export the "
                "file from the solver itself, or as .vtu."
            )


def misplaced(kind: Element, points: Floats, nodes: Ints) -> Mask:
    """Which cells have a midside node more than half of its edge's length from the middle."""
    found = np.zeros(len(nodes), dtype=bool)
    for part in chunks(len(nodes)):
        cells = points[nodes[part]]
        slack = 1e-3 * np.ptp(cells, axis=1).max(axis=1)
        for column, weights in enumerate(kind.straight, kind.corners):
            if len(ends := np.flatnonzero(np.abs(weights) > 1e-9)) == 2:
                a, b = cells[:, ends[0]], cells[:, ends[1]]
                off = np.linalg.norm(cells[:, column] - (a + b) / 2, axis=1)
                found[part] |= off > np.linalg.norm(a - b, axis=1) / 2 + slack
    return found


def _quadratic(grid: Grid) -> list[tuple[Element, Ints]]:
    """The quadratic cells among those of the highest dimension."""
    highest = max((dimension(kind) for kind, _ in grid.cells), default=0)
    known = SOLIDS if highest == 3 else SURFACES
    blocks = [(element(kind), nodes) for kind, nodes in grid.cells if kind in known]
    return [(kind, nodes) for kind, nodes in blocks if kind.size > kind.corners]
