"""Evaluating a function over a large batch: in chunks, and on every device."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jfatigue.core.compiling import batch_options, hasty_options
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import fresh, is_float64, is_traced

MEMORY_VARIABLE = "JFATIGUE_MEMORY_MB"
CPU_CHUNK_BYTES = 2**22
"""A CPU is fastest on chunks that stay in its cache."""
CHEAP = 1000
"""With items this light a whole chunk takes milliseconds, so one size serves every batch."""

A = TypeVar("A")
B = TypeVar("B")


def map_batch(
    function: Callable[[Any, Any], Any],
    items: Any,
    shared: Any,
    footprint: int = 100,
    chunk: int | None = None,
    light: bool = False,
) -> Any:
    """`function(item, shared)` for each item along the first axis of the leaves of `items`.

    Known inputs are cut into chunks that fit the memory budget. Each chunk is sharded over all
    devices, on all hosts, and the results come back as NumPy arrays. Traced inputs stay traced.

    Args:
        function: Compiled once for each shape, so define it once and not for each call.
        items: A pytree of arrays with one leading length.
        shared: A pytree that every item needs.
        footprint: About how many floats the work on one item keeps alive.
        chunk: How many heavy items a CPU takes at a time, however many there are in all.
        light: Whether the work is too little to repay an optimised compilation.
    """
    items, shared = fresh((items, shared))
    n = len(jax.tree.leaves(items)[0])
    fits = max(1, _budget() // (8 * footprint))
    if is_traced((items, shared)):
        if n <= fits:
            return jax.vmap(function, (0, None))(items, shared)
        one = jax.checkpoint(lambda item: function(item, shared))
        return jax.lax.map(one, items, batch_size=fits)

    devices = tuple(jax.devices())
    on_cpu = devices[0].platform == "cpu"
    threads = cores() if on_cpu and len(devices) == 1 else 1
    # A second chunk waits for each core, which would otherwise idle between two.
    in_flight = 2 * threads if threads > 1 else 1
    if on_cpu:
        fits = min(fits // in_flight + 1, chunk or max(32, CPU_CHUNK_BYTES // (8 * footprint)))
    # Powers of two, so that batches of similar size share one compilation.
    share = -(-max(n, 1) // (threads * len(devices)))
    if on_cpu and (chunk or footprint <= CHEAP):
        share = fits
    size = len(devices) * min(2 ** (share - 1).bit_length(), 2 ** (fits.bit_length() - 1))
    compiled, place = _compiled(function, devices, light)
    items, shared = jax.tree.map(np.asarray, items), place(shared, PartitionSpec())
    x64 = is_float64()

    def run(start: int) -> Any:
        with jax.enable_x64(x64):
            some = jax.tree.map(lambda leaf: _padded(leaf[start : start + size], size), items)
            return jax.tree.map(np.asarray, compiled(place(some, PartitionSpec("batch")), shared))

    starts = range(0, max(n, 1), size)
    pool = ThreadPoolExecutor(in_flight)
    try:
        chunks = list(pool.map(run, starts))
    finally:
        pool.shutdown(cancel_futures=True)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:n], *chunks)


def side_by_side(first: Callable[[], A], second: Callable[[], B]) -> tuple[A, B]:
    """The results of two independent jobs, so that one can run while the other is compiled.

    The first stays on this thread, where it can be interrupted. Work on several devices must be
    launched in the same order on all of them, so there the jobs run in turn.
    """
    if jax.device_count() > 1:
        return first(), second()
    x64 = is_float64()

    def run_second() -> B:
        with jax.enable_x64(x64):
            return second()

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(run_second)
        return first(), other.result()


@lru_cache(maxsize=128)
def _compiled(
    function: Callable[[Any, Any], Any], devices: tuple[Any, ...], light: bool
) -> tuple[Any, Any]:
    """The compiled batch, and a function that lays a pytree out on the devices for it."""
    batched = jax.vmap(function, (0, None))
    options = batch_options() | (hasty_options() if light else {})
    if len(devices) == 1:
        return jax.jit(
            batched, compiler_options=options
        ), lambda tree, spec: tree if spec else jax.device_put(tree)
    mesh = Mesh(np.array(devices), ("batch",))
    split, whole = PartitionSpec("batch"), PartitionSpec()
    sharded = jax.shard_map(
        batched, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
    )

    def place(tree: Any, spec: PartitionSpec) -> Any:
        def one(leaf: np.ndarray) -> jax.Array:
            return jax.make_array_from_callback(
                leaf.shape, NamedSharding(mesh, spec), lambda index: leaf[index]
            )

        return jax.tree.map(lambda leaf: one(np.asarray(leaf)), tree)

    return jax.jit(
        sharded, out_shardings=NamedSharding(mesh, whole), compiler_options=options
    ), place


def _padded(leaf: np.ndarray, size: int) -> np.ndarray:
    return leaf if len(leaf) == size else np.resize(leaf, (size, *leaf.shape[1:]))


def cores() -> int:
    """How many threads of work on the host run at once."""
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return min(len(usable) if usable else os.cpu_count() or 1, 16)


def _budget() -> int:
    """The bytes of working memory that each device may use."""
    text = os.environ.get(MEMORY_VARIABLE, "512")
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{MEMORY_VARIABLE} must be a whole number of megabytes, not {text!r}.")
    return int(text) * 2**20
