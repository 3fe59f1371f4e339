"""Whether the B-basis stress holds for a new batch, with batches pooled and with them ignored.

Each simulated campaign has three batches of five tests. The B-basis for 10⁶ cycles holds for a
batch if at most 10 % of its specimens crack by then. The share of new batches for which it holds
is worked out from the true material, and should be 95 % on average over the campaigns.

The material follows the model that is fitted: the two-scale model, or Basquin's.

    python benchmarks/batches.py [two-scale | basquin] [campaigns]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import norm
from simulated import LIMIT_SCATTER, RUNOUT, SCATTER, TRUTH, lives

import jfatigue as jf
from jfatigue.models.batches import LIFE, LIMIT, PRIOR_SPREAD

BATCHES, CYCLES, DRAWS = 3, 1e6, 1000
LEVELS = np.array([185.0, 205, 225, 255, 290])
MATERIAL = TRUTH.replace(laws="closed-form")
SCORES = norm.ppf((np.arange(200) + 0.5) / 200)
CASES = {
    "scatter between batches drawn from its prior": lambda rng: rng.lognormal(
        np.log([LIMIT.typical, LIFE.typical]), PRIOR_SPREAD
    ),
    "twice the prior's median": lambda rng: 2 * np.array([LIMIT.typical, LIFE.typical]),
}


def campaign(rng: np.random.Generator, between: np.ndarray) -> jf.Coupons:
    """Tests of batches with these standard deviations of ln limit and of ln N."""
    cycles = np.concatenate(
        [
            life * lives(rng, MATERIAL.replace(sigma_f=limit * TRUTH.sigma_f), LEVELS, 0 * LEVELS)
            for limit, life in rng.lognormal(0, between, (BATCHES, 2))
        ]
    )
    batch = np.repeat(np.arange(BATCHES), len(LEVELS)).tolist()
    stress = np.tile(LEVELS, BATCHES)
    return jf.Coupons.uniaxial(stress, -1, cycles.clip(max=RUNOUT), cycles > RUNOUT, batch=batch)


def share_holding(stress: float, between: np.ndarray) -> float:
    """The share of new batches in which at most 10 % of specimens crack by `CYCLES`."""
    log_limits = between[0] * SCORES[:, None] + LIMIT_SCATTER * SCORES
    specimens = MATERIAL.replace(sigma_f=np.minimum(TRUTH.sigma_f * np.exp(log_limits), stress + 1))
    margin = np.log(CYCLES) - np.asarray(jf.log_life(specimens, jf.Load.uniaxial(stress, -1)))
    cracked = [norm.cdf((margin - between[1] * z) / SCATTER).mean(axis=1) for z in SCORES[2::5]]
    return float(np.mean(np.array(cracked) <= 0.1))


def basquin_life(stress: np.ndarray | float) -> np.ndarray:
    """The median ln N of the average batch, on a straight line."""
    return np.log(CYCLES) - 8 * np.log(stress / 210)


def basquin_campaign(rng: np.random.Generator, between: np.ndarray) -> jf.Coupons:
    """`campaign`, for a material with no fatigue limit."""
    batch, stress = np.repeat(np.arange(BATCHES), len(LEVELS)), np.tile(LEVELS, BATCHES)
    errors = rng.normal(0, between[1], BATCHES)[batch] + rng.normal(0, SCATTER, len(batch))
    return jf.Coupons.uniaxial(stress, -1, np.exp(basquin_life(stress) + errors), batch=batch)


def basquin_share(stress: float, between: np.ndarray) -> float:
    """`share_holding`, for that material."""
    margin = basquin_life(stress) + norm.ppf(0.1) * SCATTER - np.log(CYCLES)
    return float(norm.cdf(margin / between[1]))


MODELS = {"two-scale": (campaign, share_holding), "basquin": (basquin_campaign, basquin_share)}


def trial(model: str, case: str, seed: int) -> dict:
    """One campaign, fitted in both ways."""
    rng = np.random.default_rng([seed, list(CASES).index(case)])
    between = CASES[case](rng)
    simulate, share = MODELS[model]
    tests = simulate(rng, between)
    as_one, row = jf.Coupons(tests.loads, tests.cycles, tests.runout), {}
    for name, coupons in (("pooled", tests), ("ignored", as_one)):
        posterior = jf.fit(coupons, TRUTH.E, TRUTH.sigma_u, model=model, draws=DRAWS, seed=seed)
        stress = float(posterior.allowable_stress(CYCLES, -1, basis="B"))
        row[name, "holds, %"], row[name, "B-basis"] = 100 * share(stress, between), stress
        row[name, "not converged, %"] = 100 * any(
            notice.code == "not-converged" for notice in posterior.warnings
        )
    print(case, seed, [round(x, 1) for x in row.values()], file=sys.stderr, flush=True)
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    name = sys.argv[1] if len(sys.argv) > 1 else "two-scale"
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 40
    for title in CASES:
        table = pd.DataFrame([trial(name, title, seed) for seed in range(count)])
        print(f"{title}\n{table.agg(['mean', 'sem']).T.round(1).to_string()}\n", flush=True)
