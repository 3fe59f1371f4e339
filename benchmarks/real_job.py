"""The speed of the default model, beside pyLife where it does the same work.

benchmarks/part.py has the rows for a whole part. Name some functions below to run only those.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import jax
import numpy as np
import public_data
from machine import describe, timed
from scipy.io import loadmat

import jfatigue as jf

STEPPED = jf.Material(
    E=197e3, nu=0.3, C_y=985, sigma_f=180, sigma_y=400, sigma_u=577,
    S=6, s=2, p_D=10, D_c=0.3, h=0.2, k=0.3, m=2,
)  # fmt: skip
DEFAULT = STEPPED.replace(laws="closed-form", kappa=0.2, j=0.08).with_cyclic_curve()
MATERIALS = {"the default laws": DEFAULT, "the stepped laws": STEPPED}
CYCLE = jf.Load.uniaxial(380, R=-0.3)
PYLIFE_FIT = """
import sys, pandas as pd
from pylife.materialdata import woehler
table = pd.read_csv(sys.argv[1])
table.columns = ["load", "cycles", "fracture"]
table["fracture"] = table.fracture.str.lower() == "failure"
print(woehler.MaxLikeFull(table.fatigue_data).analyze())
"""


def counting() -> None:
    """`Load.history` of the longest FELIX."""
    from pylife.stress import rainflow

    signal = np.ascontiguousarray(
        loadmat(public_data.path("histories/Felix_450Mpa.mat"))["Load"][:, 0], float
    )

    def four_point() -> None:
        rainflow.FourPointDetector(recorder=rainflow.LoopValueRecorder()).process(signal)

    ours, theirs = timed(lambda: jf.Load.history(signal), 2)[1], timed(four_point, 2)[1]
    print(f"Counting FELIX: {ours:.2f} s, {ours / theirs:.1f} times pyLife's {theirs:.2f} s")


def fitting() -> None:
    """Whole processes, from a table of 30 tests."""
    file = str(public_data.path("coupons/fatigue-data-fractures.csv"))

    def seconds(*command: str, **variables: str) -> float:
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)
        return time.perf_counter() - start

    theirs = seconds(sys.executable, "-c", PYLIFE_FIT, file)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from jfatigue.cli import main; main()", "fit", file]
        command += ["--R", "-1", "--stress", "amplitude", "--E", "210000", "--sigma-u", "600"]
        for state in ("cold", "warm"):
            ours = seconds(*command, "--out", f"{folder}/{state}", JAX_COMPILATION_CACHE_DIR=folder)
            print(f"fit, {state}: {ours:.1f} s, {ours / theirs:.1f} times pyLife's {theirs:.1f} s")


def batches() -> None:
    """Lives, and gradients in all parameters, under jit(vmap(...))."""
    n, rng = 2**17, np.random.default_rng(0)
    for name, material in MATERIALS.items():
        many = jax.tree.map(lambda x: jax.numpy.asarray(x * rng.uniform(0.95, 1.05, n)), material)
        functions = (lambda m: jf.log_life(m, CYCLE), jax.grad(lambda m: jf.log_life(m, CYCLE)))
        calls = [partial(jax.jit(jax.vmap(f)), many) for f in functions]
        # Short calls are timed in turn many times, so that both meet the machine at its quietest.
        rounds = range(50 if material is DEFAULT else 1)
        life, gradient = np.min([[timed(call)[1] for call in calls] for _ in rounds], axis=0)
        print(
            f"{name}: {n / life:.3g} lives a second; a gradient costs {gradient / life:.1f} lives"
        )


def first_gradients() -> None:
    """The first call of a gradient, which traces and compiles it."""
    loads = {"one cycle": CYCLE, "out of phase": jf.Load.tension_torsion(220, 120, 90)}
    for name, material in MATERIALS.items():
        for kind, load in loads.items():
            jax.clear_caches()
            first = timed(partial(jax.jit(jax.grad(jf.log_life)), material, load), 0)[0]
            print(f"{name}, first gradient, {kind}: {first:.1f} s")


def questions() -> None:
    """The B-basis life from all 2,000 draws of a `fit` posterior, with the load built each time."""
    posterior = jf.fit(public_data.campaigns()["Benedetti"], 113e3, 1090, sigma_y=1015)
    noise = np.random.default_rng(0).normal(0, 100, 100_000)
    loads = {
        "a uniaxial cycle": lambda: jf.Load.uniaxial(350, R=-1),
        "an out-of-phase cycle": lambda: jf.Load.tension_torsion(280, 140, 90),
        "non-proportional FALSTAFF": lambda: public_data.history(
            "Non_Proportional_FALLSTAFF_f2500L.mat"
        ),
        "100,000 random points": lambda: jf.Load.history(noise),
    }
    for name, build in loads.items():
        first, again, _ = timed(lambda build=build: posterior.allowable_life(build(), basis="B"), 2)
        print(f"B-basis life under {name}: {first:.2f} s at first, then {again:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_compilation_cache", False)
    print(describe())
    for row in (counting, fitting, batches, first_gradients, questions):
        if row.__name__ in (sys.argv[1:] or [row.__name__]):
            row()
