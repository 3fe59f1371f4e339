"""The public data sets that the benchmarks use. They are not part of this project.

docs/validation.md says where each comes from. Put them under ../shared/data, or set JFATIGUE_DATA.
"""

import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import jfatigue as jf

ROOT = Path(os.environ.get("JFATIGUE_DATA", Path(__file__).parents[2] / "shared" / "data"))
XX, XY = np.eye(6)[0], np.eye(6)[3]
AL7075 = {"E": 71700.0, "sigma_y": 501.0, "sigma_u": 561.0}
UNSTATED_STRENGTH = 1.35
"""σ_u over σ_y where a source gives no σ_u: typical of structural steels."""
KEYHOLE_MPA_PER_KN = 11.265 * 3.12
"""The nominal stress for each kN, times the stress concentration factor."""


def path(name: str) -> Path:
    """A data file. Without it the benchmark is skipped."""
    if not (ROOT / name).exists():
        print(f"Skipped: {ROOT / name} is absent. See docs/validation.md.")
        sys.exit(0)
    return ROOT / name


def table(name: str) -> pd.DataFrame:
    """A table as it is, without its comments."""
    return pd.read_csv(path(name), comment="#")


def history(name: str) -> jf.Load:
    """One of the measured spectra, as axial and shear stress in MPa."""
    return jf.read_history(path(f"histories/{name}"), components=("xx", "xy"))


@cache
def service_signal(name: str) -> np.ndarray:
    """One of the single-channel service histories, in its own unit."""
    return np.loadtxt(path(f"service/{name}.txt"))


def campaigns() -> dict[str, jf.Coupons]:
    """The five uniaxial campaigns. Those that state no R count as fully reversed amplitudes."""
    reversed_ = {"R": -1, "stress": "amplitude"}
    tables = {
        "laminate": ("LaminatePanel.csv", reversed_),
        "hcfdata": ("hcfdata.txt", {"where": {"Step": "No", "Hertz": 60}, "runout_flag": 0}),
        "superalloy": ("SuperAlloy.csv", reversed_),
        "pyLife": ("fatigue-data-fractures.csv", reversed_),
        "Benedetti": ("ti64-printed-peened.csv", {"where": {"series": [313, 318, 319]}}),
    }
    return {
        name: jf.read_coupons(path(f"coupons/{file}"), **options)
        for name, (file, options) in tables.items()
    }


def strengths(name: str, coupons: jf.Coupons) -> dict[str, float]:
    """E and σ_u: as published, or else by one rule from the highest tested stress."""
    if name == "Benedetti":
        return {"E": 113e3, "sigma_u": 1090.0}
    sigma_u = 1.5 * float(coupons.max_stress.max())
    return {"E": 150 * sigma_u, "sigma_u": sigma_u}


def steel(E: float, sigma_y: float) -> dict[str, float]:
    """The strengths of a steel whose σ_u is not stated."""
    return {"E": E, "sigma_y": sigma_y, "sigma_u": UNSTATED_STRENGTH * sigma_y}


def tension_torsion(rows: pd.DataFrame) -> jf.Coupons:
    """Tests from columns of stress, where the shear may have a multiple of the axial frequency."""
    loads, angle = [], np.linspace(0, 2 * np.pi, 256, endpoint=False)
    for row in rows.to_dict("records"):
        axial, shear = row["sigma_amplitude_MPa"], row["tau_amplitude_MPa"]
        ratio = row.get("torsion_over_axial_frequency", 1)
        if ratio == 1:
            means = {"mean": row["sigma_mean_MPa"], "shear_mean": row.get("tau_mean_MPa", 0.0)}
            loads.append(jf.Load.tension_torsion(axial, shear, row.get("phase_deg", 0.0), **means))
        else:
            signals = np.c_[axial * np.sin(angle), shear * np.sin(ratio * angle)]
            loads.append(jf.Load.superposed([XX, XY], signals))
    return jf.Coupons(loads, rows.cycles, rows.get("runout"), unit="MPa")


def multiaxial_sets() -> dict[str, tuple[pd.DataFrame, dict[str, float]]]:
    """For each material, its tension-torsion tests and its strengths."""
    names = {"sigma_a": "sigma_amplitude_MPa", "sigma_m": "sigma_mean_MPa", "N_f": "cycles"}
    names |= {"tau_a": "tau_amplitude_MPa", "tau_m": "tau_mean_MPa", "delta": "phase_deg"}
    steels = table("coupons/multiaxial-steels.csv")
    return {
        "7075, Wang": (table("coupons/al7075-tension-torsion.csv").rename(columns=names), AL7075),
        "7075, Zhao and Jiang": (table("coupons/al7075-zhao-jiang.csv"), AL7075),
        "30NCD16": (steels[steels.material == "30NCD16"], steel(191e3, 1080.0)),
        "SM45C": (steels[steels.material == "SM45C"], steel(213e3, 638.0)),
    }


def is_combined(rows: pd.DataFrame) -> pd.Series:
    """Whether a test has both axial and shear stress, as an amplitude or as a mean."""
    axial = (rows.sigma_amplitude_MPa != 0) | (rows.sigma_mean_MPa != 0)
    return axial & (rows.tau_amplitude_MPa != 0)


def keyhole(material: str) -> tuple[jf.Coupons, jf.Coupons, dict[str, float]]:
    """The constant-amplitude and the spectrum tests to fracture, at elastic notch stress."""
    rows = table("service/keyhole-tests.csv").query("material == @material")
    loads = [
        jf.Load.history([row.load_min_kN, row.load_max_kN]).scaled(KEYHOLE_MPA_PER_KN)
        if row.history == "constant"
        else _keyhole_history(row.history).scaled(row.kN_per_history_unit * KEYHOLE_MPA_PER_KN)
        for row in rows.itertuples()
    ]
    tests = jf.Coupons(
        [load.at_notch() for load in loads],
        rows.life_to_fracture,
        rows.runout,
        labels=list(rows.history),
        unit="MPa",
    )
    smooth = table("service/keyhole-smooth-curves.csv").query("material == @material").iloc[0]
    K_prime, n_prime = keyhole_curve(material).values()
    own = {"E": smooth.E_MPa, "sigma_u": smooth.ultimate_MPa, "sigma_y": K_prime * 0.002**n_prime}
    constant = (rows.history == "constant").to_numpy()
    return tests[constant], tests[~constant], {name: float(x) for name, x in own.items()}


def keyhole_curve(material: str) -> dict[str, float]:
    """The published cyclic stress-strain curve."""
    K_prime, n_prime = {"Man-Ten": (1200.6, 0.2), "RQC-100": (1131.6, 0.1)}[material]
    return {"K_prime": K_prime, "n_prime": n_prime}


@cache
def _keyhole_history(name: str) -> jf.Load:
    return jf.Load.history(service_signal(f"keyhole-{name}"))
