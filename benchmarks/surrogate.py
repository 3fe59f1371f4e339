"""The surrogate on the non-proportional FALSTAFF history: speed, error and a calibration.

The argument `exact` adds the same calibration without it, which takes about an hour on two cores.
The argument `network` instead sets the polynomial beside a small network.
"""

import sys
import time
import warnings

import equinox as eqx
import jax
import numpy as np
import numpyro.distributions as dist
import optax
import public_data
from histories import ALLOY
from machine import describe, timed

import jfatigue as jf

RANGES = {"sigma_f": (120, 220), "s": (1.0, 3.0), "S": (1.0, 20.0)}
DRAWS = 480


def drawn(n: int, seed: int) -> dict[str, np.ndarray]:
    """Uniform points of the ranges."""
    rng = np.random.default_rng(seed)
    return {name: rng.uniform(*ends, n) for name, ends in RANGES.items()}


def calibration(load: jf.Load, surrogate: bool) -> float:
    """Calibrate on six simulated tests, from a cold start. Returns seconds per effective draw."""
    lives = 1000 * np.exp(np.random.default_rng(0).normal(0, 0.2, 6))
    priors = {name: dist.Uniform(*ends) for name, ends in RANGES.items()}
    jax.clear_caches()
    start, cpu = time.perf_counter(), time.process_time()
    posterior = jf.calibrate(
        jf.Coupons([load] * 6, lives), ALLOY, priors, draws=DRAWS, surrogate=surrogate
    )
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    print(f"surrogate={surrogate}: {seconds:.0f} s, {cpu:.0f} s of CPU, {posterior.diagnostics}")
    print(posterior, flush=True)
    return seconds / np.mean(list(posterior.diagnostics["ess"].values()))


def calls(load: jf.Load) -> None:
    """One life by each, and the error at 64 new points."""
    surrogate, material = jf.train_surrogate(ALLOY, load, RANGES), ALLOY.replace(sigma_f=160)
    print(surrogate)
    exact, emulated = (timed(lambda x=x: jf.life(material, x))[1] for x in (load, surrogate))
    jitted = jax.jit(lambda x: jf.life(material.replace(sigma_f=x), surrogate))
    fast = timed(lambda: jitted(160.0), 20)[1]
    print(f"One life: exact {exact:.3f} s; surrogate {emulated:.2e} s, or {fast:.2e} s under jit")
    batch = ALLOY.replace(**drawn(64, 1))
    (_, seconds, truth), guess = timed(lambda: jf.life(batch, load), 1), jf.life(batch, surrogate)
    many = ALLOY.replace(**drawn(2**16, 2))
    each = timed(lambda: jf.life(many, surrogate))[1] / 2**16
    print(f"In batch: exact {seconds / 64:.3f} s a life, surrogate {each:.2e} s")
    print(f"Error in life at the 95th percentile: {np.quantile(abs(guess / truth - 1), 0.95):.3%}")


def network(load: jf.Load) -> None:
    """A 3 × 32 tanh network, trained on values and gradients at as many points."""
    surrogate, (low, high) = jf.train_surrogate(ALLOY, load, RANGES), np.array([*RANGES.values()]).T

    def exact(x: jax.Array, load: jf.Load = load) -> jax.Array:
        values = dict(zip(RANGES, low + (high - low) * (x + 1) / 2, strict=True))
        return jf.log_life(ALLOY.replace(**values), load)

    x, unseen = np.random.default_rng(0).uniform(-1, 1, (2, surrogate._evaluations, 3))
    both = jax.jit(jax.vmap(jax.value_and_grad(exact)))
    (y, slope), truth = both(x), both(unseen)[0]
    net, adam = eqx.nn.MLP(3, "scalar", 32, 3, jax.nn.tanh, key=jax.random.key(0)), optax.adam
    optimiser = adam(optax.cosine_decay_schedule(1e-2, 20_000))

    def loss(net: eqx.nn.MLP) -> jax.Array:
        value, gradient = jax.vmap(jax.value_and_grad(net))(x)
        return ((value + y.mean() - y) ** 2).mean() + 0.1 * ((gradient - slope) ** 2).mean()

    @eqx.filter_jit
    def step(net: eqx.nn.MLP, state: optax.OptState) -> tuple[eqx.nn.MLP, optax.OptState]:
        updates, state = optimiser.update(eqx.filter_grad(loss)(net), state)
        return eqx.apply_updates(net, updates), state

    start, state = time.perf_counter(), optimiser.init(eqx.filter(net, eqx.is_array))
    for _ in range(20_000):
        net, state = step(net, state)
    print(f"The network took {time.perf_counter() - start:.0f} s to train on {len(x)} points")
    guesses = {"network": jax.vmap(net)(unseen) + y.mean()}
    guesses["Chebyshev"] = jax.vmap(lambda x: exact(x, surrogate))(unseen)
    for name, guess in guesses.items():
        print(f"{name}: {np.quantile(abs(guess - truth), 0.95):.2%} at the 95th percentile")


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    print(describe())
    if sys.argv[1:] == ["network"]:
        network(public_data.history("FALLS450+35.mat"))
    else:
        falstaff = public_data.history("Non_Proportional_FALLSTAFF_f2500L.mat")
        calls(falstaff)
        emulated = calibration(falstaff, True)
        if sys.argv[1:] == ["exact"]:
            print(f"An effective draw is {calibration(falstaff, False) / emulated:.1f}x faster")
