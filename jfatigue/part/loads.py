"""The load at each node of a part: its unit load cases, weighted by signals that all share."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from jfatigue.core.arrays import (
    Matrix,
    Tensors,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import real, require
from jfatigue.mechanics.loads.load import MAX_POINTS, Cycle, Load, Spectrum
from jfatigue.mechanics.tensors import Deviator, trace
from jfatigue.mesh.mesh import Floats, Mesh
from jfatigue.mesh.solids import chunks

MAX_TURNING_POINTS = 20_000
"""Of signals that are not proportional, which every node must step through."""


class Extent(NamedTuple):
    """For each node: von Mises amplitude and peak, and the largest magnitude of the trace."""

    amplitude: Floats
    peak: Floats
    trace: Floats


class Loading(eqx.Module):
    """Signals, one for each load case.

    If they move together they are offset + signal × direction, and `counted` holds the cycles
    of that one signal. `corners` are the instants among which every extreme of stress lies.
    """

    corners: Matrix
    offset: Any = None
    direction: Any = None
    counted: Load | None = None

    def at(self, stress: Tensors) -> Load:
        """The load at a point whose unit load cases are `stress`, (cases, 6)."""
        if self.counted is None:
            return Load.superposed(stress, self.corners)
        offset, direction = (
            (weights[:, None] * stress).sum(axis=0) for weights in (self.offset, self.direction)
        )
        if isinstance(self.counted, Spectrum):
            return dataclasses.replace(self.counted, offset=offset, direction=direction)
        return Cycle(offset, direction)

    def steps(self) -> int:
        """The distinct cycles, or the increments, that one life goes through."""
        if self.counted is None:
            return max(8 * len(self.corners), 256)
        return self.counted.cycles.count.size if isinstance(self.counted, Spectrum) else 1

    def extent(self, stress: Floats) -> Extent:
        """How far the load reaches at each node, for (cases, nodes, 6) stress."""
        middle = (self.corners.max(axis=0) + self.corners.min(axis=0)) / 2
        found = np.empty((3, stress.shape[1]))
        for part in chunks(stress.shape[1], max(1, 2**18 // len(self.corners))):
            points = np.tensordot(self.corners, stress[:, part], 1)
            swings = points - np.tensordot(middle, stress[:, part], 1)
            sizes = (Deviator.of(swings).norm(), Deviator.of(points).norm(), abs(trace(points)))
            found[:, part] = [size.max(axis=0) for size in sizes]
        return Extent(*found)

    def swing_products(self, a: Floats, b: Floats) -> Floats:
        """(2, ...) mean products of the swings of two (cases, ..., 6) stresses.

        The first is of their deviators, and the second of the whole tensors.
        """
        a = np.tensordot(np.atleast_2d(np.cov(self.corners.T)), a, 1)
        shear, pressure = Deviator.of(a) @ Deviator.of(b), trace(a) * trace(b)
        return np.stack([shear, (2 * shear + pressure) / 3]).sum(axis=1)


def make_loading(mesh: Mesh, load_signal: Any) -> Loading:
    """Check the signals, and count their cycles once if they are proportional."""
    signals = _checked(mesh, load_signal)
    middle, half = (signals.max(axis=0) + signals.min(axis=0)) / 2, np.ptp(signals, axis=0) / 2
    require(half.any(), "The load never changes. Give at least its lowest and highest value.")
    unit = (signals - middle) / np.where(half > 0, half, 1)
    leader = unit[:, (half > 0).argmax()]
    sense = np.sign(leader @ unit)
    if np.abs(unit - np.outer(leader, sense)).max() < 1e-6:
        direction = sense * half
        ends = np.stack([middle - direction, middle + direction])
        return Loading(ends, middle, direction, Load.history(leader))
    require(
        len(signals) <= MAX_TURNING_POINTS,
        f"Channels that do not move together may have at most {MAX_TURNING_POINTS:,} instants, "
        f"not {len(signals):,}. Use a shorter, representative pass.",
    )
    return Loading(signals)


def _checked(mesh: Mesh, load_signal: Any) -> Floats:
    if isinstance(load_signal, Load):
        raise InputError(
            "load_signal holds factors on the mesh's unit load, not a Load. For constant "
            "amplitude give [R * highest, highest]."
        )
    signals = real(load_signal, "load_signal")
    signals = signals[:, None] if np.ndim(signals) == 1 else signals
    if np.ndim(signals) != 2 or not 2 <= len(signals) <= MAX_POINTS:
        raise InputError(
            f"load_signal has shape {np.shape(load_signal)}. Give 2 to {MAX_POINTS:,} instants, as "
            "(instants,) or (instants, load cases): [R * highest, highest] for constant amplitude."
        )
    if signals.shape[1] != len(mesh.cases):
        raise InputError(
            f"The load has {signals.shape[1]} channel(s), but the mesh has {len(mesh.cases)} load "
            f"case(s): {', '.join(mesh.cases)}. Give a history with one channel for each, in order."
        )
    return signals
