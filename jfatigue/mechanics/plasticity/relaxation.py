"""Relaxation of residual stress under the largest loop of a load.

A peened layer is thin, so it follows the strain of the metal beneath it. Its cyclic curve is
written as parallel elements, each elastic and then perfectly plastic (Masing 1926, Iwan 1966). An
element has shaken down when it stays within its yield stress all round the loop. It is left with
the mean stress nearest to its first one for which that holds, and with none if the loop is too
large.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import Scalar, Tensor, Vector
from jfatigue.core.numerics import positive
from jfatigue.mechanics.plasticity.cyclic_curve import PROOF_STRAIN, CyclicCurve
from jfatigue.mechanics.plasticity.local_cycles import OuterLoop
from jfatigue.mechanics.tensors import Deviator, von_mises

KNOTS = np.array([0.003, 0.015, 0.05, 0.15, 0.4, 1.0, 2.5, 6.0, 15.0])
"""The plastic strains at which the elements meet the curve, in elastic strains at proof stress."""
ROUNDING = 0.1
"""Rounds the square root with which an element loses its mean, so that it has a gradient."""


class Elements(NamedTuple):
    """Elements of unit stiffness, with stresses in units of the cyclic proof stress.

    Attributes:
        strength: E times the strain at which each yields.
        stress: The stress of them all at that strain.
        slope: The tangent modulus over E, before the first yields and after each does.
    """

    strength: Vector
    stress: Vector
    slope: Vector

    @classmethod
    def of(cls, curve: CyclicCurve) -> "Elements":
        """The polygon through the curve at the `KNOTS`. It is elastic up to the first."""
        proof = curve.stress_at(PROOF_STRAIN)
        stress = curve.stress_at(KNOTS * proof / curve.E) / proof
        strength = stress + (KNOTS - KNOTS[0])
        slope = jnp.append(1.0, jnp.diff(stress) / jnp.diff(strength))
        return cls(strength[:-1], stress[:-1], slope)

    def strain_ratio(self, stress: Scalar) -> Scalar:
        """E times the strain at which they first reach this stress, over the stress."""
        extra = (jnp.diff(1 / self.slope) * positive(stress - self.stress)).sum()
        return 1 + extra / jnp.maximum(stress, self.stress[0])


def relaxed(curve: CyclicCurve, strain: OuterLoop, residual: Tensor, imposed: Tensor) -> Tensor:
    """What is left of `residual` in service: the mean stress with it, less that without it.

    Args:
        curve: The cyclic curve.
        strain: E times the local strain of the largest loop.
        residual: The residual stress as peened. With no load it stays as it is.
        imposed: E times a further constant strain, by which the wall regains its balance.
    """
    unit, elements = curve.stress_at(PROOF_STRAIN), Elements.of(curve)
    middle, major, minor = (part / unit for part in strain)
    residual, imposed = residual / unit, imposed / unit
    weights, lasting = -jnp.diff(elements.slope), elements.slope[-1]
    size = von_mises(residual)
    stretch = elements.strain_ratio(size)
    shares = jnp.minimum(stretch, elements.strength / jnp.maximum(size, 1e-3))
    amplitude = von_mises(major)
    along = major / jnp.maximum(amplitude, 1e-6)

    def mean_stress(shares: Vector, mean: Tensor) -> Tensor:
        """The stress of elements that start at shares × residual + mean, and shake down."""
        r, m, n = Deviator.of(residual), Deviator.of(mean), Deviator.of(along)
        u = shares * (r @ n) + m @ n
        v = jnp.sqrt(positive(shares**2 * (r @ r) + 2 * shares * (r @ m) + m @ m - u * u) + 1e-6)
        kept_u, kept_v = _shaken_down(u, v, amplitude, von_mises(minor), elements.strength)
        kept = weights * kept_v / v
        turned = (weights * kept_u - kept * u).sum()
        return (kept * shares).sum() * residual + kept.sum() * mean + turned * along

    change = mean_stress(shares, middle + imposed) - mean_stress(0 * shares, middle)
    return (change + lasting * (stretch * residual + imposed)) * unit


def _shaken_down(
    u: Vector, v: Vector, major: Scalar, minor: Scalar, strength: Vector
) -> tuple[Vector, Vector]:
    """The mean nearest to (u, v), along and across the loop, with (|u| + A)² + (v + B)² ≤ r²."""
    reach, width = jnp.abs(u) + major, v + minor
    shrink = jnp.minimum(strength / jnp.sqrt(reach**2 + width**2), 1.0)
    room = positive(strength**2 - major**2)
    widest = room / jnp.sqrt(room + ROUNDING * major**2 + 1e-12)
    across = positive(jnp.minimum(width * shrink, widest) - minor)
    along = jnp.where(shrink < 1, jnp.sign(u) * positive(reach * shrink - major), u)
    return along, across
