import gc
import json
import os
import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import HealthCheck, settings

import jfatigue as jf
from jfatigue.core import batch
from jfatigue.core.compiling import hasty_options
from jfatigue.inference import target

gc.set_threshold(100_000)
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
    "jax_traceback_in_locations_limit": 0,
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


def hasty_jit(function):
    """`jax.jit` without optimisation, for what is dear to compile and runs only a few times."""
    return jax.jit(function, compiler_options=hasty_options())


@pytest.fixture(scope="module")
def hasty_batches():
    """The same for a module's batches. Likelihoods, which samplers run many times, are exempt."""
    optimised = batch._compiled

    @cache
    def compiled(function, devices, light):
        if function is target._total:
            return optimised(function, devices, light)
        with mock.patch.object(batch, "batch_options", hasty_options):
            return optimised.__wrapped__(function, devices, light)

    with mock.patch.object(batch, "_compiled", compiled):
        yield


@contextmanager
def codes_raised():
    """Yields a dict, which at the end of the block holds the texts of each warning code raised."""
    found = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jf.FatigueWarning)
        yield found
    for warning in (each.message for each in caught if each.category is jf.FatigueWarning):
        found[warning.code] = f"{found.get(warning.code, '')} {warning}".strip()
        warnings.warn(warning, stacklevel=1)  # so that an enclosing block sees it too


@contextmanager
def warns_of(*codes, match=""):
    """The block must raise a warning of each code, and one of their texts must hold `match`."""
    with codes_raised() as found:
        yield
    assert set(codes) <= set(found), found
    assert any(match in found[code] for code in codes), found


@contextmanager
def silent_on(*codes):
    """The block must raise no warning of these codes."""
    with codes_raised() as found:
        yield
    assert not set(codes) & set(found), found


def shared(name):
    """A public data file that is not part of the project. In CI it must be there."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        if os.environ.get("CI"):
            pytest.fail(f"CI needs the public data file {name}")
        pytest.skip(f"the public data file {name} is absent")
    return path


@pytest.fixture(scope="session")
def paper_coupons():
    return jf.read_coupons(ROOT / "data" / "paper" / "coupons.csv")


@pytest.fixture(scope="session")
def paper_posterior(paper_coupons):
    return jf.calibrate(paper_coupons, PAPER.replace(h=0.2), PAPER_PRIORS, scatter=0.3)
