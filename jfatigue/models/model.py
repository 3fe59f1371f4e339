"""The black box: what calibration and design may ask of any model of life."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, ClassVar, Self

import equinox as eqx

from jfatigue.core.arrays import Numbers, Scalar, Values, Vector
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import real, require
from jfatigue.mechanics.integrate.curve import Curve
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import Peening

Parameters = Mapping[str, Values]


class LifeModel(eqx.Module):
    """A model of ln N. Callers ask what it can do, and never what class it is.

    Attributes:
        fixed: The values of the parameters that are not varied.
        name: What results call it.
        limit_name: The parameter that is a fatigue limit, and so may scatter between specimens.
        mean_stress_names: The parameters that tests at one stress ratio cannot identify.
        built_in: Whether its name alone rebuilds it from a stored posterior.
        options: The choices, beside its name, that rebuild a built-in model.
        has_material: Whether `material` gives a `Material`, with a yield stress and with residual
            stress beneath a surface.
        weight: The memory of one call, in two-scale lives.
    """

    fixed: dict[str, Values]
    name: str = eqx.field(static=True)
    limit_name: str | None = eqx.field(static=True, default=None, kw_only=True)
    mean_stress_names: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    built_in: bool = eqx.field(static=True, default=False, kw_only=True)
    options: tuple[tuple[str, Any], ...] = eqx.field(static=True, default=(), kw_only=True)
    has_material: ClassVar[bool] = False
    weight: ClassVar[int] = 20

    def log_life(self, values: Parameters, load: Load, peening: Peening | None) -> Scalar:
        """ln N for the fixed values together with `values`; inf if no crack starts."""
        raise NotImplementedError

    def limit_curve(
        self, values: Parameters, load: Load, peening: Peening | None, span: tuple[Scalar, Scalar]
    ) -> tuple[Scalar, Curve]:
        """The load's equivalent stress amplitude, and ln N against ln(that / the fatigue limit).

        The curve must be accurate for fatigue limits within `span`.
        """
        raise NotImplementedError

    def untabulated(self) -> "LifeModel":
        """This model, for a caller that reads each `limit_curve` too few times to repay a table."""
        return self

    def material(self, values: Parameters) -> Material:
        """The two-scale material of the fixed values together with `values`, unchecked."""
        raise InputError(f"Only the two-scale model has a Material, not the {self.name} model.")

    @property
    def laws(self) -> str:
        """The `Material.laws` of a model that has a material."""
        return dict(self.options).get("laws", "stepped")

    def steps(self, names: Collection[str]) -> bool:
        """Whether, with these parameters, its lives come from the paper's laws and a stress path.

        Those are the lives that a surrogate emulates, and that scale with the load in closed form.
        """
        return False

    def marked(self, load: Load) -> Load:
        """The load as this model reads it: as a notch stress, if its tests were given as such."""
        return load

    def reduced(self, load: Load) -> Load:
        """The load with no more in it than this model needs."""
        return load

    def equivalent_amplitudes(self, values: Parameters, cycles: CycleSet) -> Vector:
        """The fully reversed amplitude that does the harm of each cycle, for Miner's rule."""
        raise InputError(f"The {self.name} model does not say how mean stress acts on a cycle.")

    def check_names(self, names: Iterable[str]) -> None:
        """Refuse a name that the model is known not to have."""

    def check_values(self, values: Mapping[str, Numbers]) -> None:
        """Refuse a value that is known not to be physical."""

    def with_fixed(self, values: Mapping[str, Numbers]) -> Self:
        """This model with more fixed values."""
        more = {name: real(value, name) for name, value in values.items()}
        return eqx.tree_at(lambda model: model.fixed, self, {**self.fixed, **more})


def single_numbers(values: Mapping[str, Numbers]) -> dict[str, Values]:
    """Check the fixed values of a model."""
    checked = {name: real(value, name) for name, value in values.items()}
    for name, value in checked.items():
        require(value.ndim == 0, f"{name} must be one number here, not an array.")
    return checked
