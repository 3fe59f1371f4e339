"""Models that are given as a JAX function from parameters and a load to ln of the life."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from jfatigue.core.arrays import Numbers, Scalar, Values
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import require
from jfatigue.mechanics.integrate.curve import NEVER, Curve
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.model import LifeModel, Parameters, single_numbers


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

    Example:
        ```python
        def log_life(parameters, load):
            return parameters["a"] - parameters["b"] * jax.numpy.log(load.amplitude)

        mine = jf.Model(log_life, {"b": 8.0}, name="power law")
        jf.calibrate(coupons, mine, {"a": dist.Normal(58, 10)})
        ```
    """

    fixed: dict[str, Values]
    _function: Callable[..., Any] = eqx.field(static=True)
    _limit: tuple[str, Callable[..., Any]] | None = eqx.field(static=True)
    name: str = eqx.field(static=True)

    def __init__(
        self,
        log_life: Callable[..., Numbers],
        fixed: Mapping[str, Numbers] | None = None,
        *,
        limit: tuple[str, Callable[..., Numbers]] | None = None,
        name: str = "custom",
    ) -> None:
        require(callable(log_life), "log_life must be a function of (parameters, load).")
        self.fixed = single_numbers(fixed or {})
        self._function, self._limit, self.name = log_life, limit, name


class FunctionModel(LifeModel):
    """The black box of a function. `equivalent` gives the limit at which a load stops cracking."""

    function: Callable[..., Any] = eqx.field(static=True)
    equivalent: Callable[..., Any] | None = eqx.field(static=True, default=None)

    @staticmethod
    def of(model: Model) -> "FunctionModel":
        """The black box of a user's model."""
        limit_name, equivalent = model._limit or (None, None)
        return FunctionModel(
            model.fixed, model.name, model._function, equivalent, limit_name=limit_name
        )

    def log_life(self, values: Parameters, load: Load, peening: Peening | None) -> Scalar:
        return _call(self.function, {**self.fixed, **values}, load, peening)

    def limit_curve(
        self, values: Parameters, load: Load, peening: Peening | None, span: tuple[Scalar, Scalar]
    ) -> tuple[Scalar, Curve]:
        assert self.equivalent is not None
        limit = _call(self.equivalent, {**self.fixed, **values}, load, peening)
        return limit, exact_curve(self, values, load, peening, limit)


def exact_curve(
    model: LifeModel, values: Parameters, load: Load, peening: Peening | None, limit: Scalar
) -> Curve:
    """ln N against the excess, by a call of the model for each specimen."""
    return jax.tree_util.Partial(_exact_curve, model, dict(values), load, peening, limit)


def _exact_curve(
    model: LifeModel, values: Parameters, load: Load, peening: Any, limit: Scalar, excess: Values
) -> Values:
    def one(excess: Scalar) -> Scalar:
        own = {str(model.limit_name): limit * jnp.exp(-jnp.maximum(excess, 1e-6))}
        return jnp.minimum(model.log_life({**values, **own}, load, peening), NEVER)

    return jnp.vectorize(one)(excess)


class _Named(dict[str, Values]):
    def __missing__(self, name: str) -> Values:
        raise InputError(f"The model needs the parameter {name!r}: give it a prior or a value.")


def named(fixed: Parameters, values: Parameters) -> Parameters:
    """Both sets of values together, with a clear error for a name that is in neither."""
    return _Named({**fixed, **values})


def _call(function: Callable[..., Values], values: Parameters, load: Load, peening: Any) -> Scalar:
    if "peening" in inspect.signature(function).parameters:
        result = function(_Named(values), load, peening=peening)
    else:
        require(peening is None, "This model has no `peening` argument, so it cannot be peened.")
        result = function(_Named(values), load)
    require(jnp.ndim(result) == 0, "A model must return one number for one load.")
    return jnp.asarray(result) * 1.0
