"""How specimens' lives scatter about the model's life."""

import math
from typing import Any

import jax.numpy as jnp
from jax.scipy.special import erfc

from jfatigue.core.arrays import (
    Scalar,
    Values,
)
from jfatigue.core.numerics import require

LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)


def log_ndtr(x: Scalar) -> Scalar:
    """ln Φ(x), with a slope however far out. It compiles far faster than JAX's own."""
    near, far = jnp.maximum(x, -12.0), jnp.clip(x, -1e6, -12.0)
    r = 1 / (far * far)
    mills = (1 - r * (1 - 3 * r * (1 - 5 * r))) / -far
    value = jnp.log(jnp.where(x > -12, erfc(near * -math.sqrt(0.5)) / 2, mills))
    return value - jnp.where(x > -12, 0.0, 0.5 * far * far + LOG_ROOT_TAU)


class LogNormal:
    """ln N is normal about the model's, and `scatter` is its standard deviation."""

    @staticmethod
    def standardise(y: Scalar, mu: Values, scatter: Values) -> Values:
        """The error whose distribution is fixed, for y = ln N. Its density peaks at zero."""
        return jnp.clip((y - mu) / scatter, -1e6, 1e6)

    @staticmethod
    def log_slope(y: Scalar, scatter: Values) -> Values:
        """ln of d(error)/dy."""
        return -jnp.log(scatter)

    @staticmethod
    def log_density(error: Values) -> Values:
        """ln of the error's density."""
        return -0.5 * error * error - LOG_ROOT_TAU

    @staticmethod
    def log_tail(error: Scalar, survival: bool) -> Scalar:
        """ln of the probability above `error` if `survival`, else below it."""
        return log_ndtr(-error if survival else error)


class Additive(LogNormal):
    """The paper's form: N is normal about the model's, and `scatter` is in cycles."""

    @staticmethod
    def standardise(y: Scalar, mu: Values, scatter: Values) -> Values:
        return jnp.clip((jnp.exp(y) - jnp.exp(jnp.minimum(mu, 60.0))) / scatter, -1e6, 1e6)

    @staticmethod
    def log_slope(y: Scalar, scatter: Values) -> Values:
        return y - jnp.log(scatter)


class Weibull:
    """N is Weibull with the model's life as its median; `scatter` is still the sd of ln N."""

    SHAPE = math.pi / math.sqrt(6)

    @staticmethod
    def standardise(y: Scalar, mu: Values, scatter: Values) -> Values:
        return jnp.clip((y - mu) * (Weibull.SHAPE / scatter) + math.log(math.log(2)), -1e6, 1e6)

    @staticmethod
    def log_slope(y: Scalar, scatter: Values) -> Values:
        return jnp.log(Weibull.SHAPE / scatter)

    @staticmethod
    def log_density(error: Values) -> Values:
        return jnp.minimum(error, 20.0) + Weibull.log_tail(error, True)

    @staticmethod
    def log_tail(error: Values, survival: bool) -> Values:
        # Far out the hazard grows only linearly, so that it cannot overflow and still has a slope.
        hazard = jnp.exp(jnp.clip(error, -80.0, 20.0)) * (1 + jnp.maximum(error - 20, 0.0))
        if survival:
            return -hazard
        return jnp.where(error < -15, error, jnp.log(-jnp.expm1(-jnp.maximum(hazard, 1e-7))))


FAMILIES: dict[str, Any] = {"lognormal": LogNormal, "weibull": Weibull, "additive": Additive}


def check_family(name: str) -> None:
    """Refuse an unknown form of scatter."""
    require(name in FAMILIES, f"errors must be one of {', '.join(FAMILIES)}, not {name!r}.")
