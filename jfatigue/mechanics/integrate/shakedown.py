"""The fatigue limit of a non-proportional path: the least σ_f for which it can become elastic.

By Melan's theorem that is min over c of max over t of |s(t) − c| + k tr σ(t), the radius of the
smallest ball that holds the path, with each point swollen by its pressure term.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Indices,
    Matrix,
    Scalar,
    Values,
    Vector,
)
from jfatigue.core.numerics import TINY

BLOCKS = 64
ROUNDS = 4
SHARPNESS = (*np.geomspace(0.3, 1e-6, 26).tolist(), 1e-6, 1e-6)


def smallest_ball(points: Matrix, swelling: Vector) -> tuple[Scalar, Vector]:
    """Radius and centre of the smallest ball around balls at `points` (n, 5) of radius `swelling`.

    The radius has its gradient. The centre, being optimal, needs none.
    """
    fixed, fixed_swelling = jax.lax.stop_gradient((points, swelling))
    n = points.shape[0]
    centre = (fixed.max(axis=0) + fixed.min(axis=0)) / 2
    size = _reach(fixed, 0.0, centre).max() + 1e-9
    if n <= BLOCKS * ROUNDS:
        chosen = jnp.arange(n)
        centre, weights = _solve(fixed, fixed_swelling, centre, size)
    else:
        # Each round adds the outermost point of every stretch of the path, and solves again.
        width = -(-n // BLOCKS)

        def widen(state: tuple[Indices, Vector], _: None) -> tuple[tuple[Indices, Vector], Vector]:
            chosen, centre = state
            reach = _reach(fixed, fixed_swelling, centre)
            reach = jnp.pad(reach, (0, BLOCKS * width - n), constant_values=-jnp.inf)
            outermost = reach.reshape(BLOCKS, width).argmax(axis=1) + width * jnp.arange(BLOCKS)
            chosen = jnp.append(chosen[BLOCKS:], jnp.minimum(outermost, n - 1))
            centre, weights = _solve(fixed[chosen], fixed_swelling[chosen], centre, size)
            return (chosen, centre), weights

        start = (jnp.zeros(BLOCKS * ROUNDS, int), centre)
        (chosen, centre), history = jax.lax.scan(widen, start, length=ROUNDS)
        weights = history[-1]
    envelope = weights @ _reach(points[chosen], swelling[chosen], centre)
    radius = _reach(fixed, fixed_swelling, centre).max()
    return radius + (envelope - jax.lax.stop_gradient(envelope)), centre


def _reach(points: Matrix, swelling: Values, centre: Vector) -> Vector:
    return jnp.sqrt(((points - centre) ** 2).sum(axis=-1) + TINY) + swelling


def _solve(points: Matrix, swelling: Vector, centre: Vector, size: Scalar) -> tuple[Vector, Vector]:
    """Newton's method on a soft maximum that sharpens. Gives the centre and the points' weights."""
    floor = 300 * jnp.finfo(points.dtype).eps

    def distances(centre: Vector, soft: Scalar) -> Vector:
        return jnp.sqrt(((points - centre) ** 2).sum(axis=-1) + soft**2)

    def newton(centre: Vector, sharpness: Scalar) -> tuple[Vector, Vector]:
        soft = jnp.maximum(sharpness, floor) * size
        distance = distances(centre, soft)
        weights = jax.nn.softmax((distance + swelling) / soft)
        normals = (centre - points) / distance[:, None]
        slope, bend = weights @ normals, weights / distance
        curvature = (
            ((normals - slope).T * (weights / soft)) @ (normals - slope)
            - (normals.T * bend) @ normals
            + jnp.eye(5) * (bend.sum() + 0.01 / size)
        )
        step = jnp.nan_to_num(jnp.linalg.solve(curvature, slope))
        trials = centre - jnp.array([1, 0.5, 0.1, 0.01, 1e-4, 0])[:, None] * step
        heights = jax.vmap(lambda c: jax.nn.logsumexp((distances(c, soft) + swelling) / soft))
        return trials[heights(trials).argmin()], weights

    schedule = jnp.asarray(SHARPNESS, points.dtype)
    centre, weights = jax.lax.scan(newton, centre, schedule)
    return centre, weights[-1]
