"""The public S-N series of steel and aluminium, from which priors are learnt."""

from typing import NamedTuple

import numpy as np
from public_data import table

import jfatigue as jf

MODULI = {"steel": 206e3, "aluminium": 71e3}
SOURCES = {
    "steel": "carbon steels (S25C to S55C) at R = −1, mostly in rotating bending, in the fatigue "
    "data sheets of NIMS",
    "aluminium": "wrought and cast alloys, compiled by Lian et al. "
    "(doi 10.1016/j.ijfatigue.2021.106716)",
}
STEEL_RUNOUT = 1e7
ULTRASONIC_HZ, LONGEST_CONVENTIONAL = 1e3, 1e9


class Series(NamedTuple):
    """One S-N curve. Series of one `material` share a heat (steel) or an alloy (aluminium)."""

    name: str
    material: str
    tests: jf.Coupons
    strengths: dict[str, float]


def all_series(alloy: str) -> list[Series]:
    """The series of a family, without doubtful run-outs and without ultrasonic tests.

    A series with lives that no conventional rig reaches counts as ultrasonic, whatever its label.
    A yield stress that is not below the tensile strength is taken as unknown.
    """
    rows = table(f"coupons/{alloy}-series.csv")
    if alloy == "steel":
        rows = rows[rows.runout_doubtful == 0].assign(R=-1.0)
        rows["runout"] = (rows.runout == 1) | (rows.cycles >= STEEL_RUNOUT)
        rows["cycles"] = np.where(rows.runout, STEEL_RUNOUT, rows.cycles)
        rows["material"] = rows.yield_MPa.astype(str) + "/" + rows.ultimate_MPa.astype(str)
    else:
        longest = rows.groupby("series").cycles.transform("max")
        rows = rows[(rows.frequency_Hz <= ULTRASONIC_HZ) & (longest <= LONGEST_CONVENTIONAL)].copy()
        rows["material"] = rows.material.str.replace("5084", "5083").str.extract(r"(\dN?\d{2,3})")
    found = []
    for name, own in rows.groupby("series"):
        first = own.iloc[0]
        strengths = {"E": MODULI[alloy], "sigma_u": float(first.ultimate_MPa)}
        if first.yield_MPa < first.ultimate_MPa:
            strengths["sigma_y"] = float(first.yield_MPa)
        tests = jf.Coupons.uniaxial(
            amplitude=own.stress_amplitude_MPa.to_numpy(float),
            R=first.R,
            cycles=own.cycles.to_numpy(float),
            runout=own.runout.to_numpy(bool),
            unit="MPa",
        )
        found.append(Series(str(name), first.material, tests, strengths))
    return found
