"""The load at each node of a part: its unit load cases, weighted by signals that all share."""

import dataclasses
from contextlib import suppress
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from jfatigue.core.arrays import (
    Matrix,
    Tensors,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import real, require
from jfatigue.mechanics.loads.load import MAX_POINTS, Counted, Cycle, Load, Spectrum
from jfatigue.mechanics.tensors import Deviator, size, trace
from jfatigue.mesh.mesh import Floats, Ints, Mesh
from jfatigue.mesh.solids import chunks

MOST_HULL_DIMENSIONS = 5
"""With more independent channels, the convex hull of their instants costs more than it saves."""


class Extent(NamedTuple):
    """For each node: von Mises amplitude and peak, and the largest magnitude of the trace."""

    amplitude: Floats
    peak: Floats
    trace: Floats


class Loading(eqx.Module):
    """Signals, one for each load case.

    If they move together they are offset + signal × direction, and `counted` holds the cycles
    of that one signal. If not, `signals` holds them all. `corners` are the instants among which
    every extreme of stress lies.
    """

    corners: Matrix
    offset: Any = None
    direction: Any = None
    counted: Load | None = None
    signals: Any = None

    def at(self, stress: Tensors) -> Load:
        """The load at a point whose unit load cases are `stress`, (cases, 6)."""
        if self.counted is None:
            return Load.superposed(stress, self.signals)
        offset, direction = (
            (weights[:, None] * stress).sum(axis=0) for weights in (self.offset, self.direction)
        )
        if isinstance(self.counted, Spectrum):
            return dataclasses.replace(self.counted, offset=offset, direction=direction)
        if isinstance(self.counted, Counted):
            return Counted(self.counted.cycles.along(offset, direction))
        return Cycle(offset, direction)

    def merged(self) -> "Loading":
        """With the merged cycles in place of a history, for laws that need no more."""
        if not isinstance(self.counted, Spectrum):
            return self
        return dataclasses.replace(self, counted=Counted(self.counted.merged))

    def outermost(self) -> "Loading":
        """With only the merged cycles among which the highest equivalent amplitude lies.

        In an elastic part that amplitude is convex in a cycle's range and mean, and rises with the
        range. So it is highest on the far side of their convex hull.
        """
        if not isinstance(self.counted, Counted):
            return self
        cycles = self.counted.cycles
        real = np.flatnonzero(cycles.count > 0)
        points = np.column_stack([cycles.middle[real, 0], cycles.amplitude[real]])
        hull = _hull(np.concatenate([points, points * [1, 0]]))
        rows = real[hull[hull < len(real)]]
        return dataclasses.replace(self, counted=Counted(cycles.by_cycle(lambda x: x[rows])))

    def steps(self) -> int:
        """The distinct cycles, or the increments, that one life goes through."""
        if self.counted is None:
            return max(8 * len(self.signals), 256)
        if isinstance(self.counted, Counted):
            return len(self.counted.cycles.count)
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
        a = np.tensordot(self._covariance(), a, 1)
        shear, pressure = Deviator.of(a) @ Deviator.of(b), trace(a) * trace(b)
        return np.stack([shear, (2 * shear + pressure) / 3]).sum(axis=1)

    def invariants(self, stress: Floats, plane: Floats | None = None) -> Floats:
        """(nodes, k) numbers of order one that fix a node's life under the closed-form laws.

        The first is ln of the size of the swing. The others are its shape, which matters less and
        is weighted so.

        Args:
            stress: (nodes, cases, 6).
            plane: (nodes, 6) the unit tensor of a residual stress, if there is one.
        """
        middle = (self.corners.max(axis=0) + self.corners.min(axis=0)) / 2
        mean = np.einsum("c,ncs->ns", middle, stress)
        if self.counted is None:
            variance, axes = np.linalg.eigh(self._covariance())
            weights = (axes * np.sqrt(variance.clip(0))).T[::-1][:MOST_HULL_DIMENSIONS]
        else:
            weights = self.direction[None]
        swings = np.einsum("kc,ncs->kns", weights, stress)
        scale = np.sqrt((size(swings) ** 2).sum(axis=0))
        swings, mean = swings / scale[:, None], mean / scale[:, None]
        shears = [Deviator.of(swing) for swing in swings]
        if self.counted is None:
            reach = self.extent(stress.swapaxes(0, 1))
            shape = [2 * np.log(np.hypot(reach.amplitude, reach.trace / 3) / scale), *trace(swings)]
            shape += [a @ b for i, a in enumerate(shears) for b in shears[: i + 1]]
        else:
            shape = [2 * np.arctan2(trace(swings[0]), 2**0.5 * shears[0].norm())]
        # With one load case the mean is a fixed multiple of the swing.
        means = [Deviator.of(mean)] if stress.shape[1] > 1 else []
        for steady in means:
            sizes = [trace(mean), steady.norm(), *(steady @ shear for shear in shears)]
            shape += [np.arcsinh(x) for x in sizes]
        if plane is not None:
            shape += [np.arcsinh(Deviator.of(plane) @ x) for x in (*shears, *means)]
        return np.column_stack([np.log(scale), *(x / 4 for x in shape)])

    def _covariance(self) -> Floats:
        return np.atleast_2d(np.cov((self.corners if self.signals is None else self.signals).T))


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
    return Loading(signals[_hull(unit)], signals=signals)


def _hull(points: Floats) -> Ints:
    """The points among which any convex function of them is greatest."""
    centred = points - points.mean(axis=0)
    variance, axes = np.linalg.eigh(centred.T @ centred)
    spanned = variance > 1e-14 * variance.max()
    if 2 <= spanned.sum() <= MOST_HULL_DIMENSIONS:
        with suppress(QhullError):
            return np.sort(ConvexHull(centred @ axes[:, spanned]).vertices).astype(np.int64)
    return np.arange(len(points))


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
