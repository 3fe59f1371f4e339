"""The Ramberg-Osgood curve ε = σ/E + (σ/K′)^(1/n′), and the rules that put a load on it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jfatigue.core.arrays import Scalar, Values
from jfatigue.core.numerics import at_least, at_most, softplus

PROOF_STRAIN = 0.002
LEAST_EXPONENT = 0.11
"""The least n′ of the Uniform Material Law for cyclic curves (Bäumel and Seeger 1990)."""
NEWTON_STEPS = 5
"""Enough for float32 at any stress, down to n′ = 0.02."""
MOST_PLASTIC = 200.0
"""The most plastic strain, in elastic strains. Beyond that any metal has broken."""


class Response(NamedTuple):
    """The local stress, and E times the local strain, each over the stress that was given."""

    stress: Values
    strain: Values


class CyclicCurve(NamedTuple):
    """Amplitudes follow this curve, and by Masing's rule ranges follow its double."""

    E: Scalar
    K_prime: Scalar
    n_prime: Scalar

    def stress_at(self, plastic_strain: Values) -> Values:
        """σ = K′ εp^n′."""
        return self.K_prime * plastic_strain**self.n_prime

    def at_true_stress(self, stress: Values) -> Response:
        """The response of a plain coupon, whose stress is the one that is given."""
        return Response(jnp.ones_like(stress), _strain_ratio(self._log_plastic(stress)))

    def at_notch(self, elastic_stress: Values, limit_share: Scalar) -> Response:
        """Neuber's rule, as Seeger and Heuler extended it (J Test Eval 8, 1980).

            σ ε(σ) = L K_p ε(L / K_p)

        L is the elastic stress, and K_p the load at which the whole section yields over the load
        at first yield. `limit_share` is 1/K_p, and at 0 this is Neuber's own σ ε = L²/E.
        """
        plastic, power = self._log_plastic(elastic_stress), 1 / self.n_prime - 1
        nominal = softplus(plastic + power * jnp.log(jnp.maximum(limit_share, 1e-9)))
        return self._response(plastic, _solve(2.0, plastic, power, nominal))

    def at_strain(self, elastic_stress: Values) -> Response:
        """The response to a total strain of `elastic_stress` / E."""
        plastic = self._log_plastic(elastic_stress)
        return self._response(plastic, _solve(1.0, plastic, 1 / self.n_prime - 1, 0.0))

    def _log_plastic(self, stress: Values) -> Values:
        """ln(εp / εe) at this stress."""
        log_stress = jnp.log(at_least(stress / self.K_prime, 1e-6))
        return jnp.log(self.E / self.K_prime) + (1 / self.n_prime - 1) * log_stress

    def _response(self, log_plastic: Values, log_share: Values) -> Response:
        plastic = log_plastic + (1 / self.n_prime - 1) * log_share
        share = jnp.exp(log_share)
        return Response(share, share * _strain_ratio(plastic))


def _strain_ratio(log_plastic: Values) -> Values:
    """The total strain over the elastic one, from ln(εp / εe)."""
    return 1 + jnp.exp(at_most(log_plastic, math.log(MOST_PLASTIC)))


def _solve(slope: float, plastic: Values, power: Values, target: Values) -> Values:
    """The y = ln(σ/L) for which slope·y + ln(1 + exp(plastic + power·y)) = target.

    The left side is convex and lies above both of its asymptotes, so Newton's method cannot
    overshoot from the lower of their roots. Only its last step is differentiated, which gives the
    derivative of the root itself.
    """

    def step(y: Values, plastic: Values, power: Values, target: Values) -> Values:
        exponent = plastic + power * y
        gradient = jax.lax.stop_gradient(slope + power * jax.nn.sigmoid(exponent))
        return y - (slope * y + softplus(exponent) - target) / gradient

    inputs = (plastic, power, target)
    fixed = jax.lax.stop_gradient(inputs)
    start = jnp.minimum(fixed[2] / slope, (fixed[2] - fixed[0]) / (slope + fixed[1]))
    root = jax.lax.fori_loop(0, NEWTON_STEPS, lambda _, y: step(y, *fixed), jnp.minimum(start, 0.0))
    return step(root, *inputs)


def estimated_curve(sigma_y: float, sigma_u: float) -> tuple[float, float]:
    """K′ and n′ of the power law that has the proof stress σ_y and the tensile strength σ_u.

    By Considère's rule a power law necks at a strain of n, so σ_u = K (n/e)^n; and σ_y = K 0.002^n
    (Dieter, Mechanical Metallurgy). An exponent below `LEAST_EXPONENT` is raised to it.
    """
    from scipy.optimize import brentq

    def excess(n: float) -> float:
        return n * math.log(n / (math.e * PROOF_STRAIN)) - math.log(sigma_u / sigma_y)

    n = LEAST_EXPONENT
    if excess(n) < 0:
        n = brentq(excess, n, 0.6) if excess(0.6) > 0 else 0.6
    return sigma_y / PROOF_STRAIN**n, n
