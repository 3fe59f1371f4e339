"""The familiar check on a history: Miner's rule, and the rainflow matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jfatigue.mechanics.loads.load import Load, Spectrum
from jfatigue.mechanics.tensors import trace, von_mises
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.predictive import life_quantile
from jfatigue.report.document import Finding

BINS = 32
"""Of the matrix, along each axis. Common rainflow matrices have 32 or 64."""


def checks(posterior: Posterior, loads: Mapping[str, Load]) -> Finding:
    """Miner's rule on each of a study's histories."""
    return Finding([{"load": name} | miner(posterior, load) for name, load in loads.items()])


def miner(posterior: Posterior, load: Load) -> dict[str, Any]:
    """The unpeened median life by the model and by each rule, with the cycles behind them."""
    check = fitted(posterior).miner(load)
    median = life_quantile(fitted(posterior).draws.specimens(load), 0.5)
    amplitude, mean, count = (check.cycles[name] for name in ("amplitude", "mean", "count"))
    if isinstance(load, Spectrum):  # it keeps every cycle, as well as the merged ones
        cycles = load.cycles
        amplitude = cycles.half_range * von_mises(load.direction) * abs(load.scale)
        mean = (trace(load.offset) + cycles.middle * trace(load.direction)) * load.scale
        amplitude, mean, count = (x[cycles.count > 0] for x in (amplitude, mean, cycles.count))
    top = amplitude.max()
    span = [[0, top], [mean.min() - top / 10, mean.max() + top / 10]]
    counts, amplitudes, means = np.histogram2d(amplitude, mean, BINS, span, weights=count)
    # The largest cycle is counted as two halves, which a reader expects in one row.
    table = check.to_frame().groupby(["amplitude", "mean", "equivalent", "harmless"]).sum()
    table = table.reset_index()
    return {
        "lives": {"model": median} | check.lives,
        "slope": check.slope,
        "knee": check.knee,
        "harmless_share": check.harmless_share,
        "cycles": table.sort_values("elementary", ascending=False).to_dict("records"),
        "rainflow": {"amplitude_edges": amplitudes, "mean_edges": means, "counts": counts},
    }
