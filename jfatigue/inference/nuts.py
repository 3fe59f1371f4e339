"""NumPyro's NUTS, on coordinates in which a pilot sample's ridges are straight.

S and s, for one, lie on a narrow curved ridge on which plain NUTS diverges. Each coordinate is
regressed on the ones before it, and NUTS samples the residual. That shear has a constant
Jacobian, so it changes the geometry and not the posterior, and it serves any model.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS

from ..mechanics.numerics import Real, fresh
from .target import Target

WARMUP = 500
STRIDE = 50


class Shear(NamedTuple):
    """u[order[j]] = centre + size × (features of the earlier ones @ weights[j] + spread[j] z[j])."""

    order: np.ndarray
    centre: np.ndarray
    size: np.ndarray
    weights: list[np.ndarray]
    spread: np.ndarray

    def __call__(self, z: Real) -> Real:
        done: list[Real] = []
        for j, weights in enumerate(self.weights):
            done.append(_features(jnp, done, z[0]) @ weights + self.spread[j] * z[j])
        return (jnp.stack(done) * self.size + self.centre)[np.argsort(self.order)]


def straighten(pilot: np.ndarray, prior_size: np.ndarray) -> tuple[Shear, np.ndarray]:
    """The shear for a pilot sample, and that sample in its coordinates.

    What the tests say least about comes first: the rest are then smooth functions of it.
    """
    order = np.argsort(-pilot.std(axis=0) / prior_size)
    centre, size = pilot[:, order].mean(axis=0), pilot[:, order].std(axis=0) + 1e-12
    x = ((pilot[:, order] - centre) / size).T
    weights, residuals = [], []
    for j in range(len(x)):
        features = _features(np, list(x[:j]), x[0])
        ridge = features.T @ features + np.eye(features.shape[1])
        weights.append(np.linalg.solve(ridge, features.T @ x[j]))
        residuals.append(x[j] - features @ weights[-1])
    spread = np.std(residuals, axis=1) + 1e-9
    return Shear(order, centre, size, weights, spread), np.transpose(residuals) / spread


def _features(xp: Any, earlier: list[Real], like: Real) -> Real:
    """A polynomial basis in squashed coordinates, which stays tame far beyond the pilot."""
    squashed = [xp.tanh(x / 3) * 2 for x in earlier]
    pairs = [a * b for i, a in enumerate(squashed) for b in squashed[: i + 1]]
    columns = [xp.ones_like(like), *squashed, *pairs, *(x**3 for x in squashed)]
    return xp.stack(columns, axis=-1)


def nuts(
    target: Target,
    pilot: np.ndarray,
    rng: np.random.Generator,
    shape: tuple[int, int],
    advance: Callable[[float], Any],
) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates of shape (chains, draws, parameters), and which draws diverged."""
    chains, draws = shape
    shear, starts = straighten(pilot, target.prior.sample(rng, len(pilot)).std(axis=0))
    target = fresh(target)

    def potential(z: Real) -> Real:
        log_density = sum(target.log_terms(shear(z)))
        return jnp.where(jnp.isnan(log_density), jnp.inf, -log_density)

    kernel = NUTS(potential_fn=potential, dense_mass=True, target_accept_prob=0.95, step_size=0.3)

    def step(state: Any, _: None) -> tuple[Any, tuple[Real, Real]]:
        state = kernel.sample(state, (), {})
        return state, (jax.vmap(shear)(state.z), state.diverging)

    keys = jax.random.split(jax.random.PRNGKey(rng.integers(2**31)), chains)
    start = starts[rng.choice(len(starts), chains, replace=False)]
    state = jax.jit(lambda keys, z: kernel.init(keys, WARMUP, z, (), {}))(keys, start)
    state = jax.tree.map(lambda leaf: jnp.asarray(np.asarray(leaf)), state)  # no weak types
    stride = jax.jit(lambda state: jax.lax.scan(step, state, length=STRIDE))
    pieces, count = [], -(-(WARMUP + draws) // STRIDE)
    for _ in range(count):
        state, piece = stride(state)
        pieces.append(jax.device_get(piece))
        advance(1 / count)
    u, diverged = (
        np.concatenate(part)[WARMUP : WARMUP + draws] for part in zip(*pieces, strict=True)
    )
    return u.swapaxes(0, 1).astype(float), diverged.T
