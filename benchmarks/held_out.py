"""Five-fold held-out scores of the two-scale and the baseline models, with default settings.

The score is the log predictive density of ln N. The quantile loss is the pinball loss in ln N at
10, 50 and 90 %, with predictions cut off at the run-out limit (Powell), beside pyLife's.
`held_out.py ours` gives only the scores of the default and the stepped laws, from 600 draws.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
import public_data
from machine import describe

import jfatigue as jf
from jfatigue.calibration.compare import assign_folds
from jfatigue.calibration.fit import MODELS

FOLDS = 5
LEVELS = np.array([0.1, 0.5, 0.9])


def pylife_quantiles(train: jf.Coupons, test: jf.Coupons) -> np.ndarray:
    """pyLife's lives, fitted to each stress ratio apart. NaN where it declines to fit."""
    import pylife.materiallaws  # noqa: F401  (registers the `woehler` accessor)
    from pylife.materialdata import woehler

    lives = np.full((len(LEVELS), len(test)), np.nan)
    for R in np.unique(test.R.round(2)):
        own, asked = train[train.R.round(2) == R], test.R.round(2) == R
        table = pd.DataFrame({"load": own.amplitude, "cycles": own.cycles, "fracture": ~own.runout})
        try:
            curve = woehler.MaxLikeFull(table.fatigue_data).use_all_fractures().analyze().woehler
        except ValueError:
            continue
        for i, level in enumerate(LEVELS):
            lives[i, asked] = curve.cycles(test.amplitude[asked], failure_probability=level)
    return lives


def quantile_loss(lives: np.ndarray, coupons: jf.Coupons) -> np.ndarray:
    """The mean pinball loss of each test."""
    limit = np.where(coupons.runout, coupons.cycles, coupons.cycles.max())
    error = np.log(coupons.cycles) - np.log(np.minimum(lives, limit))
    return np.maximum(LEVELS[:, None] * error, (LEVELS[:, None] - 1) * error).mean(axis=0)


def cross_validate(name: str, coupons: jf.Coupons) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each test's score under each model, and its quantile loss."""
    fold = assign_folds(coupons, FOLDS, seed=0)
    scores = pd.DataFrame(0.0, range(len(coupons)), list(MODELS))
    lives = {who: np.zeros((len(LEVELS), len(coupons))) for who in ("two-scale", "pyLife")}
    for held in range(FOLDS):
        train, test = coupons[fold != held], coupons[fold == held]
        for model in MODELS:
            posterior = jf.fit(train, model=model, **public_data.strengths(name, coupons))
            scores.loc[fold == held, model] = posterior.log_predictive(test)
            if any(note.code == "not-converged" for note in posterior.warnings):
                print(f"{name}, fold {held}, {model}: not converged", flush=True)
            if model == "two-scale":
                pairs = np.column_stack([test.amplitude, test.mean])
                distinct, which = np.unique(pairs, axis=0, return_inverse=True)
                loads = jf.Load.uniaxial(amplitude=distinct[:, 0], mean=distinct[:, 1])
                quantiles = posterior.life_quantile(loads, LEVELS[:, None])
                lives[model][:, fold == held] = quantiles[:, which.ravel()]
        lives["pyLife"][:, fold == held] = pylife_quantiles(train, test)
    return scores, pd.DataFrame({who: quantile_loss(x, coupons) for who, x in lives.items()})


def summary(scores: pd.DataFrame, losses: pd.DataFrame) -> dict[str, object]:
    """One row of the table. Losses are over the tests that pyLife could predict."""
    row: dict[str, object] = {
        "tests": len(scores),
        "two-scale": round(scores["two-scale"].sum(), 1),
    }
    for baseline in MODELS[1:]:
        lead = scores["two-scale"] - scores[baseline]
        row[f"lead over {baseline}"] = f"{lead.sum():+.1f} ± {lead.std() * np.sqrt(len(lead)):.1f}"
    both = losses.replace(np.inf, np.nan).dropna()
    return row | {"compared": len(both)} | both.mean().round(3).add_prefix("loss, ").to_dict()


def own_scores(name: str, coupons: jf.Coupons) -> pd.DataFrame:
    """Each test's held-out score under the two-scale model's default laws and its stepped ones."""
    fold, strengths = assign_folds(coupons, FOLDS, seed=0), public_data.strengths(name, coupons)
    scores = pd.DataFrame(0.0, range(len(coupons)), ["closed-form", "stepped"])
    for held, laws in product(range(FOLDS), scores):
        posterior = jf.fit(coupons[fold != held], **strengths, laws=laws, draws=600)
        scores.loc[fold == held, laws] = posterior.log_predictive(coupons[fold == held])
    return scores


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(describe())
    if sys.argv[1:] == ["ours"]:
        each = pd.concat({x: own_scores(x, tests) for x, tests in public_data.campaigns().items()})
        lead = each["closed-form"] - each["stepped"]
        print(each.groupby(level=0, sort=False).sum().round(1))
        print(f"The default laws lead by {lead.sum():+.1f} ± {lead.std() * len(lead) ** 0.5:.1f}")
        sys.exit()
    results = {}
    for name, coupons in public_data.campaigns().items():
        if name in (sys.argv[1:] or [name]):
            results[name] = cross_validate(name, coupons)
            print(name, summary(*results[name]), flush=True)
    results["total"] = tuple(map(pd.concat, zip(*results.values(), strict=True)))
    print(pd.DataFrame({name: summary(*pair) for name, pair in results.items()}).T.to_string())
