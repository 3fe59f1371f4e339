"""Compilation of calls from the host, with as much optimisation as the work repays."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import jax

from jfatigue.core.numerics import fresh, is_traced

T = TypeVar("T")


@cache
def compiled(function: Callable[..., T], light: bool = False) -> Callable[..., T]:
    """`jax.jit`, on `fresh` arguments.

    For `light` work a CPU skips optimisation: it then compiles up to four times faster, and runs
    a few times slower. Under a JAX transformation that choice is the caller's.
    """
    full = jax.jit(function)
    unoptimised = cache(lambda: jax.jit(function, compiler_options=hasty_options()))

    def call(*args: Any) -> T:
        chosen = unoptimised() if light and not (is_traced(args) or _staging()) else full
        return chosen(*fresh(args))

    return call


def _staging() -> bool:
    """Whether this thread is inside `jit`, `scan` or the like, where even constants are traced."""
    return is_traced(jax.device_put(0))


@cache
def batch_options() -> dict[str, Any]:
    """For chunks that already have a core each, which XLA would only slow by splitting them again.

    It also keeps to 256-bit vectors unless asked, even where the processor has wider ones. Its
    YNNPACK fusions are turned off, since some releases get large sums wrong (docs/devices.md).
    """
    return known_options(
        xla_disable_hlo_passes="cpu-parallel-task-assigner",
        xla_cpu_prefer_vector_width=512,
        xla_cpu_experimental_ynn_fusion_type="",
    )


@cache
def hasty_options() -> dict[str, Any]:
    """The options that shorten compilation most."""
    return known_options(xla_backend_optimization_level=0, xla_cpu_use_fusion_emitters=False)


def known_options(**options: Any) -> dict[str, Any]:
    """Those of the CPU compiler's options that this XLA accepts. They change between releases."""
    if jax.default_backend() != "cpu":
        return {}
    known = {}
    for name, value in options.items():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: (), compiler_options={name: value}).lower().compile()
            known[name] = value
    return known
