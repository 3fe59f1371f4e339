"""Guarded arithmetic, quadrature rules and the handling of values that may be traced."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Flags,
    Numbers,
    Scalar,
    Values,
)
from jfatigue.core.errors import InputError

TINY = 1e-24
"""Negligible beside a squared stress in units of σ_u, yet safe to square in float32."""

P = ParamSpec("P")
T = TypeVar("T")


def is_traced(tree: Any) -> bool:
    """Whether any leaf is under `jit`, `vmap` or `grad`, so that its value cannot be read."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def real(value: Any, name: str) -> Values:
    """`value` as finite float64 on the host, or as a float array if it is traced.

    Host float64 keeps every digit whatever JAX's precision is when the value is used.
    """
    if is_traced(value):
        return jnp.asarray(value) * 1.0
    try:
        if value is None or isinstance(value, str | bytes) or np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers: {value!r:.60}") from None
    finite = np.isfinite(array)
    if not finite.all():
        place = f" at index {np.argwhere(~finite)[0].tolist()}" if array.ndim else ""
        raise InputError(f"{name} must be finite, but is {array[~finite].flat[0]}{place}.")
    return array[()]


def require(holds: Flags, message: str) -> None:
    """Raise `InputError` where a condition is known to fail. A traced one cannot be checked."""
    if not is_traced(holds) and not np.all(holds):
        raise InputError(message)


def probability(value: Numbers, name: str) -> Values:
    """Check a probability."""
    value = real(value, name)
    require((value > 0) & (value < 1), f"{name} must be between 0 and 1: give 85 % as 0.85.")
    return value


def log_cycles(cycles: Numbers) -> Values:
    """Check a life, and take its logarithm."""
    cycles = real(cycles, "cycles")
    require(cycles > 0, "cycles must be above zero.")
    return array_module(cycles).log(cycles)


def array_module(*trees: Any) -> Any:
    """NumPy for values on the host, which keeps float64; `jax.numpy` for traced ones."""
    return jnp if is_traced(trees) else np


def fresh(tree: T) -> T:
    """`tree` with a new view of each NumPy array. Use it on any array that outlives a call.

    JAX 0.10 remembers its conversion of an array by identity alone. An array that it once traced
    in single precision would otherwise come back in single precision, or crash, in double.
    """
    return jax.tree.map(lambda leaf: leaf[...] if isinstance(leaf, np.ndarray) else leaf, tree)


def is_float64() -> bool:
    """Whether JAX is in double precision on this thread."""
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64


def in_float64(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` in double precision, and leave the caller's JAX settings as they were."""

    @wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


@jax.custom_batching.custom_vmap
def anywhere(condition: Flags) -> Flags:
    """`condition`, or under `vmap` whether it holds for any item, so that `cond` can skip work."""
    return condition


@anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: Any, condition: Flags) -> tuple[Flags, bool]:
    return anywhere(condition.any()), False


def positive(x: Values) -> Values:
    """⟨x⟩, the positive part."""
    return jnp.maximum(x, 0.0)


def at_least(x: Values, floor: Values) -> Values:
    """max(x, floor) for a guard. The gradient of `maximum` costs a division, to share out ties."""
    return array_module(x, floor).where(x < floor, floor, x)


def at_most(x: Values, ceiling: Values) -> Values:
    """min(x, ceiling), as `at_least`."""
    return array_module(x, ceiling).where(x > ceiling, ceiling, x)


def softplus(x: Values) -> Values:
    """ln(1 + eˣ), to within the rounding of 1. Unlike JAX's own, XLA vectorises it on a CPU."""
    return jnp.where(x > 40, x, jnp.log(1 + jnp.exp(at_most(x, 40.0))))


def greatest(x: Values) -> Scalar:
    """The greatest element, for a value that is differentiated.

    JAX's own gradient of `max` divides by the number of elements that equal the result. XLA may
    compute an element twice with different rounding, so that none does, and that gives NaN.
    """
    if not is_traced(x):
        return np.max(x)
    x = jnp.ravel(x)
    return x[0] if len(x) == 1 else jnp.where(np.arange(len(x)) == x.argmax(), x, 0.0).sum()


def safe_log(x: Scalar) -> Scalar:
    """ln x, finite in value and gradient down to x = 0."""
    return jnp.log(at_least(x, 1e-30))


def gauss(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return (nodes + 1) / 2, weights / 2


def chebyshev_sum(series: Any, x: Values) -> Values:
    """Σ cₖ Tₖ(x) over the first axis of `series`, by Clenshaw's recurrence."""
    b1, b2 = 0.0, 0.0
    for coefficient in series[:0:-1]:
        b1, b2 = coefficient + 2 * x * b1 - b2, b1
    return series[0] + x * b1 - b2


def bucket(n: int) -> int:
    """`n` rounded up by at most a quarter, so that similar sizes share one compilation."""
    step = 2 ** max(n.bit_length() - 3, 0)
    return -(-n // step) * step
