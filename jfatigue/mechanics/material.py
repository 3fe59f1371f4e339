"""The material's parameters and their physical ranges."""

import dataclasses
from collections.abc import Iterable, Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Flags,
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import is_traced, real

# name: (lower bound, whether it is allowed, upper bound, whether it is allowed)
RANGES = {
    "E": (0.0, False, np.inf, False),
    "nu": (0.0, True, 0.5, False),
    "C_y": (0.0, True, np.inf, False),
    "sigma_f": (0.0, False, np.inf, False),
    "sigma_y": (0.0, False, np.inf, False),
    "sigma_u": (0.0, False, np.inf, False),
    "S": (0.0, False, np.inf, False),
    "s": (0.0, False, np.inf, False),
    "p_D": (0.0, True, np.inf, False),
    "D_c": (0.0, False, 1.0, False),
    "h": (0.0, True, 1.0, True),
    "k": (0.0, True, np.inf, False),
    "m": (0.0, True, np.inf, False),
}
STRESSES = ("E", "C_y", "sigma_f", "sigma_y", "sigma_u", "S")


class Material(eqx.Module):
    """The parameters of the two-scale damage model, in any one stress unit.

    The defaults `h=1, k=0, m=0` give the paper's model. A parameter may be an array, for a batch
    of materials, or a traced value. A value out of range raises `InputError`; a traced one
    cannot, and gives a life of NaN.

    Args:
        E: Young's modulus.
        nu: Poisson's ratio.
        C_y: Kinematic hardening modulus of the micro scale.
        sigma_f: Fatigue limit, as an amplitude in fully reversed load.
        sigma_y: Yield stress. It bounds residual stress and enters no other law.
        sigma_u: Ultimate strength.
        S: Damage strength, a stress.
        s: Damage exponent.
        p_D: Accumulated micro plastic strain at which damage starts.
        D_c: Damage at which a crack starts.
        h: Crack closure: 1 if compression damages as tension does, about 0.2 for metals.
        k: Fall of the fatigue limit for each unit of mean stress.
        m: Exponent by which the threshold `p_D` grows as the load falls.
    """

    E: Values
    nu: Values
    C_y: Values
    sigma_f: Values
    sigma_y: Values
    sigma_u: Values
    S: Values
    s: Values
    p_D: Values
    D_c: Values
    h: Values = 1.0
    k: Values = 0.0
    m: Values = 0.0

    def __post_init__(self) -> None:
        for name in RANGES:
            value = real(getattr(self, name), name)
            check_range(name, value)
            setattr(self, name, value)
        check_strengths(parameters(self))

    def replace(self, **changes: Values) -> "Material":
        """A copy with some parameters changed."""
        check_names(changes, RANGES)
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in parameters(self).items()
        )
        return f"Material({', '.join(shown)})"


def parameters(material: Material) -> dict[str, Values]:
    """The parameters by name."""
    return {name: getattr(material, name) for name in RANGES}


def unchecked(values: Mapping[str, Values]) -> Material:
    """A material from trial values, which give a life of NaN if they are out of range."""
    material = object.__new__(Material)
    for name in RANGES:
        object.__setattr__(material, name, values[name])
    return material


def check_names(names: Iterable[str], known: Iterable[str]) -> None:
    """Refuse a parameter name that the model does not have."""
    known = list(known)
    for name in names:
        if name not in known:
            raise InputError(f"There is no parameter {name!r}. Choose from: {', '.join(known)}.")


def check_range(name: str, value: Values) -> None:
    """Refuse a known value that is not physical."""
    if is_traced(value) or np.all(inside := _inside(name, np.asarray(value))):
        return
    low, with_low, high, with_high = RANGES[name]
    rule = f"{'at least' if with_low else 'above'} {low:g}"
    if high < np.inf:
        rule += f" and {'at most' if with_high else 'below'} {high:g}"
    raise InputError(f"{name} must be {rule}, but is {np.asarray(value)[~inside].flat[0]:g}.")


def check_strengths(values: Mapping[str, Values]) -> None:
    """Refuse known values that are out of order: σ_f < σ_u, σ_y ≤ σ_u and σ_u < E."""
    for low, high in (("sigma_f", "sigma_u"), ("sigma_y", "sigma_u"), ("sigma_u", "E")):
        if low not in values or high not in values or is_traced((values[low], values[high])):
            continue
        a, b = (np.ravel(x) for x in np.broadcast_arrays(values[low], values[high]))
        wrong, rule = (a > b, "cannot exceed") if low == "sigma_y" else (a >= b, "must be below")
        if wrong.any():
            raise InputError(
                f"{low} ({a[wrong][0]:g}) {rule} {high} ({b[wrong][0]:g}). "
                "Give every stress and modulus in the same unit."
            )


def is_physical(material: Material) -> Flags:
    """Whether traced parameters are in range.

    A bound that is itself allowed has a little slack, so that finite differences can straddle it.
    """
    valid = jnp.asarray(True)
    for name, value in parameters(material).items():
        valid &= _inside(name, value, slack=0.0 if name in ("p_D", "C_y") else 1e-3)
    return valid


def _inside(name: str, value: Values, slack: float = 0.0) -> Flags:
    low, with_low, high, with_high = RANGES[name]
    above = value >= low - slack if with_low else value > low
    return above & (value <= high + slack if with_high else value < high)
