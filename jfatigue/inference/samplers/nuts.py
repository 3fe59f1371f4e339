"""NumPyro's NUTS, on coordinates in which a pilot sample's ridges are straight.

S and s, for one, lie on a narrow curved ridge on which plain NUTS diverges.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS

from jfatigue.core.arrays import Values
from jfatigue.core.compiling import hasty_options
from jfatigue.core.numerics import fresh
from jfatigue.inference.samplers.transport import fit_transport_map
from jfatigue.inference.target import Target

WARMUP = 500
STRIDE = 50
"""Steps in one compiled call, between which the progress bar moves."""


def nuts(
    target: Target,
    pilot: np.ndarray,
    rng: np.random.Generator,
    shape: tuple[int, int],
    advance: Callable[[float], Any],
) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates of shape (chains, draws, parameters), and which draws diverged."""
    chains, draws = shape
    transport = fit_transport_map(pilot, target.prior.sample(rng, len(pilot)).std(axis=0))
    target = fresh(target)

    def potential(z: Values) -> Values:
        log_density = sum(target.log_terms(transport.forward(z)))
        return jnp.where(jnp.isnan(log_density), jnp.inf, -log_density)

    kernel = NUTS(potential_fn=potential, dense_mass=True, target_accept_prob=0.99, step_size=0.3)

    def step(state: Any, _: None) -> tuple[Any, tuple[Values, Values]]:
        state = kernel.sample(state, (), {})
        return state, (transport.forward(state.z), state.diverging)

    keys = jax.random.split(jax.random.PRNGKey(rng.integers(2**31)), chains)
    start = transport.inverse(pilot[rng.choice(len(pilot), chains)])
    init = partial(kernel.init, num_warmup=WARMUP, model_args=(), model_kwargs={})
    state = jax.jit(init, compiler_options=hasty_options())(keys, init_params=start)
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
