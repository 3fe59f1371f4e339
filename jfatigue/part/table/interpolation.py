"""Interpolation between scattered points."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator, CubicSpline, LinearNDInterpolator
from scipy.spatial import Delaunay, QhullError
from scipy.spatial.distance import cdist

from jfatigue.mesh.mesh import Floats, Ints

SMOOTHING = 10.0 ** np.arange(-12, 2)
"""The weights on smoothness among which a spline chooses, for coordinates of order one."""


class Spline(NamedTuple):
    """A polyharmonic spline (Duchon 1977): Σ c rᵖ over the centres, plus a polynomial.

    SciPy's `RBFInterpolator` refuses centres that lie on a curve or a plane, as those of a mesh
    often do, and does not choose its own smoothing.

    Attributes:
        operator: From the kernel and the monomials at a point, the weight of each centre's values.
        misses: How far the spline misses each centre's values when that centre is left out.
    """

    centres: Floats
    power: int
    operator: Floats
    values: Floats
    misses: Floats

    @classmethod
    def through(cls, centres: Floats, values: Floats) -> "Spline":
        """Fit (n, columns) values, with the power and the smoothing that have the least `misses`.

        Those are known in closed form (Rippa, Adv Comput Math 11, 1999).
        """
        # Some hundreds of columns are enough to judge by. A prime step follows no period of them.
        judged = values[:, :: 13 if values.shape[1] > 1000 else 1].astype(float)
        fits = [_fit(centres, judged, power) for power in (3, 5)]
        power, operator, misses = min(fits, key=lambda fit: fit[2].mean())
        return cls(centres, power, operator, values, misses)

    def __call__(self, points: Floats) -> Floats:
        """The (n, columns) values at (n, dimensions) points, in the precision of `values`."""
        terms = [_kernel(points, self.centres, self.power), _monomials(points, self.power)]
        weights, mean = np.hstack(terms) @ self.operator, self.values.mean(axis=0)
        return weights.astype(self.values.dtype) @ (self.values - mean) + mean


def _fit(centres: Floats, values: Floats, power: int) -> tuple[int, Floats, Floats]:
    kernel, terms = _kernel(centres, centres, power), _monomials(centres, power)
    basis, sizes, rows = np.linalg.svd(terms)
    rank = int((sizes > 1e-5 * sizes[0]).sum())
    free = basis[:, rank:]
    stiffness, modes = np.linalg.eigh(free.T @ kernel @ free)
    modes = free @ modes
    loads = modes.T @ values

    def misses(flexibility: Floats) -> Floats:
        weights = modes @ (flexibility[:, None] * loads)
        return np.abs(weights).mean(axis=1) / (modes**2 @ flexibility + 1e-300)

    best = min(1 / (np.abs(stiffness) + SMOOTHING[:, None]), key=lambda each: misses(each).mean())
    weights = (modes * best) @ modes.T
    rest = basis[:, :rank].T - basis[:, :rank].T @ kernel @ weights
    return power, np.vstack([weights, rows[:rank].T @ (rest / sizes[:rank, None])]), misses(best)


def in_triangles(centres: Floats, values: Floats, points: Floats) -> tuple[Floats, Floats, Ints]:
    """Linear and cubic interpolation of (n, columns) values, along a line or in a plane.

    Both are NaN outside the centres' convex hull. The third result is the centres about each point.
    """
    unknown = np.full((len(points), values.shape[1]), np.nan)
    corners = np.zeros((len(points), 3), int)
    if len(centres) < 4:
        return unknown, unknown, corners
    if centres.shape[1] == 1:
        order = np.argsort(centres[:, 0])
        x, at, values = centres[order, 0], points[:, 0], values[order]
        linear = np.column_stack([np.interp(at, x, y, np.nan, np.nan) for y in values.T])
        ends = np.searchsorted(x, at).clip(1, len(x) - 1)[:, None] - [0, 1]
        return linear, CubicSpline(x, values, extrapolate=False)(at), order[ends]
    try:
        triangles = Delaunay(centres)
    except QhullError:
        return unknown, unknown, corners
    # Each search starts from the last triangle, so the points are taken in strips.
    order = np.lexsort((points[:, 1], np.round(points[:, 0] * 30)))
    linear, cubic = unknown, unknown.copy()
    linear[order] = LinearNDInterpolator(triangles, values)(points[order])
    cubic[order] = CloughTocher2DInterpolator(triangles, values)(points[order])
    corners[order] = triangles.simplices[triangles.find_simplex(points[order])]
    return linear, cubic, corners


def principal_coordinates(points: Floats, most: int) -> Floats:
    """The points on their `most` widest principal axes, less those on which they do not differ."""
    centred = points - points.mean(axis=0)
    variance, axes = np.linalg.eigh(centred.T @ centred / len(points))
    kept = int(np.clip((variance > 1e-14).sum(), 1, most))
    return centred @ axes[:, -kept:]


def spread_out(points: Floats, priority: Floats, count: int) -> Ints:
    """Up to `count` points, each with the greatest priority times distance from those before it."""
    chosen, distance = [int(priority.argmax())], np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        distance = np.minimum(distance, cdist(points[chosen[-1:]], points)[0] + 1e-12)
        distance[chosen[-1]] = 0
        chosen.append(int((distance * priority).argmax()))
    return np.array(chosen)


def _kernel(points: Floats, centres: Floats, power: int) -> Floats:
    """r³ or −r⁵, with the sign that makes each an energy."""
    squared = cdist(points, centres, "sqeuclidean")
    found = np.sqrt(squared)
    found *= squared
    if power == 5:
        found *= squared
        np.negative(found, out=found)
    return found


def _monomials(points: Floats, power: int) -> Floats:
    linear = np.column_stack([np.ones(len(points)), points])
    if power == 3:
        return linear
    first, second = np.triu_indices(linear.shape[1])
    return linear[:, first] * linear[:, second]
