"""Whether run-out flags look inverted, judged from the lives alone."""

import numpy as np

from jfatigue.core.notices import Cause, Notice

INVERTED_FLAG = Cause(
    "inverted-runout-flag",
    "critical",
    "The tests that count as run-outs look like the failures, and the failures like the run-outs.",
)

_OVERSHOOT = 1.005
"""A rig stops a little after its limit, so lives this close count as the same."""
_SHORTEST_LIMIT = 1e5
"""A round life below this is more often a rounded failure than a planned stop."""
_MOSTLY_SHORTER = 0.8
"""The share of (run-out, failure) pairs in which the run-out must be the shorter. It is near 0 with
a run-out limit, and near 0.5 if tests are suspended at random."""
_FEWEST = 3
"""Fewer run-outs than this make no pattern by their lives."""


def inverted_flag_warnings(cycles: np.ndarray, runout: np.ndarray) -> list[Notice]:
    """A notice if the flags look inverted, and otherwise none.

    Tests are stopped at a long life, which is usually round or shared by several. The flags look
    inverted if the failures have such lives and the run-outs are shorter, if most tests are
    run-outs that end before the failures, or if all are run-outs and their lives scatter. A few
    tests that were suspended early raise nothing.

    Args:
        cycles: The life of each test.
        runout: True where the test counts as stopped before a crack.
    """
    cycles, runout = np.asarray(cycles, float), np.asarray(runout, bool)
    evidence = _evidence(cycles, runout) if runout.any() else None
    if evidence is None:
        return []
    return [
        INVERTED_FLAG(
            f"The run-out flag looks inverted: {evidence}. If so, the fitted lives are far too "
            "long. Check which value marks a test that was stopped without a crack: that value "
            "is --runout-flag (runout_flag=) for a table, and True in Coupons(runout=)."
        )
    ]


def _evidence(cycles: np.ndarray, runout: np.ndarray) -> str | None:
    stopped, failed = np.sort(cycles[runout]), np.sort(cycles[~runout])
    planned = _looks_planned(cycles)
    if not len(failed):
        scattered = len(np.unique(stopped[~_looks_planned(stopped)])) >= _FEWEST
        if scattered and planned.mean() < 0.5 and stopped[-1] > 2 * stopped[0]:
            return f"every test counts as a run-out, though they end {span_of_lives(stopped)}"
        return None
    shorter = np.searchsorted(stopped, failed).mean() / len(stopped)
    failures_look_planned = planned[~runout].mean() >= 0.5 > planned[runout].mean()
    runouts_prevail = len(stopped) >= max(len(failed), _FEWEST) and not planned[runout].all()
    if (failures_look_planned and shorter > 0.5 and _could_be_stops(failed, cycles)) or (
        runouts_prevail and shorter >= _MOSTLY_SHORTER
    ):
        return (
            f"{len(failed)} test(s) count as failures and end {span_of_lives(failed)}, while "
            f"{len(stopped)} count as run-outs and end {span_of_lives(stopped)}"
        )
    return None


def _looks_planned(cycles: np.ndarray) -> np.ndarray:
    """Which lives are a limit such as 2×10⁶ or 10⁷, or are the longest and shared."""
    decade = 10.0 ** np.floor(np.log10(cycles))
    is_round = (cycles >= _SHORTEST_LIMIT) & (cycles <= _OVERSHOOT * (cycles // decade) * decade)
    longest = _OVERSHOOT * cycles >= cycles.max()
    return is_round | (longest & (longest.sum() > 1))


def _could_be_stops(failed: np.ndarray, cycles: np.ndarray) -> bool:
    """Whether the failures are long enough to be stops, or end together at the longest life."""
    return bool(np.median(failed) >= 1e6 or (_OVERSHOOT * failed >= cycles.max()).sum() > 1)


def span_of_lives(cycles: np.ndarray) -> str:
    """Where some tests end, for a message: "between 58,000 and 2,300,000 cycles"."""
    low, high = (f"{n:,.0f}" if n >= 100 else f"{n:g}" for n in (cycles.min(), cycles.max()))
    return f"at {low} cycles" if low == high else f"between {low} and {high} cycles"
