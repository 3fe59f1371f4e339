"""The names of stress components, and the order xx yy zz xy yz zx."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.mesh.mesh import COMPONENTS, Floats

TENSOR = ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz")

_NAME = re.compile(r"(.*?)[\s_.:-]*([xyz]{2}|[123]{2})", re.I)
_ONE_AXIS = re.compile(r"(s|sig|sigma|σ)_?([xyz])", re.I)
_SYMBOL = re.compile(r"(s[._ -])?s|si|sig|sigma|σ|t|tau|τ", re.I)
_ASK = (
    "Give the order with --components (components=), such as xx,yy,zz,xy,yz,zx (ParaView, Ansys), "
    f"xx,yy,zz,xy,xz,yz (Abaqus) or {','.join(TENSOR)}."
)
PLANE_KINDS = ("plane-stress", "plane-strain", "axisymmetric")
_MAY_BE_ABSENT = {
    "plane-stress": ("zz", "yz", "zx"),
    "plane-strain": ("yz", "zx"),
    "axisymmetric": ("yz", "zx"),
    "shell": ("zz", "yz", "zx"),
}


class Unanswered(InputError):
    """The file is sound, but does not say something that an option must."""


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


def given_order(
    components: str | Sequence[str] | None, elements: str | None
) -> tuple[str, ...] | None:
    """The names in the `components` option, checked."""
    if components is None:
        return None
    text = components if isinstance(components, str) else " ".join(map(str, components))
    names = tuple(text.replace(",", " ").split())
    unknown = [name for name in names if name != "-" and not split_name(name)]
    missing = _missing(_columns(names), elements)
    if unknown or missing:
        raise InputError(
            f"{text!r} does not name the six components of stress, with - for a column to skip. "
            f"{_ASK} {_if_plane(missing)}".strip()
        )
    return names


def in_order(
    values: Floats,
    stated: Sequence[str],
    given: Sequence[str] | None,
    elements: str | None,
    where: str,
) -> Floats:
    """(n, 6) stress from an array whose order the file states or the user gives.

    Components that are zero in this kind of `elements` may be absent.
    """
    if values.shape[1:] == (3, 3):
        values = values.reshape(-1, 9)
    if values.ndim != 2:
        raise InputError(
            f"{where} has values of shape {values.shape[1:]} at each place, as at several points "
            "of a cell or a wall. Export one tensor for each node."
        )
    width, own = values.shape[1], _columns(stated)
    if any(own) and (missing := _missing(own, elements)):
        remedy = f"Export all six components. {_if_plane(missing)}".strip()
        raise Unanswered(f"{where} lacks {', '.join(missing)}. {remedy}")
    if not any(own) and given is None:
        plane = _if_plane(["yz", "zx"]) if width < 6 and elements is None else ""
        raise Unanswered(
            f"{where} has {width} columns and does not state their order. {_ASK} {plane}".strip()
        )
    columns = own if given is None else _columns(given)
    if any(own) and any(
        not set(a) <= set(b) or (b and not a) for a, b in zip(columns, own, strict=True)
    ):
        raise InputError(
            f"{where} states the order {', '.join(stated)}, which is not the one given. Leave "
            "out --components (components=)."
        )
    if max(max(found, default=0) for found in columns) >= width:
        raise InputError(f"{where} has only {width} columns. {_ASK}")
    if not any(own):
        _check_unnamed(width, given or (), all(columns), where)
    _check_repeats(values, columns, where)
    zero = np.where(np.isnan(values).all(axis=1), np.nan, 0.0)
    return np.column_stack([values[:, found[0]] if found else zero for found in columns])


def _missing(columns: list[list[int]], elements: str | None) -> list[str]:
    absent = [c for c, found in zip(COMPONENTS, columns, strict=True) if not found]
    return [c for c in absent if c not in _MAY_BE_ABSENT.get(elements or "", ())]


def _if_plane(missing: list[str]) -> str:
    """The kinds of model in which these components are zero, as a remedy."""
    kinds = [kind for kind in PLANE_KINDS if set(missing) <= set(_MAY_BE_ABSENT[kind])]
    if not kinds or not {"yz", "zx"} <= set(missing):
        return ""
    return (
        f"If the model is {' or '.join(kinds)}, say so with --elements (elements=), and they "
        "are taken as zero. A shell is not such a model: it needs the stress of both faces."
    )


def _check_unnamed(width: int, given: Sequence[str], complete: bool, where: str) -> None:
    """Refuse to pass over columns that may be the rest of the tensor, or further tensors."""
    if len(given) == width:
        return
    if width == 9:
        doubt, count = "may be a full tensor", "nine"
    elif width > 6 and (width % 6 == 0 or width % 9 == 0):
        doubt, count = "may hold a tensor for each of several points or layers", str(width)
    elif not complete:
        doubt, count = "may hold more components", str(width)
    else:
        return
    raise InputError(
        f"{where} has {width} columns and {doubt}, so name all {count}, with - for one to skip. "
        + _ASK
    )


def _columns(names: Sequence[str]) -> list[list[int]]:
    """For each of the six components, the columns that hold it or its transpose."""
    axes = [sorted(parts[1]) if (parts := split_name(name)) else None for name in names]
    return [[k for k, found in enumerate(axes) if found == sorted(c)] for c in COMPONENTS]


def _check_repeats(values: Floats, columns: list[list[int]], where: str) -> None:
    for component, found in zip(COMPONENTS, columns, strict=True):
        for first, other in pairwise(found):
            scale = np.abs(values[np.isfinite(values)]).max(initial=0)
            if (np.abs(values[:, first] - values[:, other]) > 1e-4 * scale).any():
                raise InputError(
                    f"{where}: columns {first + 1} and {other + 1} should both be {component} of a "
                    "symmetric stress, but they differ. Check --components (components=), and "
                    "that the field is the Cauchy stress."
                )
