"""The two-scale damage model as a black box."""

from collections.abc import Collection, Iterable, Mapping
from typing import ClassVar

import equinox as eqx
import numpy as np

from jfatigue.core.arrays import Numbers, Scalar, Vector
from jfatigue.core.numerics import real, require
from jfatigue.mechanics.criterion import Criterion, opening_stress
from jfatigue.mechanics.integrate.curve import Curve, limit_curve
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.load import Load, StrainCycle, as_counted
from jfatigue.mechanics.material import (
    OPTIONAL,
    RANGES,
    Material,
    check_laws,
    check_names,
    check_range,
    check_strengths,
    unchecked,
)
from jfatigue.mechanics.surface.depth import weakest
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.mechanics.tensors import trace, von_mises
from jfatigue.models.model import LifeModel, Parameters, single_numbers
from jfatigue.models.model_error import MODEL_ERRORS


class TwoScale(LifeModel):
    """The laws of `mechanics`, with their parameters by name."""

    tabulated: bool = eqx.field(static=True, default=True, kw_only=True)
    has_material: ClassVar[bool] = True
    weight: ClassVar[int] = 1

    def __init__(
        self,
        fixed: Parameters,
        laws: str = "stepped",
        notched: bool = False,
        tabulated: bool = True,
    ) -> None:
        """With `notched`, an unmarked load is an elastic notch stress, as the tests were."""
        check_laws(laws)
        self.fixed, self.options = single_numbers(fixed), (("laws", laws), ("notched", notched))
        self.name, self.built_in, self.tabulated = "two-scale", True, tabulated
        self.limit_name, self.mean_stress_names = "sigma_f", ("k",)

    def log_life(self, values: Parameters, load: Load, peening: Peening | None) -> Scalar:
        return weakest(self.material(values), self.marked(load), peening)[0]

    def limit_curve(
        self, values: Parameters, load: Load, peening: Peening | None, span: tuple[Scalar, Scalar]
    ) -> tuple[Scalar, Curve]:
        return limit_curve(self.material(values), self.marked(load), peening, span, self.tabulated)

    def untabulated(self) -> "TwoScale":
        return TwoScale(self.fixed, **dict(self.options), tabulated=False)

    def material(self, values: Parameters) -> Material:
        return unchecked({**self.fixed, **values}, self.laws)

    def steps(self, names: Collection[str]) -> bool:
        return self.laws == "stepped" and not {*self.fixed, *names} & set(OPTIONAL)

    def marked(self, load: Load) -> Load:
        unmarked = load.limit_share is None and not isinstance(load, StrainCycle)
        return load.at_notch() if unmarked and dict(self.options)["notched"] else load

    def reduced(self, load: Load) -> Load:
        return as_counted(load) if self.laws == "closed-form" else load

    def equivalent_amplitudes(self, values: Parameters, cycles: CycleSet) -> Vector:
        criterion = Criterion.of({**self.fixed, **values})
        amplitude, mean = criterion.amplitude(cycles.amplitude, cycles.trace), cycles.middle
        # As in the FKM guideline, a mean stress adds no more harm beyond R = 0.5.
        share = np.minimum(3 * amplitude / von_mises(mean), 1.0)
        opening = trace(mean)
        if self.laws == "closed-form":
            opening = opening_stress(cycles.amplitude, cycles.trace, mean)
        equivalent = criterion.equivalent(amplitude, share * opening, share * von_mises(mean))
        return np.maximum(equivalent, 0.0)

    def check_names(self, names: Iterable[str]) -> None:
        check_names(names, [*RANGES, *MODEL_ERRORS])

    def check_values(self, values: Mapping[str, Numbers]) -> None:
        for name in RANGES.keys() & values.keys():
            check_range(name, values[name])
        for name in set(MODEL_ERRORS) & values.keys():
            require(real(values[name], name) > 0, f"{name} must be above zero.")
        check_strengths(values)
