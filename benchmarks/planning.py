"""Planned tests against evenly spaced levels and a staircase, on simulated campaigns of 12 tests.

The question is the stress that 90 % of specimens bear for 10⁶ cycles at R = −1. Each campaign's
material is a new draw from the priors. Every method is then analysed in the same way: one large
sample of the priors is reweighted by the results, with lives in the planner's classes. Each
baseline is tried in several settings, and only its best is shown.

    python benchmarks/planning.py [campaigns]
"""

import itertools
import sys

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import jfatigue as jf
from jfatigue.calibration.calibrate import PRIORS_ALONE
from jfatigue.design.candidates import list_outcomes, stress_levels
from jfatigue.design.reweighting import Outcomes, choose_tests, weighted_quantile
from jfatigue.prediction.posterior import fitted
from jfatigue.prediction.predictive import Predictive

TESTS, CYCLES, RUNOUT, DRAWS, LEVELS, PLANNING_DRAWS = 12, 1e6, 1e7, 30_000, 24, 1500
PRIORS = {
    "default priors": {},
    "strength known to about 15 %": {
        "limit_ratio": dist.LogNormal(np.log(0.75), 0.15),
        "threshold_life": dist.LogNormal(np.log(1e5), 1.0),
        "damage_life": dist.LogNormal(np.log(3e4), 1.0),
    },
}


class Simulation:
    """A sample of the priors, and further draws that play the true materials."""

    def __init__(self, priors: dict, campaigns: int) -> None:
        stand_in = jf.Coupons.uniaxial(375, -1, [1e5])
        options = {"priors": priors, "draws": DRAWS + campaigns, "method": PRIORS_ALONE}
        draws, tested, *_ = fitted(jf.fit(stand_in, E=206e3, sigma_u=750, **options))
        ends = stress_levels(draws, tested, -1, None, (1e4, RUNOUT))[[0, -1]]
        self.levels = np.geomspace(*ends, LEVELS)
        _, self.outcomes = list_outcomes(draws, [(self.levels, -1, None)], 1e4, RUNOUT)
        factors = Predictive(draws).load_factor_by_draw(stand_in.loads[0], np.log(CYCLES), 0.1)
        self.answers = np.log(np.clip(factors, 1e-3, 30))
        self.last = len(self.outcomes.cycles) - 1
        self.target = int(np.searchsorted(self.outcomes.cycles, CYCLES))
        self.chance = self.outcomes.cracked[:DRAWS, :, self.target].mean(axis=0)
        self.classes = [
            self.outcomes.likelihoods(i, self.last)[:DRAWS].T.copy() for i in range(LEVELS)
        ]

    def run(self, campaign: int, method) -> list[dict]:  # noqa: ANN001
        """The interval after 8 and 12 tests. `method` gives the next (level, limit) pairs."""
        rng, truth = np.random.default_rng(campaign), DRAWS + campaign
        specimens = rng.random(TESTS)  # the same for every method
        weights, done, rows = np.full(DRAWS, 1 / DRAWS), [], []
        while len(done) < TESTS:
            for level, limit in method(weights, done, rng):
                cracked = self.outcomes.cracked[truth, level, : limit + 1]
                result = int((cracked < specimens[len(done)]).sum())
                classes = self.classes[level]
                weights = weights * (
                    classes[result] if result <= limit else classes[result:].sum(0)
                )
                weights /= weights.sum()
                done.append((level, result))
                if len(done) in (8, TESTS):
                    rows.append({"tests": len(done), **self.interval(weights, truth)})
        return rows

    def interval(self, weights: np.ndarray, truth: int) -> dict:
        """The width of the 90 % interval in ln stress, and whether it holds the truth."""
        low, high = (
            weighted_quantile(weights[None], self.answers[:DRAWS], q)[0] for q in (0.05, 0.95)
        )
        true, effective = self.answers[truth], 1 / (weights**2).sum()
        found = {"width": high - low, "covers": low <= true <= high, "B-basis holds": low <= true}
        return found | {"effective draws": effective}

    def planned(self, at_once: int):  # noqa: ANN201
        """`plan_tests`' choice, made anew after each round of results."""

        def method(weights: np.ndarray, done: list, rng: np.random.Generator) -> list:
            chosen = rng.choice(DRAWS, PLANNING_DRAWS, p=weights)
            outcomes = Outcomes(self.outcomes.cycles, self.outcomes.cracked[chosen])
            answers = self.answers[chosen]
            answers = np.clip(answers, *np.quantile(answers, [0.005, 0.995]))
            count, scenarios = min(at_once, TESTS - len(done)), 4 if at_once == 1 else 50
            steps = choose_tests(outcomes, answers, count, np.inf, rng, scenarios)
            # If no test is worth running, the campaign still spends its specimen.
            return [step[:2] for step in steps] or [(LEVELS - 1, self.last)]

        return method

    def even(self, low: float, high: float):  # noqa: ANN201
        """Six levels, twice over, between two prior chances of a crack by the target life."""
        ends = np.searchsorted(self.chance, [low, high]).clip(max=LEVELS - 1)
        stresses = np.linspace(*self.levels[ends], 6)[[5, 0, 3, 2, 4, 1] * 2]
        return lambda *_: [(np.abs(self.levels - x).argmin(), self.last) for x in stresses]

    def staircase(self, step: int):  # noqa: ANN201
        """Down after a crack by the target life, and else up. Tests still run to the run-out."""

        def method(weights: np.ndarray, done: list, rng: np.random.Generator) -> list:
            level = np.abs(self.chance - 0.5).argmin()
            if done:
                level = done[-1][0] + (-step if done[-1][1] <= self.target else step)
            return [(int(np.clip(level, 0, LEVELS - 1)), self.last)]

        return method


def compare(priors: dict, campaigns: int) -> pd.DataFrame:
    """A row for each method and number of tests."""
    simulation = Simulation(priors, campaigns)
    ranges = itertools.product((0.05, 0.2, 0.4), (0.7, 0.9, 1.0))
    settings = {
        "planned, one at a time": [simulation.planned(1)],
        "planned, four at a time": [simulation.planned(4)],
        "planned, all at once": [simulation.planned(TESTS)],
        "evenly spaced": [simulation.even(*ends) for ends in ranges],
        "staircase": [simulation.staircase(step) for step in (1, 2, 3, 4)],
    }
    found = {}
    for name, methods in settings.items():
        tables = [
            pd.DataFrame([row for i in range(campaigns) for row in simulation.run(i, method)])
            for method in methods
        ]
        best = min(tables, key=lambda table: table.width[table.tests == TESTS].mean())
        groups = best.groupby("tests")
        found[name] = groups.mean().assign(error=groups.width.sem())
        found[name]["effective draws"] = groups["effective draws"].median()
    return pd.concat(found)


if __name__ == "__main__":
    for title, chosen_priors in PRIORS.items():
        table = compare(chosen_priors, int(sys.argv[1]) if len(sys.argv) > 1 else 200)
        print(f"{title}\n{table.round(3).to_string()}\n", flush=True)
