"""A load in a few numbers, and a digest by which equal loads are recognised."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from jfatigue.core.arrays import Flags, Values
from jfatigue.mechanics.loads.counting import by_rows
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.tensors import Deviator, trace


class LoadSummary(NamedTuple):
    """A load in a few numbers, or each load of a batch: enough to say if it is like the tests."""

    amplitude: Values
    """Von Mises amplitude of the largest cycle."""
    mean: Values
    """Trace of that cycle's mean stress."""
    peak: Values
    uniaxial: Flags
    """Whether it is a constant-amplitude cycle of uniaxial stress."""


def summarise(load: Load) -> LoadSummary:
    """Describe a known load."""
    points = np.asarray(load._extremes())
    middle = (points.max(axis=-2) + points.min(axis=-2)) / 2
    if points.ndim == 2:
        amplitude = max(Deviator.of(rows - middle).norm().max() for rows in by_rows(points))
    else:
        amplitude = Deviator.of(points - middle[..., None, :]).norm().max(axis=-1)
    uniaxial: Values = np.zeros(np.shape(amplitude), bool)
    if isinstance(load, Cycle):
        along_one_axis = np.isclose(Deviator.of(points).norm(), np.abs(trace(points)), atol=1e-9)
        uniaxial = along_one_axis.all(axis=-1)
    return LoadSummary(amplitude, trace(middle), peak_stress(load), uniaxial)


def fingerprint(load: Load) -> str:
    """A digest that is equal for equal loads."""
    digest = hashlib.sha256(type(load).__name__.encode())
    for leaf in jax.tree.leaves(load):
        digest.update(np.ascontiguousarray(leaf).data)
    return digest.hexdigest()


def fingerprints(loads: Sequence[Load]) -> list[str]:
    """The digest of each load, worked out once for a load that is repeated."""
    known = {key: fingerprint(load) for key, load in {id(x): x for x in loads}.items()}
    return [known[id(load)] for load in loads]


def peak_stress(load: Load) -> Values:
    """The highest applied von Mises stress of a load, or of each load of a batch."""
    points = np.asarray(load._extremes())
    if points.ndim == 2:
        return max(Deviator.of(rows).norm().max() for rows in by_rows(points))
    return Deviator.of(points).norm().max(axis=-1)
