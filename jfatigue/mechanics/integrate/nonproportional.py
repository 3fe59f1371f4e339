"""Any stress path: the stabilised pass at fixed damage, as a scan over its increments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp

from jfatigue.core.arrays import (
    Matrix,
    Scalar,
    Tensor,
    Tensors,
    Values,
    Vector,
)
from jfatigue.core.numerics import TINY, anywhere, fresh, gauss, safe_log
from jfatigue.mechanics.integrate import memory
from jfatigue.mechanics.integrate.increment import Flow, flow, mean_rate
from jfatigue.mechanics.integrate.jump import (
    Jump,
    Order,
    adapted_nodes,
    damage_at,
    overstress_spread,
)
from jfatigue.mechanics.integrate.shakedown import smallest_ball
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.load import Path
from jfatigue.mechanics.loads.stepping import Grid
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.tensors import Deviator, size, trace

LONG = 4096
"""With more increments than this, most are elastic, and it pays to skip those."""
MAX_PASSES = 200
"""With secant steps, a pass just above the fatigue limit is stable well within this many."""
DRIFT = 1e-4
"""A pass is stable once it ends this close to its start, relative to its plastic strain."""


class StressPath(NamedTuple):
    """The vertices of a pass, as five deviator components and the trace, and its increments."""

    vertices: Tensors
    grid: Grid


class Point(NamedTuple):
    """The micro stress that an elastic inclusion would have."""

    deviator: Deviator
    trace: Scalar


def path_limits(load: Path, material: Material, residual: Values) -> tuple[Values, Values]:
    """The σ_f above which the path shakes down, at D = 0 and D = D_c."""
    return _balls(_stress_path(load, residual), material)[0]


def path_jump(load: Path, material: Material, residual: Tensor) -> Jump:
    """The life of any closed path."""
    path = _stress_path(load, residual)
    limits, centres = _balls(path, material)
    cracks, spread = overstress_spread(material, limits)
    virgin = Laws.at(material, 0.0)
    middle = Deviator.unstack(centres[0])
    # The ball's centre follows the load, though it carries no gradient itself.
    average = Deviator.unstack(path.vertices[:, :5].mean(axis=0))
    middle += average - jax.lax.stop_gradient(average)
    mean_back = virgin.mean_back_stress(middle, load.plastic_strain)

    def stable_pass(
        D: Scalar, settle: Callable[..., Values] = _settle
    ) -> tuple[Scalar, Vector, Vector]:
        laws = Laws.at(material, D)
        guess = centres[0] + (centres[1] - centres[0]) * jax.lax.stop_gradient(D / material.D_c)
        start = settle(path, laws, jax.lax.stop_gradient(guess * laws.deviator_factor))
        return *damage_pass(path, laws, start, mean_back, middle), start

    if load.one_loop:
        x, weights = gauss(7)
    else:
        survey = jax.vmap(lambda D: stable_pass(D, _first_guess)[0])
        x, weights = adapted_nodes(material, spread, survey, panels=5)
    D, slope = damage_at(material, spread, x)
    log_rate, damage, starts = jax.vmap(stable_pass)(jnp.append(0.0, D))
    log_passes = jnp.log(weights * slope) - log_rate[1:]

    plastic, loop, used = _threshold_pass(path, virgin, starts[0], load.one_loop)
    total = jnp.maximum(plastic.sum(), 1e-12)
    log_used = jnp.log(loop / virgin.stiffness) + safe_log(used.sum())
    first = (middle - virgin.initial_back_stress(load.plastic_strain)).norm() / virgin.stiffness
    order = None if load.one_loop else Order(_edges(load), plastic, used, damage[1:], log_passes)
    return Jump(
        cracks & ~(plastic.sum() <= 0),
        virgin.log_threshold(loop / 4) - log_used,
        logsumexp(log_passes),
        jnp.log(total / virgin.stiffness),
        first,
        spread,
        order,
    )


def damage_pass(
    path: StressPath, laws: Laws, start: Vector, mean_back: Deviator, middle: Deviator
) -> tuple[Scalar, Vector]:
    """ln dD/dN of one pass from the state `start`, and each chunk's share of it."""
    traces = path.vertices[:, 5]
    reference = jax.lax.stop_gradient(laws.reference_energy(traces.min(), traces.max()))
    base = mean_back - middle * (laws.hardening_share * laws.deviator_factor)

    def visit(_: None, moved: Flow, a: Point, b: Point) -> tuple[None, Scalar]:
        back_stress = base + (a.deviator - moved.start) * laws.hardening_share
        return None, moved.plastic * mean_rate(
            laws, moved, back_stress, (a.trace, b.trace), reference
        )

    damage = _sweep(path, laws, start, visit)[2]
    total = jnp.maximum(damage.sum(), 1e-18)
    return jnp.log(total / laws.stiffness) + laws.log_rate(reference), damage / total


def _stress_path(load: Path, residual: Tensor) -> StressPath:
    stress = load.points * load.scale + residual
    return StressPath(jnp.stack([*Deviator.of(stress), trace(stress)], axis=-1), load.grid)


def _balls(path: StressPath, material: Material) -> tuple[tuple[Scalar, Scalar], Matrix]:
    """The limits at D = 0 and D = D_c, and the centres of their balls in meso stress."""

    def ball(D: Scalar) -> tuple[Scalar, Vector]:
        laws = Laws.at(material, D)
        swelling = (
            laws.criterion.loss(path.vertices[:, 5] * laws.trace_factor) / laws.deviator_factor
        )
        radius, centre = smallest_ball(path.vertices[:, :5], swelling)
        return radius * laws.deviator_factor, centre

    limits, centres = jax.vmap(ball)(jnp.array([0.0, 1.0]) * material.D_c)
    return (limits[0], limits[1]), centres


def _point(laws: Laws, row: Tensor) -> Point:
    return Point(Deviator.unstack(row) * laws.deviator_factor, row[5] * laws.trace_factor)


def _sweep(
    path: StressPath, laws: Laws, start: Vector, visit: Callable[..., Any], carry: Any = None
) -> tuple[Vector, Any, Any]:
    """Step through a pass from `start`, the stacked σ̃' − X.

    `visit(carry, flow, point before, point after)` returns its new carry and amounts to
    add up. Returns the end state, the last carry and each chunk's sums.
    """

    def increment(relative: Deviator, carry: Any, rows: tuple[Tensor, Tensor]) -> Any:
        a, b = _point(laws, rows[0]), _point(laws, rows[1])
        step = Deviator.unstack(rows[1] - rows[0]) * laws.deviator_factor
        moved = flow(relative, step, laws.criterion.radius(a.trace), laws.criterion.radius(b.trace))
        return moved.relative, *visit(carry, moved, a, b)

    def skipping(relative: Deviator, carry: Any, rows: tuple[Values, Values]) -> Any:
        trial = relative + Deviator.unstack(rows[1] - rows[0]) * laws.deviator_factor
        yields = trial @ trial > laws.criterion.radius(rows[1][5] * laws.trace_factor) ** 2
        return jax.lax.cond(
            anywhere(yields),
            lambda: increment(relative, carry, rows),
            lambda: (trial, carry, zeros),
        )

    def add(state: Any, rows: tuple[Tensor, Tensor]) -> tuple[Any, None]:
        relative, carry, amounts = (skipping if skip else increment)(state[0], state[1], rows)
        return (relative, carry, jax.tree.map(jnp.add, state[2], amounts)), None

    # Most of a long record is elastic. A CPU gains by skipping that; a GPU would have to wait.
    skip = path.grid.segment.size > LONG and jax.default_backend() == "cpu"
    first, relative = path.vertices[0], Deviator.unstack(start)
    shapes = jax.eval_shape(increment, relative, carry, (first, first))[2]
    zeros = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)

    @jax.checkpoint
    def chunk(state: Any, grid: Grid) -> tuple[Any, Any]:
        relative, carry, last = state
        ends = grid.stresses(path.vertices)
        rows = (jnp.concatenate([last[None], ends[:-1]]), ends)
        (relative, carry, sums), _ = jax.lax.scan(add, (relative, carry, zeros), rows)
        return (relative, carry, ends[-1]), sums

    (relative, carry, _), sums = jax.lax.scan(chunk, (relative, carry, first), path.grid)
    return relative.stack(), carry, sums


def _plastic_pass(path: StressPath, laws: Laws, start: Vector) -> tuple[Vector, Vector]:
    end, _, plastic = _sweep(path, laws, start, lambda _, moved, *points: (None, moved.plastic))
    return end, plastic


def _first_guess(path: StressPath, laws: Laws, centre: Vector) -> Vector:
    """The state at the start of a pass if the elastic domain is as near `centre` as it can be."""
    first = _point(laws, path.vertices[0])
    return _within(first.deviator.stack() - centre, laws.criterion.radius(first.trace))


def _within(state: Vector, radius: Scalar) -> Vector:
    return state * jnp.minimum(1.0, radius / jnp.sqrt(state @ state + TINY))


@jax.custom_jvp
def _settle(path: StressPath, laws: Laws, centre: Vector) -> Vector:
    """The state at the start of a stabilised pass, from a guess at the elastic domain's centre.

    Passes are repeated, with a secant step along the slowest mode, until they stop drifting.
    """
    first = _point(laws, path.vertices[0])
    radius = laws.criterion.radius(first.trace)
    noise = 20 * jnp.finfo(radius.dtype).eps * (radius + first.deviator.norm())

    def again(loop: tuple[Any, ...]) -> tuple[Any, ...]:
        state, last_end, last_drift, count, _ = loop
        end, plastic = _plastic_pass(path, laws, state)
        drift = end - state
        done = ~(jnp.sqrt(drift @ drift) > DRIFT * plastic.sum() + noise)
        change = drift - last_drift
        secant = jnp.clip(-(drift @ change) / (change @ change + TINY), 0.0, 30.0)
        secant = jnp.where((count % 3 == 2) & ~done, secant, 0.0)
        return _within(end + secant * (end - last_end), radius), end, drift, count + 1, done

    state = _first_guess(path, laws, centre)
    loop = (state, state, jnp.zeros_like(state), jnp.array(0), jnp.array(False))
    return jax.lax.while_loop(lambda loop: ~loop[4] & (loop[3] < MAX_PASSES), again, loop)[1]


@_settle.defjvp
def _settle_jvp(primals: Any, tangents: Any) -> tuple[Vector, Vector]:
    """Differentiate the fixed point itself, however many passes it took to find."""
    path, laws, _ = primals
    state = _settle(*primals)

    def end(vertices: Tensors, laws: Laws, state: Vector) -> Vector:
        return _plastic_pass(StressPath(vertices, path.grid), laws, state)[0]

    contraction = jax.jacfwd(end, argnums=2)(path.vertices, laws, state)
    inputs, moves = (path.vertices, laws), (tangents[0].vertices, tangents[1])
    _, pushed = jax.jvp(lambda vertices, laws: end(vertices, laws, state), inputs, moves)
    return state, jnp.linalg.inv((1 + 1e-5) * jnp.eye(5) - contraction) @ pushed


def _threshold_pass(
    path: StressPath, laws: Laws, start: Vector, one_loop: bool
) -> tuple[Vector, Scalar, Vector]:
    """K Δp of each chunk and of the largest loop, and each chunk's use of the threshold.

    Use is counted in largest loops. The plastic strain is projected on several directions and
    each projection is rainflow counted. Summed over directions, a loop's width is in proportion
    to its length (Cauchy), so one convex loop counts 1, and a uniaxial history Miner's sum.
    """
    if one_loop:
        plastic = _plastic_pass(path, laws, start)[1]
        total = jnp.maximum(plastic.sum(), 1e-12)
        return plastic, total, plastic / total
    directions = fresh(memory.DIRECTIONS) @ _principal_axes(path.vertices[:, :5])
    origin = _point(laws, path.vertices[0]).deviator - Deviator.unstack(start)
    power, weights = laws.material.m + 1, fresh(memory.WEIGHTS)

    def project(moved: Flow, point: Point) -> Vector:
        return directions @ (point.deviator - moved.relative - origin).stack()

    def extent(carry: Any, moved: Flow, _: Point, b: Point) -> tuple[Any, Any]:
        last, low, high = carry
        value = jnp.where(moved.plastic > 0, project(moved, b), last)
        carry = (value, jnp.minimum(low, value), jnp.maximum(high, value))
        return carry, (moved.plastic, weights @ jnp.abs(value - last))

    zero = jnp.zeros(len(weights), start.dtype)
    _, (_, low, high), (plastic, travel) = _sweep(path, laws, start, extent, (zero, zero, zero))
    unit = jax.lax.stop_gradient((high - low).max()) + 1e-9

    def count(past: memory.Memory, moved: Flow, _: Point, b: Point) -> Any:
        value = jnp.where(moved.plastic > 0, project(moved, b) / unit, past.value)
        past, added = memory.remember(past, value, power)
        return past, weights @ added

    def counted_pass(past: memory.Memory, _: None) -> tuple[memory.Memory, Vector]:
        return _sweep(path, laws, start, count, past)[1:]

    # The first pass only fills the memory with what the pass before leaves open.
    _, used = jax.lax.scan(
        counted_pass, memory.blank(zero, low / unit, high / unit, power), length=2
    )
    loop = plastic.sum() * 2 * (weights @ (high - low)) / jnp.maximum(travel.sum(), 1e-12)
    one = jnp.maximum(2 * weights @ memory.raised((high - low) / unit, power), 1e-12)
    return plastic, jnp.maximum(loop, 1e-12), jnp.maximum(used[1] / one, 0.0)


def _principal_axes(points: Matrix) -> Matrix:
    """Principal axes of the path's length-weighted covariance, longest first, in rows."""
    steps = jnp.roll(points, -1, axis=0) - points
    length = jnp.sqrt((steps**2).sum(axis=1) + TINY)
    length /= length.sum()
    middles = points + steps / 2
    middles -= length @ middles
    inertia = (middles.T * length) @ middles + (steps.T * length) @ steps / 12
    values, axes = jnp.linalg.eigh(jax.lax.stop_gradient(inertia))
    # The axes' own derivative, damped where two are alike and any choice of them will do.
    gaps = (values - values[:, None]) / (values[-1] + TINY)
    change = axes.T @ (inertia - jax.lax.stop_gradient(inertia)) @ axes / (values[-1] + 1e-12)
    return (axes + axes @ (change * gaps / (gaps**2 + 1e-6))).T[::-1]


def _edges(load: Path) -> Vector:
    """The fraction of the path's length that is behind each chunk's end."""
    points = jax.lax.stop_gradient(load.points)
    length = size(jnp.roll(points, -1, axis=0) - points) + 1e-12 * jnp.abs(points).max() + 1e-30
    segment, fraction = load.grid.segment[:, -1], load.grid.fraction[:, -1]
    behind = jnp.cumsum(length)[segment] - (1 - fraction) * length[segment]
    return jnp.append(0.0, behind / behind[-1])
