"""The options of the coupon reader, declared and checked once."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypedDict

from jfatigue.core.errors import InputError
from jfatigue.core.units import stress_unit
from jfatigue.files.tables.cells import option


class TableOptions(TypedDict, total=False):
    """What a table of tests may leave unsaid. None is the same as leaving an option out."""

    R: float | None
    mean: float | None
    stress: str | None
    unit: str | None
    columns: Mapping[str, str | int | None] | None
    sheet: str | int | None
    where: Mapping[Any, object] | None
    rows: str | Iterable[int] | None
    runout_flag: object
    runout_limit: float | str | None
    cycles_scale: float | str | None
    treatment: str | int | None
    batch: str | int | None
    phase: float | None
    control: str | int | None
    strain_unit: str | None
    history_files: Mapping[str, str | os.PathLike[str] | None] | None
    history_components: str | Sequence[str | None] | None
    decimal: str | None
    encoding: str | None


def check(options: TableOptions) -> None:
    """Refuse an option that is misspelt, or whose value cannot be right for any table."""
    for name in options:
        if name not in TableOptions.__annotations__:
            known = ", ".join(TableOptions.__annotations__)
            raise InputError(f"{name!r} is not an option for a table of tests. Use: {known}.")
    for value_of in (stress_kind, fixed_level, runout_limit, cycles_scale, phase, unit):
        value_of(options)
    for name in ("sheet", "decimal", "treatment", "batch", "control"):
        if not isinstance(options.get(name), str | Integral | None):
            raise InputError(f"--{name} ({name}=) takes one name, not {options.get(name)!r}.")


def stress_kind(options: TableOptions) -> str | None:
    """The kind of stress, if given: max, amplitude or range."""
    given = options.get("stress")
    kind = None if given is None else str(given).strip().lower().replace("maximum", "max")
    if kind not in (None, "max", "amplitude", "range"):
        raise InputError(
            f"--stress (stress=) is max, amplitude or range, not {given!r}. To name a column, "
            'give --column stress=NAME (columns={"stress": "NAME"}).'
        )
    return kind


def fixed_level(options: TableOptions) -> dict[str, float]:
    """R or the mean, where one is given for all tests."""
    given = {"R": options.get("R"), "mean": options.get("mean")}
    fixed = {name: _number(name, value) for name, value in given.items() if value is not None}
    if len(fixed) > 1:
        raise InputError("Give --R (R=) or --mean (mean=), not both.")
    if fixed.get("R") == 1:
        raise InputError(f"R = 1 is a constant stress. Fully reversed load is {option('R', -1)}.")
    if math.isinf(fixed.get("mean", 0)):
        raise InputError("--mean (mean=) must be finite.")
    return fixed


def runout_limit(options: TableOptions) -> float | None:
    """The cycles at which tests were stopped; infinite if none was."""
    value = options.get("runout_limit")
    if isinstance(value, str) and value.strip().lower() == "none":
        return math.inf
    return None if value is None else _positive("runout_limit", value)


def cycles_scale(options: TableOptions) -> float | str | None:
    """The cycles that 1 stands for, or "log10" or "ln" if the lives are logarithms."""
    value = options.get("cycles_scale")
    if isinstance(value, str) and value.strip().lower() in ("log10", "ln"):
        return value.strip().lower()
    if isinstance(value, str) and value.strip()[:1].isalpha():
        raise InputError(f"--cycles-scale (cycles_scale=) is a number, log10 or ln, not {value!r}.")
    return None if value is None else _positive("cycles_scale", value)


def phase(options: TableOptions) -> float | None:
    """The shear's lag in degrees, for tests that state none."""
    value = options.get("phase")
    if value is not None and math.isinf(_number("phase", value)):
        raise InputError("--phase (phase=) must be finite.")
    return None if value is None else _number("phase", value)


def unit(options: TableOptions) -> str | None:
    """The table's stress unit, if given."""
    value = options.get("unit")
    return None if value is None else stress_unit(value)


def _number(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number) or isinstance(value, bool):
        raise InputError(f"--{name.replace('_', '-')} ({name}=) must be one number, not {value!r}.")
    return number


def _positive(name: str, value: object) -> float:
    number = _number(name, value)
    if number <= 0:
        raise InputError(f"--{name.replace('_', '-')} ({name}=) must be above 0, not {value!r}.")
    return number
