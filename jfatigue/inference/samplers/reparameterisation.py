"""The coordinates in which SMC moves under the default priors.

Tests pin down the sum of the threshold and the damage phase, and say little of either. Between
the logarithms of the two, that is a thin ridge with a right angle in it. So SMC moves ln of their
sum and ln of their ratio instead, both at the middle load. The change has a Jacobian of one:
it alters no density, and mixes about five times faster.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Matrix,
    Vector,
)
from jfatigue.core.compiling import compiled
from jfatigue.inference.default_priors import Anchors, overstress
from jfatigue.inference.target import Prior, Target
from jfatigue.mechanics.integrate.proportional import cycle_jump
from jfatigue.mechanics.integrate.quadrature import LEAN
from jfatigue.mechanics.integrate.routes import normalised
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import unchecked

PHASES = ("threshold_life", "damage_life")
ROWS = 512
"""Rows are solved this many at a time, so that one compilation serves every batch."""


class Charted:
    """A target in these coordinates; or in its own, if its priors are not on the two phases."""

    def __init__(self, target: Target) -> None:
        self.target, self.prior, names = target, target.prior, target.prior.names
        applies = isinstance(self.prior.derive, Anchors) and set(PHASES) <= set(names)
        self.axes = [names.index(name) for name in PHASES] if applies else []

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ln prior and ln likelihood, for each row."""
        return self.target.evaluate(self.back(z))

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """`n` draws from the prior."""
        return self.forward(self.prior.sample(rng, n))

    def forward(self, u: np.ndarray) -> np.ndarray:
        """The chart's coordinates, for rows of the prior's."""
        z = np.array(u)
        if self.axes:
            threshold, damage = (z[:, self.axes] + self._offsets(z)).T
            z[:, self.axes] = np.c_[threshold - damage, np.logaddexp(threshold, damage)]
        return z

    def back(self, z: np.ndarray) -> np.ndarray:
        """The inverse of `forward`."""
        u = np.array(z)
        if self.axes:
            ratio, whole = u[:, self.axes].T
            damage = whole - np.logaddexp(0, ratio)
            u[:, self.axes] = np.c_[damage + ratio, damage] - self._offsets(u)
        return u

    def _offsets(self, rows: np.ndarray) -> np.ndarray:
        """ln of each phase over its own coordinate, which depends on the other coordinates only."""
        typical = 10.0
        padded = np.resize(rows, (-(-len(rows) // ROWS), ROWS, rows.shape[1]))
        padded[..., self.axes] = typical
        found = [compiled(_log_phases, light=True)(self.prior, part) for part in padded]
        offsets = np.concatenate(found, dtype=float)[: len(rows)] - typical
        return np.clip(np.nan_to_num(offsets), -30, 30)


def _log_phases(prior: Prior, rows: Matrix) -> Matrix:
    anchors = prior.derive
    assert isinstance(anchors, Anchors)
    load = Load.uniaxial(amplitude=anchors.amplitude[1], mean=anchors.mean[1])

    def one(u: Vector) -> Vector:
        values = {**anchors.fixed, **prior.constrain(u)[0]}
        # Near the limit only the weaker specimens crack, so theirs is the life that is measured.
        limit = anchors.limits(values["k"])[1]
        over = overstress(limit, values["sigma_f"], 1.6 * values["limit_scatter"])
        specimen = unchecked(values | {"sigma_f": limit - jnp.maximum(over, 0.005 * limit)})
        parts = cycle_jump(*normalised(specimen, load, jnp.zeros(6)), LEAN)
        return jnp.stack([parts.log_threshold, parts.log_damage])

    return jax.vmap(one)(rows)
