"""The two-scale damage model as a black box."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from jfatigue.core.arrays import Numbers, Scalar
from jfatigue.mechanics.integrate.curve import Curve, limit_curve
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import (
    RANGES,
    Material,
    check_names,
    check_range,
    check_strengths,
    unchecked,
)
from jfatigue.mechanics.surface.depth import weakest
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.model import LifeModel, Parameters, single_numbers


class TwoScale(LifeModel):
    """The laws of `mechanics`, with their parameters by name."""

    has_material: ClassVar[bool] = True
    weight: ClassVar[int] = 1

    def __init__(self, fixed: Parameters) -> None:
        self.fixed = single_numbers(fixed)
        self.name, self.built_in = "two-scale", True
        self.limit_name, self.mean_stress_names = "sigma_f", ("k",)

    def log_life(self, values: Parameters, load: Load, peening: Peening | None) -> Scalar:
        return weakest(self.material(values), load, peening)[0]

    def limit_curve(
        self, values: Parameters, load: Load, peening: Peening | None, span: tuple[Scalar, Scalar]
    ) -> tuple[Scalar, Curve]:
        return limit_curve(self.material(values), load, peening, span)

    def material(self, values: Parameters) -> Material:
        return unchecked({**self.fixed, **values})

    def check_names(self, names: Iterable[str]) -> None:
        check_names(names, RANGES)

    def check_values(self, values: Mapping[str, Numbers]) -> None:
        for name in RANGES.keys() & values.keys():
            check_range(name, values[name])
        check_strengths(values)
