"""Batched lives against a compiled C loop. It runs unchanged on a GPU, or on several devices."""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import jax
import numpy as np
from machine import describe, timed

import jfatigue as jf
from jfatigue.core.batch import map_batch
from jfatigue.mechanics.integrate import nonproportional
from jfatigue.mechanics.integrate.routes import normalised
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.tensors import Deviator

PAPER = {"E": 16750, "nu": 0.33, "C_y": 70, "sigma_f": 27, "S": 2.2413, "s": 2.2451}
PAPER |= {"p_D": 0.014, "D_c": 0.31}
MATERIAL = jf.Material(**PAPER, sigma_y=95, sigma_u=137.5)
COUPON = (111.76, 0.1)


def c_loop() -> tuple[float, float, float]:
    """The C loop's life, its increments and its best time."""
    compiler = shutil.which("cc")
    if compiler is None:
        raise SystemExit("Skipped: this benchmark needs a C compiler.")
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("cycle_by_cycle.c"), f"{folder}/loop"
        subprocess.run(
            [compiler, "-Ofast", "-march=native", source, "-o", program, "-lm"], check=True
        )
        command = [program, *map(str, (*COUPON, *PAPER.values(), 20))]
        runs = [np.array(subprocess.check_output(command).split(), float) for _ in range(5)]
    life, increments, seconds = min(runs, key=lambda run: run[2])
    return life, increments, seconds


def varied(n: int, **fixed: float) -> jf.Material:
    """Materials within 5 % of the paper's in every parameter. The first is the paper's own."""
    factors = np.random.default_rng(0).uniform(0.95, 1.05, (len(PAPER), n))
    factors[:, 0] = 1
    values = {name: x * factor for (name, x), factor in zip(PAPER.items(), factors, strict=True)}
    return MATERIAL.replace(**values, **fixed)


def one_pass(material: jf.Material, load: jf.Load) -> jax.Array:
    """One pass of the general scan, with its damage, at D = 0.1."""
    load, material, residual = normalised(material, load, np.zeros(6))
    zero = Deviator.of(residual)
    path = nonproportional._stress_path(load, residual)
    return nonproportional.damage_pass(path, Laws.at(material, 0.1), zero.stack(), zero, zero)[0]


def scan_rate(lanes: int) -> tuple[float, float]:
    """Increments a second of the general scan on a random walk, and its compile time."""
    load = jf.Load.history(np.random.default_rng(0).normal(0, 30, (500, 6)))
    materials = jax.tree.map(lambda x: np.broadcast_to(x, lanes), varied(lanes, h=0.2, k=0.1))
    # σ_u scales the path, so with one value for all they share it, as a life's own lanes do.
    items = {name: getattr(materials, name) for name in PAPER}
    shared = (MATERIAL.replace(h=0.2, k=0.1), load)
    first, best, _ = timed(lambda: map_batch(_lane, items, shared, 500))
    return lanes * load.grid.segment.size / best, first - best


def _lane(values: dict[str, jax.Array], shared: tuple[jf.Material, jf.Load]) -> jax.Array:
    return one_pass(shared[0].replace(**values), shared[1])


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    print(describe())
    life, increments, seconds = c_loop()
    print(f"C loop: life {life:,.0f} in {seconds:.3f} s, {increments / seconds:.3g} increments/s")
    load, n = jf.Load.uniaxial(*COUPON), 2**21
    for label, fixed in {
        "h = 1": {},
        "h = 0.2": {"h": 0.2},
        "h = 0.2, k = 0.3": {"h": 0.2, "k": 0.3},
    }.items():
        materials = varied(n, **fixed)
        first, best, lives = timed(lambda m=materials: jf.life(m, load))
        print(
            f"life, {label}: {lives[0]:,.0f}; {n / best:.3g} lives/s, {seconds * n / best:,.0f} "
            f"times the C loop; first call {first - best:.1f} s longer"
        )
    materials = jax.tree.map(lambda x: jax.numpy.broadcast_to(x, n // 8), varied(n // 8))
    gradient = jax.jit(jax.vmap(jax.grad(lambda m: jf.log_life(m, load))))
    first, best, _ = timed(lambda: gradient(materials))
    print(
        f"gradient in all 13 parameters: {n // 8 / best:.3g} a second; "
        f"compiled in {first - best:.1f} s"
    )
    rate, compiling = scan_rate(4096 * jax.device_count())
    print(
        f"general scan: {rate:.3g} increments/s, {rate * seconds / increments:.1f} times "
        f"the C loop; compiled in {compiling:.1f} s"
    )
