"""Printed Ti-6Al-4V: calibrate on unpeened tests and half the peened ones, predict the rest.

The peened tests are put in order of stress and dealt alternately. Each half predicts the other.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from machine import describe

import jfatigue as jf
from jfatigue.prediction.curves import share_below
from jfatigue.prediction.posterior import fitted

FILE = Path(__file__).parents[1] / "data" / "ti64-printed" / "coupons.csv"
# Series, the unpeened surface, σ_y and σ_u. Kahlin gives no E, so Benedetti's serves throughout.
STUDIES = {
    "Benedetti": ([313, 318, 319, 316], "as-built", 1015, 1090),
    "Kahlin, L-PBF": ([476, 478, 481], "powder blast", 1049, 1108),
    "Kahlin, E-PBF": ([482, 484], "as-built", 918, 984),
}


def predictions(study: str, half: int) -> list[dict[str, object]]:
    """A row for each held-out test."""
    series, plain, sigma_y, sigma_u = STUDIES[study]
    coupons = jf.read_coupons(FILE, where={"series": series}, treatment="surface")
    treatment, held = np.array(coupons.treatment), np.zeros(len(coupons), bool)
    for name in set(treatment) - {plain}:
        own = np.flatnonzero(treatment == name)
        held[own[np.argsort(coupons.amplitude[own], kind="stable")][1 - half :: 2]] = True
    posterior = jf.fit(coupons[~held], 113e3, sigma_u, sigma_y=sigma_y, untreated=plain)
    test, rows = coupons[held], []
    for i, below in enumerate(share_below(fitted(posterior).draws, test)):
        name = test.treatment[i]
        strain = 100 * np.quantile(posterior.samples[f"strain[{name}]"], [0.05, 0.5, 0.95])
        median = posterior.life_quantile(test.loads[i], 0.5, name)
        rows.append(
            {"study": study, "treatment": name, "half": half, "amplitude": test.amplitude[i]}
            | {"cycles": test.cycles[i], "runout": test.runout[i], "median": float(f"{median:.3g}")}
            # A run-out contradicts the interval only by outlasting it.
            | {"in 90 %": below < 0.95 and (below > 0.05 or test.runout[i])}
            | {"strain, %": "{1:.3f} ({0:.3f} to {2:.3f})".format(*strain)}
            | {"converged": not any("converged" in note for note in posterior.warnings)}
        )
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    print(describe())
    table = pd.DataFrame([row for s in STUDIES for half in (0, 1) for row in predictions(s, half)])
    print(table.to_string(index=False))
    print(
        table.groupby(["study", "treatment", "half"], sort=False)["in 90 %"].agg(["sum", "count"])
    )
