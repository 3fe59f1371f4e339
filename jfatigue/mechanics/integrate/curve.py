"""Life against the fatigue limit σ_f, cheaply enough to integrate over many specimens.

The argument is the excess ℓ = ln(limit / σ_f) > 0, where `limit` is the σ_f at which the load stops
cracking. Each phase's singularity at ℓ = 0 has a closed form. What is left of the phase
is smooth in √ℓ, and is interpolated from a few exact lives. The closed-form laws need none of that,
unless the load has many cycles.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Scalar,
    Tensor,
    Values,
    Vector,
)
from jfatigue.core.numerics import chebyshev_sum, greatest, positive
from jfatigue.mechanics.integrate.closed_form import ClosedForm
from jfatigue.mechanics.integrate.jump import log_correction
from jfatigue.mechanics.integrate.proportional import cycle_jump, is_counted, line_of
from jfatigue.mechanics.integrate.quadrature import STANDARD
from jfatigue.mechanics.integrate.rays import RAY_NODES, Rays
from jfatigue.mechanics.integrate.routes import closed_form, jump, limits, normalised
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.load import Cycle, Load, Spectrum
from jfatigue.mechanics.material import Material, is_physical, varied
from jfatigue.mechanics.surface.depth import candidate_depths, in_balance, local, redistributed
from jfatigue.mechanics.surface.peening import Peening

LEAST_EXCESS = 2e-4
"""Below this the closed form carries on alone, as float32 could not resolve the overstress."""
NEVER = 1e4
"""Stands for an infinite ln N inside integrals."""
MOST_SUMMED = 16
"""With more cycles than this, a table of the closed form costs less than summing them each time."""
TABLE_ROWS = 48

Curve = Callable[[Values], Values]
Span = tuple[Scalar, Scalar]


def limit_curve(
    material: Material, load: Load, peening: Peening | None, span: Span, tabulated: bool = True
) -> tuple[Scalar, Curve]:
    """The load's limit, and ln N against the excess for σ_f within `span`.

    Unless it is `tabulated`, the curve of the closed-form laws sums all the cycles at each call.
    """
    if load.section is None:
        return _point_curve(material, *local(material, load, peening), span, tabulated)
    load, peening = redistributed(material, load), in_balance(material, load, peening)
    depths = candidate_depths(material, load, peening)

    def at(depth: Scalar) -> tuple[Scalar, Curve]:
        return _point_curve(material, *local(material, load, peening, depth), span, tabulated)

    each, curves = jax.vmap(at)(depths)
    limit, behind = _behind(each, span[0])
    return limit, jax.tree_util.Partial(_least, curves, behind)


def earliest(
    sites: Sequence[tuple[Scalar, Curve, Scalar]], typical: Scalar
) -> tuple[Scalar, Curve]:
    """The limit and the curve of the first crack at several sites.

    Each site has its own limit and curve, and ln of a factor on its life. `typical` is the order of
    the fatigue limit.
    """
    limits, curves, shifts = zip(*sites, strict=True)
    limit, behind = _behind(jnp.stack(limits), typical)
    return limit, jax.tree_util.Partial(_earliest, curves, tuple(behind), shifts)


def _behind(limits: Vector, typical: Scalar) -> tuple[Scalar, Vector]:
    """The highest limit, and ln of it over each."""
    limit = greatest(limits)
    behind = jnp.log(jnp.maximum(limit, 1e-4 * typical) / jnp.maximum(limits, 1e-5 * typical))
    return limit, jnp.where(limits == limit, 0.0, behind)


def _delayed(curve: Curve, lag: Scalar, excess: Scalar) -> Scalar:
    """The life at a place whose limit lies `lag` behind the highest one."""
    return jnp.where(excess > lag, curve(jnp.maximum(excess - lag, 1e-12)), NEVER)


def _least(curves: Curve, behind: Vector, excess: Scalar) -> Scalar:
    return -greatest(-jax.vmap(_delayed, (0, 0, None))(curves, behind, excess))


def _earliest(curves: Any, behind: Any, shifts: Any, excess: Scalar) -> Scalar:
    if len(curves) == 1:
        return curves[0](excess) + shifts[0]
    sites = zip(curves, behind, shifts, strict=True)
    return reduce(jnp.minimum, (_delayed(c, lag, excess) + shift for c, lag, shift in sites))


def _point_curve(
    material: Material, load: Load, residual: Tensor, span: Span, tabulated: bool
) -> tuple[Scalar, Curve]:
    unit, valid = jax.lax.stop_gradient(material.sigma_u), is_physical(material)
    load, material, residual = normalised(material, load, residual)
    if material.laws == "closed-form":
        form = closed_form(load, material, residual)
        form = form._replace(log_damage=jnp.where(valid, form.log_damage, jnp.nan))
        curve = _closed_form_curve(form, (span[0] / unit, span[1] / unit), tabulated)
        return form.equivalent * unit, curve
    limit, anchor = _anchor(material, load, residual)
    reach = _Reach.of(anchor[0] * unit, anchor[0] * unit, span)

    def remainder(x: Scalar) -> Any:
        excess = reach.excess(x)
        specimen, known = _specimen(material, anchor, excess), _singular(anchor, excess)
        if isinstance(load, Cycle):
            parts = cycle_jump(load, specimen, residual, STANDARD)
        else:
            parts = jump(load, specimen, residual)
        if isinstance(load, _Tabled):
            # Nothing then needs the cycle's own integral, so it is never compiled.
            parts = parts._replace(log_damage=load.damage(excess) + known[1])
        correction = log_correction(parts)
        return parts.log_threshold - known[0] + correction, parts.log_damage - known[1] + correction

    nodes = _nodes(7 if isinstance(load, Cycle) else 14)
    threshold, damage = map(_series, jax.lax.map(remainder, nodes))
    series = (tuple(jnp.where(valid, threshold, jnp.nan)), tuple(damage))
    return limit * unit, jax.tree_util.Partial(_evaluate, anchor, reach, series)


def _closed_form_curve(form: ClosedForm, span: Span, tabulated: bool) -> Curve:
    """The closed form itself for a few cycles. For more, their share of the life is tabulated."""
    form = form._replace(equivalent=jnp.maximum(form.equivalent, 1e-6))
    if jnp.size(form.terms.count) <= MOST_SUMMED or not tabulated:
        return jax.tree_util.Partial(_exact, form)
    # The table costs little, so it reaches further into the weak tail than `span` does.
    weakest = span[0] * (span[0] / span[1]) ** 0.25
    reach, leading = _Reach.of(form.equivalent, form.equivalent, (weakest, span[1])), form.leading()
    excess = reach.excess(np.linspace(-1, 1, TABLE_ROWS))
    table = jax.lax.map(jax.checkpoint(lambda x: _exact(form, x) - _exact(leading, x)), excess)
    return jax.tree_util.Partial(_tabulated, leading, reach, table)


def _exact(form: ClosedForm, excess: Scalar) -> Scalar:
    return form.log_life(_fall(form.equivalent, excess))


def _tabulated(leading: ClosedForm, reach: "_Reach", table: Vector, excess: Scalar) -> Scalar:
    place = (reach.place(excess) + 1) * ((TABLE_ROWS - 1) / 2)
    row = jnp.clip(place.astype(int), 0, TABLE_ROWS - 2)
    return _exact(leading, excess) + table[row] + (table[row + 1] - table[row]) * (place - row)


def _fall(limit: Scalar, excess: Values) -> Values:
    """limit − σ_f = limit (1 − exp(−ℓ)), by its series where float32 would lose it."""
    series = excess * (1 - excess / 2 * (1 - excess / 3))
    return limit * jnp.where(excess < 0.01, series, 1 - jnp.exp(-excess))


def sharing_damage(material: Material, loads: Cycle, rays: Rays, span: Span) -> Cycle:
    """Unpeened `loads` whose curves cost little, since those on one ray share the expensive part.

    At a given excess, a factor λ on a load multiplies Δp by λ and Y by λ². So it multiplies the
    damage phase by λ^−(2s+1), and one table of that phase serves the whole ray.
    """
    unit = jax.lax.stop_gradient(material.sigma_u)

    def table(largest: Cycle, least: Scalar) -> tuple[_Reach, Vector]:
        load, scaled, residual = normalised(material, largest, jnp.zeros(6))
        anchor = _anchor(scaled, load, residual)[1]
        reach = _Reach.of(least * anchor[0] * unit, anchor[0] * unit, span)

        def remainder(excess: Scalar) -> Scalar:
            parts = cycle_jump(load, _specimen(scaled, anchor, excess), residual, STANDARD)
            return parts.log_damage - _singular(anchor, excess)[1]

        return reach, _series(jax.vmap(remainder)(reach.excess(_nodes(RAY_NODES))))

    tables = jax.vmap(table)(rays.largest, rays.least)
    reach, series = jax.tree.map(lambda leaf: leaf[rays.which], tables)
    first = series[:, 0] - (2 * material.s + 1) * jnp.log(rays.factor)
    damage = jax.tree_util.Partial(_Reach.interpolate, reach, (first, *series.T[1:]))
    same = {"scale": loads.scale, "plastic_strain": loads.plastic_strain}
    return _Tabled(loads.middle, loads.half_range, damage, **same)  # type: ignore[arg-type]


class _Tabled(Cycle):
    """A cycle with the smooth part of ln of its damage phase, against the excess."""

    damage: Curve


class _Reach(NamedTuple):
    """The range of √excess that a Chebyshev series covers."""

    low: Scalar
    width: Scalar

    @classmethod
    def of(cls, lowest: Scalar, highest: Scalar, span: Span) -> "_Reach":
        """For loads whose limits are from `lowest` to `highest`, and σ_f within `span`."""
        least, middle = (jnp.maximum(jnp.log(x / span[1]), LEAST_EXCESS) for x in (lowest, highest))
        most = jnp.maximum(jnp.log(highest / span[0]), middle * 1.01 + 0.02)
        return cls(least**0.5, most**0.5 - least**0.5)

    def excess(self, x: Values) -> Values:
        """The excess at x in (−1, 1)."""
        return (self.low + self.width * (x + 1) / 2) ** 2

    def place(self, excess: Values) -> Values:
        """The inverse of `excess`, held at the ends of the range."""
        return jnp.clip((jnp.sqrt(excess) - self.low) * (2 / self.width) - 1, -1.0, 1.0)

    def interpolate(self, series: Sequence[Scalar], excess: Values) -> Values:
        """The series' sum, held at its end value outside the range."""
        return chebyshev_sum(series, self.place(excess))


def _nodes(count: int) -> np.ndarray:
    return np.cos(np.pi * np.arange(count) / (count - 1))


def _series(values: Vector) -> Vector:
    """The Chebyshev coefficients of values at `_nodes`."""
    count = len(values)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(_nodes(count), count - 1))
    return jnp.dot(to_series, values - values[0], precision="highest").at[0].add(values[0])


def _anchor(material: Material, load: Load, residual: Tensor) -> tuple[Any, tuple[Any, ...]]:
    """The load's limit, and the constants of `_singular`, of which the first is a safe limit."""
    virgin, damaged = limits(load, material, residual)
    limit = jnp.minimum(virgin, damaged)
    top = jnp.maximum(limit, 1e-6)
    knees: tuple[Values, ...] = (1e9, 1e9)
    if isinstance(load, Cycle | Spectrum) or is_counted(load, material):
        line, criterion = line_of(load, material, residual)[0], Laws.at(material, 0.0).criterion
        ends = (line.mean_trace + line.half_trace, line.mean_trace - line.half_trace)
        knees = tuple(positive(virgin - criterion.loss(x, line.mean_von_mises)) for x in ends)
    growth = jnp.abs(damaged - virgin) + 1e-3 * top
    return limit, (top, positive(virgin - top), growth, knees, material.m)


def _specimen(material: Material, anchor: tuple[Any, ...], excess: Scalar) -> Material:
    return varied(material, sigma_f=anchor[0] * jnp.exp(-excess))


def _singular(anchor: tuple[Any, ...], excess: Values) -> tuple[Values, Values]:
    """How each phase grows as the largest cycle's overstress e vanishes, with σ_u = 1.

    The threshold phase is p_D ((σ_u − σ_f)/e)^m / Δp with Δp in proportion to e, which gives
    (σ_u − σ_f)^m / e^(m+1). In the damage phase e rises by `growth` as D goes to D_c, so that
    ∫ dD / e gives ln(1 + growth / e). These are their logarithms, up to constants. At each of the
    cycle's two peaks e rises as σ_f falls, until the radius there is zero: that is its knee.
    """
    top, head_start, growth, knees, m = anchor
    fallen = _fall(top, excess)
    overstress = sum(jnp.minimum(fallen + head_start, knee) for knee in knees) + 1e-12
    threshold = m * jnp.log(jnp.maximum(1 - top + fallen, 1e-3)) - (m + 1) * jnp.log(overstress)
    return threshold, jnp.log(jnp.log(1 + growth / overstress))


def _evaluate(
    anchor: tuple[Any, ...], reach: _Reach, series: tuple[Any, Any], excess: Values
) -> Values:
    threshold, damage = (
        known + reach.interpolate(coefficients, excess)
        for known, coefficients in zip(_singular(anchor, excess), series, strict=True)
    )
    longer = jax.lax.stop_gradient(jnp.maximum(threshold, damage))
    return longer + jnp.log(jnp.exp(threshold - longer) + jnp.exp(damage - longer))
