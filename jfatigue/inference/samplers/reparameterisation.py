"""The coordinates in which SMC moves under the default priors.

Tests pin down the sum of the threshold and the damage phase, and say little of either. Between
the logarithms of the two, that is a thin ridge with a right angle in it. So SMC moves ln of their
sum and ln of their ratio instead, both at the middle load. The change has a Jacobian of one:
it alters no density, and mixes about five times faster.

Parameters on which no test's life depends are left out, and drawn from their priors at the end.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Matrix,
    Vector,
)
from jfatigue.inference.default_priors import ReferenceLoads, overstress
from jfatigue.inference.target import Prior, Target
from jfatigue.mechanics.integrate.proportional import cycle_jump
from jfatigue.mechanics.integrate.quadrature import COARSE
from jfatigue.mechanics.integrate.routes import jump, normalised
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import unchecked

PHASES = ("threshold_life", "damage_life")


class Reparameterised:
    """A target in these coordinates; or in its own, if its priors are not on the two phases."""

    def __init__(self, target: Target) -> None:
        self.target, self.prior, names = target, target.prior, target.prior.names
        applies = isinstance(self.prior.derive, ReferenceLoads) and set(PHASES) <= set(names)
        self.axes = [names.index(name) for name in PHASES] if applies else []
        self.active = np.array([name not in self.prior.passive for name in names])
        if not self.active.any():
            self.active[:] = True

    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ln prior, up to a constant, and ln likelihood, for each row."""
        return self.target.evaluate(self.inverse(z))

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """`n` draws from the prior."""
        return self.forward(self.prior.sample(rng, n))

    def forward(self, u: np.ndarray) -> np.ndarray:
        """These coordinates, for rows of the prior's."""
        z = np.where(self.active, u, 0.0)
        if self.axes:
            threshold, damage = (z[:, self.axes] + self._offsets(z)).T
            z[:, self.axes] = np.c_[threshold - damage, np.logaddexp(threshold, damage)]
        return z[:, self.active]

    def inverse(self, z: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """The inverse of `forward`. With `rng`, the passive parameters are drawn from the prior."""
        u = np.zeros((len(z), len(self.active)))
        u[:, self.active] = z
        if self.axes:
            ratio, whole = u[:, self.axes].T
            damage = whole - np.logaddexp(0, ratio)
            u[:, self.axes] = np.c_[damage + ratio, damage] - self._offsets(u)
        if rng is None or self.active.all():
            return u
        return np.where(self.active, u, self.prior.sample(rng, len(u)))

    def _offsets(self, rows: np.ndarray) -> np.ndarray:
        """ln of each phase over its own coordinate, which depends on the other coordinates only."""
        typical = 10.0
        rows = rows.copy()
        rows[:, self.axes] = typical
        offsets = self.prior.by_rows(_log_phases, rows).astype(float) - typical
        return np.clip(np.nan_to_num(offsets), -30, 30)


def _log_phases(prior: Prior, rows: Matrix) -> Matrix:
    reference = prior.derive
    assert isinstance(reference, ReferenceLoads)
    load = Load.uniaxial(amplitude=reference.amplitude[1], mean=reference.mean[1])

    def one(u: Vector) -> Vector:
        values = {**reference.fixed, **prior.constrain(u)[0]}
        # Near the limit only the weaker specimens crack, so theirs is the life that is measured.
        limit = reference.limits(values)[1]
        over = overstress(limit, values["sigma_f"], 1.6 * values["limit_scatter"])
        values["sigma_f"] = limit - jnp.maximum(over, 0.005 * limit)
        elastic = {k: x for k, x in values.items() if k not in ("K_prime", "n_prime")}
        inputs = normalised(unchecked(elastic, reference.laws), load, jnp.zeros(6))
        parts = cycle_jump(*inputs, COARSE) if reference.laws == "stepped" else jump(*inputs)
        return jnp.stack([parts.log_threshold, parts.log_damage])

    return jax.vmap(one)(rows)
