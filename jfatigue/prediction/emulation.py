"""The `surrogate` option: swapping expensive loads for emulators that cover a set of draws."""

import numpy as np

from jfatigue.core.arrays import Values
from jfatigue.core.notices import Notice
from jfatigue.core.numerics import require
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.loads.summary import fingerprint, fingerprints, summarise
from jfatigue.mechanics.material import RANGES
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.draws import Draws
from jfatigue.models.population import SPAN
from jfatigue.models.surrogate.surrogate import Surrogate
from jfatigue.models.surrogate.training import accuracy_warnings, train
from jfatigue.models.treatments import strain_name


def emulated_load(
    load: Load,
    draws: Draws,
    surrogate: bool | Surrogate,
    peening: Peening | None = None,
    scale: Values = 1.0,
    margin: float = 0.0,
) -> tuple[Load, list[Notice]]:
    """The load to use for these draws, strains and factors, and any warning about it.

    `margin` widens each range by that share, for draws that only sample a wider prior.
    """
    require(isinstance(surrogate, bool | Surrogate), "surrogate is True, False or a Surrogate.")
    if surrogate is False or (surrogate is True and isinstance(load, Cycle | Surrogate)):
        return load, []
    require(draws.model.has_material, "A surrogate emulates only the two-scale model.")
    if not draws.model.steps(draws.samples):
        return load, []  # counted cycles cost less than an emulator of them
    if isinstance(surrogate, Surrogate):
        require(surrogate._origin == fingerprint(load), "This surrogate is of another load.")
        return surrogate, accuracy_warnings(surrogate)
    require(peening is None or peening.table is None, "A surrogate takes no measured peening.")
    spans = {x: _span(draws.value(x), margin, *RANGES[x][::2]) for x in RANGES if draws.has(x)}
    spans["strain"] = _span(0.0 if peening is None else peening.strain, margin)
    spans["load_scale"] = _span(scale, 0.0)
    if draws.random_limit:
        # Specimens reach from far below the median limit up to the load's own.
        weakest = draws.value("sigma_f") * np.exp(-SPAN * draws.value("limit_scatter"))
        shape = summarise(load)
        lowest = min(np.min(weakest) * (1 - margin), 0.5 * shape.amplitude * np.min(scale))
        spans["sigma_f"] = (lowest, 3 * shape.peak * np.max(scale) + np.max(weakest))
    trained = train(load, spans, (peening or Peening(0.0)).normal, 0.01, 0)
    return trained, accuracy_warnings(trained)


def emulated_coupons(
    coupons: Coupons, before: Draws, surrogate: bool | Surrogate
) -> tuple[Coupons, list[Notice]]:
    """The tests with their expensive loads emulated over the prior's draws, `before`."""
    if surrogate is False:
        return coupons, []
    names = [strain_name(name) for name in set(coupons.treatment) if name]
    strains = np.concatenate([[0.0], *(np.ravel(before.value(n)) for n in names if before.has(n))])
    digests = fingerprints(coupons.loads)
    swapped, found = dict(zip(digests, coupons.loads, strict=True)), []
    if isinstance(surrogate, Surrogate):
        require(surrogate._origin in swapped, "This surrogate is of none of the tests' loads.")
    for digest, load in swapped.items():
        if not isinstance(surrogate, Surrogate) or surrogate._origin == digest:
            swapped[digest], notes = emulated_load(
                load, before, surrogate, Peening(strains), margin=0.03
            )
            found += notes
    loads = [swapped[digest] for digest in digests]
    if not any(isinstance(load, Surrogate) for load in loads):
        return coupons, []
    return Coupons(loads, coupons.cycles, coupons.runout, treatment=coupons.treatment), found


def _span(
    values: Values, margin: float, least: float = -np.inf, most: float = np.inf
) -> tuple[float, float]:
    """The range of the physical values, widened, but no more than half way to a physical bound."""
    values = np.ravel(values)
    values = values[(values >= least) & (values <= most) & np.isfinite(values)]
    require(len(values) > 0, "No draw of a parameter is physical. Check the priors.")
    low, high = values.min(), values.max()
    extra = margin * (high - low)
    return max(low - extra, (low + least) / 2), min(high + extra, (high + most) / 2)
