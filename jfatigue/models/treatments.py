"""The parameters that describe a calibrated surface treatment."""

from collections.abc import Collection, Mapping

from jfatigue.core.arrays import Values
from jfatigue.core.errors import InputError
from jfatigue.mechanics.surface.peening import Peening

Treatment = Peening | str | None
"""A state of the surface: a peening, the name of a calibrated treatment, or none."""


def strain_name(treatment: str) -> str:
    """The parameter that holds a treatment's peening strain."""
    return f"strain[{treatment}]"


def is_untreated(treatment: str, fixed: Mapping[str, Values]) -> bool:
    """Whether a label, such as "machined", only names the surface as it was made."""
    strain = fixed.get(strain_name(treatment))
    return not treatment or (strain is not None and bool(strain == 0))


def check_treatments(treatments: Collection[str], known: Collection[str]) -> None:
    """Refuse a treatment whose strain is not among the `known` parameters."""
    for treatment in filter(None, treatments):
        if strain_name(treatment) not in known:
            raise InputError(
                f"Some tests have the treatment {treatment!r}, whose strain is not known. "
                f"Calibrate with a prior for {strain_name(treatment)!r}, or 0 if it is no peening."
            )
