"""The black box for whatever a user gives as a model."""

from collections.abc import Callable
from typing import Any

from jfatigue.core.errors import InputError
from jfatigue.mechanics.material import Material, parameters
from jfatigue.models.baselines import baseline
from jfatigue.models.custom import FunctionModel, Model
from jfatigue.models.model import LifeModel
from jfatigue.models.two_scale import TwoScale

ModelLike = Material | Model | Callable[..., Any] | str


def as_model(model: ModelLike | LifeModel) -> LifeModel:
    """The black box for a material, a user's model or function, or a standard S-N model's name."""
    if isinstance(model, LifeModel):
        return model
    if isinstance(model, Material):
        return TwoScale(parameters(model), model.laws)
    if isinstance(model, str):
        return baseline(model)
    if isinstance(model, Model):
        return FunctionModel.of(model)
    if callable(model):
        return FunctionModel.of(Model(model))
    raise InputError(
        f"Expected a Material, a Model or a function of (parameters, load): {model!r:.60}"
    )


def built_in_model(name: str, **options: Any) -> LifeModel:
    """The model of a stored posterior, before its fixed values are put back."""
    return TwoScale({}, **options) if name == "two-scale" else baseline(name, **options)
