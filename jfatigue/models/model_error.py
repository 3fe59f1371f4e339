"""Uncertain factors on life, for the loads on which the model is known to err.

They are uncertainty of knowledge: one value holds for all specimens of a draw. So they lower an
allowable through its confidence, and the user's own tests under such loads narrow them.
"""

import jax.numpy as jnp

from jfatigue.core.arrays import Scalar
from jfatigue.mechanics.loads.load import Load, cycle_set
from jfatigue.models.model import Parameters

MODEL_ERRORS = ("damage_sum", "phase_factor")
"""Miner's sum at failure under a spectrum, and the factor on life under a non-proportional load."""


def log_model_error(known: Parameters, load: Load) -> Scalar:
    """ln of the factor on this load's life. Each term fades out as the load nears a plain cycle."""
    if not known.keys() & set(MODEL_ERRORS):
        return 0.0
    cycles = cycle_set(load)
    weights = (cycles.variability(), cycles.nonproportionality())
    terms = zip(MODEL_ERRORS, weights, strict=True)
    return sum(weight * jnp.log(known[name]) for name, weight in terms if name in known)
