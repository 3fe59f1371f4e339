import json
import os
from pathlib import Path

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import HealthCheck, settings

import jfatigue as jf

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
# Compilation is most of the tests' time, so workers, subprocesses and later runs share it.
for name, value in {
    "jax_compilation_cache_dir": str(ROOT / ".jax_cache"),
    "jax_persistent_cache_min_compile_time_secs": 0.05,
}.items():
    jax.config.update(name, value)
    os.environ[name.upper()] = str(value)
REFERENCE = json.loads((ROOT / "tests" / "reference_lives.json").read_text())
PAPER = jf.Material(**REFERENCE["materials"]["paper"])
STEEL = jf.Material(**REFERENCE["materials"]["steel"])
DESIGN_LOAD = jf.Load.uniaxial(249.09, 0.1)
PAPER_PRIORS = {"S": dist.Uniform(0.1, 4), "s": dist.Uniform(0.1, 4)}


def approx(expected, **tolerances):
    """`pytest.approx`, for JAX scalars too."""
    return pytest.approx(jax.tree.map(lambda x: np.asarray(x).tolist(), expected), **tolerances)


def shared(name):
    """A public data file that is not part of the project."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is absent")
    return path


@pytest.fixture(scope="session")
def paper_coupons():
    return jf.read_coupons(ROOT / "data" / "paper" / "coupons.csv")


@pytest.fixture(scope="session")
def paper_posterior(paper_coupons):
    return jf.calibrate(paper_coupons, PAPER.replace(h=0.2), PAPER_PRIORS, scatter=0.3)
