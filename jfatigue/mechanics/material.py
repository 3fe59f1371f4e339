"""The material's parameters and their physical ranges."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Flags,
    Numbers,
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import is_traced, real, require
from jfatigue.mechanics.plasticity.cyclic_curve import estimated_curve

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
    "kappa": (0.0, True, np.inf, False),
    "j": (0.0, True, np.inf, False),
    "K_prime": (0.0, False, np.inf, False),
    "n_prime": (0.0, False, 1.0, False),
}
OPTIONAL = ("kappa", "j", "K_prime", "n_prime")
"""The parameters that a material may lack. Each adds a law."""
STRESSES = ("E", "C_y", "sigma_f", "sigma_y", "sigma_u", "S", "K_prime")
LAWS = ("stepped", "closed-form")


class Material(eqx.Module):
    """The parameters of the two-scale damage model, in any one stress unit.

    The defaults give the paper's model. A parameter may be an array, for a batch
    of materials, or a traced value. A value out of range raises `InputError`; a traced one
    cannot, and gives a life of NaN.

    Args:
        E: Young's modulus.
        nu: Poisson's ratio.
        C_y: Kinematic hardening modulus of the micro scale.
        sigma_f: Fatigue limit, as an amplitude in fully reversed load.
        sigma_y: Yield stress. It bounds the residual stress of a peening.
        sigma_u: Ultimate strength.
        S: Damage strength, a stress.
        s: Damage exponent.
        p_D: Accumulated micro plastic strain at which damage starts.
        D_c: Damage at which a crack starts.
        h: Micro-defect closure: 1 if compression damages as tension does, about 0.2 for metals.
        k: Fall of the fatigue limit for each unit of mean stress.
        m: Exponent by which the threshold `p_D` grows as the load falls.
        kappa: Sets the fatigue limit in shear to √((1 + kappa)/3) times `sigma_f`.
        j: Fall of the fatigue limit for each unit of the mean stress's von Mises norm.
        K_prime: Strength coefficient K′ of the cyclic stress-strain curve, ε = σ/E + (σ/K′)^(1/n′).
            With a curve, notches yield and residual stress relaxes. Without, the part is elastic.
        n_prime: The curve's hardening exponent n′.
        laws: "stepped" integrates the paper's equations, in which damage weakens the inclusion.
            "closed-form", which `fit` uses, leaves that coupling out.

    With `kappa`, `j`, a cyclic curve or the closed form, a non-proportional load is counted into
    equivalent cycles and is not stepped through.

    Example:
        ```python
        steel = jf.Material(
            E=197e3, nu=0.3, C_y=1740, sigma_f=180, sigma_y=400, sigma_u=577,
            S=0.5, s=1.5, p_D=0.08, D_c=0.3, h=0.2,
        )
        print(jf.life(steel.replace(k=0.3), jf.Load.uniaxial(400, R=0.1)))
        ```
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
    kappa: Values | None = None
    j: Values | None = None
    K_prime: Values | None = None
    n_prime: Values | None = None
    laws: Any = eqx.field(static=True, default="stepped")

    def __post_init__(self) -> None:
        check_laws(self.laws)
        check_curve(parameters(self))
        for name, value in parameters(self).items():
            value = real(value, name)
            check_range(name, value)
            setattr(self, name, value)
        check_strengths(parameters(self))

    def replace(self, **changes: Numbers | str | None) -> "Material":
        """A copy with some parameters changed.

        Args:
            **changes: New values, by name.

        Returns:
            The new material.

        Example:
            ```python
            material.replace(k=0.3, m=2)
            ```
        """
        check_names(changes, [*RANGES, "laws"])
        return dataclasses.replace(self, **changes)

    def with_cyclic_curve(self) -> "Material":
        """A copy that can yield, with a Ramberg-Osgood curve estimated from σ_y and σ_u.

        The curve passes through σ_y at 0.2 % plastic strain, and necks at σ_u by Considère's
        rule. It leaves out cyclic hardening and softening, so give a measured curve if you have
        one.

        Returns:
            The new material, with `K_prime` and `n_prime`.

        Example:
            ```python
            material.with_cyclic_curve().K_prime
            ```
        """
        require(
            not is_traced(self) and np.ndim(self.sigma_y) == np.ndim(self.sigma_u) == 0,
            "A cyclic curve is estimated from one known sigma_y and sigma_u.",
        )
        K_prime, n_prime = estimated_curve(float(self.sigma_y), float(self.sigma_u))
        return self.replace(K_prime=K_prime, n_prime=n_prime)

    def __repr__(self) -> str:
        shown = [
            f"{name}={value:g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in parameters(self).items()
        ]
        if self.laws != "stepped":
            shown.append(f"laws={self.laws!r}")
        return f"Material({', '.join(shown)})"


def parameters(material: Material) -> dict[str, Values]:
    """The parameters that the material has, by name."""
    values = {name: getattr(material, name) for name in RANGES}
    return {k: value for k, value in values.items() if value is not None or k not in OPTIONAL}


def unchecked(values: Mapping[str, Values], laws: str = "stepped") -> Material:
    """A material from trial values, which give a life of NaN if they are out of range."""
    check_curve(values)
    material = object.__new__(Material)
    for name in RANGES:
        object.__setattr__(material, name, values.get(name) if name in OPTIONAL else values[name])
    object.__setattr__(material, "laws", laws)
    return material


def varied(material: Material, **values: Values) -> Material:
    """`material` with some trial values, unchecked."""
    return unchecked(parameters(material) | values, material.laws)


def counts_cycles(material: Material) -> bool:
    """Whether the material's laws take a load as equivalent cycles, and not as a stress path."""
    return material.laws != "stepped" or any(name in parameters(material) for name in OPTIONAL)


def check_laws(laws: str) -> None:
    """Refuse an unknown set of laws."""
    require(laws in LAWS, f'laws must be "stepped" or "closed-form", not {laws!r}.')


def check_curve(names: Collection[str]) -> None:
    """Refuse half of a cyclic curve."""
    require(
        ("K_prime" in names) == ("n_prime" in names),
        "A cyclic stress-strain curve needs both K_prime and n_prime.",
    )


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
