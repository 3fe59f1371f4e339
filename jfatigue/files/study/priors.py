"""A study's distributions as NumPyro's, and the material that goes with them."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpyro.distributions as dist

from jfatigue.core.errors import InputError
from jfatigue.core.numerics import require
from jfatigue.files.study.format import Distribution, Study, nearest
from jfatigue.mechanics.material import RANGES, Material, check_range


def make_prior(name: str, spec: Any) -> Any:
    """A number stays one, and [low, high] is uniform."""
    if isinstance(spec, float):
        return spec
    spec = _as_distribution(spec)
    ranges = {key: ends[::2] for key, ends in RANGES.items()}
    ranges |= {"strain": (-0.05, 0.05), "load_scale": (0, math.inf)}
    low, high = ranges.get(name.partition("[")[0], (-math.inf, math.inf))
    ends = (end for end in (spec.low, typical(spec), spec.high) if end is not None)
    require(
        all(low <= end <= high for end in ends),
        f"the distribution of {name} must keep within {low:g} to {high:g}.",
    )
    return getattr(dist, spec.family)(**spec.given("family"))


def typical(spec: Any) -> float:
    """A value in the bulk of a prior."""
    if isinstance(spec, float):
        return spec
    family, p = _as_distribution(spec).family, _as_distribution(spec).given()
    formulas = {
        "Uniform": lambda: (p["low"] + p["high"]) / 2,
        "LogUniform": lambda: math.sqrt(p["low"] * p["high"]),
        "Normal": lambda: p["loc"],
        "LogNormal": lambda: math.exp(min(p["loc"], 700)),
        "TruncatedNormal": lambda: (p["low"] + p["high"]) / 2,
        "HalfNormal": lambda: p["scale"] * 0.67,
        "Exponential": lambda: 1 / p["rate"],
        "Gamma": lambda: p["concentration"] / p["rate"],
        "Beta": lambda: p["concentration1"] / (p["concentration1"] + p["concentration0"]),
    }
    return formulas[family]()


def check_parameter_names(names: Any, others: Any = ()) -> None:
    """Refuse a name that is not the material's, and suggest the nearest that is."""
    for name in names:
        if name not in RANGES and name not in others:
            raise InputError(nearest(name, [*RANGES, *others], "parameter"))


def check_values(given: Mapping[str, float]) -> None:
    """Refuse a misspelt or non-physical entry of [material]."""
    check_parameter_names(given)
    for name, value in given.items():
        check_range(name, value)
    for low, high in (("sigma_f", "sigma_u"), ("sigma_y", "sigma_u"), ("sigma_u", "E")):
        if given.get(low, 0) > given.get(high, math.inf):
            raise InputError(
                f"{low} ({given[low]:g}) cannot exceed {high} ({given[high]:g}). Give every "
                "stress and modulus in the study's unit."
            )


def make_material(study: Study, varied: Mapping[str, Any]) -> Material:
    """The material of a stage. What the stage varies need not be given: it gets a placeholder."""
    values: dict[str, Any] = {k: typical(spec) for k, spec in varied.items() if k in RANGES}
    values |= study.material | study.only("laws")
    arguments = inspect.signature(Material).parameters.values()
    missing = [x.name for x in arguments if x.default is x.empty and x.name not in values]
    require(not missing, f"this stage needs {', '.join(missing)}. Add that under [material].")
    return Material(**values)


def _as_distribution(spec: Any) -> Distribution:
    if isinstance(spec, Distribution):
        return spec
    return Distribution(family="Uniform", low=spec[0], high=spec[1])
