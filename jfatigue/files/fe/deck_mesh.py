"""The mesh and the node sets of an input file, matched to a result that lacks them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, warn
from jfatigue.files.fe.deck import Body, Deck
from jfatigue.files.fe.idealisation import CELLS_LEFT_OUT
from jfatigue.files.fe.results import Grid, places
from jfatigue.mesh.elements import SOLIDS, SURFACES, element
from jfatigue.mesh.expansion import LOCAL_AXES
from jfatigue.mesh.mesh import CellBlock, Floats, Ints, Mask

SET_NODES_ABSENT = Cause(
    "set-nodes-absent", "caution", "A node set names nodes that the FE result does not have."
)


class _Cells(NamedTuple):
    """Elements of one type and one body. `sections` holds thickness, offset and local axes."""

    family: str
    kind: str
    numbers: Ints
    nodes: Ints
    sections: Floats


def offsets(deck: Deck) -> dict[str, int]:
    """What is added to the numbers of each body, as instances may share them. The first adds 0."""
    bodies = deck.bodies.values()
    highest = [max(body.nodes, default=0) for body in bodies]
    highest += [max(block, default=0) for body in bodies for block in body.elements.values()]
    stride = 10 ** len(str(max(highest)))
    names = [*(name for name in deck.bodies if name), ""]
    return {name: k * stride for k, name in enumerate(names)}


def node_sets(deck: Deck, grid: Grid) -> dict[str, Mask]:
    """Each set of the input file as a mask of the result's nodes, under its name in capitals."""
    members = _members(deck)
    if not members:
        raise InputError(f"{deck.path} has no *NSET. Give --sets (sets=) the file that has them.")
    numbers = _deck_numbers(deck, grid)
    for name in sorted(deck.listed & members.keys()):
        if (absent := np.setdiff1d(members[name], numbers)).size:
            text = (
                f"{deck.path}: {absent.size} nodes of the set {name} have no results, first node "
                f"{absent[0]}. Check that the file belongs to this model."
            )
            warn(SET_NODES_ABSENT(text))
    return {name: np.isin(numbers, nodes) for name, nodes in members.items()}


def deck_grid(
    deck: Deck, nodes: Ints, elements: Ints | None, shell: bool | None
) -> tuple[Grid, Ints]:
    """The cells for which a result has values, and their numbers.

    Args:
        nodes: The numbers of the nodes that have values.
        elements: The same for the elements, if the result lists them.
        shell: Whether the values are a shell's, if that is known.
    """
    node_ids, points = _nodes(deck)
    if deck.unplaced or not len(points):
        raise InputError(
            f"{deck.path} has {deck.unplaced or 'no *NODE card'}, so its nodes cannot be placed. "
            "Give the input file that Abaqus/CAE writes for the job."
        )
    places(node_ids, nodes, f"The result, whose mesh is said to be {deck.path},")
    every = [cells for name in deck.bodies for cells in _cells(deck, name)]
    kept = [_with_values(cells, nodes, elements) for cells in every]
    families = {cells.family for cells in kept if len(cells.numbers)}
    if shell is not None and (families - {"shell"}) and "shell" in families:
        families = {"shell"} if shell else families - {"shell"}
    if len(families) != 1:
        raise InputError(
            f"The result has values for {' and '.join(sorted(families)) or 'none of the'} elements "
            f"of {deck.path}. Report all the nodes of elements of one kind: solids, shells, or "
            "plane or axisymmetric elements."
        )
    kept = [cells for cells in kept if cells.family in families and len(cells.numbers)]
    _warn_of_the_rest(deck, every, kept)
    used = np.unique(np.concatenate([cells.nodes.ravel() for cells in kept]))
    sets = {name: np.isin(used, numbers) for name, numbers in _members(deck).items()}
    grid = Grid(
        points[places(node_ids, used, f"{deck.path}: an element")],
        tuple(CellBlock(cells.kind, np.searchsorted(used, cells.nodes)) for cells in kept),
        used,
        sets,
        elements=families.pop(),
        sections=np.concatenate([cells.sections[:, :2] for cells in kept]),
    )
    return grid, np.concatenate([cells.numbers for cells in kept])


def _nodes(deck: Deck) -> tuple[Ints, Floats]:
    added = offsets(deck)
    numbers = [np.array(list(b.nodes), dtype=np.int64) + added[n] for n, b in deck.bodies.items()]
    return np.concatenate(numbers), np.concatenate([_placed(b) for b in deck.bodies.values()])


def _placed(body: Body) -> Floats:
    """An instance is translated, and then turned about the axis from one point to another."""
    points = np.array(list(body.nodes.values())).reshape(-1, 3)
    for line in body.placement:
        if len(line) == 7:
            start, axis = np.array(line[:3]), np.subtract(line[3:6], line[:3])
            turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * line[6], degrees=True)
            points = start + (points - start) @ turn.as_matrix().T
        else:
            points = points + np.pad(line, (0, 3 - len(line)))
    return points


def _members(deck: Deck) -> dict[str, Ints]:
    """A part's set is named INSTANCE.SET, and also SET if nothing else is. An instance is a set."""
    found: dict[str, list[int]] = {}
    inner: dict[str, list[str]] = {}
    for instance, added in offsets(deck).items():
        body, prefix = deck.bodies[instance], f"{instance}." if instance else ""
        named = {prefix + name: nodes for name, nodes in body.node_sets.items()} | body.outer_sets
        for name, nodes in (({instance: set(body.nodes)} if instance else {}) | named).items():
            found.setdefault(name, []).extend(node + added for node in nodes)
        for name in body.node_sets:
            inner.setdefault(name, []).append(prefix + name)
    short = {name: found[full[0]] for name, full in inner.items() if len(full) == 1}
    return {name: np.array(nodes, dtype=np.int64) for name, nodes in (short | found).items()}


def _deck_numbers(deck: Deck, grid: Grid) -> Ints:
    """The input file's number for each node of the result, or −1.

    A converter may drop the numbers or give new ones. Then nodes are known by their positions.
    """
    numbers, points = _nodes(deck)
    if not len(numbers) or deck.unplaced:
        if grid.numbered:
            return grid.node_ids
        raise _unmatched(deck, "does not list where its nodes are")
    # Six significant figures move a node this far.
    reach = 1e-5 * np.abs(points).max() + np.finfo(float).tiny
    if grid.numbered:
        _, ours, theirs = np.intersect1d(grid.node_ids, numbers, return_indices=True)
        if len(ours) and np.abs(grid.points[ours] - points[theirs]).max() <= reach:
            return grid.node_ids
    for order in (np.argsort(numbers), np.arange(len(numbers))):
        if len(order) == len(grid.points) and np.abs(points[order] - grid.points).max() <= reach:
            return numbers[order]
    distance, nearest = KDTree(points).query(grid.points, k=2, p=np.inf)
    found, single = distance[:, 0] <= reach, distance[:, 1] > 2 * distance[:, 0] + 1e-3 * reach
    if found.all() and single.all():
        return numbers[nearest[:, 0]]
    if not grid.numbered:
        raise _unmatched(deck, "has nodes that coincide" if found.all() else "has other nodes")
    text = (
        f"The nodes of {deck.path} are not where those of the result are, so its sets are taken by "
        "number alone. Check that the file belongs to this model."
    )
    warn(SET_NODES_ABSENT(text))
    return grid.node_ids


def _unmatched(deck: Deck, reason: str) -> InputError:
    return InputError(
        f"The result has no node numbers, and {deck.path} {reason}, so its sets cannot be matched. "
        "Give the solver's own result with the whole input file, or choose faces by a box."
    )


def _cells(deck: Deck, name: str) -> list[_Cells]:
    body, added, found = deck.bodies[name], offsets(deck)[name], []
    turned = any(len(line) == 7 and line[6] % 360 for line in body.placement)
    for (family, size), block in body.elements.items():
        types = SOLIDS if family == "solid" else SURFACES
        kind = next(kind for kind, nodes in types.items() if nodes == size)
        numbers, sections = np.array(list(block)), np.tile([np.nan, 0, 0], (len(block), 1))
        for section in body.sections:
            members = list(body.element_sets.get(section.elements, ()))
            sections[np.isin(numbers, members)] = section[1:]
        sections[:, 2] += turned and family == "shell"
        nodes = np.array(list(block.values())) + added
        found.append(_Cells(family, kind, numbers + added, nodes, sections))
    return found


def _with_values(cells: _Cells, nodes: Ints, elements: Ints | None) -> _Cells:
    if elements is None:
        kept = np.isin(cells.nodes[:, : element(cells.kind).corners], nodes).all(axis=1)
    else:
        kept = np.isin(cells.numbers, elements)
    return cells._replace(
        numbers=cells.numbers[kept], nodes=cells.nodes[kept], sections=cells.sections[kept]
    )


def _warn_of_the_rest(deck: Deck, every: list[_Cells], kept: list[_Cells]) -> None:
    total, used = (sum(len(cells.numbers) for cells in blocks) for blocks in (every, kept))
    others = sorted(set().union(*(body.others for body in deck.bodies.values())))
    if used < total:
        text = (
            f"Only {used:,} of the {total:,} elements of {deck.path} have stress and are assessed. "
            "The faces where they meet the rest count as surface unless --cuts (cuts=) names them."
        )
        warn(CELLS_LEFT_OUT(text))
    if others:
        warn(CELLS_LEFT_OUT(f"The {', '.join(others)} elements of {deck.path} are not assessed."))
    if any(cells.sections[:, 2].any() for cells in kept):
        text = (
            f"{deck.path} has a section with an *ORIENTATION, or a turned instance of a shell, so "
            "Abaqus may give the stress in other axes than are assumed. Averages at nodes and the "
            "direction of peening are then wrong."
        )
        warn(LOCAL_AXES(text))
