"""Reference elements in meshio's node order: shape functions, faces and quadrature."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_jacobi

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

_SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
_TRIANGLE = [(0, 0), (1, 0), (0, 1)]
_CORNERS: dict[str, Any] = {
    "triangle": _TRIANGLE,
    "quad": _SQUARE,
    "tetra": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(*p, z) for z in (-1, 1) for p in _SQUARE],
    "wedge": [(*p, z) for z in (-1, 1) for p in _TRIANGLE],
    # The apex is the origin and the base lies at z = -1, so the rational terms are powers of z.
    "pyramid": [*((*p, -1) for p in _SQUARE), (0, 0, 0)],
}
# Each word lists the corners whose mean is a further node.
_FURTHER_NODES = {
    "triangle": "01 12 02",
    "quad": "01 12 23 03 0123",
    "tetra": "01 12 02 03 13 23",
    "hexahedron": "01 12 23 03 45 56 67 47 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567",
    "wedge": "01 12 02 34 45 35 03 14 25 0134 1245 0235",
    "pyramid": "01 12 23 03 04 14 24 34 0123",
}
# Corners run anticlockwise, seen from outside.
_FACES = {
    "tetra": "021 013 123 032",
    "hexahedron": "0321 4567 0154 1265 2376 3047",
    "wedge": "021 345 0143 1254 2035",
    "pyramid": "0321 014 124 234 304",
}
_SIZES = {
    "triangle": (3, 6),
    "quad": (4, 8, 9),
    "tetra": (4, 10),
    "hexahedron": (8, 20, 27),
    "wedge": (6, 15, 18),
    "pyramid": (5, 13, 14),
}
_TYPES = {
    f"{shape}{size if level else ''}": (shape, size)
    for shape, sizes in _SIZES.items()
    for level, size in enumerate(sizes)
}
SOLIDS = {name: size for name, (shape, size) in _TYPES.items() if shape in _FACES}
"""The solid types that have geometry here, with their numbers of nodes."""
SURFACES = {name: size for name, (shape, size) in _TYPES.items() if shape not in _FACES}
"""The same for the types that shells and plane models are made of."""
SIZES = SOLIDS | SURFACES | {"vertex": 1, "line": 2, "line3": 3}


def dimension(kind: str) -> int:
    """0 for a vertex, 1 for a line, 2 for a face and 3 for a solid, of any order."""
    starts = (("vertex",), ("line",), ("triangle", "quad", "polygon"))
    return next((k for k, names in enumerate(starts) if kind.startswith(names)), 3)


@dataclass(frozen=True)
class Element:
    """An isoparametric element of `size` nodes."""

    shape: str
    size: int

    @property
    def corners(self) -> int:
        """How many of the first nodes are corners."""
        return _SIZES[self.shape][0]

    @cached_property
    def nodes(self) -> Floats:
        """(size, dimension) reference coordinates."""
        corners = np.array(_CORNERS[self.shape], dtype=float)
        return np.array([corners[list(map(int, word))].mean(axis=0) for word in self._words])

    @cached_property
    def centre(self) -> Floats:
        """(1, dimension) the mean of the corners."""
        return self.nodes[: self.corners].mean(axis=0, keepdims=True)

    @cached_property
    def mirrored(self) -> Ints:
        """The order of nodes that turns it inside out: the first two axes change places."""
        swapped = self.nodes[:, [1, 0, 2][: self.nodes.shape[1]]]
        return np.abs(swapped[:, None] - self.nodes).sum(axis=2).argmin(axis=1)

    @cached_property
    def straight(self) -> Floats:
        """(size − corners, corners) weights that interpolate the further nodes linearly."""
        return element(self.shape).values(self.nodes[self.corners :])

    @cached_property
    def faces(self) -> tuple[tuple["Element", Ints], ...]:
        """Each face's element and its nodes among this element's."""
        found = []
        for face in _FACES[self.shape].split():
            edges = [a + b for a, b in zip(face, face[1:] + face[0], strict=True)]
            words = ["".join(sorted(word)) for word in (*face, *edges, face)]
            nodes = [self._words.index(word) for word in words if word in self._words]
            shape = "triangle" if len(face) == 3 else "quad"
            found.append((element(shape, len(nodes)), np.array(nodes)))
        return tuple(found)

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Gauss points and weights that give the volume of a curved solid exactly."""
        linear = 1 if self.shape in ("triangle", "tetra") else 2
        return _quadrature(self.shape, linear if self.size == self.corners else 3)

    def values(self, at: Floats) -> Floats:
        """(m, size) shape functions at (m, dimension) reference points."""
        return _monomials(at, self._powers) @ self._coefficients

    def gradients(self, at: Floats) -> Floats:
        """(m, dimension, size) derivatives of the shape functions."""
        slopes = []
        for axis, step in enumerate(np.eye(at.shape[1], dtype=int)):
            factor = self._powers[:, axis, None]
            lowered = self._powers - step * (factor != 0)
            slopes.append(_monomials(at, lowered) @ (factor * self._coefficients))
        return np.stack(slopes, axis=1)

    def excess(self, at: Floats) -> Floats:
        """How far points lie outside, as a fraction of the element; at most 0 inside."""
        if self.shape in ("quad", "hexahedron"):
            return (np.abs(at).max(axis=1) - 1) / 2
        if self.shape == "pyramid":
            return np.maximum((np.abs(at[:, :2]).max(axis=1) + at[:, 2]) / 2, -1 - at[:, 2])
        simplex = at[:, :2] if self.shape == "wedge" else at
        excess = np.maximum(-simplex.min(axis=1), simplex.sum(axis=1) - 1)
        return np.maximum(excess, (np.abs(at[:, 2]) - 1) / 2) if self.shape == "wedge" else excess

    def shares(self, measure: Floats) -> Floats:
        """Share out (m, Gauss points) weighted Jacobians as (m, size) nodal sizes.

        A linear element gives node i the integral of N_i. That is negative at the corners of a
        quadratic one, whose size is shared in proportion to the integrals of N_i² instead
        (Hinton, Rock and Zienkiewicz's lumping).
        """
        values = self.values(self.quadrature[0])
        parts = np.abs(measure) @ (values if self.size == self.corners else values**2)
        total = np.maximum(parts.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return parts / total * np.abs(measure.sum(axis=1, keepdims=True))

    @cached_property
    def _words(self) -> list[str]:
        return [*map(str, range(self.corners)), *_FURTHER_NODES[self.shape].split()][: self.size]

    @cached_property
    def _powers(self) -> Ints:
        return np.array(_powers(self.shape, _SIZES[self.shape].index(self.size)))

    @cached_property
    def _coefficients(self) -> Floats:
        return np.linalg.inv(_monomials(self.nodes, self._powers)).astype(float)


@cache
def element(name: str, size: int | None = None) -> Element:
    """The element of a meshio type, or of a shape and a number of nodes."""
    return Element(*_TYPES[name]) if size is None else Element(name, size)


def _powers(shape: str, level: int) -> list[tuple[int, ...]]:
    """The exponents that span a linear (0), serendipity (1) or Lagrange (2) element."""
    degree = min(level + 1, 2)
    grid = list(product(range(degree + 1), repeat=len(_CORNERS[shape][0])))
    if shape in ("triangle", "tetra"):
        return [p for p in grid if sum(p) <= degree]
    if shape == "pyramid":
        rational = [(1, 1, -1), (2, 1, -1), (1, 2, -1), (2, 2, -2)][: (1, 3, 4)[level]]
        return [*(p for p in grid if sum(p) <= degree), *rational]
    if shape == "wedge":
        return [p for p in grid if p[0] + p[1] <= degree and (level != 1 or sum(p) < 4)]
    return [p for p in grid if level != 1 or p.count(2) <= 1]


def _monomials(at: Floats, powers: Ints) -> Floats:
    result = np.ones((len(powers), len(at)))
    for x, exponents in zip(np.ascontiguousarray(at.T), powers.T, strict=True):
        table = {1: x, 2: x * x}
        if exponents.min() < 0:
            inverse = 1 / np.where(np.abs(x) < 1e-12, -1e-12, x)
            table |= {-k: inverse**k for k in (1, 2, 3)}
        for row in np.flatnonzero(exponents):
            result[row] *= table[exponents[row]]
    return result.T


def _quadrature(shape: str, order: int) -> tuple[Floats, Floats]:
    """Gauss-Jacobi rules on the unit square or cube, collapsed onto the shape."""
    collapse = {"triangle": (0, 1), "quad": (0, 0), "tetra": (0, 1, 2), "wedge": (0, 1, 0)}
    collapse |= {"hexahedron": (0, 0, 0), "pyramid": (0, 0, 2)}
    rules = [roots_jacobi(order, alpha, 0) for alpha in collapse[shape]]
    at = (np.array(list(product(*(x for x, _ in rules)))) + 1) / 2
    weights = np.prod(list(product(*(w / w.sum() for _, w in rules))), axis=1)
    if shape in ("quad", "hexahedron"):
        return 2 * at - 1, weights * 2 ** at.shape[1]
    if shape == "pyramid":
        height = 1 - at[:, 2:]
        return np.hstack([(2 * at[:, :2] - 1) * height, -height]), weights * 4 / 3
    at[:, 0] *= 1 - at[:, 1]
    if shape == "tetra":
        at[:, :2] *= 1 - at[:, 2:]
        return at, weights / 6
    if shape == "wedge":
        at[:, 2] = 2 * at[:, 2] - 1
        return at, weights
    return at, weights / 2
