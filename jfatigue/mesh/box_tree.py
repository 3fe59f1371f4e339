"""A tree of bounding boxes that finds the cells near many points, or rays, at once."""

from collections.abc import Callable

import numpy as np

from jfatigue.mesh.mesh import Floats, Ints, Mask


class BoxTree:
    """A complete binary tree over (m, 3) boxes, split at the median of the widest axis."""

    def __init__(self, low: Floats, high: Floats) -> None:
        depth = int(np.ceil(np.log2(len(low))))
        items = np.arange(2**depth) * len(low) // 2**depth
        order = _median_order(((low + high) / 2)[items], depth)
        # Repeats fill the tree. As inside-out boxes they widen no parent.
        real = (np.diff(items, prepend=-1) > 0)[order]
        self._items = items[order]
        low = np.where(real, low[self._items].T, np.inf)
        high = np.where(real, high[self._items].T, -np.inf)
        self._levels = [(low, high)]
        for _ in range(depth):
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])
            self._levels.insert(0, (low, high))

    def holding(self, points: Floats) -> tuple[Ints, Ints]:
        """Every pair of a point and a box that holds it."""
        columns = np.ascontiguousarray(points.T)

        def holds(query: Ints, low: Floats, high: Floats) -> Mask:
            at = columns.take(query, axis=1)
            return np.all((low <= at) & (at <= high), axis=0)

        return self._descend(len(points), holds)

    def crossed(self, origins: Floats, directions: Floats) -> tuple[Ints, Ints]:
        """Every pair of a ray and a box that it passes through."""
        starts = np.ascontiguousarray(origins.T)
        slowness = np.ascontiguousarray(1 / np.where(directions == 0, 1e-30, directions).T)

        def crosses(query: Ints, low: Floats, high: Floats) -> Mask:
            start, slow = starts.take(query, axis=1), slowness.take(query, axis=1)
            a, b = (low - start) * slow, (high - start) * slow
            enter, leave = np.minimum(a, b).max(axis=0), np.maximum(a, b).min(axis=0)
            return (np.maximum(enter, 0) <= leave) & (low[0] <= high[0])

        return self._descend(len(origins), crosses)

    def _descend(
        self, count: int, meets: Callable[[Ints, Floats, Floats], Mask]
    ) -> tuple[Ints, Ints]:
        query, box = np.arange(count), np.zeros(count, dtype=np.int64)
        for level, (low, high) in enumerate(self._levels):
            if level:
                query, box = np.repeat(query, 2), np.repeat(2 * box, 2)
                box[1::2] += 1
            keep = meets(query, low.take(box, axis=1), high.take(box, axis=1))
            query, box = query[keep], box[keep]
        return query, self._items[box]


def _median_order(centres: Floats, depth: int) -> Ints:
    order = np.arange(len(centres))
    columns = (centres - centres.mean(axis=0)).T.astype(np.float32, order="C")
    for level in range(depth - 1):
        groups = order.reshape(2**level, -1)
        values = columns.take(groups, axis=1)
        along = values[np.ptp(values, axis=2).argmax(axis=0), np.arange(len(groups))]
        halves = np.argpartition(along, groups.shape[1] // 2, axis=1)
        order = np.take_along_axis(groups, halves, axis=1).ravel()
    return order
