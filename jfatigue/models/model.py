"""The black box: any JAX function from parameters and a load to ln of the life."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp

from jfatigue.core.errors import InputError
from jfatigue.core.numerics import Real, real, require
from jfatigue.mechanics.integrate.curve import NEVER, Curve, limit_curve
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import RANGES, Material, check_names, parameters, unchecked
from jfatigue.mechanics.surface.depth import weakest
from jfatigue.mechanics.surface.peening import Peening

Parameters = Mapping[str, Real]


class Model(eqx.Module):
    """A model of life of your own, for every function that takes a `Material`.

    A bare function serves as well, unless it needs one of the options here.

    Args:
        log_life: `f(parameters, load)`, a JAX function of a dict of scalars that returns ln N, or
            inf for no crack. To be used with peening it also takes `peening`, which may be None.
        fixed: Values of the parameters that are not varied.
        limit: `(name, f)`, if the parameter `name` is a fatigue limit that may scatter from
            specimen to specimen. `f` takes the same arguments as `log_life`, and returns the value
            of that parameter at and above which the life is infinite.
        name: What results call it.
    """

    fixed: dict[str, Real]
    _function: Callable[..., Real] = eqx.field(static=True)
    _limit: tuple[str, Callable[..., Real]] | None = eqx.field(static=True)
    name: str = eqx.field(static=True)
    _weight: ClassVar[int] = 20
    """The memory of one call, in two-scale lives. An unknown model is not taken to be cheap."""

    def __init__(
        self,
        log_life: Callable[..., Real],
        fixed: Parameters | None = None,
        *,
        limit: tuple[str, Callable[..., Real]] | None = None,
        name: str = "custom",
    ) -> None:
        require(callable(log_life), "log_life must be a function of (parameters, load).")
        self.fixed = {key: real(value, key) for key, value in (fixed or {}).items()}
        for key, value in self.fixed.items():
            require(value.ndim == 0, f"{key} must be one number here, not an array.")
        self._function, self._limit, self.name = log_life, limit, name

    def _log_life(self, values: Parameters, load: Load, peening: Peening | None) -> Real:
        return _call(self._function, {**self.fixed, **values}, load, peening)

    def _curve(
        self, values: Parameters, load: Load, peening: Peening | None, span: tuple[Real, Real]
    ) -> tuple[Real, Curve]:
        """The load's limit, and ln N against ln(limit / the specimen's own)."""
        assert self._limit is not None
        limit = _call(self._limit[1], {**self.fixed, **values}, load, peening)
        return limit, jax.tree_util.Partial(_exact_curve, self, dict(values), load, peening, limit)

    def _check_names(self, names: Iterable[str]) -> None:
        """Refuse a name that the model is known not to have."""


class TwoScale(Model):
    """The two-scale damage model as a black box."""

    _weight: ClassVar[int] = 1

    def __init__(self, fixed: Parameters) -> None:
        limit = ("sigma_f", _two_scale)  # `_curve` does not call it
        super().__init__(_two_scale, fixed, limit=limit, name="two-scale")

    def _curve(
        self, values: Parameters, load: Load, peening: Peening | None, span: tuple[Real, Real]
    ) -> tuple[Real, Curve]:
        return limit_curve(unchecked({**self.fixed, **values}), load, peening, span)

    def _check_names(self, names: Iterable[str]) -> None:
        check_names(names, RANGES)


def as_model(model: Material | Model | Callable[..., Real] | str) -> Model:
    """The black box for a material, a function or the name of a standard S-N model."""
    if isinstance(model, Model):
        return model
    if isinstance(model, Material):
        return TwoScale(parameters(model))
    if isinstance(model, str):
        from jfatigue.models.baselines import RIVALS

        require(model in RIVALS, f"There is no S-N model {model!r}: choose from {list(RIVALS)}.")
        return RIVALS[model]
    if callable(model):
        return Model(model)
    raise InputError(
        f"Expected a Material, a Model or a function of (parameters, load): {model!r:.60}"
    )


def with_fixed(model: Model, values: Parameters) -> Model:
    """`model` with more fixed values."""
    more = {name: real(value, name) for name, value in values.items()}
    return eqx.tree_at(lambda m: m.fixed, model, {**model.fixed, **more})


def _two_scale(values: Parameters, load: Load, peening: Peening | None) -> Real:
    return weakest(unchecked(values), load, peening)[0]


def _exact_curve(
    model: Model, values: Parameters, load: Load, peening: Any, limit: Real, excess: Real
) -> Real:
    assert model._limit is not None
    name = model._limit[0]

    def one(excess: Real) -> Real:
        own = limit * jnp.exp(-jnp.maximum(excess, 1e-6))
        return jnp.minimum(model._log_life({**values, name: own}, load, peening), NEVER)

    return jnp.vectorize(one)(excess)


class _Named(dict[str, Real]):
    def __missing__(self, name: str) -> Real:
        raise InputError(f"The model needs the parameter {name!r}: give it a prior or a value.")


def _call(function: Callable[..., Real], values: Parameters, load: Load, peening: Any) -> Real:
    if "peening" in inspect.signature(function).parameters:
        result = function(_Named(values), load, peening=peening)
    else:
        require(peening is None, "This model has no `peening` argument, so it cannot be peened.")
        result = function(_Named(values), load)
    require(jnp.ndim(result) == 0, "A model must return one number for one load.")
    return jnp.asarray(result) * 1.0
