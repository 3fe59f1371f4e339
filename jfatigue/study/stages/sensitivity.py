"""Sobol indices, and the check of their ranking with some inputs frozen."""

from collections.abc import Mapping
from typing import Any

from jfatigue.files.study.format import Sensitivity
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.material import Material
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Finding
from jfatigue.sensitivity.propagate import propagate
from jfatigue.sensitivity.sobol import sobol

FROZEN_SAMPLES = 2000


def indices(
    _: Posterior | None,
    spec: Sensitivity,
    material: Material,
    load: Load,
    inputs: Mapping[str, Any],
    seed: int,
) -> Finding:
    """Which inputs matter to the life under one load."""
    options = spec.given("load", "inputs", "samples", "frozen")
    found = sobol(material, load, inputs, spec.samples, seed, **options)
    # Where lives are cheap, as many as the indices took: that needs no new compilation.
    n = FROZEN_SAMPLES
    if isinstance(load, Cycle) and load.section is None:
        n = max(n, min(spec.samples * (len(inputs) + 2), 100_000))
    samples, frozen = [], []
    for names in [[], *spec.frozen] if spec.frozen else []:
        lives = propagate(material, load, inputs, n, seed, frozen=names, surrogate=spec.surrogate)
        lower, median, upper = lives.life_quantile([0.025, 0.5, 0.975])
        frozen.append({"frozen": names, "lower": lower, "median": median, "upper": upper})
        samples.append(lives)
    data = {"load": spec.load, "output": spec.output, "indices": found.to_frame().to_dict("index")}
    return Finding(data | {"frozen": frozen}, {"indices": found, "samples": samples})
