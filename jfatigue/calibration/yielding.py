"""What `fit` makes of yield: the cyclic curve, and whether the tests' stresses are true ones."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from jfatigue.core.notices import Cause, Notice
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.loads.load import XX, Load, StrainCycle
from jfatigue.mechanics.material import Material, check_curve
from jfatigue.mechanics.plasticity.cyclic_curve import CyclicCurve, estimated_curve

ESTIMATED_CURVE = Cause(
    "estimated-curve", "note", "The cyclic stress-strain curve was not given, and was estimated."
)
NOTCH_STRESS = Cause(
    "notch-stress", "note", "The tests' stresses are too high to be true, and are read as elastic."
)
HIGHEST_TRUE_STRESS = 1.2
"""In σ_u. Cyclic hardening takes a plain coupon's stress a little past its tensile strength."""
CLEARLY_PLASTIC = 5e-4
"""Smaller plastic strains are lost in the rounding of a table's stress, strain and modulus."""


def written_at_notch(
    coupons: Coupons, material: Material, notched: bool | None
) -> tuple[bool, list[Notice]]:
    """Whether the tests give elastic notch stresses, and a note if that had to be inferred."""
    unmarked = [
        load.limit_share is None and load.section is None and not isinstance(load, StrainCycle)
        for load in coupons.loads
    ]
    highest = coupons._summary.peak[unmarked].max(initial=0.0)
    if notched is not None or highest <= HIGHEST_TRUE_STRESS * material.sigma_u:
        return bool(notched), []
    note = NOTCH_STRESS(
        f"A test's stress reaches {highest:.4g}, which no plain coupon could carry. So the tests, "
        "and the loads that are asked about, are read as elastic stresses at a notch. If they are "
        "not, check sigma_u, or give notched=False."
    )
    return True, [note]


def cyclic_curve(
    coupons: Coupons, material: Material, given: Collection[str]
) -> tuple[dict[str, Any], list[Notice]]:
    """K′ and n′ unless they are given, and a note of where they come from."""
    if "K_prime" in given or "n_prime" in given:
        check_curve(given)
        return {}, []
    if (curve := _measured_curve(coupons, material)) is not None:
        source = "is fitted to the stresses of the strain-controlled tests"
    else:
        curve = estimated_curve(float(material.sigma_y), float(material.sigma_u))
        source = (
            f"is estimated from sigma_y ({material.sigma_y:.4g}) and sigma_u by Considère's rule, "
            "without cyclic hardening or softening"
        )
    note = ESTIMATED_CURVE(
        f"The cyclic stress-strain curve {source}: K_prime = {curve[0]:.4g} and n_prime = "
        f"{curve[1]:.3g}. It matters where the part yields or is peened. Give both if known."
    )
    return {"K_prime": curve[0], "n_prime": curve[1]}, [note]


def _measured_curve(coupons: Coupons, material: Material) -> tuple[float, float] | None:
    """K′ and n′ by least squares of ln σ on ln εp, as in ASTM E646, if the tests allow it."""
    measured = [isinstance(load, StrainCycle) and load.measured for load in coupons.loads]
    strain = np.array([getattr(load, "strain", 0.0) for load in coupons.loads])[measured]
    stress = coupons.amplitude[measured]
    plastic = strain - stress / material.E
    stress, plastic = stress[plastic > CLEARLY_PLASTIC], plastic[plastic > CLEARLY_PLASTIC]
    if len(stress) < 3 or plastic.max() < 3 * plastic.min():
        return None
    n_prime, log_K = np.polyfit(np.log(plastic), np.log(stress), 1)
    return (float(np.exp(log_K)), float(n_prime)) if 0.02 < n_prime < 0.6 else None


def with_stresses(coupons: Coupons, material: Material) -> Coupons:
    """The tests, with an estimated stress for each strain-controlled one that has none.

    That stress places the priors and the test on a diagram. The life still follows from the strain.
    """
    if not any(isinstance(load, StrainCycle) and not load.measured for load in coupons.loads):
        return coupons
    estimate = estimated_curve(float(material.sigma_y), float(material.sigma_u))
    curve = CyclicCurve(material.E, *(_measured_curve(coupons, material) or estimate))

    def completed(load: Load) -> Load:
        if not isinstance(load, StrainCycle) or load.measured:
            return load
        elastic = material.E * load.strain
        stress = elastic * float(curve.at_strain(elastic).stress) / load.scale
        return dataclasses.replace(load, half_range=stress * XX)

    return coupons.with_loads([completed(load) for load in coupons.loads])
