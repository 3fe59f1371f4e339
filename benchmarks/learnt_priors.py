"""Learnt against weak priors, on six tests of a series from which nothing was learnt.

Each series of eight tests or more is left out in turn, and the priors are learnt from the others.
`fit` is given six of its tests, chosen at random, and predicts the rest. As a harder check, the
same draws are reweighted to priors that were learnt without any series of the same material.

    python benchmarks/learnt_priors.py [choices of six tests for each series]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from alloy_series import Series, all_series
from learn_priors import learn, own_draws
from scipy.special import logsumexp, softmax

import jfatigue as jf
from jfatigue.inference.learnt_priors import ALLOYS, QUANTITIES, learnt_priors
from jfatigue.inference.samplers.smc import resample
from jfatigue.models.draws import Draws
from jfatigue.prediction.curves import at_tests
from jfatigue.prediction.posterior import fitted
from jfatigue.prediction.predictive import Predictive

FITTED, FEWEST, DRAWS, CYCLES = 6, 8, 800, 1e6


def judged(draws: Draws, held: jf.Coupons) -> pd.DataFrame:
    """A row for each held-out test. The B-basis amplitude for `CYCLES` is the same in all."""
    density, survival, failure = at_tests(draws, held, "density", "survival", "failure")
    below, cracked = np.exp(failure).mean(axis=0), ~held.runout
    load = jf.Load.uniaxial(amplitude=held.amplitude.max(), R=held.R[0])
    factor = Predictive(draws, 0.95).load_factor(load, np.log(CYCLES), 0.1)
    return pd.DataFrame(
        {
            "score": logsumexp(np.where(cracked, density, survival), axis=0) - np.log(draws.size),
            "before 10 % life": cracked & (below < 0.1),
            "before B-basis life": cracked & (np.quantile(np.exp(failure), 0.95, axis=0) < 0.1),
            "B-basis": float(factor) * held.amplitude.max(),
        }
    )


def reweighted(draws: Draws, old: dict, new: dict, rng: np.random.Generator) -> Draws:
    """The draws under the priors `new` in place of `old`, by importance resampling."""
    log_ratio = sum(
        np.asarray(new[name].log_prob(draws.samples[name]) - prior.log_prob(draws.samples[name]))
        for name, prior in old.items()
    )
    return draws.take(resample(rng, softmax(log_ratio.astype(float))))


def left_out(alloy: str, one: Series, family: list[Series], choices: int) -> list[pd.DataFrame]:
    """The predictions for one series, under each kind of prior."""

    def learnt_from(others: list[Series]) -> dict:
        return learn(np.stack([own_draws(alloy, other) for other in others]))

    numbers = learnt_from([x for x in family if x is not one])
    priors = learnt_priors(numbers)
    stricter = learnt_priors(learnt_from([x for x in family if x.material != one.material]))
    tables = []
    for choice in range(choices):
        rng = np.random.default_rng([choice, family.index(one)])
        order = rng.permutation(len(one.tests))
        given, held = one.tests[order[:FITTED]], one.tests[order[FITTED:]]
        options = one.strengths | {"draws": DRAWS, "seed": choice}
        learnt = fitted(jf.fit(given, alloy=alloy, priors=priors, **options)).draws
        odd = any(QUANTITIES[k].chance_odd(x, learnt.samples[k]) > 0.5 for k, x in numbers.items())
        by_prior = {
            "weak": fitted(jf.fit(given, **options)).draws,
            "learnt without the series": learnt,
            "learnt without the material": reweighted(learnt, priors, stricter, rng),
        }
        labels = {"series": one.name, "choice": choice, "conflict": odd}
        tables += [judged(x, held).assign(prior=name, **labels) for name, x in by_prior.items()]
    return tables


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """The gains over the weak priors. Scores are summed over tests, and averaged over choices.

    The standard error takes each series as one observation, since its tests share one fit.
    """
    weak, found = rows[rows.prior == "weak"].reset_index(), {}
    for name, own in rows.groupby("prior", sort=False):
        own = own.reset_index()
        gain = (own.score - weak.score).groupby(own.series).sum() / own.choice.nunique()
        ratio = (own["B-basis"] / weak["B-basis"]).groupby([own.series, own.choice]).first()
        found[name] = {
            "series": len(gain),
            "held-out tests": len(own) / own.choice.nunique(),
            "gain in score": gain.sum(),
            "its standard error": gain.std() * np.sqrt(len(gain)),
            "series ahead": (gain > 0).sum(),
            "before 10 % life, %": 100 * own["before 10 % life"].mean(),
            "before B-basis life, %": 100 * own["before B-basis life"].mean(),
            **{f"B-basis gain {q} %, %": 100 * (ratio.quantile(q / 100) - 1) for q in (25, 50, 75)},
        }
    return pd.DataFrame(found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2
    for alloy_name in ALLOYS:
        series = all_series(alloy_name)
        long = [one for one in series if len(one.tests) >= FEWEST]
        table = pd.concat([x for one in long for x in left_out(alloy_name, one, series, count)])
        conflicts = table.groupby(["series", "choice"]).conflict.first()
        print(f"{alloy_name}\n{summary(table).round(1).to_string()}")
        print(f"A conflict is found in {conflicts.sum()} of {len(conflicts)} fits.\n", flush=True)
