"""The reliability of a design, with its Monte Carlo error, and the two inverse questions."""

import numpy as np

from jfatigue.core.arrays import Numbers, Values
from jfatigue.core.notices import warn
from jfatigue.core.numerics import probability, require
from jfatigue.mechanics.loads.load import Load
from jfatigue.models.treatments import Treatment
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.predictive import Reliability
from jfatigue.prediction.variability import Variability


def reliability(
    posterior: Posterior,
    load: Load,
    cycles: Numbers,
    peening: Treatment = None,
    *,
    confidence: float | None = None,
    variability: Variability | None = None,
    specimen_scatter: bool = True,
) -> Reliability:
    """The probability of lasting `cycles` passes, with its Monte Carlo error.

    It is smooth and repeatable, and works under `jit`, `grad` and `vmap` in the load, the cycles
    and the peening, so any optimiser can drive it. Specimen scatter is integrated, not sampled,
    and `variability` is importance sampled, so it stays accurate far into the tail.

    Args:
        posterior: The calibrated model.
        load: The service load, in the tests' stress unit. Arrays broadcast.
        cycles: The passes through the load.
        peening: A `Peening`, or the name of a calibrated treatment.
        confidence: Give the reliability that holds with this probability, and not the mean one.
        variability: Scatter in the service load and in the peening process.
        specimen_scatter: False counts only the uncertainty of the parameters, as the paper does.

    Returns:
        The probability of lasting, that of failing, and their standard error.

    Example:
        ```python
        jf.reliability(posterior, jf.Load.uniaxial(400, R=-1), 1e6, jf.Peening(0.002)).failure
        ```
    """
    return fitted(posterior).reliability(
        load,
        cycles,
        peening,
        confidence=confidence,
        variability=variability,
        specimen_scatter=specimen_scatter,
    )


def safe_life(
    posterior: Posterior,
    load: Load,
    reliability: float,
    peening: Treatment = None,
    *,
    confidence: float | None = None,
    variability: Variability | None = None,
) -> Values:
    """The life that a share `reliability` of parts reaches.

    Args:
        posterior: The calibrated model.
        load: The service load, in the tests' stress unit. Arrays broadcast.
        reliability: The share of parts that must survive, as a fraction.
        peening: A `Peening`, or the name of a calibrated treatment.
        confidence: Give the life that has this reliability with this probability.
        variability: Scatter in the service load and in the peening process.

    Returns:
        Passes through the load; inf if that many parts never crack.

    Example:
        ```python
        jf.safe_life(posterior, load, 0.999, variability=jf.Variability(load=0.05))
        ```
    """
    q = 1 - probability(reliability, "reliability")
    life = fitted(posterior).life_quantile(
        load, q, peening, confidence=confidence, variability=variability
    )
    require(life > 0, "No life has this reliability: the scatter allows a life of zero.")
    warn(*fitted(posterior).scope())
    return life if np.ndim(life) else float(life)


def allowable_load(
    posterior: Posterior,
    load: Load,
    cycles: float,
    reliability: float,
    peening: Treatment = None,
    *,
    confidence: float | None = None,
    variability: Variability | None = None,
) -> Values:
    """The greatest factor on `load` at which a share `reliability` of parts lasts `cycles`.

    Args:
        posterior: The calibrated model.
        load: The service load, at any size, in the tests' stress unit. Arrays broadcast.
        cycles: The passes through the load.
        reliability: The share of parts that must survive, as a fraction.
        peening: A `Peening`, or the name of a calibrated treatment.
        confidence: Give the factor that has this reliability with this probability.
        variability: Scatter in the service load and in the peening process.

    Returns:
        The factor on every stress of the load. Residual stress is not scaled.

    Example:
        ```python
        jf.allowable_load(posterior, load, 1e6, 0.99, confidence=0.95)
        ```
    """
    q = 1 - probability(reliability, "reliability")
    factor = fitted(posterior).allowable_load(
        load, cycles, q, peening, confidence=confidence, variability=variability
    )
    return factor if np.ndim(factor) else float(factor)
