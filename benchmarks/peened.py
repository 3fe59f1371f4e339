"""Printed Ti-6Al-4V: calibrate on unpeened tests and half the peened ones, predict the rest.

The peened tests are put in order of stress and dealt alternately. Each half predicts the other.
`peened.py ours` leaves out the stepped laws.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scoring
from machine import describe

import jfatigue as jf

FILE = Path(__file__).parents[1] / "data" / "ti64-printed" / "coupons.csv"
# Series, the unpeened surface, σ_y and σ_u. Kahlin gives no E, so Benedetti's serves throughout.
STUDIES = {
    "Benedetti": ([313, 318, 319, 316], "as-built", 1015, 1090),
    "Kahlin, L-PBF": ([476, 478, 481], "powder blast", 1049, 1108),
    "Kahlin, E-PBF": ([482, 484], "as-built", 918, 984),
}


def predictions(study: str, half: int, laws: str) -> pd.DataFrame:
    """A row for each held-out test."""
    series, plain, sigma_y, sigma_u = STUDIES[study]
    coupons = jf.read_coupons(FILE, where={"series": series}, treatment="surface")
    treatment, held = np.array(coupons.treatment), np.zeros(len(coupons), bool)
    for name in set(treatment) - {plain}:
        own = np.flatnonzero(treatment == name)
        held[own[np.argsort(coupons.amplitude[own], kind="stable")][1 - half :: 2]] = True
    options = {"sigma_y": sigma_y, "untreated": plain, "laws": laws, "draws": 1000}
    posterior = jf.fit(coupons[~held], 113e3, sigma_u, **options)
    rows = scoring.predictions(posterior, coupons[held])
    r_hat = max(posterior.diagnostics["r_hat"].values())
    print(f"{study}, {laws}, R-hat {r_hat:.3f}: {rows.ratio.round(2).tolist()}", flush=True)
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    print(describe())
    found = {}
    for laws in ["closed-form"] if sys.argv[1:] == ["ours"] else ["closed-form", "stepped"]:
        parts = {x: pd.concat([predictions(x, half, laws) for half in (0, 1)]) for x in STUDIES}
        found[laws] = pd.concat(parts.values())
        print(scoring.report(parts), flush=True)
    if "stepped" in found:
        print(f"The closed-form laws lead by {scoring.lead(*found.values())}")
