"""Scatter from part to part, in the service load and in the peening process."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from jfatigue.core.arrays import Matrix
from jfatigue.core.numerics import require

MAX_SAMPLES = 2**22
WIDENING = 2.0
"""Parts are importance sampled from a normal this many times as wide, to reach the rare ones."""
PARTS_FOR_CONFIDENCE = (32, 64, 128)
"""The least number of parts for each draw, with one, two or three sources of scatter.

A confidence bound needs each draw's own failure probability. Noise in those widens their spread,
which errs on the safe side for any confidence above one half.
"""


@dataclass(frozen=True)
class Variability:
    """Log-normal scatter from part to part, each as a standard deviation of the logarithm.

    For small values that is the coefficient of variation. The nominal value is the median.

    Args:
        load: Of a factor on the whole service load.
        strain: Of the peening strain.
        depth: Of the peening depth.
        samples: How many parts are drawn. The error falls at least as their square root. With a
            confidence, each draw of the posterior gets at least 32 to 128 parts of its own.

    Example:
        ```python
        posterior.allowable_life(load, basis="B", variability=jf.Variability(load=0.05))
        ```
    """

    load: float = 0.0
    strain: float = 0.0
    depth: float = 0.0
    samples: int = 8192

    def __post_init__(self) -> None:
        for name in ("load", "strain", "depth"):
            require(
                0 <= getattr(self, name) < 1, f"Give the scatter of {name} as a fraction: 0.05."
            )
        require(64 <= self.samples <= MAX_SAMPLES, f"samples must be 64 to {MAX_SAMPLES:,}.")


class Parts(NamedTuple):
    """An importance sample of parts. They cycle through the draws of the posterior."""

    factors: Matrix
    """On the load, the strain and the depth, with shape (3, parts)."""
    log_weights: Matrix
    """With shape (parts for each draw, draws). The weights of a draw add up to about one."""


def sample_parts(variability: Variability, draws: int, each_draw: bool) -> Parts | None:
    """Quasi-random parts, which are the same every time so that answers are smooth.

    Args:
        variability: The scatter. If all of it is zero, there is no sample.
        draws: The number of draws of the posterior.
        each_draw: Whether each draw's own parts must cover the scatter, and not just all together.
    """
    spreads = np.array([variability.load, variability.strain, variability.depth])
    if not spreads.any():
        return None
    repeats = max(1, round(variability.samples / draws))
    if each_draw:
        least = PARTS_FOR_CONFIDENCE[np.count_nonzero(spreads) - 1]
        repeats = max(least, 2 ** (repeats - 1).bit_length())
        require(
            repeats * draws <= 2 * MAX_SAMPLES,
            f"A confidence with this variability takes at most {2 * MAX_SAMPLES // repeats:,} "
            f"draws of the posterior, not {draws:,}.",
        )
    count = repeats * draws
    points = qmc.Sobol(3, seed=0).random(2 ** (count - 1).bit_length())[:count]
    if each_draw:
        # Each run of 2^k points of a Sobol sequence is itself evenly spread.
        points = points.reshape(draws, repeats, 3).swapaxes(0, 1).reshape(count, 3)
    else:
        points = np.random.default_rng(0).permutation(points)
    z = WIDENING * ndtri(points.clip(1e-12, None)).T * (spreads > 0)[:, None]
    log_weights = -0.5 * (1 - WIDENING**-2) * (z**2).sum(axis=0).reshape(repeats, draws)
    total = logsumexp(log_weights, axis=0) if each_draw else logsumexp(log_weights) - np.log(draws)
    return Parts(np.exp(spreads[:, None] * z), log_weights - total)
