"""The standard S-N models, with Miner's rule for a history."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from jfatigue.core.arrays import Scalar, Values, Vector
from jfatigue.core.numerics import greatest, require
from jfatigue.mechanics.integrate.curve import Curve
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.load import Load, StrainCycle, as_counted, cycle_set
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.mechanics.tensors import trace
from jfatigue.models.custom import exact_curve, named
from jfatigue.models.model import LifeModel, Parameters

OWN_RULES = {"basquin": "elementary", "random-limit": "original"}
"""For each model, the form of Miner's rule that takes its S-N curve as it is."""
MINER_RULES = ("original", "elementary", "haibach")
KNEE_LIFE, SHORT_LIFE = 1e6, 1e4
"""The knee of the FKM guideline, and the life down to which the slope above it is taken."""


def walker_stress(amplitude: Values, mean: Values, exponent: Scalar) -> Values:
    """σ_max^(1−γ) σ_a^γ: the fully reversed amplitude that does equal harm. Zero in compression."""
    harms = (mean + amplitude > 0) & (amplitude > 0)
    top = jnp.where(harms, mean + amplitude, 1.0)
    return jnp.where(harms, top * jnp.where(harms, amplitude / top, 1.0) ** exponent, 0.0)


def slope_below_knee(rule: str, slope: Scalar) -> Scalar:
    """The S-N slope below the knee: k in the elementary rule, and 2k − 1 in Haibach's (1970)."""
    return {"original": np.inf, "elementary": slope, "haibach": 2 * slope - 1}[rule]


class Baseline(LifeModel):
    """ln N = β₀ + β₁ ln(S − limit), where S is Walker's equivalent stress.

    That is the random-limit model of Pascual and Meeker (Technometrics 41, 1999). Basquin's has no
    limit. Under a history each counted cycle uses 1/N of the life. Below the knee, at 10⁶ cycles,
    the option `miner` decides what N is. The largest cycle always follows the curve itself.
    """

    def log_life(self, values: Parameters, load: Load, peening: Peening | None) -> Scalar:
        known, cycles = named(self.fixed, values), self._cycles(load, peening)
        stress = self.equivalent_amplitudes(known, cycles)
        log_life = self._log_curve(known, stress)
        if len(stress) == 1:
            return log_life[0]
        rule = dict(self.options)["miner"]
        if rule != OWN_RULES[self.name]:
            log_life = self._below_knee(known, rule, stress, log_life)
        harms = jnp.isfinite(log_life) & (cycles.count > 0)
        log_damage = jnp.log(jnp.where(harms, cycles.count, 1.0)) - jnp.where(harms, log_life, 1e4)
        return jnp.where(harms.any(), -logsumexp(log_damage), jnp.inf)

    def limit_curve(
        self, values: Parameters, load: Load, peening: Peening | None, span: tuple[Scalar, Scalar]
    ) -> tuple[Scalar, Curve]:
        limit = greatest(self.equivalent_amplitudes(values, self._cycles(load, peening)))
        return limit, exact_curve(self, values, load, peening, limit)

    def reduced(self, load: Load) -> Load:
        return as_counted(load)

    def equivalent_amplitudes(self, values: Parameters, cycles: CycleSet) -> Vector:
        exponent = named(self.fixed, values)["walker"]
        return walker_stress(cycles.amplitude, trace(cycles.middle), exponent)

    def _cycles(self, load: Load, peening: Peening | None) -> CycleSet:
        require(
            peening is None and load.section is None,
            f"The {self.name} model knows no peening and no section. The two-scale model does.",
        )
        require(
            not isinstance(load, StrainCycle) or load.measured,
            f"The {self.name} model needs the measured stress of a strain-controlled test.",
        )
        return cycle_set(load)

    def _limit(self, known: Parameters) -> Scalar:
        return 0.0 if self.limit_name is None else known[self.limit_name]

    def _log_curve(self, known: Parameters, stress: Values) -> Values:
        above = stress - self._limit(known)
        log_stress = jnp.log(jnp.where(above <= 0, 1.0, above))
        return jnp.where(above <= 0, jnp.inf, known["beta0"] + known["beta1"] * log_stress)

    def _below_knee(self, known: Parameters, rule: str, stress: Vector, own: Vector) -> Vector:
        """ln N of each cycle, with a straight line in place of the curve below the knee."""
        log_lives = np.log([KNEE_LIFE, SHORT_LIFE])
        knee, high = self._limit(known) + jnp.exp((log_lives - known["beta0"]) / known["beta1"])
        slope = slope_below_knee(rule, (log_lives[0] - log_lives[1]) / jnp.log(high / knee))
        knee = jnp.minimum(knee, greatest(stress))
        if rule == "original":
            return jnp.where(stress < knee, jnp.inf, own)
        line = self._log_curve(known, knee) + slope * jnp.log((knee + 1e-30) / (stress + 1e-30))
        return jnp.where(stress < knee, line, own)


def baseline(name: str, miner: str | None = None) -> Baseline:
    """The Basquin or the random-limit model, by default with its own form of Miner's rule."""
    require(name in OWN_RULES, f"There is no S-N model {name!r}: choose from {list(OWN_RULES)}.")
    miner = OWN_RULES[name] if miner is None else miner
    require(miner in MINER_RULES, f"miner must be one of {', '.join(MINER_RULES)}, not {miner!r}.")
    return Baseline(
        {"walker": np.float64(0.5)},
        name,
        limit_name="limit" if name == "random-limit" else None,
        mean_stress_names=("walker",),
        built_in=True,
        options=(("miner", miner),),
    )
