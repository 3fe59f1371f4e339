"""From the cycles of a load to those that the inclusion feels, once the part may have yielded."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import Tensor, Tensors, Values, Vector
from jfatigue.core.numerics import at_most, fresh
from jfatigue.mechanics.criterion import opening_stress
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.cycle_set import MEMORY_LEVELS, CycleSet
from jfatigue.mechanics.loads.load import XX, Load, StrainCycle, cycle_set
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.plasticity.cyclic_curve import CyclicCurve, Response
from jfatigue.mechanics.tensors import Deviator, von_mises


class LocalCycles(NamedTuple):
    """Each cycle as a proportional one that does the same harm.

    Attributes:
        amplitude: What drives the inclusion. By the localisation law that is the local stress plus
            3G(1−b) times the plastic strain, in the norm of the criterion.
        stress: The amplitude of the local stress alone, in that norm.
        mean: The local mean stress, with the residual stress.
        opening: The part of its trace that opens the crack: see `opening_stress`.
        half_trace: The amplitude of the local stress's trace.
        direction: The major half-axis of the largest loop.
    """

    amplitude: Vector
    stress: Vector
    mean: Tensors
    opening: Vector
    half_trace: Vector
    count: Vector
    direction: Tensor


class OuterLoop(NamedTuple):
    """The largest loop as a stress, or as E times a strain: its middle and its two half-axes."""

    middle: Tensor
    major: Tensor
    minor: Tensor


def curve_of(material: Material) -> CyclicCurve | None:
    """The material's cyclic stress-strain curve, if it has one."""
    if material.K_prime is None or material.n_prime is None:
        return None
    return CyclicCurve(material.E, material.K_prime, material.n_prime)


def local_cycles(material: Material, load: Load, residual: Tensor) -> LocalCycles:
    """The cycles at one material point, where the residual stress in service is `residual`."""
    cycles, laws = _given_cycles(material, load), Laws.at(material, 0.0)
    amplitude = laws.criterion.amplitude(cycles.amplitude, cycles.trace)
    # A metal that is stronger in shear than von Mises allows is taken to yield later in shear too.
    # One equivalent stress then orders both its lives and its plastic strains.
    yielding = cycles.major * at_most(amplitude / (cycles.amplitude + 1e-12), 1.0)
    stress, strain = _response(material, load, yielding)
    if isinstance(load, StrainCycle):
        strain = jnp.maximum(material.E * load.strain / cycles.major, 1.0)
    drive = stress + (strain - stress) * laws.accommodation / material.E
    mean = cycles.middle
    if curve_of(material) is not None and load.limit_share is not None:
        mean = mean + _relief(material, load, cycles)
    return LocalCycles(
        amplitude * drive,
        amplitude * stress,
        mean + residual,
        opening_stress(cycles.amplitude, cycles.trace, mean + residual),
        cycles.trace * stress,
        cycles.count,
        cycles.outer[1],
    )


def outer_loops(material: Material, load: Load) -> tuple[OuterLoop, OuterLoop]:
    """The largest loop's local stress, and E times its local strain.

    The first loading follows the curve up to the loop's highest von Mises stress, and the loop
    hangs from there by Masing's rule. A multiaxial stress is scaled as a whole, by the rule's
    result for its von Mises norm (Hoffmann and Seeger, J Eng Mater Technol 107, 1985).
    """
    middle, major, minor = _given_cycles(material, load).outer
    product = Deviator.of(middle) @ Deviator.of(major)
    toward = jnp.where(product < 0, -1.0, 1.0)
    amplitude, peak = von_mises(major), von_mises(middle + toward * major)
    peak = jnp.maximum(peak, jnp.maximum(von_mises(middle + minor), von_mises(middle - minor)))
    # The cosine between mean and amplitude, so that a mean across the cycle shifts it neither way.
    floor = 1e-6 * amplitude**2 + 1e-12
    cosine = (product + toward * floor) / (von_mises(middle) * amplitude + floor)
    stress, strain = (
        OuterLoop(middle * top + major * (top - swing) * cosine, major * swing, minor * swing)
        for top, swing in _response(material, load, jnp.stack([peak, amplitude]))
    )
    return stress, strain


def _given_cycles(material: Material, load: Load) -> CycleSet:
    if not isinstance(load, StrainCycle) or load.measured:
        return cycle_set(load)
    curve, stress = curve_of(material), material.E * load.strain
    if curve is not None:
        stress = stress * curve.at_strain(stress).stress
    return CycleSet.line(load.middle * load.scale, stress * fresh(XX))


def _response(material: Material, load: Load, stress: Values) -> Response:
    curve = curve_of(material)
    if curve is None:
        return Response(jnp.ones_like(stress), jnp.ones_like(stress))
    if load.limit_share is None:
        return curve.at_true_stress(stress)
    return curve.at_notch(stress, load.limit_share)


def _relief(material: Material, load: Load, cycles: CycleSet) -> Tensors:
    """The local mean stress of each cycle at a notch, less its elastic mean stress.

    Within the outer loop, the relief g(x) = x − σ(x) of a branch is written as a sum of hinges,
    w ⟨x − r⟩. The relief at any instant is then Σ w p, over the plays p of `loads.memory`.
    """
    middle, major, _ = cycles.outer
    shift = outer_loops(material, load)[0].middle - middle
    if cycles.memory is None:
        return shift
    levels = np.append(MEMORY_LEVELS, 1.0)
    relief = levels * (1 - _response(material, load, levels * von_mises(major)).stress)
    weights = jnp.diff(jnp.diff(relief) / np.diff(levels), prepend=0.0)
    return shift - (cycles.memory * weights).sum(axis=-1, keepdims=True) * major
