"""Cycles that are multiples of one another, as the tests at one stress ratio are."""

from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from jfatigue.core.arrays import (
    Indices,
    Vector,
)
from jfatigue.mechanics.loads.load import Cycle, Load

RAY_NODES = 16
"""The exact lives that tabulate a ray, where one load takes seven."""


class Rays(NamedTuple):
    """Stacked loads, each as a factor on the largest one of its ray."""

    largest: Cycle
    least: Vector
    """The smallest factor on each ray."""
    which: Indices
    factor: Vector


def find_rays(loads: Load) -> Rays | None:
    """The rays of stacked loads, or None where sharing would be wrong or would save little."""
    if type(loads) is not Cycle or loads.section is not None or np.any(loads.plastic_strain):
        return None
    rows = np.hstack([loads.middle, loads.half_range]) * np.asarray(loads.scale)[:, None]
    size = np.linalg.norm(rows, axis=1) + 1e-300
    directions = (rows / size[:, None]).round(6) + 0.0  # adding zero turns −0 into 0
    which = np.unique(directions, axis=0, return_inverse=True)[1].ravel()
    if len(rows) < 4 * (which.max() + 1):
        return None
    members = [np.flatnonzero(which == ray) for ray in range(which.max() + 1)]
    largest = np.array([ray[size[ray].argmax()] for ray in members])
    factor = size / size[largest][which]
    least = np.array([factor[ray].min() for ray in members])
    return Rays(jax.tree.map(itemgetter(largest), loads), least, which, factor)
