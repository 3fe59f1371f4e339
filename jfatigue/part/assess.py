"""The assessment of a whole part as users ask for it: its units, and the checks on its inputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jfatigue.core.arrays import (
    Numbers,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import log_cycles, real, require
from jfatigue.core.units import stress_factor, stress_unit
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.mesh.mesh import Mesh
from jfatigue.mesh.surface_choice import Selection
from jfatigue.models.treatments import Treatment, check_treatments, strain_name
from jfatigue.part.lives import Question
from jfatigue.part.loads import make_loading
from jfatigue.part.model import Part
from jfatigue.part.result import PartAssessment
from jfatigue.part.weakest_link import Size, assess, spread_draws
from jfatigue.prediction.posterior import Posterior, fitted


def assess_part(
    posterior: Posterior,
    mesh: Mesh,
    load_signal: Numbers,
    cycles: float,
    peening: Treatment = None,
    *,
    peened: Selection | None = None,
    thickness: float | None = None,
    coupon_area: float | None = None,
    coupon_volume: float | None = None,
    cuts: Selection | None = None,
    copies: int = 1,
    quantiles: Sequence[float] = (0.01, 0.1, 0.5),
    draws: int = 256,
    posterior_unit: str | None = None,
    exact: bool = False,
) -> PartAssessment:
    """Life quantiles and failure probability at every node, and the whole part's reliability.

    Lengths are in the mesh's unit. Its stress is converted to the posterior's unit.

    Args:
        posterior: The calibrated model.
        mesh: From `read_mesh` or `Mesh.from_arrays`, with the stress of each unit load case.
        load_signal: One pass of factors on them, (instants,) or (instants, load cases). For
            constant amplitude, [R * highest, highest].
        cycles: The passes to last.
        peening: A `Peening`, whose normal is replaced by the surface's, or a treatment's name.
        peened: The faces that it is applied to, such as "set:NOTCH" or "all".
        thickness: The wall that balances the peening, in place of the one measured at each node.
        coupon_area: The highly stressed area of one coupon, for the weakest link over the surface.
        coupon_volume: Or its highly stressed volume, for the weakest link over the volume.
        cuts: The faces of the mesh that are not real surface, such as symmetry planes.
        copies: How many copies of the mesh make the part: 4 for a quarter model.
        quantiles: The shares of specimens, from 10⁻⁶ to 0.999, whose lives are wanted.
        draws: How many of the posterior's draws to use.
        posterior_unit: The stress unit of its tests, if they did not state one.
        exact: Whether to solve every node. By default a large part's worst nodes are solved, and
            a checked table gives the others within 2 % in probability and 1 % in life.

    Returns:
        The lives at every node, the hot spots, and the whole part's reliability if the coupon's
        size was given.

    Example:
        ```python
        mesh = jf.read_mesh("data/bend/bend.frd", unit="MPa")
        result = jf.assess_part(posterior, mesh, [0.4, 4.0], cycles=3e5)
        result.to_frame()
        ```
    """
    require(isinstance(posterior, Posterior), "The first argument must be a Posterior.")
    require(isinstance(mesh, Mesh), "The second argument must be a mesh: use read_mesh(path).")
    require(np.ndim(cycles) == 0, "Give one number of cycles here.")
    mesh = _converted(mesh, _unit_of(posterior, posterior_unit))
    loading = make_loading(mesh, load_signal)
    label, typical = _treatment(posterior, peening, peened)
    part = Part(mesh, loading, typical, peened, cuts, _length(thickness, "thickness"))
    _ = part.cuts  # A misspelt face is refused even if nothing else needs it.
    used = spread_draws(posterior, _count(draws, "draws", least=2))
    require(isinstance(exact, bool | np.bool_), "exact must be True or False.")
    if used.model.laws == "closed-form":
        loading = loading.merged()
    asked = (log_cycles(cycles), _levels(quantiles), bool(exact))
    question = Question(used, loading, typical, label, *asked)
    size = _size(coupon_area, coupon_volume, copies)
    require(
        mesh.expansion is None or mesh.expansion.kind != "axisymmetric" or size.copies % 180 > 0,
        "The areas and volumes of an axisymmetric model are those of the whole ring already. "
        f"Leave out {_flag('copies')}, or keep it only for a plane of symmetry.",
    )
    return assess(posterior, part, question, size)


def _unit_of(posterior: Posterior, given: str | None) -> str:
    stated = {stress_unit(unit) for unit in (posterior.unit, given) if unit is not None}
    if not stated:
        raise InputError(
            "The posterior's tests did not state their stress unit, so the mesh's stress cannot be "
            "converted to it. Give it with --posterior-unit (posterior_unit=), such as MPa or ksi."
        )
    if len(stated) > 1:
        raise InputError(
            f"The posterior is in {posterior.unit}, not {given}. Leave out --posterior-unit "
            "(posterior_unit=)."
        )
    return stated.pop()


def _converted(mesh: Mesh, unit: str) -> Mesh:
    if mesh.unit == unit:
        return mesh
    return replace(mesh, stress=mesh.stress * stress_factor(mesh.unit, unit), unit=unit)


def _treatment(
    posterior: Posterior, peening: Treatment, peened: Selection | None
) -> tuple[str | None, Peening | None]:
    """The label of a treatment whose strain is calibrated, and the typical peening."""
    if peening is None or (isinstance(peening, str) and not peening):
        require(peened is None, "--peened (peened=) names faces, but no peening is given.")
        return None, None
    require(
        peened is not None,
        'Say which faces are peened with --peened (peened=), such as "set:NOTCH" or "all".',
    )
    if isinstance(peening, str):
        draws = fitted(posterior).prepare(Load.uniaxial(1.0, R=0.0), peening)
        return peening, Peening(np.median(draws.value(strain_name(peening))), treatment=peening)
    require(
        isinstance(peening, Peening) and np.ndim(peening.strain) == np.ndim(peening.depth) == 0,
        "peening must be one Peening, such as Peening(0.002, depth=0.2), or a treatment's name.",
    )
    require(
        peening.depth is None or fitted(posterior).draws.model.has_material,
        "Only the two-scale model has residual stress beneath a surface. Leave out the depth.",
    )
    draws = fitted(posterior).draws
    check_treatments([peening.treatment], [*draws.model.fixed, *draws.samples])
    return None, peening


def _size(area: Any, volume: Any, copies: Any) -> Size:
    require(area is None or volume is None, "Give the coupon's area or its volume, not both.")
    area, volume = _length(area, "coupon_area"), _length(volume, "coupon_volume")
    copies = _count(copies, "copies")
    require(
        copies == 1 or (area, volume) != (None, None),
        f"{_flag('copies')} counts only in the whole part's reliability, which needs "
        f"{_flag('coupon_area')} or {_flag('coupon_volume')}.",
    )
    return Size(area, volume, copies)


def _length(value: Any, name: str) -> float | None:
    if value is None:
        return None
    value = real(value, name)
    require(np.ndim(value) == 0 and value > 0, f"{_flag(name)} must be one number above zero.")
    return float(value)


def _count(value: Any, name: str, least: int = 1) -> int:
    value = real(value, name)
    whole = np.ndim(value) == 0 and value == int(value) and value >= least
    require(whole, f"{_flag(name)} must be a whole number, {least} or more.")
    return int(value)


def _levels(quantiles: Any) -> np.ndarray:
    levels = np.unique(real(quantiles, "quantiles"))
    require(
        0 < len(levels) <= 20 and levels[0] >= 1e-6 and levels[-1] <= 0.999,
        "Give 1 to 20 quantiles from 0.000001 to 0.999, such as 0.1 for the 10 % life.",
    )
    return levels


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')} ({name}=)"
