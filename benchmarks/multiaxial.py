"""Combined loads from axial and torsion tests alone, and the 131 multiaxial fatigue limits.

Every fit has default settings. `multiaxial.py limits` leaves out the lives.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import public_data
import scoring
from machine import describe

import jfatigue as jf
from jfatigue.inference.default_priors import closed_form_priors
from jfatigue.inference.target import Prior
from jfatigue.mechanics.criterion import Criterion, opening_stress
from jfatigue.mechanics.loads.load import cycle_set
from jfatigue.mechanics.tensors import von_mises


def limit_errors() -> pd.Series:
    """The predicted over the measured fatigue limit, less one: positive is unsafe.

    κ follows from each material's two limits, and k and j are the medians of their priors.
    """
    prior = Prior(closed_form_priors())
    drawn = prior.values(prior.sample(np.random.default_rng(0), 20_000))
    k, j = np.median(drawn["k"]), np.median(drawn["k"] * drawn["j_ratio"])
    angle, errors = np.linspace(0, 2 * np.pi, 360, endpoint=False), []
    for row in public_data.table("coupons/multiaxial-limits.csv").itertuples():
        points = np.zeros((len(angle), 6))
        points[:, 0] = row.sigma_x_mean_MPa + row.sigma_x_amplitude_MPa * np.sin(angle)
        points[:, 1] = row.sigma_y_mean_MPa + row.sigma_y_amplitude_MPa * np.sin(angle)
        points[:, 2] = row.sigma_z_mean_MPa
        lag = np.radians(row.phase_deg)
        points[:, 3] = row.tau_mean_MPa + row.tau_amplitude_MPa * np.sin(angle - lag)
        cycles = cycle_set(jf.Load.history(points))
        kappa = max(3 * (row.shear_limit_MPa / row.normal_limit_MPa) ** 2 - 1, 0.0)
        criterion = Criterion(row.normal_limit_MPa, k, j, kappa)
        amplitude = criterion.amplitude(cycles.amplitude, cycles.trace)
        opening = opening_stress(cycles.amplitude, cycles.trace, cycles.middle)
        needed = criterion.equivalent(amplitude, opening, von_mises(cycles.middle))
        errors.append(row.normal_limit_MPa / needed.max() - 1)
    return pd.Series(errors)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    print(describe())
    errors = limit_errors()
    print(
        f"{len(errors)} limits: {(errors.abs() <= 0.1).mean():.0%} within 10 %; the most unsafe is "
        f"{errors.max():+.1%} and the most conservative {errors.min():+.1%}"
    )
    if sys.argv[1:] == ["limits"]:
        sys.exit()
    found, both = {}, {}
    for name, (rows, strengths) in public_data.multiaxial_sets().items():
        combined = rows[public_data.is_combined(rows)]
        simple = public_data.tension_torsion(rows.drop(combined.index))
        posterior = jf.fit(simple, **strengths)
        found[name] = scoring.predictions(posterior, public_data.tension_torsion(combined))
        both[name] = found[name][combined.sigma_amplitude_MPa.to_numpy() > 0]
        print(name, found[name].ratio.round(2).tolist(), flush=True)
    print(f"Axial and shear stress both alternate:\n{scoring.report(both)}")
    print(f"With torsion under a static axial stress as well:\n{scoring.report(found)}")
