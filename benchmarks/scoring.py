"""What the accuracy benchmarks record of each predicted test."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import jfatigue as jf
from jfatigue.prediction.curves import at_tests
from jfatigue.prediction.posterior import fitted


def predictions(posterior: jf.Posterior, tests: jf.Coupons, draws: int = 500) -> pd.DataFrame:
    """For each test: the predicted median over the measured life, its score, and its coverage.

    The median is that of the median specimen, over the draws. A run-out has no ratio, and
    contradicts the 90 % interval only by outlasting it.
    """
    some = fitted(posterior).draws.thinned(draws)
    medians, log_failure, log_density = at_tests(some, tests, "median", "failure", "density")
    ratio = np.exp(np.median(medians, axis=0)) / tests.cycles
    below = np.exp(log_failure).mean(axis=0)
    density = logsumexp(log_density, axis=0) - np.log(some.size)
    return pd.DataFrame(
        {
            "ratio": np.where(tests.runout, np.nan, ratio),
            "covered": (below < 0.95) & ((below > 0.05) | tests.runout),
            "score": np.where(tests.runout, np.log(np.maximum(1 - below, 1e-12)), density),
        }
    )


def summary(rows: pd.DataFrame) -> pd.Series:
    """Shares in per cent. Those of ratios are over the tests that cracked."""
    ratio = rows.ratio.dropna()
    return pd.Series(
        {
            "tests": len(rows),
            "cracked": len(ratio),
            "within 2": 100 * ratio.between(1 / 2, 2).mean(),
            "within 3": 100 * ratio.between(1 / 3, 3).mean(),
            "unsafe by 3": 100 * (ratio > 3).mean(),
            "covered": 100 * rows.covered.mean(),
            "least": ratio.min(),
            "median": ratio.median(),
            "most": ratio.max(),
            "score": rows.score.sum(),
        }
    )


def report(parts: dict[str, pd.DataFrame]) -> str:
    """A row for each part, and one for all of them."""
    parts = parts | {"all": pd.concat(parts.values())}
    return pd.DataFrame({name: summary(x) for name, x in parts.items()}).T.round(2).to_string()


def lead(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    """The difference in score, with its standard error."""
    gap = ours.score.to_numpy() - theirs.score.to_numpy()
    return f"{gap.sum():+.1f} ± {gap.std(ddof=1) * np.sqrt(len(gap)):.1f}"
