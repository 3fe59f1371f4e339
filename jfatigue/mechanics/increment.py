"""One load increment: a straight step in stress, at fixed damage.

The flow rule is integrated in closed form along the step (Krieg and Krieg's tractrix). On a
straight path that equals the return dp = f_trial / K. On a turning path, where radial return is
only first order, it is exact for k = 0 and second order otherwise.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .laws import Laws
from .numerics import TINY, Real, gauss, positive
from .tensors import Deviator


class Flow(NamedTuple):
    """What the yield surface did during a step."""

    relative: Deviator
    """σ̃' − X at the end."""
    slip: Real
    """K dp."""
    contact: Real
    """The fraction of the step that was elastic."""
    first_normal: Deviator
    last_normal: Deviator
    skew: Real
    """(last − first) / (last + first) of the rate of slip."""


def flow(relative: Deviator, step: Deviator, radius: Real, next_radius: Real) -> Flow:
    """Move σ̃' − X by the elastic trial `step` while the radius goes to `next_radius`.

    With θ between the normal and the step, tan(θ/2) decays as exp(−x), x = length / radius, and
    K dp = ∫ cos θ ds − dr.
    """
    trial = relative + step
    plastic = trial @ trial > next_radius * next_radius
    contact = _contact(relative, step, radius, next_radius - radius)
    growth = (1 - contact) * (next_radius - radius)
    mean_radius = next_radius - growth / 2 + 1e-9

    direction = step.unit()
    length = (1 - contact) * (step @ direction)
    # The nudge gives a surface of zero radius the step's own direction.
    first = (relative + step * (contact + 1e-6)).unit()
    cosine = first @ direction
    decay = jnp.exp(-jnp.minimum(length / mean_radius, 30.0))
    turned = 1 - decay * decay
    last = (first * (2 * decay) + direction * (turned + cosine * (1 - decay) ** 2)).unit()
    lag = jnp.log(jnp.maximum(1 - (1 - cosine) * turned / 2, 1e-12))
    slip = jnp.where(plastic, positive(length + mean_radius * lag - growth), 0.0)

    early, late = positive(cosine * length - growth), positive((last @ direction) * length - growth)
    end = jax.tree.map(lambda a, b: jnp.where(plastic, a, b), last * next_radius, trial)
    return Flow(end, slip, contact, first, last, (late - early) / (late + early + 1e-12))


def mean_rate(
    laws: Laws,
    moved: Flow,
    back_stress: tuple[Deviator, Deviator],
    micro_trace: tuple[Real, Real],
    yardstick: Real,
) -> Real:
    """The mean of dD/dp over the plastic part of a step, relative to its value at `yardstick`.

    Two Gauss points make it fourth order. Each pair holds a value before and after the step.
    """
    total = 0.0
    for node in gauss(2)[0].tolist():
        along = moved.contact + (1 - moved.contact) * node
        tr = micro_trace[0] + (micro_trace[1] - micro_trace[0]) * along
        normal = (moved.first_normal * (1 - node) + moved.last_normal * node).unit()
        stress = back_stress[0] * (1 - node) + back_stress[1] * node + normal * laws.radius(tr)
        energy = laws.energy(tr, stress @ stress, stress.determinant())
        total += (0.5 + moved.skew * (node - 0.5)) * laws.relative_rate(energy, yardstick)
    return total


def _contact(relative: Deviator, step: Deviator, radius: Real, growth: Real) -> Real:
    """The root t in [0, 1] at which |relative + t step| leaves radius + t growth."""
    a = step @ step - growth * growth
    b = relative @ step - radius * growth
    c = jnp.minimum(relative @ relative - radius * radius, 0.0)
    floor = jnp.finfo(b.dtype).eps * jnp.abs(a) * radius * radius + TINY
    root = jnp.sqrt(jnp.maximum(b * b - a * c, floor))
    outward = b > 0
    divisor = jnp.maximum(jnp.where(outward, b + root, a), 1e-12)
    return jnp.clip(jnp.where(outward, -c, root - b) / divisor, 0.0, 1.0)
