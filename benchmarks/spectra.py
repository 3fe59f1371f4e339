"""Lives under measured spectra, from constant-amplitude tests alone; and the damage sum's prior.

The prior of ln(damage sum) is normal about Miner's own sum of one. Its width is that which gives
the spectrum tests the highest predictive density, with each material and spectrum weighted alike.
Each material is predicted with the width that the others give. `spectra.py ours` leaves out the
other models.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import public_data
import scoring
from machine import describe
from scipy import optimize, stats
from scipy.special import logsumexp

import jfatigue as jf
from jfatigue.mechanics.loads.load import as_counted
from jfatigue.mechanics.surface.section import BENDING_RESERVE
from jfatigue.prediction.posterior import fitted

# Points in the file, each a reversal, and the measured reversals to failure (Wei et al. 2020).
FLIGHT_SPECTRA = {
    "Non_Proportional_FALLSTAFF_f2500L.mat": (35_964, [1_221_030]),
    "Proportional_Felix_350kline.mat": (350_000, [1_340_500, 1_748_119]),
    "Felix_450Mpa.mat": (6_825_183, [5_956_555, 1_971_920, 2_905_820]),
}
LOG_SUMS = np.linspace(-6, 6, 61)
OTHERS = {
    "stepped laws": {"laws": "stepped"},
    "Basquin, elementary": {"model": "basquin"},
    "random limit, original": {"model": "random-limit"},
    "random limit, Haibach": {"model": "random-limit", "miner": "haibach"},
}


def aluminium() -> tuple[jf.Coupons, jf.Coupons, dict[str, float]]:
    """Zhao and Jiang's axial and torsion tests, the flight spectra, and the strengths."""
    rows, strengths = public_data.multiaxial_sets()["7075, Zhao and Jiang"]
    loads, passes, labels = [], [], []
    for name, (points, lives) in FLIGHT_SPECTRA.items():
        loads += [as_counted(public_data.history(name))] * len(lives)
        passes += [reversals / points for reversals in lives]
        labels += [name] * len(lives)
    simple = public_data.tension_torsion(rows[~public_data.is_combined(rows)])
    return simple, jf.Coupons(loads, passes, labels=labels), strengths


def structural_steel() -> tuple[jf.Coupons, jf.Coupons, dict[str, float]]:
    """The same for 10HNAP, under one random history in two mixes of bending and torsion.

    Those are nominal bending stresses, with peaks above yield, and are marked as such.
    """
    rows = public_data.table("service/10hnap-tests.csv")
    random = rows[rows.kind == "random_bending_torsion"]
    mix = (random.tau_MPa_per_history_unit / random.sigma_MPa_per_history_unit).round(2)
    signal = public_data.service_signal("10hnap-history")
    unit = {x: jf.Load.superposed(public_data.XX + x * public_data.XY, signal) for x in set(mix)}
    scales = zip(mix, random.sigma_MPa_per_history_unit, strict=True)
    loads = [as_counted(unit[x]).scaled(scale).at_notch(BENDING_RESERVE) for x, scale in scales]
    tests = jf.Coupons(loads, random.blocks, labels=[f"shear {x}" for x in mix])
    return (
        public_data.tension_torsion(rows.drop(random.index)),
        tests,
        public_data.steel(215e3, 418),
    )


def keyhole(material: str) -> tuple[jf.Coupons, jf.Coupons, dict[str, float]]:
    """The same for the keyhole specimens, all to fracture."""
    constant, spectra, strengths = public_data.keyhole(material)
    return constant, spectra.with_loads([as_counted(load) for load in spectra.loads]), strengths


def by_damage_sum(posterior: jf.Posterior, tests: jf.Coupons) -> pd.DataFrame:
    """For each test and each of `LOG_SUMS`: ln of its likelihood, and P(a shorter life)."""
    draws, rows = fitted(posterior).draws.thinned(256), []
    for load, cycles, runout in zip(tests.loads, tests.cycles, tests.runout, strict=True):
        specimens, y = draws.specimens(load), np.log(cycles) - LOG_SUMS
        below = np.exp(specimens.ask("failure", y)).mean(axis=0)
        likelihood = logsumexp(specimens.ask("survival" if runout else "density", y), axis=0)
        ratio = np.nan if runout else np.exp(np.median(specimens.ask("median"))) / cycles
        rows.append((likelihood - np.log(draws.size), below, ratio, runout))
    table = pd.DataFrame(rows, columns=["log_likelihood", "below", "ratio", "runout"])
    return table.assign(spectrum=tests.labels)


def with_prior(table: pd.DataFrame, sd: float) -> pd.DataFrame:
    """`scoring.predictions` when ln(damage sum) has this standard deviation."""
    weights = stats.norm.pdf(LOG_SUMS, 0.0, sd)
    weights /= weights.sum()
    below = np.stack(table.below) @ weights
    covered = (below < 0.95) & ((below > 0.05) | table.runout)
    score = logsumexp(np.stack(table.log_likelihood), b=weights, axis=1)
    return pd.DataFrame({"ratio": table.ratio, "covered": covered, "score": score})


def learn(tables: list[pd.DataFrame]) -> float:
    """The standard deviation, widened by Student's factor since so few spectra have shown it."""
    groups = [group for table in tables for _, group in table.groupby("spectrum")]

    def loss(sd: float) -> float:
        return -sum(with_prior(group, sd).score.mean() for group in groups)

    best = optimize.minimize_scalar(loss, bounds=(0.2, 3)).x
    return best * stats.t.ppf(0.95, len(groups)) / stats.norm.ppf(0.95)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    print(describe())
    sets = {"7075": aluminium, "10HNAP": structural_steel}
    sets |= {f"keyhole, {name}": partial(keyhole, name) for name in ("Man-Ten", "RQC-100")}
    tables, others = {}, {name: {} for name in OTHERS if sys.argv[1:] != ["ours"]}
    for name, read in sets.items():
        constant, tests, strengths = read()
        fit = partial(jf.fit, **strengths, draws=600)
        tables[name] = by_damage_sum(fit(constant, priors={"damage_sum": 1.0}), tests)
        print(name, tables[name].groupby("spectrum").ratio.median().round(2).to_dict(), flush=True)
        for model, found in others.items():
            # Walker's stress gives a cycle that never leaves compression an infinite life.
            usable = constant[constant.max_stress > 0] if "model" in OTHERS[model] else constant
            found[name] = scoring.predictions(fit(usable, **OTHERS[model]), tests, 64)

    ours = {}
    for name, table in tables.items():
        family = name.split(",")[0]
        sd = learn([x for other, x in tables.items() if not other.startswith(family)])
        print(f"Without {family}, ln(damage sum) has a standard deviation of {sd:.2f}")
        ours[name] = with_prior(table, sd)
    print(f"From all of them it is {learn(list(tables.values())):.2f}")
    print(scoring.report(ours))
    for model, found in others.items():
        lead = scoring.lead(pd.concat(ours.values()), pd.concat(found.values()))
        print(f"\n{model}: we lead by {lead}\n{scoring.report(found)}")
