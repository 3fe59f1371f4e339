"""Coordinates in which a sample's curved ridges are straight.

Each coordinate is regressed on the ones before it and replaced by its residual. Such a map has
a constant Jacobian, so it changes a density's geometry and nothing else, and it serves any model.
"""

from typing import Any, NamedTuple

import numpy as np

from jfatigue.core.arrays import Values
from jfatigue.core.numerics import array_module


class TransportMap(NamedTuple):
    """u[order[j]] = centre + size × (features of earlier ones @ weights[j] + spread[j] z[j])."""

    order: np.ndarray
    centre: np.ndarray
    size: np.ndarray
    weights: list[np.ndarray]
    spread: np.ndarray

    def forward(self, z: Values) -> Values:
        """The original coordinates, for straight ones along the last axis."""
        xp, done = array_module(z), []  # type: ignore[var-annotated]
        for j, weights in enumerate(self.weights):
            done.append(_features(xp, done, z[..., 0]) @ weights + self.spread[j] * z[..., j])
        return (xp.stack(done, axis=-1) * self.size + self.centre)[..., np.argsort(self.order)]

    def inverse(self, u: np.ndarray) -> np.ndarray:
        """The inverse of `forward`, for rows of `u`."""
        x = ((u[:, self.order] - self.centre) / self.size).T
        trends = [_features(np, list(x[:j]), x[0]) @ w for j, w in enumerate(self.weights)]
        return (x - trends).T / self.spread


def fit_transport_map(u: np.ndarray, prior_size: np.ndarray) -> TransportMap:
    """The transport map for the rows of `u`.

    What has narrowed least since the prior comes first: the rest are smooth functions of it.
    """
    order = np.argsort(-u.std(axis=0) / prior_size)
    centre, size = u[:, order].mean(axis=0), u[:, order].std(axis=0) + 1e-12
    x = ((u[:, order] - centre) / size).T
    weights, spread = [], []
    for j in range(len(x)):
        features = _features(np, list(x[:j]), x[0])
        # The bends are held back, so that a small sample does not invent them.
        ridge = features.T @ features + np.diag(np.where(np.arange(len(features.T)) > j, 10, 1e-3))
        weights.append(np.linalg.solve(ridge, features.T @ x[j]))
        spread.append(np.std(x[j] - features @ weights[-1]) + 1e-9)
    return TransportMap(order, centre, size, weights, np.array(spread))


def _features(xp: Any, earlier: list[Values], like: Values) -> Values:
    """Linear terms, and quadratic ones that level off far beyond the sample."""
    squashed = [xp.tanh(x / 4) * 3 for x in earlier]
    pairs = [a * b / 2 for i, a in enumerate(squashed) for b in squashed[: i + 1]]
    return xp.stack([xp.ones_like(like), *earlier, *squashed, *pairs], axis=-1)
