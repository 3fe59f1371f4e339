"""What `fit` makes of yield: the cyclic curve, and whether the tests' stresses are true ones."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from jfatigue.core.notices import Cause, Notice
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.loads.load import XX, Load, StrainCycle
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.plasticity.cyclic_curve import PROOF_STRAIN, CyclicCurve, estimated_curve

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
    """The values that the default priors of the cyclic curve get, and a note of their source."""
    sigma_y = float(material.sigma_y)
    if "K_prime" in given and "n_prime" in given:
        return {}, []
    if (measured := _measured_curve(coupons, material)) is not None and "n_prime" not in given:
        K_prime, n_prime = measured
        note = ESTIMATED_CURVE(
            "The cyclic stress-strain curve is fitted to the stresses of the strain-controlled "
            f"tests: K_prime = {K_prime:.4g} and n_prime = {n_prime:.3g}."
        )
        ratio = K_prime * PROOF_STRAIN**n_prime / sigma_y
        return {"n_prime": n_prime, "cyclic_ratio": ratio}, [note]
    n_prime = estimated_curve(sigma_y, float(material.sigma_u))[1]
    note = ESTIMATED_CURVE(
        f"The cyclic stress-strain curve is estimated from sigma_y ({sigma_y:.4g}) and sigma_u by "
        "Considère's rule, with a proof stress that is uncertain by about 25 %. It matters where "
        "the part yields or is peened. Give K_prime and n_prime if you have them."
    )
    return {"n_prime": n_prime}, [note]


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
