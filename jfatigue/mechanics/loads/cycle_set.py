"""A pass of any load as a short list of cycles, each an ellipse in stress space."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jfatigue.core.arrays import Matrix, Scalar, Tensor, Tensors, Values, Vector
from jfatigue.core.numerics import TINY, array_module, greatest
from jfatigue.mechanics.tensors import Deviator, trace, von_mises

MEMORY_LEVELS = np.arange(12) / 12
"""The thresholds at which memory is kept, as shares of the largest amplitude. Twelve follow the
local mean stress at a yielding notch to about 0.5 % of the yield stress."""
CLEARLY_VARIABLE = 0.15
"""A load is wholly variable once its damaging cycles average this much less than its largest."""


class CycleSet(NamedTuple):
    """Cycles M + P sin θ + Q cos θ. A proportional cycle has Q = 0.

    Attributes:
        middle: M of each cycle.
        amplitude: √(P² + Q²) in the von Mises norm. That is √(A² + B²) for half-axes A and B, the
            circumscribed ellipse of Li, Santos and de Freitas (Mech Struct Mach 28, 2000).
        trace: The same for the trace.
        major: A, which decides whether the part yields.
        count: How often each occurs in a pass. Rows of padding have no count and no amplitude.
        outer: M, then the major and the minor half-axis, of the loop that holds all the others.
        memory: Where each cycle hangs within that loop: see `loads.memory`. One cycle has none.
        error: The relative error in damage that merging cycles has made.
    """

    middle: Tensors
    amplitude: Vector
    trace: Vector
    major: Vector
    count: Vector
    outer: Tensors
    memory: Matrix | None = None
    error: Scalar = np.float64(0)

    @classmethod
    def of(
        cls, middle: Tensors, P: Tensors, Q: Tensors, count: Vector, outer: Tensors
    ) -> "CycleSet":
        """From the conjugate half-diameters of each cycle."""
        p, q = Deviator.of(P), Deviator.of(Q)
        pp, qq = p @ p, q @ q
        squared = pp + qq + TINY
        flatness = (((pp - qq) / squared) ** 2 + (2 * (p @ q) / squared) ** 2 + 1e-8) ** 0.5
        amplitude, swing = squared**0.5, (trace(P) ** 2 + trace(Q) ** 2 + TINY) ** 0.5
        return cls(middle, amplitude, swing, amplitude * ((1 + flatness) / 2) ** 0.5, count, outer)

    @classmethod
    def line(cls, middle: Tensor, half_range: Tensor) -> "CycleSet":
        """One proportional cycle."""
        xp = array_module(middle, half_range)
        amplitude, swing = von_mises(half_range)[None], abs(trace(half_range))[None]
        outer = xp.stack([middle, half_range, 0 * half_range])
        return cls(middle[None], amplitude, swing, amplitude, np.ones(1), outer)

    @classmethod
    def ellipse(cls, middle: Tensor, P: Tensor, Q: Tensor) -> "CycleSet":
        """One out-of-phase cycle."""
        xp, p, q = array_module(P, Q), Deviator.of(P), Deviator.of(Q)
        squared = p @ p + q @ q + TINY
        # The small constant gives a circle, whose axes are arbitrary, a definite pair.
        angle = xp.arctan2(2 * (p @ q) / squared, (p @ p - q @ q) / squared + 1e-4) / 2
        cos, sin = xp.cos(angle), xp.sin(angle)
        outer = xp.stack([middle, cos * P + sin * Q, cos * Q - sin * P])
        return cls.of(middle[None], P[None], Q[None], np.ones(1), outer)

    def by_cycle(self, change: Callable[[Any], Any]) -> "CycleSet":
        """With `change` made to each attribute that has a row for every cycle."""
        names = ("middle", "amplitude", "trace", "major", "count", "memory")
        columns = {name: getattr(self, name) for name in names}
        return self._replace(**{name: change(x) for name, x in columns.items() if x is not None})

    def padded(self, rows: int) -> "CycleSet":
        """With empty rows added, up to this many. There may be a first axis of many loads."""
        *loads, own = self.count.shape
        widths = [(0, 0)] * len(loads) + [(0, rows - own), (0, 0)]
        return self.by_cycle(lambda x: np.pad(x, widths[: x.ndim]))

    def scaled(self, factor: Scalar) -> "CycleSet":
        """With every stress multiplied by `factor`."""
        sizes = {
            name: getattr(self, name) * abs(factor) for name in ("amplitude", "trace", "major")
        }
        return self._replace(middle=self.middle * factor, outer=self.outer * factor, **sizes)

    def along(self, offset: Tensor, direction: Tensor) -> "CycleSet":
        """The cycles of offset + signal × direction, from those of the signal along x."""
        amplitude = self.amplitude * von_mises(direction)
        return self._replace(
            middle=offset + self.middle[:, :1] * direction,
            amplitude=amplitude,
            trace=self.amplitude * abs(trace(direction)),
            major=amplitude,
            outer=np.eye(3)[:, :1] * offset + self.outer[:, :1] * direction,
        )

    def variability(self) -> Scalar:
        """0 at constant amplitude, even with small wiggles, and rising to 1 for a spectrum."""
        if len(self.count) == 1:
            return 0.0
        xp, relative = array_module(self), self.amplitude / (greatest(self.amplitude) + 1e-12)
        x = xp.clip((1 - self._damage_weighted(relative)) / CLEARLY_VARIABLE, 0.0, 1.0)
        return x * x * (3 - 2 * x)

    def nonproportionality(self) -> Scalar:
        """0 if the principal axes of stress stand still, and rising to 1 as they turn.

        They turn in an out-of-phase cycle, by 2AB/(A² + B²), and where the mean stress lies across
        the cycle, by that part of the mean over the amplitude.
        """
        share = (self.major / (self.amplitude + 1e-12)) ** 2
        mean, swing = Deviator.of(self.outer[0]), Deviator.of(self.outer[1])
        size = swing @ swing + 1e-12
        across = mean - swing * ((mean @ swing) / size)
        squared = self._damage_weighted(4 * share * (1 - share)) + (across @ across) / size
        # Close to the square root, but with a gradient at zero.
        return array_module(self).clip(squared / (abs(squared) + 0.01) ** 0.5, 0.0, 1.0)

    def _damage_weighted(self, values: Values) -> Scalar:
        """A mean over the cycles, weighted by Miner's rule with the common S-N slope of 5."""
        damage = self.count * (self.amplitude / (greatest(self.amplitude) + 1e-12)) ** 5
        return (damage * values).sum() / (damage.sum() + 1e-12)
