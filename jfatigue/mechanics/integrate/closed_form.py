"""The life in closed form, for laws in which damage does not weaken the inclusion.

This is the closed form of Lemaitre and Desmorat (Engineering Damage Mechanics, Springer 2005),
summed over the cycles of a pass by Miner's rule. A cycle with overstress e adds Δp = 4e/K, so

    1 / N_threshold = Σ n Δp / (p_D ((σ_u − σ_f)/e)^m)
    1 / N_damage    = Σ n Δp ((Y_max/S)^s + (Y_min/S)^s) / (2 D_c)

Y is taken at the two peaks of the equivalent uniaxial cycle, where the inclusion's deviator has the
size σ_f. So a multiaxial stress acts through the criterion alone.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jfatigue.core.arrays import Scalar, Values
from jfatigue.core.numerics import at_least, at_most, greatest, safe_log
from jfatigue.mechanics.laws import Laws, energy, log_threshold_growth
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.plasticity.local_cycles import LocalCycles
from jfatigue.mechanics.tensors import von_mises

NO_CYCLE = 1e-7
"""An amplitude below this share of σ_u is rounding, whatever its mean stress."""


class Terms(NamedTuple):
    """What the sums need of each cycle. For a single cycle these are scalars."""

    amplitude: Values
    behind: Values
    """How far its equivalent stress amplitude is below the highest one."""
    highest_trace: Values
    lowest_trace: Values
    count: Values


class ClosedForm(NamedTuple):
    """The life under one load, for any fatigue limit. Stresses are in units of σ_u.

    Attributes:
        equivalent: The load's equivalent stress amplitude, below which σ_f must be for a crack.
        log_threshold: ln(p_D K / 4).
        log_damage: ln(D_c K (2ES)^s / 2).
    """

    equivalent: Scalar
    terms: Terms
    log_threshold: Scalar
    log_damage: Scalar
    m: Scalar
    s: Scalar
    nu: Scalar
    h: Scalar
    sigma_u: Scalar

    @classmethod
    def of(cls, material: Material, cycles: LocalCycles) -> "ClosedForm":
        """Work out all that does not depend on σ_f."""
        laws, mean = Laws.at(material, 0.0), cycles.opening
        each = laws.criterion.equivalent(cycles.amplitude, mean, von_mises(cycles.mean))
        each = jnp.where(cycles.amplitude > NO_CYCLE, each, 0.0)
        traces = (mean + cycles.stress, mean - cycles.stress)
        terms = Terms(cycles.amplitude, greatest(each) - each, *traces, jnp.asarray(cycles.count))
        if len(each) == 1:
            terms = Terms(*(column[0] for column in terms))
        threshold = jnp.log(material.p_D * laws.stiffness / 4 + 1e-36)
        damage = jnp.log(material.D_c * laws.stiffness / 2) - laws.log_rate(1.0)
        rest = (material.m, material.s, material.nu, material.h, material.sigma_u)
        return cls(greatest(each), terms, threshold, damage, *map(jnp.asarray, rest))

    def leading(self) -> "ClosedForm":
        """The same for one cycle a pass, the one with the highest equivalent amplitude."""
        first = self.terms.behind.argmin()
        return self._replace(
            terms=Terms(*(column[first] for column in self.terms))._replace(count=1.0)
        )

    def overstresses(self, overstress: Scalar) -> Values:
        """e of each cycle when σ_f is this far below `equivalent`. It is at most the amplitude."""
        return at_most(at_least(overstress - self.terms.behind, 0.0), self.terms.amplitude)

    def log_phases(self, overstress: Scalar) -> tuple[Scalar, Scalar]:
        """ln N_threshold and ln N_damage when σ_f is this far below `equivalent`."""
        threshold, damage, (used, done) = self._relative_sums(overstress)
        return threshold - safe_log(used), damage - safe_log(done)

    def log_life(self, overstress: Scalar) -> Scalar:
        """ln of the sum of the two phases. It is called often, so it spares logarithms."""
        threshold, damage, (used, done) = self._relative_sums(overstress)
        lesser = jnp.exp(-jnp.abs(threshold - damage))
        first, second = (
            jnp.where(threshold > damage, 1.0, lesser),
            jnp.where(threshold > damage, lesser, 1.0),
        )
        return jnp.where(threshold > damage, threshold, damage) + jnp.log(
            first / used + second / done
        )

    def _relative_sums(self, overstress: Scalar) -> tuple[Scalar, Scalar, tuple[Scalar, Scalar]]:
        """Each phase as a logarithm and a divisor, so that no power can overflow in float32."""
        terms, sigma_f = self.terms, self.equivalent - overstress
        each = at_least(self.overstresses(overstress), 1e-12)
        peaks = [
            self._energy(terms.highest_trace, sigma_f),
            self._energy(terms.lowest_trace, -sigma_f),
        ]
        higher, lower = at_least(*peaks), at_most(*peaks[::-1])
        if jnp.ndim(terms.amplitude) == 0:
            largest, reference = each, higher
            used = terms.count * each
            done = used * (1 + jnp.exp(self.s * jnp.log(lower / higher)))
        else:
            yields = self.overstresses(overstress) > 0
            largest = jax.lax.stop_gradient(each.max())
            reference = jax.lax.stop_gradient(jnp.where(yields, higher, 1e-12).max())
            strain = jnp.where(yields, terms.count * each, 0.0)
            rates = sum(
                jnp.exp(self.s * jnp.log(jnp.where(yields, y / reference, 1.0))) for y in peaks
            )
            used = (strain * jnp.exp(self.m * jnp.log(each / largest))).sum()
            done = (strain * rates).sum()
        threshold = self.log_threshold + log_threshold_growth(
            self.m, self.sigma_u, sigma_f, largest
        )
        damage = self.log_damage - self.s * jnp.log(reference)
        return threshold, damage, (at_least(used, 1e-15), at_least(done, 1e-15))

    def _energy(self, trace: Values, deviator: Scalar) -> Values:
        across = (trace - deviator) / 3
        return energy(self.nu, self.h, (across + deviator, across, across), trace) + 1e-9
