"""The run-time check of the curve that stands in for the model under a random limit."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import Scalar
from jfatigue.core.batch import map_batch
from jfatigue.core.notices import Cause, Notice
from jfatigue.mechanics.life import batch_shape, first_case, footprint
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.draws import Draws
from jfatigue.models.population import limit_span

CURVE_ERROR = Cause(
    "curve-error",
    "caution",
    "The interpolation of life against the fatigue limit is off by over 3 % for this history.",
)
TOLERANCE = 0.03
SPECIMENS = np.array([-3.1, -2.3, -1.7, -1.1, -0.6, 0.0, 0.7, 1.3])
"""The limits that are checked, in standard deviations, each with a draw of its own."""


def curve_warnings(draws: Draws, load: Load, peening: Peening | None) -> list[Notice]:
    """A warning if exact lives differ from those that the integral over specimens uses.

    Only a history can make them differ, since its small cycles start to do harm one after another.
    Of a batch of questions, only the first is checked.
    """
    if not draws.random_limit or not load._kind()[0]:
        return []
    if batch_shape({}, load, peening):
        load, peening = first_case(load, peening)
    some = draws.take(np.linspace(0, draws.size - 1, len(SPECIMENS)).astype(int))
    shared = (draws.model, draws.model.reduced(load), peening)
    floats = 20 * footprint(load, draws.model.laws)
    light = draws.model.laws == "closed-form"
    errors = np.expm1(map_batch(_log_error, (some.samples, SPECIMENS), shared, floats, light=light))
    worst = errors[np.abs(errors).argmax()]
    if abs(worst) <= TOLERANCE:
        return []
    return [
        CURVE_ERROR(
            "Life is interpolated against each specimen's fatigue limit, and for this history some "
            f"specimens' lives come out {abs(worst):.0%} too {'long' if worst > 0 else 'short'}. "
            "Allow for that in the answer."
        )
    ]


def _log_error(item: Any, shared: Any) -> Scalar:
    (values, z), (model, load, peening) = item, shared
    known = {**model.fixed, **values}
    median, spread = known[model.limit_name], known["limit_scatter"]
    own = median * jnp.exp(z * spread)
    limit, curve = model.limit_curve(values, load, peening, limit_span(median, spread))
    exact = model.log_life({**values, model.limit_name: own}, load, peening)
    # Within 1 % of the limit, rounding in the stress outweighs the interpolation.
    cracks = (limit > 1.01 * own) & jnp.isfinite(exact)
    return jnp.where(cracks, curve(jnp.log(jnp.maximum(limit / own, 1.01))) - exact, 0.0)
