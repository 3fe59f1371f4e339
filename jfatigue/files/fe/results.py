"""What every format's reader returns, before a step, a field and a component order are chosen."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.components import TENSOR, group_by_quantity
from jfatigue.mesh.elements import dimension
from jfatigue.mesh.mesh import CellBlock, Floats, Ints, Mask

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 2_000_000_000
"""Of a file, and of any one array once it is unpacked."""
MAX_NODES = 5_000_000
SET_PREFIX = "set:"
"""Marks a point array that holds a node set."""
_NODE_NUMBERS = ("nodeid", "nodeids", "nodelabel", "nodenumber", "ansysnodenum", "globalnodeid")


@dataclass(frozen=True, eq=False)
class Grid:
    """A file's nodes and cells.

    Attributes:
        numbered: Whether `node_ids` are the file's own numbers, and not just places from 0.
        elements: What the file says that its cells are, in the words of the `elements` option.
        sections: (cells, 2) each cell's thickness and offset, if the file states them.
        placed: False if the file has values for its nodes, but their places are in another.
    """

    points: Floats
    cells: tuple[CellBlock, ...]
    node_ids: Ints
    sets: Mapping[str, Mask] = field(default_factory=dict)
    length_unit: str | None = None
    numbered: bool = True
    elements: str | None = None
    sections: Floats | None = None
    placed: bool = True


class CellValues(NamedTuple):
    """Values that differ from cell to cell: a row for each node of each cell.

    Attributes:
        nodes: The index of each row's node.
        constant: Whether the file has only one value for the whole of a cell.
        abaqus_axes: Whether the rows are a shell's in the order of the grid's cells, and in
            Abaqus's default local directions.
    """

    nodes: Ints
    values: Floats
    constant: bool = False
    abaqus_axes: bool = False


@dataclass(frozen=True)
class Field:
    """An array that may be a stress. `load` runs only if it is chosen.

    Attributes:
        load: Gives a row for each node, or `CellValues`.
        shape: Of one row.
        names: Of the components, if the file states them.
    """

    grid: Grid
    load: Callable[[], Floats | CellValues]
    shape: tuple[int, ...]
    names: tuple[str, ...] = ()
    unit: str | None = None


@dataclass(frozen=True)
class Frame:
    """One increment, mode or frequency of a step. `label` tells it from the others."""

    fields: Callable[[], Mapping[str, Field]]
    label: str = ""
    kind: Literal["increment", "mode", "frequency"] = "increment"


@dataclass(frozen=True)
class Results:
    """Each step's frames, by their numbers.

    Attributes:
        last_by_default: Whether the steps are instants of one run, of which the last is taken if
            none is chosen.
    """

    steps: Mapping[int, Mapping[int, Frame]]
    last_by_default: bool = False


def one_step(fields: Mapping[str, Field]) -> Results:
    """The results of a file that has no steps."""
    return Results({1: {1: Frame(lambda: fields)}})


def series(frames: Sequence[Frame], last_by_default: bool = False) -> Results:
    """The results of a file with one frame for each step, numbered from 1."""
    return Results({k: {1: frame} for k, frame in enumerate(frames, 1)}, last_by_default)


def existing(name: PathLike) -> Path:
    """A file that can be read, and is neither empty nor past the limit."""
    path = Path(name).expanduser()
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        raise InputError(f"{path} is not a file that can be read. Check the path.")
    if not (size := path.stat().st_size):
        raise InputError(f"{path} is empty. Export it again.")
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_BYTES / 1e9:g} GB, the limit for an FE result. Export "
            "only the stress, for the steps and region that matter."
        )
    return path


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes a parser or a library raise into an `InputError`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            f"{path} needs more memory than there is. Export only the stress, for the steps and "
            "region that matter."
        ) from None
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        reason = f"{reason} is missing or unknown" if isinstance(error, KeyError) else reason
        raise InputError(
            f"{path} is cut short, damaged or not what its name says ({reason}). Export or copy "
            "it again."
        ) from None


def check_nodes(name: object, count: int) -> None:
    """Refuse a mesh past the limit."""
    if count > MAX_NODES:
        raise InputError(
            f"{name} has {count:,} nodes, and the limit is {MAX_NODES:,}. Export the region that "
            "matters."
        )


def check_bytes(count: int) -> None:
    """Refuse to unpack an array past the limit."""
    if not 0 <= count <= MAX_BYTES:
        raise ValueError(f"an array has {count:,} bytes, and the limit is {MAX_BYTES / 1e9:g} GB")


def places(node_ids: Ints, wanted: Ints, who: str) -> Ints:
    """The indices of the `wanted` node numbers. `who` starts the error for an unknown one."""
    order = np.argsort(node_ids)
    found = order[np.searchsorted(node_ids[order], wanted).clip(max=len(order) - 1)]
    unknown = wanted[node_ids[found] != wanted]
    if unknown.size:
        raise InputError(
            f"{who} refers to node {unknown[0]}, which has no coordinates. Export everything from "
            "the same model."
        )
    return found


def make_grid(
    path: Path,
    points: np.ndarray,
    cells: Sequence[CellBlock],
    node_ids: np.ndarray | None = None,
    sets: Mapping[str, Mask] | None = None,
) -> Grid:
    """A checked grid. Points in a plane get z = 0, and without numbers the nodes count from 0."""
    check_nodes(path, len(points))
    if points.ndim != 2 or not len(points) or not 1 <= points.shape[1] <= 3:
        raise ValueError(f"its points have shape {points.shape}")
    for _, nodes in cells:
        if nodes.dtype.kind not in "iu" and (nodes % 1).any():
            raise ValueError("cells refer to points by fractions")
        if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(points):
            raise ValueError("cells refer to points that do not exist")
    if node_ids is not None and node_ids.shape != (len(points),):
        raise ValueError("it has not one number for each node")
    return Grid(
        np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])]),
        tuple(CellBlock(kind, nodes.astype(np.int64)) for kind, nodes in cells if nodes.size),
        np.arange(len(points)) if node_ids is None else node_ids.astype(np.int64),
        sets or {},
        numbered=node_ids is not None,
    )


def labelled(grid: Grid, arrays: Mapping[str, Callable[[], np.ndarray]]) -> Grid:
    """The grid with the node numbers and the sets that are among its point arrays."""
    count, sets = len(grid.points), dict(grid.sets)
    for name, load in arrays.items():
        if name.startswith(SET_PREFIX):
            sets[name.removeprefix(SET_PREFIX)] = load().reshape(count) != 0
        elif not grid.numbered and name.lower().replace("_", "") in _NODE_NUMBERS:
            numbers = np.ravel(load()).astype(np.int64)
            if len(np.unique(numbers)) == len(numbers) == count:
                grid = replace(grid, node_ids=numbers, numbered=True)
    return replace(grid, sets=sets)


def mask_of(count: int, *members: np.ndarray) -> Mask:
    """The mask of the nodes whose indices are in any of the arrays."""
    mask = np.zeros(count, dtype=bool)
    for indices in members:
        if indices.size and indices.min() < 0:
            raise ValueError("a set refers to points that do not exist")
        mask[indices.astype(np.int64)] = True
    return mask


def on_cells(parts: Sequence[tuple[CellBlock, np.ndarray]], constant: bool) -> CellValues:
    """The values of the cells of the highest dimension, which others only mark the boundary of.

    Each block comes with one row for each cell if `constant`, and else with (cells, nodes, ...).
    """
    highest = max(dimension(block.type) for block, _ in parts)
    nodes, rows = [], []
    for (kind, cells), values in parts:
        if dimension(kind) == highest:
            values = np.repeat(values[:, None], cells.shape[1], axis=1) if constant else values
            if values.shape[:2] != cells.shape:
                raise ValueError(f"a field does not fit the {len(cells)} {kind} cells")
            nodes.append(cells.ravel())
            rows.append(values.reshape(cells.size, *values.shape[2:]))
    return CellValues(np.concatenate(nodes), np.concatenate(rows).astype(float), constant)


def tensors(arrays: Mapping[str, Field]) -> dict[str, Field]:
    """The arrays that could be a stress. Scalars such as stress_xx to stress_zx form one."""
    scalars = [name for name, array in arrays.items() if array.shape in ((), (1,))]
    found = {}
    for quantity, names in group_by_quantity(
        name for name in scalars if not name.startswith(SET_PREFIX)
    ).items():
        parts = [arrays[name] for name in names]
        found[quantity] = Field(parts[0].grid, partial(_joined, parts), (len(parts),), tuple(names))
    for name, array in arrays.items():
        if array.shape == (3, 3):
            found[name] = replace(array, names=TENSOR)
        elif np.prod(array.shape) >= 3 and (name not in found or np.prod(array.shape) >= 6):
            found[name] = array
    return found


def _joined(parts: list[Field]) -> Floats | CellValues:
    loaded = [part.load() for part in parts]
    rows = [each for each in loaded if isinstance(each, CellValues)]
    if not rows:
        return np.column_stack(loaded)  # type: ignore[arg-type]
    if len(rows) < len(loaded) or any(not np.array_equal(rows[0].nodes, r.nodes) for r in rows):
        raise ValueError("the components of a tensor are given at different places")
    return rows[0]._replace(values=np.column_stack([each.values for each in rows]))
