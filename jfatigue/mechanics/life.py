"""The fast path: a life by cycle jumping, for one case or a batch of them."""

import dataclasses
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Scalar,
    Values,
)
from jfatigue.core.batch import map_batch
from jfatigue.core.compiling import compiled
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import array_module, is_traced
from jfatigue.mechanics.checks import check_inputs
from jfatigue.mechanics.loads.load import Counted, Cycle, Load, Path, Spectrum
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.depth import weakest
from jfatigue.mechanics.surface.peening import Peening


def log_life(material: Material, load: Load, peening: Peening | None = None) -> jax.Array:
    """ln of the passes through `load` until a crack starts; inf below the fatigue limit.

    It works under `jit`, `vmap`, `grad` and `jacfwd`. Its gradient is zero where it is infinite.
    Array-valued parameters broadcast; a large batch is chunked and spread over all devices.

    Args:
        material: The parameters, in the load's stress unit.
        load: One pass of stress, which is repeated.
        peening: A surface treatment, if there is one.

    Returns:
        ln of the passes, in the shape that the inputs broadcast to.

    Example:
        ```python
        jax.grad(jf.log_life)(material, load).sigma_f
        ```
    """
    check_inputs(material, load, peening)
    result = broadcast(_log_life, material, load, peening, laws=material.laws)
    if not is_traced(result) and np.isnan(result).any():
        raise InputError(load._why_no_life())
    return jnp.asarray(result)


def life(material: Material, load: Load, peening: Peening | None = None) -> jax.Array:
    """The passes through `load` until a crack starts; inf below the fatigue limit.

    A pass of a constant-amplitude load is one cycle. See `log_life` for batches and gradients.

    Args:
        material: The parameters, in the load's stress unit.
        load: One pass of stress, which is repeated.
        peening: A surface treatment, if there is one.

    Returns:
        The passes, in the shape that the inputs broadcast to.

    Example:
        ```python
        jf.life(material, jf.Load.uniaxial(300, R=-1), jf.Peening(strain=0.0005))
        ```
    """
    return exp_life(log_life(material, load, peening))


@jax.jit
def exp_life(log: Values) -> jax.Array:
    """exp, with a gradient of zero where the result is infinite."""
    infinite = log > np.log(jnp.finfo(log.dtype).max) - 1e-3
    return jnp.where(infinite, jnp.inf, jnp.exp(jnp.where(infinite, 0.0, log)))


def footprint(load: Load, laws: str = "stepped") -> int:
    """About how many floats the work on one life keeps alive."""
    cycles = getattr(load, "merged", None) or getattr(load, "cycles", None)
    if laws == "closed-form" or isinstance(load, Counted):
        rows = 1 if cycles is None else cycles.count.shape[-1]
        if isinstance(load, Path) and cycles is None and not load.one_loop:
            rows = 3 * load.points.shape[-2]
        return (60 if rows == 1 else 200 + 30 * rows) * (1 if load.section is None else 16)
    if isinstance(load, Spectrum):
        cycles = load.cycles
        return (
            5000 + 30 * cycles.count.shape[-1] + 8 * (cycles.count.size + cycles.entry_count.size)
        )
    if isinstance(load, Path):
        return 20_000 + 40 * load.points.shape[-2] + 400 * sum(load.grid.segment.shape[-2:])
    return 60 if isinstance(load, Cycle) and load.section is None else 1000


def is_light(load: Load) -> bool:
    """Whether one life takes so little time that compiling it well would not pay."""
    if isinstance(load, Path):
        return load.section is None and load.grid.segment.size <= 1024
    return footprint(load) < 20_000


def broadcast(
    function: Callable[..., Any],
    values: Any,
    load: Load,
    peening: Peening | None,
    weight: int = 1,
    laws: str = "stepped",
    light: bool = False,
) -> Any:
    """`function(values, load, peening)` over whatever batch shape the three broadcast to.

    `weight` is the memory that one call needs, in lives under these `laws`. A batch that is
    `light` is compiled without optimisation.
    """
    inputs = (values, load, peening)
    shapes = _own_shapes(*inputs)
    shape = _together(shapes)
    if not shape:
        return compiled(function, is_light(load))(*inputs)

    def flatten(leaf: Values, own: _Shape) -> Values:
        tail = np.shape(leaf)[len(own.value) :]
        return array_module(leaf).broadcast_to(leaf, shape + tail).reshape(-1, *tail)

    varies = jax.tree.map(lambda own: bool(own.value), shapes)
    items, shared = eqx.partition(inputs, varies)
    items = jax.tree.map(flatten, items, eqx.filter(shapes, varies))
    floats = weight * footprint(load, laws)
    results = map_batch(_recombining(function), items, shared, floats, light=light)
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), results)


def batch_shape(values: Any, load: Load, peening: Peening | None) -> tuple[int, ...]:
    """The shape that `broadcast` would give its result."""
    return _together(_own_shapes(values, load, peening))


def first_case(load: Load, peening: Peening | None) -> tuple[Load, Peening | None]:
    """The first load and peening of a batch."""
    shapes = _own_shapes({}, load, peening)[1:]
    return jax.tree.map(
        lambda x, own: np.asarray(x)[(0,) * len(own.value)], (load, peening), shapes
    )


def _own_shapes(values: Any, load: Load, peening: Peening | None) -> Any:
    """The batch shape of each leaf."""
    inputs, ranks = (
        (values, load, peening),
        (jax.tree.map(lambda _: 0, values), _ranks(load), _ranks(peening)),
    )
    return jax.tree.map(lambda x, rank: _Shape(np.shape(x)[: np.ndim(x) - rank]), inputs, ranks)


def _together(shapes: Any) -> tuple[int, ...]:
    found = {shape.value for shape in jax.tree.leaves(shapes)}
    try:
        return np.broadcast_shapes(*found)
    except ValueError:
        raise InputError(f"Arrays of shapes {sorted(found)} do not broadcast together.") from None


@dataclasses.dataclass(frozen=True)
class _Shape:
    value: tuple[int, ...]


def _ranks(tree: Load | Peening | None) -> Any:
    """The number of axes that each leaf has in a single case."""
    ranks = jax.tree.map(np.ndim, tree)
    own = {"scale": 0, "limit_share": 0, "middle": 1, "half_range": 1, "strain": 0, "depth": 0}
    for name, rank in own.items():
        if getattr(ranks, name, None) not in (None, rank):
            ranks = eqx.tree_at(attrgetter(name), ranks, rank)
    return ranks


def _log_life(material: Material, load: Load, peening: Peening | None) -> Scalar:
    return weakest(material, load, peening)[0]


@cache
def _recombining(function: Callable[..., Any]) -> Callable[[Any, Any], Any]:
    return lambda item, shared: function(*eqx.combine(item, shared))
