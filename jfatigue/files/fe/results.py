"""What every reader returns, before a step, a field and a component order are chosen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.mesh.mesh import CellBlock, Floats, Ints, Mask

MAX_BYTES = 2_000_000_000
MAX_NODES = 5_000_000
SET_PREFIX = "set:"
"""Marks a point array that holds a node set."""


@dataclass(frozen=True)
class Field:
    """An array that may be a stress. `load` gives it as (nodes, width), and runs only if chosen."""

    load: Callable[[], Floats]
    names: tuple[str, ...] = ()
    unit: str | None = None


@dataclass(frozen=True)
class Results:
    """One file's mesh. `steps` maps each step's number to a function that lists its fields."""

    points: Floats
    cells: tuple[CellBlock, ...]
    node_ids: Ints
    steps: Mapping[int, Callable[[], Mapping[str, Field]]]
    sets: Mapping[str, Mask] = field(default_factory=dict)
    length_unit: str | None = None


def check_nodes(name: object, count: int) -> None:
    """Refuse a mesh past the limit."""
    if count > MAX_NODES:
        raise InputError(
            f"{name} has {count:,} nodes, and the limit is {MAX_NODES:,}. Export the region that "
            "matters."
        )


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
