"""Loads along one straight line in stress space, which need no stepping.

Once stable, such a load flows plastically only along its own direction, whatever its mean. Each
cycle is then two plastic legs with ends in closed form, and a history is the sum of its rainflow
cycles.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from jfatigue.core.arrays import (
    Flags,
    Matrix,
    Scalar,
    Tensor,
    Values,
    Vector,
)
from jfatigue.core.numerics import anywhere, fresh, greatest, positive, safe_log
from jfatigue.mechanics.integrate.jump import (
    Jump,
    Order,
    adapted_nodes,
    damage_at,
    overstress_spread,
)
from jfatigue.mechanics.integrate.quadrature import COARSE, FINE, Leg, Rule, Step, schedule
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.counting import WINDOW_EDGES
from jfatigue.mechanics.loads.load import Counted, Cycle, Load, Spectrum, StrainCycle
from jfatigue.mechanics.material import Material, counts_cycles
from jfatigue.mechanics.plasticity.local_cycles import LocalCycles, local_cycles
from jfatigue.mechanics.tensors import Deviator, trace, von_mises


class Line(NamedTuple):
    """A cycle: at t in (−1, 1) the deviator is its mean plus `shear` t along the line."""

    shear: Values
    mean_trace: Values
    half_trace: Values
    """Never negative: `sense` turns the line round if need be."""
    sense: Scalar
    mean_von_mises: Values | None = None

    def limit(self, laws: Laws) -> Values:
        """The equivalent stress amplitude: the σ_f at and above which the cycle is elastic."""
        shear, mean, half = self.micro(laws)
        reach = jnp.maximum(shear, laws.criterion.loss(half))
        equivalent = laws.criterion.equivalent(reach, mean, self.mean_von_mises)
        return jnp.where(self.shear <= 1e-9, 0.0, equivalent)

    def limits(self, material: Material) -> tuple[Scalar, Scalar]:
        """The highest `limit` at D = 0 and at D = D_c."""
        first, last = (greatest(self.limit(Laws.at(material, D))) for D in (0.0, material.D_c))
        return first, last

    def inner(self, middle: Values, half_range: Values) -> "Line":
        """A smaller cycle, placed in units of t."""
        mean_trace = self.mean_trace + self.half_trace * middle
        return Line(self.shear * half_range, mean_trace, self.half_trace * half_range, self.sense)

    def travel(self, laws: Laws) -> tuple[Values, Values]:
        """Where the elastic domain's centre turns, lowest and highest, about the cycle's mean."""
        shear, mean, half = self.micro(laws)
        margin, growth = laws.criterion.margin(mean, self.mean_von_mises), laws.criterion.loss(half)
        # If the radius grows faster than the stress falls, reverse flow stops where it leaves zero.
        turn = jnp.clip(margin / jnp.maximum(growth, 1e-9), -1.0, 1.0)
        turn = jnp.where(growth > shear, turn, -1.0)
        lowest = shear * turn + self.radius(laws, mean + half * turn)
        return lowest, shear - self.radius(laws, mean + half)

    def radius(self, laws: Laws, micro_trace: Values) -> Values:
        """The radius of the yield surface at an instant of the cycle."""
        return laws.criterion.radius(micro_trace, self.mean_von_mises)

    def micro(self, laws: Laws) -> tuple[Values, Values, Values]:
        """`shear`, `mean_trace` and `half_trace` in an elastic inclusion."""
        gain = laws.trace_factor
        return self.shear * laws.deviator_factor, self.mean_trace * gain, self.half_trace * gain


class BackStress(NamedTuple):
    """The mean X, split so that the invariants of X + u n are polynomials in u."""

    along: Scalar
    across_squared: Scalar
    determinant: tuple[Scalar, ...]
    centre: Scalar
    first_dp: Scalar


def is_counted(load: Load, material: Material) -> bool:
    """Whether the life comes from the load's equivalent cycles, and not from its stress path."""
    return counts_cycles(material) or isinstance(load, Counted | StrainCycle)


def lines_of(cycles: LocalCycles) -> tuple[Line, Deviator]:
    """Each local cycle as a line, and their direction."""
    sense = jnp.where(trace(cycles.direction) < 0, -1.0, 1.0)
    mean = cycles.mean
    lines = Line(cycles.amplitude, trace(mean), cycles.half_trace, sense, von_mises(mean))
    return lines, (Deviator.of(cycles.direction) * sense).unit()


def line_of(load: Load, material: Material, residual: Tensor) -> tuple[Line, Deviator, Deviator]:
    """The load's largest cycle, its mean deviator and its direction."""
    if is_counted(load, material):
        cycles = local_cycles(material, load, residual)
        lines, direction = lines_of(cycles)
        first = lines.limit(Laws.at(material, 0.0)).argmax()
        line = jax.tree.map(lambda x: x[first] if jnp.ndim(x) else x, lines)
        return line, Deviator.of(cycles.mean[first]), direction
    if isinstance(load, Cycle):
        middle, half_range = load.middle, load.half_range
    else:
        assert isinstance(load, Spectrum)
        middle = load.offset + load.direction * (load.bounds[1] + load.bounds[0]) / 2
        half_range = load.direction * (load.bounds[1] - load.bounds[0]) / 2
    middle, half_range = middle * load.scale + residual, half_range * load.scale
    sense = jnp.where(trace(half_range) < 0, -1.0, 1.0)
    swing = Deviator.of(half_range) * sense
    line = Line(swing.norm(), trace(middle), sense * trace(half_range), sense)
    return line, Deviator.of(middle), swing.unit()


def cycle_jump(load: Load, material: Material, residual: Tensor, rule: Rule | None = None) -> Jump:
    """The life of a constant-amplitude cycle. By default its parameters choose the rule."""
    line, back = _prepare(load, material, residual)
    cracks, spread = overstress_spread(material, line.limits(material))
    virgin = Laws.at(material, 0.0)
    reference = _reference_energy(virgin, line)

    def add(sums: tuple[Scalar, Scalar], step: Step, share: Scalar = 1.0) -> tuple[Scalar, Scalar]:
        D, slope = damage_at(material, spread, step.x)
        laws = Laws.at(material, D)
        damage = sums[1] + _damage(step.leg, laws, line, back, 0.0, reference, paired=bool(rule))
        passes = step.weight * share * slope * laws.stiffness / jnp.maximum(damage, 1e-18)
        return sums[0] + passes, jnp.where(step.weight > 0, 0.0, damage)

    # The two rules are blended, so that the life stays smooth where one gives way to the other.
    blend = _blend_weight(material, line)
    blend = blend * blend * (3 - 2 * blend)
    needed = jnp.stack([anywhere(~(blend >= 1)), anywhere(blend > 0)])

    def add_if_needed(sums: tuple[Scalar, Scalar], step: Step) -> tuple[Scalar, Scalar]:
        return jax.lax.cond(
            needed[step.rule],
            lambda: add(sums, step, jnp.where(step.rule == 0, 1 - blend, blend)),
            lambda: sums,
        )

    advance, rules = (add, [rule]) if rule else (add_if_needed, [COARSE, FINE])
    zero = jnp.zeros_like(spread)
    body = jax.checkpoint(lambda sums, step: (advance(sums, step), None), prevent_cse=False)
    passes = jax.lax.scan(body, (zero, zero), schedule(*rules))[0][0]
    log_damage = jnp.log(passes) - virgin.log_rate(reference)
    leg = _leg(virgin, line, cracks)
    log_dp = jnp.log(2 * leg / virgin.stiffness)
    log_threshold = virgin.log_threshold(leg / 2) - log_dp
    return Jump(cracks, log_threshold, log_damage, log_dp, back.first_dp, spread)


def spectrum_jump(load: Spectrum, material: Material, residual: Tensor) -> Jump:
    """The life of a proportional history, from its distinct rainflow cycles and their order."""
    line, back = _prepare(load, material, residual)
    cycles, (low, high) = load.cycles, load.bounds
    middle = line.sense * (2 * cycles.middle - high - low) / (high - low)
    half_range = 2 * cycles.half_range / (high - low)

    def by_window(values: Matrix) -> Vector:
        entries = values.ravel()[cycles.entry_cycle] * cycles.entry_count
        return jax.ops.segment_sum(entries, cycles.entry_window, len(WINDOW_EDGES) - 1)

    def place(middle: Values, half_range: Values) -> tuple[Line, Values]:
        return line.inner(middle, half_range), line.shear * middle

    return _summed_jump(
        material, line, back, (place, (middle, half_range)), cycles.count, by_window
    )


def counted_jump(load: Load, material: Material, residual: Tensor) -> Jump:
    """The life of any load from its equivalent cycles, whose order within a pass is left out."""
    cycles = local_cycles(material, load, residual)
    lines, direction = lines_of(cycles)
    line, back = _prepare(load, material, residual)
    offset = (Deviator.of(cycles.mean) - line_of(load, material, residual)[1]) @ direction

    def place(*row: Values) -> tuple[Line, Values]:
        return Line(row[0], row[1], row[2], line.sense, row[3]), row[4]

    columns = tuple(x[None] for x in (*lines[:3], von_mises(cycles.mean), offset))
    return _summed_jump(material, line, back, (place, columns), cycles.count[None], None)


def _summed_jump(
    material: Material,
    line: Line,
    back: BackStress,
    table: tuple[Callable[..., tuple[Line, Values]], tuple[Matrix, ...]],
    count: Matrix,
    by_window: Callable[[Matrix], Vector] | None,
) -> Jump:
    """The life when a pass is the sum of its cycles, of which `line` is the largest.

    `table` is a function and its arguments, each of shape (chunks, cycles in a chunk). It gives a
    cycle's line, and that cycle's mean along the line from the mean of the largest.
    """
    cracks, spread = overstress_spread(material, line.limits(material))
    place, columns = table

    @jax.checkpoint
    def one_pass(D: Scalar) -> tuple[Scalar, Vector | None]:
        laws = Laws.at(material, D)
        reference = _reference_energy(laws, line)

        @jax.checkpoint
        @jax.vmap
        def chunk(row: tuple[Scalar, ...]) -> Scalar:
            inner, offset = place(*row)
            return _damage(FINE.along_leg(), laws, inner, back, offset, reference)

        damage = jax.lax.map(chunk, columns)
        total = jnp.maximum((damage * count).sum(), 1e-18)
        log_rate = jnp.log(total / laws.stiffness) + laws.log_rate(reference)
        return log_rate, None if by_window is None else by_window(damage) / total

    x, weights = adapted_nodes(material, spread, lambda D: jax.lax.map(one_pass, D)[0], panels=8)
    D, slope = damage_at(material, spread, x)
    log_rate, damage = jax.lax.map(one_pass, D)
    log_passes = jnp.log(weights * slope) - log_rate

    virgin = Laws.at(material, 0.0)
    largest = _leg(virgin, line, cracks)
    lowest, highest = place(*columns)[0].travel(virgin)
    legs = positive(highest - lowest) / largest
    used = legs * jnp.exp(material.m * jnp.log(jnp.maximum(legs, 1e-12)))
    log_each = jnp.log(2 * largest / virgin.stiffness)
    log_used = log_each + safe_log((used * count).sum())
    order = None
    if by_window is not None:
        order = Order(fresh(WINDOW_EDGES), by_window(legs), by_window(used), damage, log_passes)
    return Jump(
        cracks,
        virgin.log_threshold(largest / 2) - log_used,
        logsumexp(log_passes),
        log_each + safe_log((legs * count).sum()),
        back.first_dp,
        spread,
        order,
    )


def _prepare(load: Load, material: Material, residual: Tensor) -> tuple[Line, BackStress]:
    line, mean, direction = line_of(load, material, residual)
    virgin = Laws.at(material, 0.0)
    centre = sum(line.travel(virgin)) / 2
    moved = mean + direction * centre
    X = virgin.mean_back_stress(moved, load.plastic_strain)
    along = X @ direction
    across = X - direction * along
    cubic, constant = direction.determinant(), across.determinant()
    # det(across + u n) is a cubic in u: its two middle terms follow from its values at ± size.
    size = jax.lax.stop_gradient(across.norm()) + 1e-4
    up, down = ((across + direction * u).determinant() for u in (size, -size))
    square = ((up + down) / 2 - constant) / size**2
    linear = (up - down) / (2 * size) - cubic * size**2
    first_dp = (moved - virgin.initial_back_stress(load.plastic_strain)).norm() / virgin.stiffness
    determinant = (cubic, square, linear, constant)
    return line, BackStress(along, across @ across, determinant, centre, first_dp)


def _blend_weight(material: Material, line: Line) -> Scalar:
    """0 where the coarse rule is good to about 0.3 %, rising to 1 where it may not be.

    It is at its worst in compression, where closure makes the rate change fast with t and with D.
    """
    s, sigma_f = material.s, material.sigma_f
    swing = line.half_trace * positive(line.shear - sigma_f)
    steepness = s * jnp.log1p(swing / (3 * sigma_f**2 + line.mean_trace**2 / 2))
    excesses = (
        (material.k - 0.01) * 20,
        0.0 if material.j is None else 1.0,
        s - 4,
        (material.D_c - 0.4) * 10,
        (0.15 - material.h) * 10,
        steepness - 3,
        -line.mean_trace / sigma_f * 4 - 0.2,
    )
    return jnp.clip(reduce(jnp.maximum, excesses), 0.0, 1.0)


def _leg(laws: Laws, line: Line, cracks: Flags) -> Scalar:
    """K Δp of one leg of the largest cycle, made safe where there is none."""
    lowest, highest = line.travel(laws)
    return jnp.where(cracks, jnp.maximum(highest - lowest, 1e-12), 1.0)


def _reference_energy(laws: Laws, line: Line) -> Scalar:
    least, most = line.mean_trace - line.half_trace, line.mean_trace + line.half_trace
    return jax.lax.stop_gradient(laws.reference_energy(least, most))


def _damage(leg: Leg, *inputs: Any, paired: bool = False) -> Scalar:
    """∮ (dD/dp) K dp over a cycle, for the `inputs` of `_legs`.

    The nodes are scanned, which leaves the batch as the vector axis. With the rising and falling
    legs `paired` in one step, it runs a quarter faster and takes longer to compile.
    """
    term = _legs(leg.cut, *inputs)

    def add(total: Scalar, node: tuple[Scalar, ...]) -> tuple[Scalar, None]:
        return total + (term(*node, 1.0) + term(*node, -1.0) if paired else term(*node)), None

    nodes: tuple[Values, ...] = leg[:3]
    if not paired:
        nodes = (*(jnp.tile(part, 2) for part in nodes), np.repeat([1.0, -1.0], len(leg.node)))
    return jax.lax.scan(jax.checkpoint(add, prevent_cse=False), jnp.zeros(()), nodes)[0]


def _legs(
    cuts: Scalar, laws: Laws, line: Line, back: BackStress, offset: Scalar, reference: Scalar
) -> Callable[..., Values]:
    """A quadrature term of the rising (sign 1) or falling (−1) leg, relative to `reference`.

    While the inclusion flows, the centre c of the elastic domain moves along the line, K dp = |dc|,
    and the stress stays a radius ahead of it: shear · t = c ± ⟨margin − growth · t⟩. So the damage
    of a leg is ∫ (Y/S)^s dc / K. For each c that equation gives t, and so the trace. The micro
    deviator is the back stress ± the radius, whose invariants are polynomials in its part u along
    the line.

    `offset` is the cycle's mean along the line, from the mean of the largest cycle.
    """
    shear, mean, half = line.micro(laws)
    lowest, highest = line.travel(laws)
    margin, growth = laws.criterion.margin(mean, line.mean_von_mises), laws.criterion.loss(half)
    bare, rising, falling = (1 / jnp.maximum(shear + g, 1e-9) for g in (0.0, growth, -growth))
    shift = back.along + laws.hardening_share * laws.deviator_factor * (offset - back.centre)
    width = positive(highest - lowest)
    # Cut where the radius reaches zero; as that point leaves the leg, return to the middle.
    kink = (shear * margin / jnp.maximum(growth, 1e-9) - lowest) / (width + 1e-9) - 0.5
    cut = 0.5 + jnp.sign(kink) * positive(0.5 - jnp.abs(jnp.abs(kink) - 0.5))
    cut = jnp.where(cuts > 0, cut, 1.0)

    def term(node: Scalar, weight: Scalar, panel: Scalar, sign: Scalar) -> Scalar:
        span = cut + panel * (1 - 2 * cut)
        centre = lowest + width * (panel * cut + span * node)
        # The stress leads the centre by the radius, which may have shrunk to nothing.
        up = jnp.maximum(centre * bare, (centre + margin) * rising)
        down = jnp.minimum(centre * bare, jnp.where(shear > growth, (centre - margin) * falling, 1))
        tr = mean + half * jnp.clip(jnp.where(sign > 0, up, down), -1.0, 1.0)
        u = shift + laws.hardening_share * centre + sign * line.radius(laws, tr)
        a, b, c, d = back.determinant
        energy = laws.energy(tr, back.across_squared + u * u, ((a * u + b) * u + c) * u + d)
        return width * span * weight * laws.relative_rate(energy, reference)

    return term
