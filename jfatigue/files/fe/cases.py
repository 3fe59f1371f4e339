"""Choose the steps and fields of a file that are its load cases."""

import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path

from jfatigue.core.errors import InputError
from jfatigue.files.fe.results import Field, Results

_STRESS = re.compile(r"s|sig|sigma|.*stress.*|cauchy|(s|sigma)[_ -].*", re.I)
_PLAIN_STRESS = re.compile(r"s|sig|sigma|(nodal|cauchy)?[_ ]?stress(es)?([_ ]?tensor)?", re.I)


def chosen_fields(
    path: Path,
    results: Results,
    step: int | str | Sequence[int] | None,
    field: str | Sequence[str] | None,
) -> Iterator[tuple[str, Field]]:
    """Each case's label and field: steps in the order given, and the fields within each."""
    for number in _steps(path, list(results.steps), step):
        fields = results.steps[number]()
        place = f"{path}, step {number}" if len(results.steps) > 1 else str(path)
        for name in _names(place, fields, field):
            yield f"{place}, field {name}", fields[name]


def _steps(path: Path, present: list[int], step: int | str | Sequence[int] | None) -> list[int]:
    if (isinstance(step, str) and step == "all") or (step is None and len(present) == 1):
        return present
    words = step.split(",") if isinstance(step, str) else step
    given = [words] if isinstance(words, int | Integral) else [] if words is None else list(words)
    numbers = {str(number): number for number in present}
    if not given or any(str(word).strip() not in numbers for word in given):
        listing = ", ".join(numbers) if len(present) < 12 else f"{present[0]} to {present[-1]}"
        raise InputError(
            f"{path} has results for step {listing}. Choose among them with --step (step=): one "
            "number, several for several load cases, or all."
        )
    return [numbers[str(word).strip()] for word in given]


def _names(place: str, fields: Mapping[str, Field], field: str | Sequence[str] | None) -> list[str]:
    if not fields:
        raise InputError(f"{place} has no array of six or more components. Export the full stress.")
    remedy = f"Choose with --field (field=) among: {', '.join(fields)}."
    if field is None or not len(field):
        likely = [name for name in fields if _STRESS.fullmatch(name)]
        if len(likely) != 1 or not _PLAIN_STRESS.fullmatch(likely[0]):
            raise InputError(f"{place} does not make plain which field is the stress. {remedy}")
        return likely
    if isinstance(field, str):
        field = [field] if field in fields else [name.strip() for name in field.split(",")]
    if unknown := [name for name in field if name not in fields]:
        raise InputError(f"{place} has no tensor field {unknown[0]!r}. {remedy}")
    return list(field)
