"""The names of stress components, and the order xx yy zz xy yz zx."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.mesh.mesh import COMPONENTS, Floats

TENSOR = ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz")

_NAME = re.compile(r"(.*?)[\s_.:-]*([xyz]{2}|[123]{2})", re.I)
_ONE_AXIS = re.compile(r"(s|sig|sigma|σ)_?([xyz])", re.I)
_SYMBOL = re.compile(r"(s[._ -])?s|sig|sigma|σ|t|tau|τ", re.I)
_ASK = (
    "Give the order with --components (components=), such as xx,yy,zz,xy,yz,zx (ParaView, Ansys), "
    f"xx,yy,zz,xy,xz,yz (Abaqus) or {','.join(TENSOR)}."
)


def split_name(name: str) -> tuple[str, str] | None:
    """A name's quantity and component: "S.S13" gives ("S", "xz"), and "Mises" gives None."""
    if match := _ONE_AXIS.fullmatch(name.strip()):
        return "S", 2 * match[2].lower()
    if not (match := _NAME.fullmatch(name.strip())):
        return None
    quantity = "S" if _SYMBOL.fullmatch(match[1]) else match[1]
    return quantity, match[2].lower().translate(str.maketrans("123", "xyz"))


def group_by_quantity(names: Iterable[str]) -> dict[str, list[str]]:
    """Gather the names of single components, such as S11 to S23, under their quantity."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if parts := split_name(name):
            groups.setdefault(parts[0] or "S", []).append(name)
    return {quantity: group for quantity, group in groups.items() if len(group) > 1}


def given_order(components: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """The names in the `components` option, checked."""
    if components is None:
        return None
    text = components if isinstance(components, str) else " ".join(map(str, components))
    names = tuple(text.replace(",", " ").split())
    unknown = [name for name in names if name != "-" and not split_name(name)]
    if unknown or not all(_columns(names)):
        raise InputError(
            f"{text!r} does not name the six components of stress, with - for a column to skip. "
            + _ASK
        )
    return names


def in_order(
    values: Floats, stated: Sequence[str], given: Sequence[str] | None, where: str
) -> Floats:
    """(n, 6) stress from an array whose order the file states or the user gives."""
    width, own = values.shape[1], _columns(stated)
    if any(own) and not all(own):
        missing = [c for c, found in zip(COMPONENTS, own, strict=True) if not found]
        raise InputError(f"{where} lacks {', '.join(missing)}. Export all six components.")
    if not any(own) and given is None:
        raise InputError(f"{where} has {width} columns and does not state their order. {_ASK}")
    columns = own if given is None else _columns(given)
    if any(own) and any(not set(a) <= set(b) for a, b in zip(columns, own, strict=True)):
        raise InputError(
            f"{where} states the order {', '.join(stated)}, which is not the one given. Leave "
            "out --components (components=)."
        )
    if max(map(max, columns)) >= width:
        raise InputError(f"{where} has only {width} columns. {_ASK}")
    if not any(own) and width == 9 and len(given or ()) != 9:
        raise InputError(
            f"{where} has 9 columns and may be a full tensor, so name all nine, with - for one to "
            f"skip. {_ASK}"
        )
    _check_repeats(values, columns, where)
    return values[:, [found[0] for found in columns]]


def _columns(names: Sequence[str]) -> list[list[int]]:
    """For each of the six components, the columns that hold it or its transpose."""
    axes = [sorted(parts[1]) if (parts := split_name(name)) else None for name in names]
    return [[k for k, found in enumerate(axes) if found == sorted(c)] for c in COMPONENTS]


def _check_repeats(values: Floats, columns: list[list[int]], where: str) -> None:
    for component, (first, *others) in zip(COMPONENTS, columns, strict=True):
        for other in others:
            scale = np.abs(values[np.isfinite(values)]).max(initial=0)
            if (np.abs(values[:, first] - values[:, other]) > 1e-4 * scale).any():
                raise InputError(
                    f"{where}: columns {first + 1} and {other + 1} should both be {component} of a "
                    "symmetric stress, but they differ. Check --components (components=), and "
                    "that the field is the Cauchy stress."
                )
