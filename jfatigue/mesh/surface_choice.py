"""Choose faces of the free surface by plain text or by a mask of nodes."""

import re
from collections.abc import Sequence
from typing import NoReturn, TypeAlias

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.mesh.mesh import Floats, Mask, Mesh, node_mask
from jfatigue.mesh.solids import Block, is_hidden, tangents

Selection: TypeAlias = str | Sequence[str] | Mask

_FORMS = (
    "Use all, set:NAME, nodes:1,2,3, box:x0,x1,y0,y1,z0,z1 or facing:x,y,z,degrees, joined by "
    "the words and, or, not."
)


def chosen_faces(mesh: Mesh, faces: Block, selection: Selection) -> Mask:
    """Which of the faces a selection takes. Several texts take what any of them does."""
    return _selected(mesh, faces, selection) & ~is_hidden(mesh, faces)


def _selected(mesh: Mesh, faces: Block, selection: Selection) -> Mask:
    given = np.atleast_1d(np.asarray(selection))
    if given.dtype == bool and given.shape == mesh.node_ids.shape:
        return np.all(given[faces.nodes], axis=1)
    if given.dtype.kind != "U" or given.ndim != 1:
        raise InputError(
            f"A surface is chosen by text, or by a boolean mask of the {len(mesh.points)} nodes. "
            + _FORMS
        )
    options = [part for text in given for part in _split(str(text), "or")]
    taken = [[_term(mesh, faces, term) for term in _split(part, "and")] for part in options]
    return np.any([np.all(terms, axis=0) for terms in taken], axis=0)


def _split(text: str, word: str) -> list[str]:
    return re.split(rf"\s+{word}\s+", text.strip(), flags=re.I)


def _term(mesh: Mesh, faces: Block, term: str) -> Mask:
    negated = re.match(r"not\s+", term, flags=re.I)
    kind, _, argument = term[negated.end() if negated else 0 :].partition(":")
    match kind.strip().lower():
        case "all" if not argument:
            taken = np.ones(len(faces.nodes), dtype=bool)
        case "set":
            taken = np.all(_named_set(mesh, argument.strip())[faces.nodes], axis=1)
        case "nodes":
            taken = np.all(node_mask(mesh, _numbers(term, argument))[faces.nodes], axis=1)
        case "box":
            taken = _in_box(mesh, faces, term, _numbers(term, argument, 6))
        case "facing":
            taken = _facing(mesh, faces, term, _numbers(term, argument, 4))
        case _:
            _refuse(term, "is not a surface")
    return ~taken if negated else taken


def _refuse(term: str, reason: str) -> NoReturn:
    raise InputError(f"{term[:80]!r} {reason}. {_FORMS}")


def _numbers(term: str, argument: str, count: int | None = None) -> Floats:
    try:
        values = np.array([float(word) for word in argument.split(",")])
    except ValueError:
        values = np.array([np.nan])
    if np.isnan(values).any() or count not in (None, len(values)):
        _refuse(term, f"needs {count or 'some'} numbers with commas between them")
    return values


def _named_set(mesh: Mesh, name: str) -> Mask:
    matches = [name] if name in mesh.sets else [n for n in mesh.sets if n.lower() == name.lower()]
    if len(matches) != 1:
        remedy = (
            f"Use one of {', '.join(mesh.sets)}."
            if mesh.sets
            else "It has none: name the solver's .inp file with --sets (sets=), or use a box."
        )
        raise InputError(f"The mesh has no node set {name!r}. {remedy}")
    return mesh.sets[matches[0]]


def _in_box(mesh: Mesh, faces: Block, term: str, bounds: Floats) -> Mask:
    low, high = bounds[::2], bounds[1::2]
    if (low > high).any():
        _refuse(term, "has a lower bound above its upper bound")
    centres = faces.element.values(faces.element.centre)[0] @ mesh.points[faces.nodes]
    # Result files round coordinates to six figures, which must not empty a flat box.
    slack = 5e-6 * np.abs(centres) + 1e-9 * np.ptp(mesh.points, axis=0).max()
    return np.all((centres >= low - slack) & (centres <= high + slack), axis=1)


def _facing(mesh: Mesh, faces: Block, term: str, values: Floats) -> Mask:
    direction, angle = values[:3], values[3]
    if not (0 < np.linalg.norm(direction) < np.inf and 0 <= angle <= 180):
        _refuse(term, "needs a direction that is not zero and an angle from 0 to 180")
    a, b = tangents(faces.element, mesh.points[faces.nodes], faces.element.centre)[..., 0]
    normals = np.cross(a.T, b.T)
    between = np.arctan2(np.linalg.norm(np.cross(normals, direction), axis=1), normals @ direction)
    return np.degrees(between) <= angle + 1e-6
