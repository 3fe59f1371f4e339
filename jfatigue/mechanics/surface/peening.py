"""Peening, and the residual stress that it leaves."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Numbers,
    Scalar,
    Tensor,
    Values,
    Vector,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import array_module, greatest, real, require
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.section import depth_table

# Eigenstrain over its surface value, against x = depth / layer depth: highest power first.
SHAPES = {
    "smooth": (2.0, -3.0, 0.0, 1.0),  # (1 − x)² (1 + 2x)
    "hook": (4.0, -7.0, 2.0, 1.0),  # (1 − x)² (1 + 4x), which peaks below the surface
    "linear": (-1.0, 1.0),
    "uniform": (1.0,),
}


class Peening(eqx.Module):
    """A surface treatment: an equibiaxial eigenstrain in the plane of the surface.

    Without a depth it acts at the surface of a thick part, and leaves −E strain / (1 − ν) there.
    With one, the load needs a `Section`, and the residual stress is in balance over that wall.
    Residual stress is never above yield: a stronger peening is scaled down until it is not.

    Args:
        strain: The eigenstrain at the surface, as a fraction: 0.193 % is 0.00193.
        depth: The depth at which it has fallen to zero.
        shape: How it falls: "smooth", "hook" (a peak below the surface), "linear" or "uniform".
        normal: The surface's normal, in the load's axes.
        sides: 2 if the far face of the wall is peened alike.
        treatment: A calibrated treatment, whose other effects on the surface come with this strain.

    Example:
        ```python
        shot = jf.Peening(strain=0.002, depth=0.25, shape="hook")
        ```
    """

    strain: Values
    depth: Any
    """An array, or None for a peening of the surface alone."""
    normal: Vector
    table: Any
    """A measured profile, as (depth over `depth`, stress); or None."""
    shape: str = eqx.field(static=True)
    sides: int = eqx.field(static=True)
    treatment: str = eqx.field(static=True)
    balance: Any
    """What keeps the relaxed stress in balance under one load: see `depth.in_balance`. Or None."""

    def __init__(
        self,
        strain: Numbers,
        depth: Numbers | None = None,
        *,
        shape: str = "smooth",
        normal: Numbers = (0.0, 0.0, 1.0),
        sides: int = 1,
        treatment: str = "",
    ) -> None:
        self.strain = real(strain, "strain")
        require(
            abs(self.strain) < 0.05,
            "A peening strain is a fraction, and well below 0.05: give 0.193 % as 0.00193.",
        )
        self.depth = None if depth is None else real(depth, "depth")
        require(depth is None or self.depth > 0, "The depth of a peening must be above zero.")
        require(shape in SHAPES, f"shape must be one of {', '.join(SHAPES)}, not {shape!r}.")
        require(sides in (1, 2), f"sides must be 1 or 2, not {sides!r}.")
        normal = real(normal, "normal")
        require(np.shape(normal) == (3,) and normal @ normal > 0, "normal must be a 3-vector.")
        self.normal = normal / array_module(normal).sqrt(normal @ normal)
        require(isinstance(treatment, str), "treatment is the name of a calibrated treatment.")
        self.table, self.shape, self.sides = None, shape, sides
        self.treatment, self.balance = treatment, None

    @staticmethod
    def measured(
        depth: Numbers, stress: Numbers, *, normal: Numbers = (0.0, 0.0, 1.0), sides: int = 1
    ) -> "Peening":
        """A measured residual stress against depth, negative in compression.

        The table is kept as measured, and the rest of the wall carries the stress that balances
        it. If it spans more than half of its side of the wall, the whole wall shares the balance.

        Args:
            depth: Depths in the wall's length unit, rising from 0.
            stress: The residual stress at each, in the material's stress unit.
            normal: The surface's normal, in the load's axes.
            sides: 2 if the far face of the wall is peened alike.

        Returns:
            The peening. It needs a load with a `Section`.

        Example:
            ```python
            jf.Peening.measured(depth=[0, 0.05, 0.15, 0.3], stress=[-300, -380, -150, 20])
            ```
        """
        depth, stress = depth_table(depth, stress)
        blank = Peening(0.0, depth[-1], normal=normal, sides=sides)
        table = (depth / depth[-1], stress)
        return eqx.tree_at(lambda p: p.table, blank, table, is_leaf=lambda leaf: leaf is None)


def yield_strain(material: Material) -> Scalar:
    """The eigenstrain whose residual stress, at the surface of a thick part, is σ_y."""
    return material.sigma_y * (1 - material.nu) / material.E


def in_plane(normal: Vector) -> Tensor:
    """The unit equibiaxial tensor I − n⊗n."""
    x, y, z = normal
    return jnp.stack([1 - x * x, 1 - y * y, 1 - z * z, -x * y, -y * z, -z * x])


def residual_at(
    material: Material, peening: Peening, thickness: Scalar | None, depth: Values
) -> Values:
    """The in-plane residual stress at `depth`, bounded by yield."""
    stress, peak = unbounded_residual(material, peening, thickness, depth)
    return stress * (material.sigma_y / jnp.maximum(peak, material.sigma_y))


def unbounded_residual(
    material: Material, peening: Peening, thickness: Scalar | None, depth: Values
) -> tuple[Values, Values]:
    """The elastic residual stress at `depth`, and its greatest magnitude anywhere.

    A free plate answers an eigenstrain ε(z) by stretching and curving until force and moment
    vanish: σ = −E/(1−ν) (ε − mean − slope (z − t/2)).
    """
    locked = -material.E / (1 - material.nu) * peening.strain
    if peening.depth is None:
        return locked, jnp.abs(locked)
    assert thickness is not None
    span = thickness / peening.sides
    if peening.sides == 2:
        depth = jnp.minimum(depth, thickness - depth)
    x, layer, force, moment = _layer(peening, locked)
    force, moment = force * peening.depth, moment * peening.depth**2
    # The stress that restores balance acts from `start` to the end of the span.
    start = 0.0 if peening.table is None else jnp.where(peening.depth < span / 2, peening.depth, 0)
    width, middle = span - start, (span + start) / 2
    slope = 12 * (force * middle - moment) / width**3 if peening.sides == 1 else 0.0

    def total(z: Values, in_layer: Values) -> Values:
        balancing = (z > start) | (start == 0)
        return in_layer + jnp.where(balancing, slope * (z - middle) - force / width, 0.0)

    beyond = total(jnp.stack([peening.depth * (1 + 1e-6), span]), 0.0)
    beyond = jnp.where(peening.depth < span, beyond, 0.0)
    peak = greatest(jnp.abs(jnp.concatenate([total(x * peening.depth, layer), beyond])))
    at = depth / peening.depth
    if peening.table is None:
        inside = locked * jnp.polyval(jnp.array(SHAPES[peening.shape]), jnp.minimum(at, 1.0))
    else:
        inside = jnp.interp(at, *peening.table)
    return total(depth, jnp.where(depth <= peening.depth, inside, 0.0)), peak


def check_wall(peening: Peening | None, thickness: Scalar | None) -> None:
    """Refuse a peening and a wall that do not belong together."""
    if peening is None:
        return
    if not isinstance(peening, Peening):
        raise InputError(f"peening must be a Peening, such as Peening(strain=0.002): {peening!r}")
    if peening.depth is None and thickness is not None:
        raise InputError("The load has a Section, so the peening needs a depth as well.")
    if peening.depth is not None and thickness is None:
        raise InputError(
            "A peening with a depth needs a wall to balance in: "
            "use load.through(Section.uniform(thickness)), or another Section."
        )
    if thickness is not None:
        require(
            peening.depth * peening.sides <= thickness * (1 + 1e-9),
            "The peened layers are deeper than the wall is thick. Are both in the same unit?",
        )


def _layer(peening: Peening, locked: Scalar) -> tuple[Vector, Vector, Scalar, Scalar]:
    """Samples x and σ(x) of the layer before balance, then ∫σ dx and ∫σ x dx over it."""
    if peening.table is None:
        shape, x = SHAPES[peening.shape], np.linspace(0, 1, 97)
        force, moment = (np.polyval(np.polyint(p), 1.0) for p in (shape, (*shape, 0.0)))
        return x, locked * np.polyval(shape, x), locked * force, locked * moment
    x, stress = peening.table
    (x0, x1), (s0, s1) = (x[:-1], x[1:]), (stress[:-1], stress[1:])
    moment = (x1 - x0) * (s0 * (2 * x0 + x1) + s1 * (x0 + 2 * x1)) / 6
    return x, stress, jnp.trapezoid(stress, x), moment.sum()
