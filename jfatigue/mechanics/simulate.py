"""The slow path: every increment of every cycle, with damage growing as it goes."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

import jfatigue
from jfatigue.core.arrays import (
    Flags,
    Matrix,
    Scalar,
    Tensor,
    Tensors,
    Vector,
)
from jfatigue.core.compiling import compiled
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import fresh, in_float64, is_traced, require
from jfatigue.mechanics.checks import check_inputs
from jfatigue.mechanics.integrate.increment import flow, mean_rate
from jfatigue.mechanics.integrate.jump import Jump, log_total
from jfatigue.mechanics.integrate.proportional import is_counted, line_of
from jfatigue.mechanics.integrate.routes import jump, normalised
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.life import is_light
from jfatigue.mechanics.loads.load import Load, cycle_set
from jfatigue.mechanics.loads.stepping import distance_behind, increments
from jfatigue.mechanics.material import OPTIONAL, Material, parameters, unchecked
from jfatigue.mechanics.stepped_threshold import threshold_strain
from jfatigue.mechanics.surface.depth import local, redistributed, weakest
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.mechanics.tensors import Deviator, trace

if TYPE_CHECKING:
    import pandas as pd

MAX_INCREMENTS = 2_000_000_000
RECORDS = 400
SHAKEDOWN_PASSES = 100
SETTLING_PASSES = 2000
"""Just above the fatigue limit, a non-proportional pass takes hundreds to become stable."""
LOOP_POINTS = 4096
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])


@dataclass(frozen=True)
class Loop:
    """Micro stress and strain, each (n, 6), through the start of one pass."""

    passes: float
    damage: float
    stress: np.ndarray
    strain: np.ndarray


@dataclass(frozen=True, repr=False)
class Simulation:
    """A life found by stepping, and how it came about.

    Attributes:
        life: Passes until a crack starts; inf if the load shakes down.
        passes: When the next two were recorded.
        damage: D.
        plastic_strain: The accumulated micro plastic strain p.
        loops: Micro stress-strain loops: early, half way and just before the crack.

    Example:
        ```python
        run = jf.simulate(material, load)
        run.life, run.damage[-1]
        ```
    """

    life: float
    passes: np.ndarray
    damage: np.ndarray
    plastic_strain: np.ndarray
    loops: tuple[Loop, ...]

    def to_frame(self) -> "pd.DataFrame":
        """Damage and accumulated plastic strain against passes."""
        import pandas as pd

        columns = {"damage": self.damage, "plastic_strain": self.plastic_strain}
        return pd.DataFrame(columns, pd.Index(self.passes, name="passes"))

    def plot(self, ax: Any = None, *, show: str = "damage") -> Any:
        """Draw the growth of "damage" or the micro "loops", and return the axes.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.
            show: "damage" or "loops".
        """
        return jfatigue.report.plot_simulation(self, ax, show)

    def __repr__(self) -> str:
        return f"Simulation(life={self.life:.6g}, {len(self.passes)} records)"


class State(NamedTuple):
    """The material point after an increment."""

    relative: Deviator
    back_stress: Deviator
    misfit: Deviator
    """2G(1−b)(εμ − εp)."""
    micro_trace: Scalar
    p: Scalar
    D: Scalar


def increment(material: Material, threshold: Scalar, state: State, stress: Tensor) -> State:
    """Go straight to the meso `stress`. Damage grows with the part of p beyond `threshold`."""
    laws = Laws.at(material, state.D)
    trial = (Deviator.of(stress) - state.misfit) * laws.deviator_factor - state.back_stress
    traces = (state.micro_trace, trace(stress) * laws.trace_factor)
    moved = flow(state.relative, trial - state.relative, *map(laws.criterion.radius, traces))
    correction = trial - moved.relative
    back_stress = state.back_stress + correction * laws.hardening_share
    misfit = state.misfit + correction * ((1 - laws.hardening_share) / laws.deviator_factor)
    dp = moved.plastic / laws.stiffness
    strength = 2 * material.E * material.S
    rate = mean_rate(laws, moved, state.back_stress, traces, strength)
    growth = rate * jnp.clip(state.p + dp - threshold, 0.0, dp)
    return State(moved.relative, back_stress, misfit, traces[1], state.p + dp, state.D + growth)


@in_float64
def simulate(material: Material, load: Load, peening: Peening | None = None) -> Simulation:
    """Step through every cycle, in double precision, at the depth where the crack starts.

    This is the check on `life`, and the way to see inside the model. Its cost grows with the life.
    With `kappa`, `j` or a cyclic curve it steps through the equivalent cycle. The closed-form laws
    leave nothing to step: p and D grow in straight lines, and the life is that of `life`.

    Args:
        material: One material.
        load: One load.
        peening: A surface treatment, if there is one.

    Returns:
        The `Simulation`, with the life, the growth of damage and some micro stress-strain loops.

    Example:
        ```python
        jf.simulate(material, load).life
        ```
    """
    check_inputs(material, load, peening)
    require(not is_traced((material, load, peening)), "simulate() cannot be traced: use life().")
    batched = any(map(np.ndim, jax.tree.leaves(material))) or np.ndim(load._extremes()) != 2
    require(not batched, "simulate() takes one material and one load. life() takes batches.")
    load, peening = fresh((load, peening))
    depth = 0.0
    if load.section is not None:
        depth = compiled(weakest, is_light(load))(material, load, peening)[1]
        load = redistributed(material, load)
    unit = float(material.sigma_u)
    load, material, residual = normalised(material, *local(material, load, peening, depth))
    parts = compiled(jump, is_light(load))(load, material, residual)
    # The fast life only spaces the records, and refuses what would take too long.
    expected = float(np.exp(log_total(parts)))
    if not is_counted(load, material):
        vertices = np.asarray(load._points() + residual)
        return _stepped(material, vertices, load.plastic_strain, expected, unit)
    equivalent, vertices = _equivalent_cycle(material, load, residual)
    if material.laws == "closed-form":
        one = _stepped(equivalent, vertices, load.plastic_strain, np.inf, unit, shakedown=3)
        return _straight_lines(material, parts, one.loops[:1])
    require(
        len(cycle_set(load).count) == 1,
        "simulate() steps through a history only under the paper's criterion, without a cyclic "
        "curve. Use life().",
    )
    return _stepped(equivalent, vertices, load.plastic_strain, expected, unit)


def _equivalent_cycle(material: Material, load: Load, residual: Tensor) -> tuple[Material, Tensors]:
    """A material of the paper's criterion, and two stresses, that act as the worst cycle does."""
    line, mean, direction = line_of(load, material, residual)
    loss = Laws.at(material, 0.0).criterion.loss(0.0, line.mean_von_mises)
    values = {name: x for name, x in parameters(material).items() if name not in OPTIONAL}
    values |= {"sigma_f": material.sigma_f - loss, "sigma_u": material.sigma_u - loss}
    ends = [
        np.stack((mean + direction * (sign * line.shear)).cartesian())
        + IDENTITY * (line.mean_trace + sign * line.half_trace) / 3
        for sign in (-1, 1)
    ]
    return unchecked(values), np.array(ends)


def _straight_lines(material: Material, parts: Jump, loops: tuple[Loop, ...]) -> Simulation:
    if not parts.cracks:
        return Simulation(
            np.inf, np.array([0.0, SHAKEDOWN_PASSES]), np.zeros(2), np.zeros(2), loops
        )
    threshold, growth = np.exp([parts.log_threshold, parts.log_damage])
    passes = np.unique(np.append(np.linspace(0, threshold + growth, RECORDS), threshold))
    damage = np.maximum(passes - threshold, 0) / growth * float(material.D_c)
    return Simulation(float(passes[-1]), passes, damage, passes * np.exp(parts.log_dp), loops)


def _stepped(
    material: Material,
    vertices: Tensors,
    plastic_strain: Tensor,
    expected: float,
    unit: float,
    shakedown: int | None = None,
) -> Simulation:
    """Step to the crack. With `shakedown`, step only that many passes, and with no damage."""
    ends = increments(vertices, least=16)
    if np.isfinite(expected) and expected * len(ends) > MAX_INCREMENTS:
        raise InputError(
            f"Stepping this life of {expected:.3g} passes would take {expected * len(ends):.2g} "
            f"increments; the limit is {MAX_INCREMENTS:.0e}. Use life(), which jumps over cycles."
        )
    threshold = np.inf if shakedown else float(material.p_D)
    if material.m > 0 and not shakedown:
        threshold = _threshold(material, vertices, ends, plastic_strain)
    start = _first_loading(material, threshold, plastic_strain, vertices[0])
    passes = shakedown or max(2, min(SHAKEDOWN_PASSES, 10**7 // len(ends)))
    counts, states = _step_to_crack(material, threshold, start, ends, expected, passes)

    time = np.append(0.0, distance_behind(np.vstack([vertices[:1], ends])))
    passes = counts // len(ends) + time[counts % len(ends)]
    damage, p = (np.array([float(getattr(s, name)) for s in states]) for name in ("D", "p"))
    life = float(passes[-1]) if damage[-1] >= material.D_c else np.inf
    whole = np.flatnonzero((counts % len(ends) == 0) & (damage < material.D_c))
    fine = increments(vertices[: LOOP_POINTS // 4], least=200)[:LOOP_POINTS]
    loops = []
    for i in np.unique(whole[[min(1, len(whole) - 1), len(whole) // 2, -1]]) if len(whole) else ():
        stress, strain = compiled(_loop, light=True)(
            material, threshold, states[i], fine, plastic_strain
        )
        loops.append(Loop(passes[i], damage[i], np.asarray(stress) * unit, np.asarray(strain)))
    return Simulation(life, passes, np.minimum(damage, material.D_c), p, tuple(loops))


def _threshold(
    material: Material, vertices: Tensors, ends: Tensors, plastic_strain: Tensor
) -> float:
    """The p at which damage starts, from a pass that has been stepped until it is stable."""
    state, n = _first_loading(material, np.inf, plastic_strain, vertices[0]), len(ends)
    settling = max(2, min(SETTLING_PASSES, 10**7 // n))
    state = _run(material, np.inf, state, jnp.asarray(ends), 0, settling * n)[0]
    strain, p = map(np.asarray, compiled(_undamaged_pass, n < 10**5)(material, state, ends))
    return threshold_strain(Laws.at(material, 0.0), Deviator.of(vertices).stack(), strain, p)


def _undamaged_pass(material: Material, start: State, ends: Tensors) -> tuple[Matrix, Vector]:
    """The micro plastic strain, up to a factor, and p, from the start of a pass to its end."""

    def step(before: State, stress: Tensor) -> tuple[State, tuple[Vector, Scalar]]:
        now = increment(material, jnp.inf, before, stress)
        now = now._replace(
            misfit=jax.tree.map(partial(jnp.where, now.p > before.p), now.misfit, before.misfit)
        )
        return now, ((now.misfit - start.misfit).stack(), now.p - start.p)

    strain, p = jax.lax.scan(step, start, ends)[1]
    return jnp.vstack([jnp.zeros(5), strain]), jnp.append(0.0, p)


def _first_loading(material: Material, threshold: float, strain: Tensor, stress: Tensor) -> State:
    back_stress, zero = Laws.at(material, 0.0).initial_back_stress(strain), jnp.zeros(())
    state = State(back_stress * -1.0, back_stress, back_stress * 0.0, zero, zero, zero)
    ramp = np.linspace(0, 1, 17)[:, None] * stress
    return _run(material, threshold, jax.tree.map(jnp.asarray, state), ramp, 0, len(ramp))[0]


def _step_to_crack(
    material: Material,
    threshold: float,
    state: State,
    ends: np.ndarray,
    expected: float,
    passes: int,
) -> tuple[np.ndarray, list[State]]:
    """The increments done at each record, and the state there. If no crack is due, `passes`."""
    n, stresses = len(ends), jnp.asarray(ends)
    if np.isfinite(expected):
        last, stride = 2 * MAX_INCREMENTS, max(1, int(expected * n / RECORDS))
        stride = stride // n * n if stride >= n else -(-n // (n // stride))
    else:
        last, stride = passes * n, n
    counts, states = [0], [state]
    while float(state.D) < material.D_c and counts[-1] < last:
        # Below a pass a stride stops at the pass's end, so that whole passes are recorded.
        stop = counts[-1] + (stride if stride >= n else min(stride, n - counts[-1] % n))
        state, count = _run(material, threshold, state, stresses, counts[-1], stop)
        counts.append(int(count))
        states.append(state)
    if np.isnan(float(state.D)) or (np.isfinite(expected) and counts[-1] >= last):
        raise ArithmeticError("Stepping found no crack where one is due. Please report this case.")
    return np.array(counts), states


@jax.jit
def _run(
    material: Material, threshold: Scalar, state: State, ends: Tensors, first: Scalar, stop: Scalar
) -> tuple[State, Scalar]:
    def step(loop: tuple[State, Scalar]) -> tuple[State, Scalar]:
        state, count = loop
        return increment(material, threshold, state, ends[count % len(ends)]), count + 1

    def sound(loop: tuple[State, Scalar]) -> Flags:
        return (loop[1] < stop) & (material.D_c > loop[0].D)

    # A hint that XLA may compile the loop as one kernel: many times faster for scalar work.
    loop = jax.jit(lambda start: jax.lax.while_loop(sound, step, start))((state, first))
    return set_xla_metadata(loop, xla_cpu_small_call="true", inlineable="false")


def _loop(
    material: Material, threshold: Scalar, state: State, ends: Tensors, plastic_strain: Tensor
) -> tuple[Tensors, Tensors]:
    """Micro stress (1−D) σ̃ and micro strain along `ends`, with damage held."""
    laws, E, nu = Laws.at(material, state.D), material.E, material.nu
    accommodation = 2 / 3 * laws.accommodation

    def step(before: State, stress: Tensor) -> tuple[State, tuple[Tensor, Tensor]]:
        now = increment(material, threshold, before, stress)._replace(D=state.D)
        deviator = jnp.stack((now.relative + now.back_stress).cartesian())
        effective = deviator + IDENTITY * now.micro_trace / 3
        elastic = ((1 + nu) * effective - nu * now.micro_trace * IDENTITY) / E
        plastic = plastic_strain + jnp.stack(now.misfit.cartesian()) / accommodation
        return now, ((1 - now.D) * effective, elastic + plastic)

    return jax.lax.scan(step, state, ends)[1]
