"""What the columns of a load history are: stress components, time, or something else."""

import re
from collections.abc import Sequence

from jfatigue.core.errors import InputError
from jfatigue.files.tables.headings import stress_units, words

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "zx")
TIME, SKIP = "time", "-"

_AXES = str.maketrans("123", "xyz")
_CLOCKS = {"time", "t", "zeit", "timestamp", "index", "step", "sample", "point", "frame", "temps"}
_CLOCK_FILLER = {"s", "sec", "seconds", "ms", "min", "h", "no", "number", "elapsed", "total"}
_STRESS = {"s", "sig", "sigma", "stress", "spannung", "axial", "normal"}
_SHEAR = {"tau", "shear", "torsion", "torsional"}


def channel_of(heading: str) -> str | None:
    """The component or the clock that a heading names, if either."""
    said = words(heading)
    if said and set(said) & _CLOCKS and set(said) <= _CLOCKS | _CLOCK_FILLER:
        return None if stress_units(heading) else TIME
    rest = "".join(word for word in said if word not in _STRESS | _SHEAR)
    if not rest:
        return "xy" if set(said) & _SHEAR else "xx" if said or stress_units(heading) else None
    match = re.fullmatch(r"(s|sig|sigma|stress|tau|t(?=xy|yz|zx|xz))?([xyz]{1,2}|[123]{2})", rest)
    if not match:
        return None
    axes = match[2].translate(_AXES)
    if len(axes) == 1:  # A bare x is a coordinate, and tau_x names no plane.
        return axes * 2 if (match[1] or set(said) & _STRESS) and not set(said) & _SHEAR else None
    return axes if axes in COMPONENTS else axes[::-1]


def stated_channels(components: str | Sequence[str | None]) -> list[str]:
    """The `components` option in canonical names."""
    names = re.split(r"[,\s]+", components.strip()) if isinstance(components, str) else components
    found = []
    for name in names:
        channel = SKIP if name in (None, "", SKIP) else channel_of(str(name))
        if channel is None:
            raise InputError(
                f"{name!r} is not a component. Give --components (components=) one of "
                f"{', '.join(COMPONENTS)}, {TIME} or {SKIP} (not used) for each column."
            )
        found.append(channel)
    return found
