"""Learns the priors of `fit(alloy=...)`, and writes jfatigue/inference/learnt_priors.json.

In the hierarchical model, the logarithm or logit of each parameter is normal over the series of a
family. It is fitted in two stages. Each series is first fitted alone, under the weak priors. A
Gibbs sampler then alternates between the family's means and spreads, and a choice among each
series' own draws, weighted by the family's density over the weak one.

The first stage takes some minutes, and is kept in out/learnt-priors. Delete that folder after any
change to the model.

    python benchmarks/learn_priors.py
"""

import json
import warnings
from pathlib import Path

import numpy as np
from alloy_series import MODULI, SOURCES, Series, all_series

import jfatigue as jf
from jfatigue.inference.learnt_priors import ALLOYS, QUANTITIES, Normal, learnt_priors

ROOT = Path(__file__).parents[1]
KEPT = ROOT / "out" / "learnt-priors"
WEAK = {name: quantity.weak for name, quantity in QUANTITIES.items()}
DRAWS, SWEEPS, WARM_UP = 1200, 600, 100
PRIOR_SERIES, PRIOR_SHARE = 2, 0.4
"""A spread's own prior: as if this many series had shown this share of the weak spread."""
WIDENING = 1.25
"""The series come from few laboratories and grades, so a new one differs more than they do."""


def own_draws(alloy: str, series: Series) -> np.ndarray:
    """The unbounded parameters of one series under the weak priors, as (draw, parameter)."""
    path = KEPT / f"{alloy}-{series.name}.npy"
    if not path.exists():
        options = {"alloy": alloy, "priors": learnt_priors(WEAK), "draws": DRAWS}
        samples = jf.fit(series.tests, **series.strengths, **options).samples
        KEPT.mkdir(parents=True, exist_ok=True)
        np.save(path, np.column_stack([x.unbounded(samples[k]) for k, x in QUANTITIES.items()]))
    return np.load(path)


def learn(draws: np.ndarray, seed: int = 0) -> dict[str, Normal]:
    """The distribution of a new series' parameters, from draws as (series, draw, parameter)."""
    rng, n = np.random.default_rng(seed), len(draws)
    weak_centre, weak_spread = np.transpose(list(WEAK.values()))
    scores = (draws - weak_centre) / weak_spread
    squares = scores**2
    centre, variance, kept = scores.mean(axis=(0, 1)), np.ones(len(WEAK)), []
    for _ in range(SWEEPS):
        log_weights = squares @ (0.5 - 0.5 / variance) + scores @ (centre / variance)
        totals = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
        chosen = scores[np.arange(n), (totals < rng.random((n, 1)) * totals[:, -1:]).sum(axis=1)]
        precision = n / variance + 1
        centre = rng.normal(chosen.sum(axis=0) / variance / precision, precision**-0.5)
        spread = ((chosen - centre) ** 2).sum(axis=0) + PRIOR_SERIES * PRIOR_SHARE**2
        variance = spread / rng.chisquare(n + PRIOR_SERIES, len(WEAK))
        kept.append((centre, variance))
    centres, variances = np.swapaxes(kept[WARM_UP:], 0, 1)
    centre = weak_centre + weak_spread * centres.mean(axis=0)
    spread = WIDENING * weak_spread * np.sqrt(variances.mean(axis=0) + centres.var(axis=0))
    pairs = np.round([centre, spread], 3).T.tolist()
    return {name: Normal(*pair) for name, pair in zip(WEAK, pairs, strict=True)}


def shipped(alloy: str) -> dict:
    """All that the package keeps of a family."""
    series = all_series(alloy)
    learnt = learn(np.stack([own_draws(alloy, one) for one in series]))
    strengths = [one.strengths["sigma_u"] for one in series]
    tests = sum(len(one.tests) for one in series)
    return {
        "source": f"{tests} tests in {len(series)} series of {SOURCES[alloy]}",
        "E_MPa": MODULI[alloy],
        "sigma_u_MPa": [min(strengths), max(strengths)],
        "priors": {name: normal._asdict() for name, normal in learnt.items()},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    text = json.dumps({name: shipped(name) for name in ALLOYS}, indent=2, ensure_ascii=False)
    (ROOT / "jfatigue" / "inference" / "learnt_priors.json").write_text(text + "\n", "utf-8")
    print(text)
