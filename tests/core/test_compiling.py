"""The compiler's options, which differ from one release of XLA to the next."""

import jax
import numpy as np

import jfatigue as jf
from jfatigue.core.compiling import known_options
from tests.conftest import STEEL


def test_an_option_that_xla_does_not_know_is_left_out():
    known = {"xla_backend_optimization_level": 0}
    assert known_options(xla_cpu_no_such_option=512, **known) == known


def test_a_large_batch_has_the_lives_of_its_parts():
    """jaxlib 0.10.2 gets the sums over cycles wrong here, by up to 9 %."""
    material = STEEL.replace(laws="closed-form", kappa=0.2, j=0.1).with_cyclic_curve()
    rng = np.random.default_rng(0)
    load = jf.Load.history(rng.normal(30, 100, 30_000)).at_notch()

    def log_life(scale, x):
        own = material.replace(sigma_f=x, m=x / 50, k=x / 900, s=x / 90)
        return jf.log_life(own, load.scaled(scale))

    lives = jax.jit(jax.vmap(jax.vmap(log_life, (None, 0)), (0, None)))
    scales, limits = rng.uniform(0.8, 1.2, 128), np.linspace(150, 200, 256)
    in_parts = np.concatenate([lives(part, limits) for part in np.split(scales, 32)])
    np.testing.assert_allclose(lives(scales, limits), in_parts, atol=1e-4)
