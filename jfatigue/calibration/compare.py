"""The comparison of models, by held-out score and by evidence."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from jfatigue.core import progress
from jfatigue.core.errors import FatigueWarning
from jfatigue.core.notices import Cause, warn
from jfatigue.core.numerics import require
from jfatigue.inference.coupons import Coupons, check_coupons
from jfatigue.prediction.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd


ROUGH_SCORE = Cause(
    "rough-score", "caution", "A fit in a comparison did not converge, so its score is rough."
)


def compare(
    coupons: Coupons,
    models: Mapping[str, Callable[[Coupons], Posterior]],
    folds: int = 5,
    seed: int = 0,
) -> "pd.DataFrame":
    """Rank models by held-out score and by evidence. Higher is better for both.

    Args:
        coupons: The tests.
        models: For each name, a function that fits tests, such as
            `lambda tests: fit(tests, model="basquin")`.
        folds: Each test is scored by a fit to the other folds. With 0, only evidence is given.
        seed: Decides the folds, which share out stress levels and run-outs evenly.

    Returns:
        A row for each model, best first: `log_evidence`; `held_out`, the sum of the tests' log
        predictive densities; `behind` the best, and the `standard_error` of that difference.

    Example:
        ```python
        models = {
            "Basquin": lambda tests: jf.fit(tests, model="basquin"),
            "random limit": lambda tests: jf.fit(tests, model="random-limit"),
        }
        jf.compare(coupons, models, folds=0)
        ```
    """
    import pandas as pd

    check_coupons(coupons)
    require(len(models) > 0, "Give at least one model to compare.")
    require(folds == 0 or 2 <= folds <= len(coupons), f"folds must be 0, or 2 to {len(coupons)}.")
    fold = assign_folds(coupons, max(folds, 1), seed)
    evidence, scores = {}, {name: np.zeros(len(coupons)) for name in models}
    with progress.bar("Comparing models", len(models) * (folds + 1)) as bar:
        for name, fitter in models.items():
            for held in (None, *range(folds)):
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", FatigueWarning)
                    posterior = fitter(coupons if held is None else coupons[fold != held])
                if max(posterior.diagnostics["r_hat"].values(), default=np.inf) > 1.05:
                    warn(ROUGH_SCORE(f"A fit of {name!r} did not converge: its score is rough."))
                if held is None:
                    evidence[name] = posterior.log_evidence
                else:
                    scores[name][fold == held] = posterior.log_predictive(coupons[fold == held])
                bar.update(1)
    table = pd.DataFrame({"log_evidence": pd.Series(evidence, dtype=float)})
    if not folds:
        return table.sort_values("log_evidence", ascending=False)
    each = pd.DataFrame(scores)
    gaps = each.rsub(each[each.sum().idxmax()], axis=0)
    table["held_out"], table["behind"] = each.sum(), gaps.sum()
    table["standard_error"] = gaps.std() * np.sqrt(len(coupons))
    return table.sort_values("held_out", ascending=False)


def assign_folds(coupons: Coupons, folds: int, seed: int) -> np.ndarray:
    """Deal the tests out in order of outcome, treatment and stress, with ties shuffled."""
    shuffle = np.random.default_rng(seed).random(len(coupons))
    order = np.lexsort((shuffle, coupons.amplitude, np.array(coupons.treatment), coupons.runout))
    return np.argsort(order) % folds
