"""The familiar check on a history: Miner's rule on the posterior's own S-N curve."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jfatigue.core.notices import Cause, Notice
from jfatigue.core.numerics import fresh, require
from jfatigue.mechanics.loads.load import Load, cycle_set
from jfatigue.mechanics.tensors import trace
from jfatigue.models.baselines import KNEE_LIFE, MINER_RULES, SHORT_LIFE, slope_below_knee
from jfatigue.models.draws import Draws

if TYPE_CHECKING:
    import pandas as pd

HARMLESS_CYCLES = Cause(
    "harmless-cycles",
    "caution",
    "By the elementary Miner rule, most damage comes from cycles that count as harmless.",
)
DRAWS, LEVELS = 64, 96
"""The S-N curve is the median over this many draws, at this many stresses."""


class MinerCheck(NamedTuple):
    """Miner's sums for one load.

    The S-N line is straight on logarithmic axes, through the median fully reversed strengths at 10⁴
    and 10⁶ cycles. Each cycle enters at the fully reversed amplitude that does the same harm.

    Attributes:
        lives: The passes to a sum of one, by the "original", "elementary" and "haibach" rule.
        slope: k of the line.
        knee: The line's stress amplitude at 10⁶ cycles.
        harmless_share: The share of the elementary rule's damage that comes from cycles which the
            model's median specimen survives for ever.
        cycles: For each cycle its `amplitude`, `mean`, `count` and `equivalent` amplitude; whether
            it is `harmless`; and its share of the damage by each rule.
    """

    lives: dict[str, float]
    slope: float
    knee: float
    harmless_share: float
    cycles: dict[str, np.ndarray]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each cycle, the most damaging first. A long history's cycles are merged."""
        import pandas as pd

        return pd.DataFrame(self.cycles).sort_values(
            "elementary", ascending=False, ignore_index=True
        )


def miner_check(draws: Draws, load: Load, tested_amplitude: float) -> MinerCheck:
    """Miner's sums for a known, unpeened load. The curve is sought around `tested_amplitude`."""
    require(
        np.ndim(load.scale) == 0 and np.ndim(load._extremes()) == 2, "Give one load, not a batch."
    )
    cycles = cycle_set(fresh(load))
    medians = {name: np.median(x) for name, x in draws.samples.items()}
    equivalent = np.asarray(draws.model.equivalent_amplitudes(medians, cycles), float)
    used = cycles.count > 0
    equivalent, count = equivalent[used], cycles.count[used]

    knee, slope, limit = _line(draws, load, tested_amplitude)
    ratio = equivalent / knee
    damage = {
        rule: count / KNEE_LIFE * ratio ** np.where(ratio < 1, slope_below_knee(rule, slope), slope)
        for rule in MINER_RULES
    }
    totals = {rule: float(each.sum()) for rule, each in damage.items()}
    shares = {rule: each / (totals[rule] or 1.0) for rule, each in damage.items()}
    table = {
        "amplitude": cycles.amplitude[used],
        "mean": trace(cycles.middle)[used],
        "count": count,
    }
    table |= {"equivalent": equivalent, "harmless": equivalent <= limit} | shares
    lives = {rule: 1 / total if total else np.inf for rule, total in totals.items()}
    return MinerCheck(
        lives, slope, knee, float(shares["elementary"][table["harmless"]].sum()), table
    )


def _line(draws: Draws, load: Load, typical: float) -> tuple[float, float, float]:
    """The knee and the slope of the line, and the median fatigue limit."""
    stress = typical * np.geomspace(1 / 30, 10, LEVELS)
    for _ in range(2):
        levels = Load.uniaxial(amplitude=stress, mean=0.0)
        if load.limit_share is not None:
            levels = levels.at_notch()
        log_life = np.median(draws.thinned(DRAWS).median_log_lives(levels), axis=0)
        rising = -np.minimum.accumulate(np.minimum(log_life, 1e3))
        knee, high = np.exp(np.interp(-np.log([KNEE_LIFE, SHORT_LIFE]), rising, np.log(stress)))
        limit = stress[np.isinf(log_life)].max(initial=0.0)
        # The second round looks closely at the range that the first has found.
        stress = np.geomspace(max(limit, knee / 3), 1.1 * high, LEVELS)
    slope = np.log(KNEE_LIFE / SHORT_LIFE) / max(np.log(high / knee), 1e-3)
    return float(knee), float(slope), float(limit)


def harmless_warnings(check: MinerCheck) -> list[Notice]:
    """A warning if the model leaves out most of the damage that the elementary rule counts."""
    if check.harmless_share <= 0.5:
        return []
    return [
        HARMLESS_CYCLES(
            f"By the elementary Miner rule, {check.harmless_share:.0%} of this history's damage "
            "comes from cycles below the fatigue limit, which the model counts as harmless. Once "
            "larger cycles have started a crack, such cycles can grow it. That rule gives the "
            f"unpeened part a median life of {check.lives['elementary']:.3g} passes."
        )
    ]
