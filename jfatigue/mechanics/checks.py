"""Where a load or a peening takes the model outside what it describes."""

import jax
import numpy as np

from jfatigue.core.arrays import (
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.core.numerics import fresh, is_traced
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import peak_stress
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import Peening, check_wall, unbounded_residual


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
            found = stress_cautions(material, peak_stress(load))
            for message in found + peening_cautions(material, load, peening):
                warn(message)


def stress_cautions(
    material: Material, peak: Values, what: str = "The applied stress"
) -> list[str]:
    """What to say of a peak stress beyond yield, and of hardening beyond the fast path's range."""
    found = []
    peak, sigma_y, sigma_u = np.broadcast_arrays(peak, material.sigma_y, material.sigma_u)
    worst = np.unravel_index(np.argmax(peak / sigma_y), peak.shape)
    if peak[worst] > sigma_y[worst]:
        ultimate = f" and ultimate strength ({sigma_u[worst]:.4g})" * int(
            peak[worst] > sigma_u[worst]
        )
        found.append(
            f"{what} reaches {peak[worst]:.4g}, above yield ({sigma_y[worst]:.4g}){ultimate}. "
            "The mesoscale is no longer elastic there, as the model assumes, and residual stress "
            "may relax. Trust such lives only near tests at a like stress."
        )
    if np.any(material.C_y > 0.05 * material.E):
        found.append(
            "C_y is above 5 % of E. The fast path neglects the back stress's drift as damage "
            "grows, which may then exceed 1 % in life: check it against simulate()."
        )
    if np.any(material.k) and _swells(Laws.at(material, material.D_c)):
        found.append(
            "k is so high that, before the crack, the yield surface swells faster than a uniaxial "
            "stress falls. Damage may then stall, and the fast path is not verified: check it "
            "against simulate()."
        )
    return found


def _swells(laws: Laws) -> bool:
    return bool(np.any(laws.material.k * laws.pressure_gain > laws.shear_gain))


def peening_cautions(material: Material, load: Load, peening: Peening | None) -> list[str]:
    """What to say of a residual stress that yield has cut short."""
    if peening is None:
        return []
    inputs = (material.E, material.nu, peening.strain, peening.depth)
    if peening.depth is not None and any(np.ndim(value) for value in inputs):
        peak = material.E / (1 - material.nu) * np.abs(peening.strain)
    else:
        thickness = None if load.section is None else load.section.thickness
        peak = np.asarray(unbounded_residual(material, fresh(peening), thickness, 0.0)[1])
    if not np.any(peak > material.sigma_y * (1 + 1e-5)):
        return []
    return [
        f"This peening would leave a residual stress of {np.max(peak):.4g}, above yield. "
        f"It is scaled down to yield ({np.min(material.sigma_y):.4g})."
    ]
