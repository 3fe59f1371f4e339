"""How often `fit`'s 90 % intervals hold the truth, over simulated campaigns of 32 tests."""

import sys
import warnings

import numpy as np
import pandas as pd
from machine import describe
from simulated import LIMIT_SCATTER, SCATTER, TRUTH, campaign, lives

import jfatigue as jf

AMPLITUDE = np.repeat([185, 200, 230, 290, 150, 165, 195, 250.0], 4)
MEAN = np.repeat([0, 120.0], 16)


def one_campaign(seed: int) -> dict[str, float]:
    """Whether each interval held. The truth differs from campaign to campaign."""
    rng = np.random.default_rng(seed)
    ranges = {"sigma_f": (172, 188), "k": (0.2, 0.4), "m": (1, 3), "s": (1.3, 3), "p_D": (5, 20)}
    truth = TRUTH.replace(**{name: rng.uniform(*ends) for name, ends in ranges.items()})
    truth = truth.replace(S=0.15 * 1600 ** (1 / truth.s))
    coupons = campaign(rng, truth, AMPLITUDE, MEAN)
    posterior = jf.fit(
        coupons, E=truth.E, sigma_u=truth.sigma_u, laws="stepped", draws=1000, seed=seed
    )
    true = {name: getattr(truth, name) for name in (*ranges, "S")}
    true |= {"scatter": SCATTER, "limit_scatter": LIMIT_SCATTER}
    held = {name: 0.05 < np.mean(posterior.samples[name] < x) < 0.95 for name, x in true.items()}
    for amplitude in (215, 270):
        load, new = jf.Load.uniaxial(amplitude, -1), lives(rng, truth, np.full(4000, amplitude), 0)
        low, high = posterior.life_quantile(load, [0.05, 0.95])
        held[f"new lives at {amplitude}"] = np.mean((low < new) & (new <= high))
        ends = [posterior.life_quantile(load, [0.1, 0.5], confidence=c) for c in (0.95, 0.05)]
        for name, low, true, high in zip(
            ("10 %", "median"),
            ends[0],
            np.quantile(new, [0.1, 0.5], method="lower"),
            ends[1],
            strict=True,
        ):
            held[f"{name} life at {amplitude}"] = low < true < high
    return held


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(describe())
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    table = pd.DataFrame(map(one_campaign, range(runs))).astype(float)
    print(f"{runs} campaigns; a true 90 % scatters by ± {np.sqrt(0.09 / runs):.3f}")
    print(table.mean().round(3).to_string())
