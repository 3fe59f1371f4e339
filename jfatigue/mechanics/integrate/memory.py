"""Rainflow counting inside a scan, for the threshold phase of a non-proportional path.

A signal that follows Masing's rule, with branches of range^power, travels Σ range^power over the
rainflow half cycles. So the count needs only a stack of open reversals, and has a gradient.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Indices,
    Matrix,
    Scalar,
    Vector,
)

DEPTH = 16
"""Open reversals that are kept. Beyond it the smallest open cycle is closed early."""

_ANGLES = np.arange(8) * np.pi / 8
DIRECTIONS = np.vstack([np.c_[np.cos(_ANGLES), np.sin(_ANGLES), np.zeros((8, 3))], np.eye(5)[2:]])
"""In the path's principal axes: eight in its main plane, then the three other axes."""
WEIGHTS = np.array([1.0] * 8 + [4.0] * 3)


class Memory(NamedTuple):
    """The open reversals of several signals, oldest first: shape (DEPTH, signals)."""

    turns: Matrix
    heights: Matrix
    top: Indices
    """The index of the reversal from which the present branch set out."""
    value: Vector
    height: Vector


def blank(value: Vector, low: Vector, high: Vector, power: Scalar) -> Memory:
    """The memory of signals that fell from `high` to `low` and have risen to `value`."""
    turns = jnp.zeros((DEPTH, len(value)), value.dtype).at[0].set(high).at[1].set(low)
    heights = jnp.zeros_like(turns).at[0].set(raised(high - low, power))
    return Memory(turns, heights, jnp.ones(len(value), int), value, raised(value - low, power))


def remember(memory: Memory, value: Vector, power: Scalar) -> tuple[Memory, Vector]:
    """Move the signals to `value`. Also returns what that adds to Σ range^power."""
    level = jnp.arange(DEPTH)[:, None]
    rising = memory.top % 2 == 1
    turned = jnp.where(rising, value < memory.value, value > memory.value)
    top = memory.top + turned
    top = jnp.where(top >= DEPTH, top - 2, top)
    pushed = turned & (level == top)
    turns = jnp.where(pushed, memory.value, memory.turns)
    heights = jnp.where(pushed, memory.height, memory.heights)

    # Reaching an earlier reversal closes every cycle since, and resumes the branch before it.
    sign = jnp.where(rising != turned, 1.0, -1.0)
    closed = (level >= 2) & (level < top) & ((top - level) % 2 == 1) & (sign * (value - turns) >= 0)
    top = jnp.where(closed, level - 1, top).min(axis=0)
    origin, base = (jnp.where(level == top, stack, 0.0).sum(axis=0) for stack in (turns, heights))
    height = base + sign * raised(sign * (value - origin), power)
    return Memory(turns, heights, top, value, height), sign * (height - memory.height)


def raised(length: Vector, power: Scalar) -> Vector:
    """length^power, with a finite gradient at zero."""
    return jnp.exp(power * jnp.log(jnp.maximum(length, 1e-12)))
