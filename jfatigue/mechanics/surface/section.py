"""How the applied stress changes with depth below a surface."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Numbers,
    Scalar,
    Tensors,
    Values,
    Vector,
)
from jfatigue.core.numerics import array_module, real, require

BENDING_RESERVE = 1.5
"""The fully plastic moment of a rectangular section over its moment at first yield."""


class Section(eqx.Module):
    """A wall, and the applied stress through it as a multiple of the stress at its surface.

    Lengths are in any one unit, shared with the depth of a `Peening`. Attach a section to a load
    with `load.through(section)`.

    Example:
        ```python
        wall = jf.Section.bending(thickness=5)
        jf.life(material, load.through(wall), jf.Peening(0.0005, depth=0.2))
        ```
    """

    thickness: Scalar
    depth: Vector
    factor: Vector
    limit_share: Scalar | None = None
    """1/K_p of `Load.at_notch`, if it is known. If not, the wall is taken to stay elastic."""
    redistribution: Tensors | None = None
    """Where the wall carries the load that yield sheds: see `depth.redistributed`. Or None."""

    @staticmethod
    def uniform(thickness: Numbers) -> "Section":
        """The same stress at every depth, as in a bar under axial load.

        Args:
            thickness: The wall's thickness.

        Returns:
            The section, for `Load.through`.

        Example:
            ```python
            jf.Section.uniform(thickness=5)
            ```
        """
        thickness = _length(thickness, "thickness")
        return Section(thickness, thickness * np.array([0.0, 1.0]), np.ones(2), np.float64(1))

    @staticmethod
    def bending(thickness: Numbers) -> "Section":
        """Stress that falls linearly, to the opposite sign on the far face.

        Args:
            thickness: The wall's thickness.

        Returns:
            The section, for `Load.through`.

        Example:
            ```python
            jf.Section.bending(thickness=5)
            ```
        """
        thickness = _length(thickness, "thickness")
        return Section(
            thickness,
            thickness * np.array([0.0, 1.0]),
            np.array([1.0, -1.0]),
            np.float64(1 / BENDING_RESERVE),
        )

    @staticmethod
    def notch(
        thickness: Numbers, radius: Numbers, kt: Numbers, *, bending: bool = False
    ) -> "Section":
        """The field below a notch root, where the stress is `kt` times the nominal stress.

        The excess over the nominal stress decays as it does beside a circular hole (Kirsch),
        (x² + 3x⁴)/4 with x = radius / (radius + depth), which is exact at kt = 3. For another kt
        depth is stretched so that the gradient at the root stays (7/3) / radius.

        Args:
            thickness: The wall's thickness beneath the root.
            radius: The notch's radius, in the same unit.
            kt: The stress concentration factor. It only shapes the fall, so the load must be the
                stress at the root.
            bending: Whether the nominal stress is one of bending, and not uniform.

        Returns:
            The section, for `Load.through`.

        Example:
            ```python
            jf.Section.notch(thickness=9, radius=1, kt=2.3, bending=True)
            ```
        """
        thickness, radius = _length(thickness, "thickness"), _length(radius, "radius")
        kt = real(kt, "kt")
        require(kt > 1, "kt, the stress at the notch root over the nominal stress, must exceed 1.")
        reach = radius * 1.5 * (kt - 1) / kt
        xp = array_module(thickness, radius, kt)
        depth = reach * xp.expm1(np.linspace(0, 1, 257) * xp.log1p(thickness / reach))
        x = reach / (reach + depth)
        nominal = 1 - 2 * depth / thickness if bending else 1.0
        factor = nominal * (1 + (kt - 1) * (x**2 + 3 * x**4) / 4) / kt
        return Section(thickness, depth, factor, 1 / (kt * (BENDING_RESERVE if bending else 1)))

    @staticmethod
    def table(thickness: Numbers, depth: Numbers, stress: Numbers) -> "Section":
        """Stress against depth, such as an FE line-out. Only its ratio to the first value counts.

        It is linear between rows, and stays at the last value beyond them.

        Args:
            thickness: The wall's thickness.
            depth: Depths in the same unit, rising from 0.
            stress: The applied stress at each, in any unit.

        Returns:
            The section, for `Load.through`.

        Example:
            ```python
            jf.Section.table(9, depth=[0, 0.5, 2, 9], stress=[174, 95, 45, -70])
            ```
        """
        thickness = _length(thickness, "thickness")
        depth, stress = depth_table(depth, stress)
        require(depth[-1] <= thickness * (1 + 1e-9), "The table is deeper than the wall is thick.")
        require(stress[0] != 0, "The stress at the surface cannot be zero.")
        return Section(thickness, depth, stress / stress[0])


def applied_factor(section: Section, depth: Values) -> Values:
    """The applied stress at `depth` over that at the surface."""
    return jnp.interp(depth, section.depth, section.factor)


def depth_table(depth: Numbers, values: Numbers) -> tuple[Vector, Vector]:
    """Check a table of values against depth."""
    depth, values = real(depth, "depth"), real(values, "stress")
    require(
        np.ndim(depth) == 1 and np.shape(depth) == np.shape(values) and len(depth) >= 2,
        "A depth table needs two rows or more, with one stress for each depth.",
    )
    require(depth[0] == 0, "A depth table must start at the surface, with a depth of 0.")
    require(depth[1:] > depth[:-1], "The depths of a table must rise from row to row.")
    return depth, values


def _length(value: Scalar, name: str) -> Scalar:
    value = real(value, name)
    require(np.ndim(value) == 0 and value > 0, f"{name} must be one length above zero.")
    return value
