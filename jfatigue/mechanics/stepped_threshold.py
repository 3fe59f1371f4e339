"""The p at which damage starts, from the plastic strain of one stepped pass.

`simulate` is the check on `life`, so this shares no code with the fast path. It follows the
manual's rule with the `rainflow` package, in NumPy.
"""

import numpy as np

from jfatigue.mechanics.integrate.memory import DIRECTIONS, WEIGHTS
from jfatigue.mechanics.laws import Laws


def threshold_strain(laws: Laws, stress: np.ndarray, strain: np.ndarray, p: np.ndarray) -> float:
    """The accumulated plastic strain at which Miner's sum over the threshold reaches one.

    Args:
        laws: The laws of the undamaged material.
        stress: The deviator at the vertices of the load's path, (vertices, 5).
        strain: The micro plastic strain through a stabilised pass, (increments + 1, 5), in any
            unit.
        p: The accumulated plastic strain at the same instants, from zero.
    """
    signals = strain @ (DIRECTIONS @ _principal_axes(stress)).T
    widths, travel = np.ptp(signals, axis=0), np.abs(np.diff(signals, axis=0)).sum(axis=0)
    if not p[-1] > 1e-14 or not widths.any():
        return np.inf
    # By Cauchy's formula a loop's length is in proportion to its mean width.
    largest_loop = p[-1] * 2 * (WEIGHTS @ widths) / (WEIGHTS @ travel)
    overstress = float(laws.stiffness) * largest_loop / 4
    loops_to_start = float(np.exp(laws.log_threshold(overstress))) / largest_loop

    power, unit = float(laws.material.m) + 1, widths.max()
    used = sum(w * _use(signal / unit, power) for w, signal in zip(WEIGHTS, signals.T, strict=True))
    loops = np.cumsum(used) / (2 * WEIGHTS @ (widths / unit) ** power)
    passes, rest = divmod(loops_to_start, loops[-1])
    return float(passes * p[-1] + np.interp(rest, loops, p))


def _use(signal: np.ndarray, power: float) -> np.ndarray:
    """Σ range^power over the half cycles of a repeated signal, each booked where it ends."""
    import rainflow

    n, start = len(signal) - 1, int(signal[:-1].argmax())
    closed, used = np.append(np.roll(signal[:-1], -start), signal[start]), np.zeros(n + 1)
    # The last point of a plateau would stand for it, so repeated values are left out.
    moved = np.flatnonzero(np.append(True, np.diff(closed) != 0))
    for size, _, count, first, second in rainflow.extract_cycles([*closed[moved], closed[-1]]):
        for end in (first, second) if count == 1 else (second,):
            used[(moved[min(end, len(moved) - 1)] + start - 1) % n + 1] += size**power
    return used


def _principal_axes(points: np.ndarray) -> np.ndarray:
    """Principal axes of the path's length-weighted covariance, in rows, the longest first."""
    steps = np.roll(points, -1, axis=0) - points
    weights = np.linalg.norm(steps, axis=1) + 1e-300
    # Two Gauss points on each segment integrate a covariance exactly.
    samples = np.vstack([points + steps * (0.5 + x / 12**0.5) for x in (-1, 1)])
    return np.linalg.eigh(np.cov(samples.T, aweights=np.tile(weights, 2), ddof=0))[1].T[::-1]
