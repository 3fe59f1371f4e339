"""The constitutive laws at one level of damage. Every route to a life uses these."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp

from jfatigue.core.arrays import (
    Scalar,
    Tensor,
    Values,
)
from jfatigue.core.numerics import at_least, safe_log
from jfatigue.mechanics.criterion import Criterion
from jfatigue.mechanics.material import Material, parameters
from jfatigue.mechanics.tensors import Deviator, principal_values


class Laws(NamedTuple):
    """The material's coefficients at damage D."""

    material: Material
    deviator_factor: Scalar
    """1 / (1 − bD): the localisation factor of the deviator."""
    trace_factor: Scalar
    """1 / (1 − aD): the localisation factor of the trace."""
    stiffness: Scalar
    """K(D) = 3G(1−b)/(1−bD) + C_y(1−D), so that dp = f_trial / K."""
    hardening_share: Scalar
    """C_y(1−D) / K: the part of a plastic correction that the back stress takes."""
    closure: Scalar
    """h ((1−D)/(1−hD))²: the weight of compression in the energy."""

    @classmethod
    def at(cls, material: Material, D: Scalar) -> "Laws":
        """Evaluate the coefficients."""
        nu, h = material.nu, material.h
        a = (1 + nu) / (3 * (1 - nu))
        b = 2 * (4 - 5 * nu) / (15 * (1 - nu))
        G = material.E / (2 * (1 + nu))
        # XLA does not simplify a product with zero, and gradients would pay for each division.
        deviator_factor, trace_factor, closure = 1.0, 1.0, h
        if not (isinstance(D, float) and D == 0):
            deviator_factor, trace_factor = 1 / (1 - b * D), 1 / (1 - a * D)
            closure = h * ((1 - D) / (1 - h * D)) ** 2
        hardening = material.C_y * (1 - D)
        stiffness = 3 * G * (1 - b) * deviator_factor + hardening
        share = hardening / stiffness
        return cls(material, deviator_factor, trace_factor, stiffness, share, closure)

    @property
    def criterion(self) -> Criterion:
        """The yield criterion, which takes the micro stress."""
        return Criterion.of(parameters(self.material))

    @property
    def accommodation(self) -> Scalar:
        """3G(1−b): the stress that a unit of the part's plastic strain puts on the inclusion."""
        return self.stiffness * (1 - self.hardening_share) / self.deviator_factor

    def energy(self, micro_trace: Scalar, eq_squared: Scalar, determinant: Scalar) -> Scalar:
        """2E·Y from the invariants of σ̃."""
        principal = principal_values(micro_trace, eq_squared, determinant)
        return energy(self.material.nu, self.closure, principal, micro_trace)

    def reference_energy(self, least_trace: Scalar, most_trace: Scalar) -> Scalar:
        """The order of 2E·Y over a range of meso trace: a reference that keeps powers in range."""
        low, high = least_trace * self.trace_factor, most_trace * self.trace_factor
        pressure = sum(weighted_square(self.closure, x) for x in (low, high)) / 3
        return self.criterion.radius(low) ** 2 + pressure + 1e-12

    def relative_rate(self, energy: Scalar, reference: Scalar) -> Scalar:
        """dD/dp = (Y/S)^s at `energy`, over its value at `reference`."""
        return jnp.exp(self.material.s * jnp.log(jnp.maximum(energy * (1 / reference), 1e-12)))

    def log_rate(self, energy: Scalar) -> Scalar:
        """ln dD/dp = s ln(Y/S)."""
        material = self.material
        return material.s * (jnp.log(energy / (2 * material.E)) - jnp.log(material.S))

    def log_threshold(self, overstress: Scalar) -> Scalar:
        """ln of p_D ((σ_u − σ_f)/e)^m, the p at which damage starts under an overstress e."""
        material = self.material
        growth = log_threshold_growth(material.m, material.sigma_u, material.sigma_f, overstress)
        return jnp.log(material.p_D + 1e-36) + growth

    def initial_back_stress(self, plastic_strain: Tensor) -> Deviator:
        """X = (2/3) C_y εp."""
        return Deviator.of(plastic_strain) * (2 / 3 * self.material.C_y)

    def mean_back_stress(self, centre: Deviator, plastic_strain: Tensor) -> Deviator:
        """X once the first loading has carried the elastic domain to `centre`, at D = 0."""
        initial = self.initial_back_stress(plastic_strain)
        return initial + (centre - initial) * self.hardening_share


def weighted_square(closure: Scalar, x: Values) -> Values:
    """w(x): x² in tension, and less in compression, where micro-defects close."""
    return jnp.where(x > 0, 1.0, closure) * x * x


def energy(nu: Scalar, closure: Scalar, principal: Sequence[Values], trace: Values) -> Values:
    """2E·Y = (1+ν) Σ w(σ̃ᵢ) − ν w(tr σ̃), from the principal values σ̃ᵢ."""
    squares = sum(weighted_square(closure, value) for value in principal)
    return (1 + nu) * squares - nu * weighted_square(closure, trace)


def log_threshold_growth(m: Scalar, sigma_u: Scalar, sigma_f: Values, overstress: Values) -> Values:
    """ln ((σ_u − σ_f)/e)^m. A specimen whose own limit is past σ_u keeps a small reserve."""
    return m * safe_log(at_least(sigma_u - sigma_f, 1e-3 * sigma_u) / overstress)
