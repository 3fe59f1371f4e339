"""7075 aluminium: calibrate on axial and torsion tests, predict combined loads and spectra."""

import warnings

import numpy as np
import pandas as pd
import public_data
from machine import describe

import jfatigue as jf
from jfatigue.mechanics.material import RANGES
from jfatigue.prediction.posterior import fitted

# Points in the file, each a reversal, and the measured reversals to failure (Wei et al. 2020).
SPECTRA = {
    "Non_Proportional_FALLSTAFF_f2500L.mat": (35_964, [1_221_030]),
    "Proportional_Felix_350kline.mat": (350_000, [1_340_500, 1_748_119]),
    "Felix_450Mpa.mat": (6_825_183, [5_956_555, 1_971_920, 2_905_820]),
}


def lives(posterior: jf.Posterior, load: jf.Load, draws: int) -> np.ndarray:
    """The life of the median specimen, for some draws."""
    some = fitted(posterior).draws.thinned(draws)
    return np.asarray(jf.life(jf.Material(**{k: some.value(k) for k in RANGES}), load))


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    print(describe())
    file = public_data.path("coupons/al7075-tension-torsion.csv")
    simple, combined = (jf.read_coupons(file, where={"table": t}, unit="MPa") for t in ([3, 4], 5))
    posterior = jf.fit(simple, E=71700, sigma_u=561, sigma_y=501)
    print(posterior)
    table = pd.read_csv(file, comment="#")
    loads = simple.loads + combined.loads
    table["ratio"] = [np.median(lives(posterior, load, 256)) for load in loads] / table.N_f
    table["kind"] = table.table.map({3: "axial", 4: "torsion"}).fillna(
        table.delta.map("{}°".format)
    )
    table["within 3"] = table.ratio.between(1 / 3, 3)
    ratios = table.groupby("kind", sort=False)
    print("Predicted over measured life:")
    print(
        ratios.ratio.agg(["count", "min", "median", "max"]).join(ratios["within 3"].sum()).round(2)
    )
    print(f"Combined loads within a factor of 3: {table[table.table == 5]['within 3'].sum()} of 23")
    for name, (points, measured) in SPECTRA.items():
        found = points * lives(posterior, public_data.history(name), 1000)
        low, reversals, high = np.quantile(found, [0.05, 0.5, 0.95], method="nearest")
        print(
            f"{name}: {reversals:.3g} reversals (90 % of draws: {low:.3g} to {high:.3g}); "
            f"ratios {np.round(reversals / np.array(measured), 2)}"
        )
