"""The parameters that describe a calibrated surface treatment.

A treatment leaves a residual stress, through its strain. It may also change the surface itself, by
roughness, cold work or the closing of pores: that is a factor on the fatigue limit and one on life.
A surface that has become strong enough leaves the crack to start in the core beneath the layer.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from jfatigue.core.arrays import Values
from jfatigue.core.errors import InputError
from jfatigue.mechanics.surface.peening import Peening

Treatment = Peening | str | None
"""A state of the surface: a peening, the name of a calibrated treatment, or none."""
CORE_GAINS = ("core_limit_gain", "core_life_gain")
"""By what share the core's fatigue limit and life exceed those of the untreated surface."""


class Factors(NamedTuple):
    """Factors on the fatigue limit and on life, against the untreated surface."""

    limit: Values = 1.0
    life: Values = 1.0


def strain_name(treatment: str) -> str:
    """The parameter that holds a treatment's peening strain."""
    return f"strain[{treatment}]"


def factor_names(treatment: str) -> tuple[str, str]:
    """The parameters that hold a treatment's `Factors`."""
    return f"limit_factor[{treatment}]", f"life_factor[{treatment}]"


def treatment_names(treatments: Collection[str]) -> set[str]:
    """Every parameter that tests with these treatments may have."""
    names = {name for x in treatments for name in (strain_name(x), *factor_names(x))}
    return names | set(CORE_GAINS)


def surface_factors(known: Mapping[str, Values], treatment: str) -> Factors:
    """The factors of a treatment, which are one where none was calibrated."""
    return Factors(*(known.get(name, 1.0) for name in factor_names(treatment)))


def core_factors(known: Mapping[str, Values]) -> Factors | None:
    """The factors of the core, if a crack there was calibrated."""
    if not known.keys() & set(CORE_GAINS):
        return None
    return Factors(*(1 + known.get(name, 0.0) for name in CORE_GAINS))


def as_peening(known: Mapping[str, Values], treatment: Treatment) -> Peening | None:
    """The peening that a treatment's name stands for."""
    if not isinstance(treatment, str):
        return treatment
    return Peening(known[strain_name(treatment)], treatment=treatment)


def is_untreated(treatment: str, fixed: Mapping[str, Values], free: Collection[str]) -> bool:
    """Whether a label, such as "machined", only names the surface as it was made."""
    strain = fixed.get(strain_name(treatment))
    changes_surface = any(name in fixed or name in free for name in factor_names(treatment))
    return not treatment or (strain is not None and bool(strain == 0) and not changes_surface)


def check_treatments(treatments: Collection[str], known: Collection[str]) -> None:
    """Refuse a treatment whose strain is not among the `known` parameters."""
    for treatment in filter(None, treatments):
        if strain_name(treatment) not in known:
            raise InputError(
                f"The strain of the treatment {treatment!r} is not known. Calibrate with a prior "
                f"for {strain_name(treatment)!r}, or 0 if it is no peening."
            )
