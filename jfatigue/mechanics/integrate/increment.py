"""One load increment: a straight step in stress, at fixed damage.

The flow rule is integrated in closed form along the step (Krieg and Krieg's tractrix). On a
straight path that equals the return dp = f_trial / K. On a non-proportional path, where radial
return is only first order, it is exact for k = 0 and second order otherwise.

All of it happens in the plane of ξ = σ̃' − X and the step Δ. So a tensor is carried as the pair
(a, b) that stands for a ξ + b Δ, and the work is on scalars.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jfatigue.core.arrays import (
    Scalar,
    Values,
)
from jfatigue.core.numerics import TINY, gauss, positive
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.tensors import Deviator

Pair = tuple[Values, Values]


class Flow(NamedTuple):
    """What the yield surface did during a step."""

    start: Deviator
    step: Deviator
    end: Pair
    plastic: Scalar
    """K dp."""
    contact: Scalar
    """The fraction of the step that was elastic."""
    first_normal: Pair
    last_normal: Pair
    alignment: Scalar
    """The cosine between those two."""
    skew: Scalar
    """(last − first) / (last + first) of the plastic strain rate."""

    def tensor(self, a: Scalar, b: Scalar) -> Deviator:
        """a ξ + b Δ."""
        return self.start * a + self.step * b

    @property
    def relative(self) -> Deviator:
        """ξ at the end of the step."""
        return self.tensor(*self.end)


def flow(relative: Deviator, step: Deviator, radius: Scalar, next_radius: Scalar) -> Flow:
    """Move ξ by the elastic trial `step` while the radius goes to `next_radius`.

    With θ between the normal and the step, dθ/ds = −sin θ / r. So over a plastic length L

        tan(θ/2) = tan(θ₀/2) exp(−L/r)
        K dp = ∫ cos θ ds − Δr = L + r ln(1 − (1 − cos θ₀)(1 − exp(−2L/r))/2) − Δr

    (Krieg and Krieg, J Pressure Vessel Technol 99, 1977). The argument of that logarithm is `lag`.
    """
    xx, xs, ss = relative @ relative, relative @ step, step @ step + TINY
    yields = xx + 2 * xs + ss > next_radius * next_radius
    contact = _contact(xx, xs, ss, radius, next_radius - radius)
    growth = (1 - contact) * (next_radius - radius)
    mean_radius = next_radius - growth / 2 + 1e-9

    per_length = jax.lax.rsqrt(ss)
    length = (1 - contact) * ss * per_length
    # The nudge gives a surface of zero radius the step's own direction.
    t = contact + 1e-6
    rounding = jnp.finfo(xx.dtype).eps * xx + TINY
    per_radius = jax.lax.rsqrt(jnp.maximum(xx + t * (2 * xs + t * ss), rounding))
    cosine = jnp.clip((xs + t * ss) * per_radius * per_length, -1.0, 1.0)
    decay = jnp.exp(-jnp.minimum(length / mean_radius, 30.0))
    lag = jnp.maximum(1 - (1 - cosine) * (1 - decay * decay) / 2, 1e-6)
    plastic = jnp.where(yields, positive(length + mean_radius * jnp.log(lag) - growth), 0.0)

    # The last normal is `kept` × the first one + `gained` × the step's direction.
    turn = (1 - decay) * (1 + decay + cosine * (1 - decay)) / 2
    kept, gained = decay / lag, turn / lag
    first = (per_radius, t * per_radius)
    last = (kept * first[0], kept * first[1] + gained * per_length)
    # Ending on a division makes XLA store this pair, and not recompute it for each component.
    parts = (decay * first[0], decay * first[1] + turn * per_length)
    a, b = (jnp.where(yields, part * next_radius, lag) / lag for part in parts)
    early, late = (positive(c * length - growth) for c in (cosine, kept * cosine + gained))
    skew = (late - early) / (late + early + 1e-12)
    return Flow(relative, step, (a, b), plastic, contact, first, last, kept + gained * cosine, skew)


def mean_rate(
    laws: Laws, moved: Flow, back_stress: Deviator, micro_trace: Pair, reference: Scalar
) -> Scalar:
    """The mean of dD/dp over the plastic part of a step, relative to its value at `reference`.

    Two Gauss points make it fourth order. `back_stress` is that before the step, and
    `micro_trace` holds the values before and after.
    """
    total = 0.0
    for node in gauss(2)[0].tolist():
        along = moved.contact + (1 - moved.contact) * node
        tr = micro_trace[0] + (micro_trace[1] - micro_trace[0]) * along
        chord = jnp.maximum(1 - 2 * node * (1 - node) * (1 - moved.alignment), 1e-2)
        radius = laws.criterion.radius(tr) * jax.lax.rsqrt(chord)
        a, b = (
            radius * (first + (last - first) * node) + laws.hardening_share * node * (1 - end)
            for first, last, end in zip(
                moved.first_normal, moved.last_normal, moved.end, strict=True
            )
        )
        stress = back_stress + moved.tensor(a, b)
        energy = laws.energy(tr, stress @ stress, stress.determinant())
        total += (0.5 + moved.skew * (node - 0.5)) * laws.relative_rate(energy, reference)
    return total


def _contact(xx: Scalar, xs: Scalar, ss: Scalar, radius: Scalar, growth: Scalar) -> Scalar:
    """The root t in [0, 1] at which |ξ + t Δ| leaves radius + t growth, from ξ·ξ, ξ·Δ and Δ·Δ."""
    a, b = ss - growth * growth, xs - radius * growth
    c = jnp.minimum(xx - radius * radius, 0.0)
    floor = jnp.finfo(b.dtype).eps * jnp.abs(a) * radius * radius + TINY
    root = jnp.sqrt(jnp.maximum(b * b - a * c, floor))
    outward = b > 0
    divisor = jnp.maximum(jnp.where(outward, b + root, a), 1e-12)
    return jnp.clip(jnp.where(outward, -c, root - b) / divisor, 0.0, 1.0)
