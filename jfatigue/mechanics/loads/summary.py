"""A load in a few numbers, and a digest by which equal loads are recognised."""

import hashlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jfatigue.core.arrays import Flags, Tensors, Values
from jfatigue.mechanics.loads.counting import by_rows
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.tensors import Deviator, size, trace, von_mises

_NO_STRESS = np.zeros(6)


class LoadSummary(NamedTuple):
    """A load in a few numbers, or each load of a batch: enough to say if it is like the tests."""

    amplitude: Values
    """Von Mises amplitude of the largest cycle."""
    mean: Values
    """Trace of that cycle's mean stress."""
    peak: Values
    uniaxial: Flags
    """Whether it is a constant-amplitude cycle of uniaxial stress."""
    variable: Flags = False
    """Whether it is a history of more than one cycle."""
    nonproportional: Flags = False
    """Whether its stress leaves one straight line, as out-of-phase loads do."""
    mean_ratio: Values | None = None
    """Mean over amplitude, which is (1 + R)/(1 − R) at a notch root as in a plain coupon.

    It is None in a posterior that was stored without it. `mean / amplitude` then stands in.
    """


def summarise(load: Load) -> LoadSummary:
    """Describe a known load."""
    points = np.asarray(load._extremes())
    middle = (points.max(axis=-2) + points.min(axis=-2)) / 2
    amplitude = _highest(von_mises, points, middle)
    uniaxial: Values = np.zeros(np.shape(amplitude), bool)
    if isinstance(load, Cycle):
        along_one_axis = np.isclose(Deviator.of(points).norm(), np.abs(trace(points)), atol=1e-9)
        uniaxial = along_one_axis.all(axis=-1)
    variable, nonproportional = (np.full(np.shape(amplitude), flag) for flag in load._kind())
    mean, swing = trace(middle), _highest(size, points, middle)
    ratio = np.where(mean < -1e-9 * swing, -1, 1) * size(middle) / np.maximum(swing, 1e-300)
    peak = peak_stress(load)
    return LoadSummary(amplitude, mean, peak, uniaxial, variable, nonproportional, ratio)


def fingerprint(load: Load) -> str:
    """A digest that is equal for equal loads.

    Stored surrogates know their load by it, so it must not change. It leaves out merged cycles,
    which follow from the rest.
    """
    digest = hashlib.sha256(type(load).__name__.encode())
    merged = {id(leaf) for leaf in jax.tree.leaves(getattr(load, "merged", None))}
    for leaf in jax.tree.leaves(load):
        if id(leaf) in merged:
            continue
        digest.update(np.ascontiguousarray(leaf).data)
    return digest.hexdigest()


def fingerprints(loads: Sequence[Load]) -> list[str]:
    """The digest of each load, worked out once for a load that is repeated."""
    known = {key: fingerprint(load) for key, load in {id(x): x for x in loads}.items()}
    return [known[id(load)] for load in loads]


def peak_stress(load: Load, residual: Tensors = _NO_STRESS) -> Values:
    """The highest von Mises stress of a load, or of each load of a batch, with a residual added."""
    return _highest(von_mises, np.asarray(load._extremes()), -residual)


def mean_and_swings(load: Load) -> tuple[Tensors, Tensors]:
    """A load's average stress and its departures from it, at up to 65,536 points of a pass."""
    points = np.asarray(load._extremes())
    points = points[..., :: points.shape[-2] // 2**16 + 1, :]
    mean = points.mean(axis=-2)
    return mean, points - mean[..., None, :]


def _highest(norm: Callable[[Tensors], Values], points: Tensors, origin: Tensors) -> Values:
    """The greatest distance of a pass's points from `origin`."""
    if points.ndim == 2 and origin.ndim == 1:
        return max(norm(rows - origin).max() for rows in by_rows(points))
    return norm(points - origin[..., None, :]).max(axis=-1)
