"""The public data sets that the benchmarks use. They are not part of this project.

docs/validation.md says where each comes from. Put them under ../shared/data, or set JFATIGUE_DATA.
"""

import os
import sys
from pathlib import Path

import jfatigue as jf

ROOT = Path(os.environ.get("JFATIGUE_DATA", Path(__file__).parents[2] / "shared" / "data"))


def path(name: str) -> Path:
    """A data file. Without it the benchmark is skipped."""
    if not (ROOT / name).exists():
        print(f"Skipped: {ROOT / name} is absent. See docs/validation.md.")
        sys.exit(0)
    return ROOT / name


def history(name: str) -> jf.Load:
    """One of the measured spectra, as axial and shear stress in MPa."""
    return jf.read_history(path(f"histories/{name}"), components=("xx", "xy"))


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
