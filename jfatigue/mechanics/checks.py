"""Where a load or a peening takes the model outside what it describes."""

import jax
import numpy as np

from jfatigue.core.arrays import (
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice, warn
from jfatigue.core.numerics import fresh, is_traced
from jfatigue.mechanics.integrate.proportional import is_counted
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.load import Counted, Load, StrainCycle
from jfatigue.mechanics.loads.merging import TOLERANCE
from jfatigue.mechanics.loads.summary import mean_and_swings, peak_stress
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import Peening, check_wall, in_plane, unbounded_residual
from jfatigue.mechanics.tensors import trace, von_mises

ABOVE_YIELD = Cause(
    "above-yield",
    "critical",
    "Applied plus residual stress is above yield, and the material has no cyclic curve.",
)
LOCAL_YIELD = Cause(
    "local-yield", "caution", "The part yields, so the life rests on the cyclic curve."
)
ABOVE_ULTIMATE = Cause(
    "above-ultimate", "critical", "A stress that is taken as a true one is above ultimate strength."
)
COMPRESSED_TORSION = Cause(
    "compressed-torsion",
    "critical",
    "Compression is credited to a cycle of shear, by more than tests have shown.",
)
MOSTLY_SHEAR = 0.4
"""The amplitude of the trace over that of the von Mises stress: 1 if axial, and 0 in torsion."""
MERGING_ERROR = Cause(
    "merging-error", "caution", "Merging a history's cycles changed its damage by over 1 %."
)
PEENING_CAPPED = Cause(
    "peening-capped",
    "caution",
    "A peening would leave a residual stress above yield, and was scaled down.",
)
UNVERIFIED_PARAMETERS = Cause(
    "unverified-parameters",
    "caution",
    "C_y or k is beyond the range in which the fast path was checked against stepping.",
)


def check_load(load: Load, peening: Peening | None = None) -> None:
    """Refuse what is not a load, or a peening that does not fit it."""
    if not isinstance(load, Load):
        raise InputError(
            f"load must be a Load, such as Load.uniaxial(400, R=0.1), not {type(load).__name__}."
        )
    check_wall(peening, None if load.section is None else load.section.thickness)


def check_inputs(material: Material, load: Load, peening: Peening | None) -> None:
    """Refuse inputs of the wrong kind, and warn of known values beyond the model."""
    if not isinstance(material, Material):
        raise InputError(f"material must be a Material, not {type(material).__name__}.")
    check_load(load, peening)
    if not is_traced((material, load, peening)):
        with jax.ensure_compile_time_eval():
            warn(*load_warnings(material, load, peening))


def load_warnings(material: Material, load: Load, peening: Peening | None) -> list[Notice]:
    """The ways in which a known load and peening take a material beyond the model."""
    peak = peak_stress(load)
    found = _range_warnings(material) + _merging_warnings(material, load)
    yielding = _yield_warnings(material, peak, "The applied stress")
    if material.K_prime is not None and _is_true_stress(load) and np.any(peak > material.sigma_u):
        yielding = [
            ABOVE_ULTIMATE(
                f"The applied stress reaches {np.max(peak):.4g}, above yield and ultimate strength "
                f"({np.min(material.sigma_u):.4g}). It is taken as a true stress, which breaks a "
                "plain bar at once. If it is the elastic stress at a notch, use load.at_notch()."
            )
        ]
    found += _torsion_warnings(material, load, peening)
    if peening is None:
        return found + yielding
    residual = _strongest_residual(material, load, peening)
    capped = np.clip(residual, -material.sigma_y, material.sigma_y)
    if np.any(np.abs(residual) > material.sigma_y * (1 + 1e-5)):
        found.append(
            PEENING_CAPPED(
                f"This peening would leave a residual stress of {np.max(np.abs(residual)):.4g}, "
                f"above yield. It is scaled down to yield ({np.min(material.sigma_y):.4g})."
            )
        )
    total = peak_stress(load, np.multiply.outer(capped, np.asarray(in_plane(peening.normal))))
    return found + (yielding or _yield_warnings(material, total, "Applied plus residual stress"))


def coupon_warnings(material: Material, peak: Values) -> list[Notice]:
    """The same for tests, from their peak stresses."""
    return _range_warnings(material) + _yield_warnings(material, peak, "A test's stress")


def _is_true_stress(load: Load) -> bool:
    """Whether the load is a stress that the section must carry, however it yields."""
    share = load._limit_share()
    return not isinstance(load, StrainCycle) and (share is None or bool(share == 1))


def _yield_warnings(material: Material, peak: Values, what: str) -> list[Notice]:
    peak, sigma_y, sigma_u = np.broadcast_arrays(peak, material.sigma_y, material.sigma_u)
    worst = np.unravel_index(np.argmax(peak / sigma_y), peak.shape)
    if peak[worst] <= sigma_y[worst] * (1 + 1e-5):
        return []
    text = f"{what} reaches {peak[worst]:.4g}, above yield ({sigma_y[worst]:.4g})"
    if material.K_prime is not None:
        return [
            LOCAL_YIELD(
                f"{text}. The plastic strain, and the relaxation of mean and residual stress, "
                "rest on the cyclic stress-strain curve."
            )
        ]
    if peak[worst] > sigma_u[worst]:
        text += f" and ultimate strength ({sigma_u[worst]:.4g})"
    return [
        ABOVE_YIELD(
            f"{text}. This material has no cyclic curve, so it is taken to stay elastic, and no "
            "residual stress relaxes. Trust such lives only near tests at a like stress."
        )
    ]


def _torsion_warnings(material: Material, load: Load, peening: Peening | None) -> list[Notice]:
    """A warning if compression is credited to a cycle that is mostly shear."""
    mean, swings = mean_and_swings(load)
    amplitude, swing = von_mises(swings).max(axis=-1), abs(trace(swings)).max(axis=-1)
    compressed = trace(mean) < -0.1 * amplitude
    if peening is not None and (peening.table is not None or np.any(peening.strain > 0)):
        compressed = True
    if not np.any(material.k) or not np.any(compressed & (swing < MOSTLY_SHEAR * amplitude)):
        return []
    return [
        COMPRESSED_TORSION(
            "This cycle is mostly shear, and the model credits it with a benefit from a "
            "compressive mean or residual stress. Torsion tests of 7075 under axial compression "
            "had a third of the life that the closed-form laws predict, and the stepped laws "
            "give compression more credit still. Confirm the benefit by a test in torsion."
        )
    ]


def _merging_warnings(material: Material, load: Load) -> list[Notice]:
    cycles = load.cycles if isinstance(load, Counted) else getattr(load, "merged", None)
    if cycles is None or not is_counted(load, material) or cycles.error <= TOLERANCE:
        return []
    return [
        MERGING_ERROR(
            f"Merging this history into {len(cycles.count)} cycles changes its damage by about "
            f"{cycles.error:.0%}, and the life may be too long by as much."
        )
    ]


def _range_warnings(material: Material) -> list[Notice]:
    """Parameters for which cycle jumping has not been checked against stepping."""
    found: list[Notice] = []
    if material.laws != "stepped":
        return found
    if np.any(material.C_y > 0.05 * material.E):
        found.append(
            UNVERIFIED_PARAMETERS(
                "C_y is above 5 % of E. The fast path neglects the back stress's drift as damage "
                "grows, which may then exceed 1 % in life: check it against simulate()."
            )
        )
    laws = Laws.at(material, material.D_c)
    if np.any(laws.criterion.loss(laws.trace_factor) > laws.deviator_factor):
        found.append(
            UNVERIFIED_PARAMETERS(
                "k is so high that, before the crack, the yield surface swells faster than a "
                "uniaxial stress falls. Damage may then stall, and the fast path is not verified: "
                "check it against simulate()."
            )
        )
    return found


def _strongest_residual(material: Material, load: Load, peening: Peening) -> Values:
    """The elastic residual stress of greatest magnitude, with the sign that it has in the layer."""
    locked = -material.E / (1 - material.nu) * peening.strain
    inputs = (material.E, material.nu, peening.strain, peening.depth)
    if peening.depth is None or any(np.ndim(value) for value in inputs):
        return locked
    assert load.section is not None
    peak = unbounded_residual(material, fresh(peening), load.section.thickness, 0.0)[1]
    if peening.table is not None:
        locked = peening.table[1][np.abs(peening.table[1]).argmax()]
    return np.sign(locked) * np.asarray(peak)
