"""Where a load or a peening takes the model outside what it describes."""

import jax
import numpy as np

from jfatigue.core.arrays import (
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice, warn
from jfatigue.core.numerics import fresh, is_traced
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import peak_stress
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import Peening, check_wall, in_plane, unbounded_residual

ABOVE_YIELD = Cause(
    "above-yield",
    "critical",
    "Applied plus residual stress is above yield, and the material has no cyclic curve.",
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
    found = _range_warnings(material)
    if peening is None:
        return found + _yield_warnings(material, peak_stress(load), "The applied stress")
    residual = _strongest_residual(material, load, peening)
    capped = np.clip(residual, -material.sigma_y, material.sigma_y)
    if np.any(np.abs(residual) > material.sigma_y * (1 + 1e-5)):
        found.append(
            PEENING_CAPPED(
                f"This peening would leave a residual stress of {np.max(np.abs(residual)):.4g}, "
                f"above yield. It is scaled down to yield ({np.min(material.sigma_y):.4g})."
            )
        )
    applied = _yield_warnings(material, peak_stress(load), "The applied stress")
    total = peak_stress(load, np.multiply.outer(capped, np.asarray(in_plane(peening.normal))))
    return found + (applied or _yield_warnings(material, total, "Applied plus residual stress"))


def coupon_warnings(material: Material, peak: Values) -> list[Notice]:
    """The same for tests, from their peak stresses."""
    return _range_warnings(material) + _yield_warnings(material, peak, "A test's stress")


def _yield_warnings(material: Material, peak: Values, what: str) -> list[Notice]:
    peak, sigma_y, sigma_u = np.broadcast_arrays(peak, material.sigma_y, material.sigma_u)
    worst = np.unravel_index(np.argmax(peak / sigma_y), peak.shape)
    if peak[worst] <= sigma_y[worst] * (1 + 1e-5):
        return []
    text = f"{what} reaches {peak[worst]:.4g}, above yield ({sigma_y[worst]:.4g})"
    if peak[worst] > sigma_u[worst]:
        text += f" and ultimate strength ({sigma_u[worst]:.4g})"
    return [
        ABOVE_YIELD(
            f"{text}. The mesoscale is no longer elastic there, as the model assumes, and residual "
            "stress may relax. Trust such lives only near tests at a like stress."
        )
    ]


def _range_warnings(material: Material) -> list[Notice]:
    """Parameters for which cycle jumping has not been checked against stepping."""
    found = []
    if np.any(material.C_y > 0.05 * material.E):
        found.append(
            UNVERIFIED_PARAMETERS(
                "C_y is above 5 % of E. The fast path neglects the back stress's drift as damage "
                "grows, which may then exceed 1 % in life: check it against simulate()."
            )
        )
    laws = Laws.at(material, material.D_c)
    if np.any(material.k * laws.pressure_gain > laws.shear_gain):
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


def stress_cautions(
    material: Material, peak: Values, what: str = "The applied stress"
) -> list[Notice]:
    return _range_warnings(material) + _yield_warnings(material, peak, what)


def peening_cautions(material: Material, load: Load, peening: Peening | None) -> list[Notice]:
    return [x for x in load_warnings(material, load, peening) if x.code == PEENING_CAPPED.code]
