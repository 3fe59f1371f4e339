"""Loads: one pass of stress at a point, repeated until a crack starts."""

import dataclasses
import operator
from collections.abc import Sequence
from typing import Self

import equinox as eqx
import numpy as np

from jfatigue.core.arrays import (
    Numbers,
    Tensor,
    Tensors,
    Values,
    Vector,
)
from jfatigue.core.errors import InputError
from jfatigue.core.labels import in_component_order
from jfatigue.core.numerics import array_module, fresh, is_traced, real, require
from jfatigue.mechanics.loads.counting import Cycles, along_one_line, count_cycles, turning_points
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.merging import merged_table
from jfatigue.mechanics.loads.projection import projected_cycles
from jfatigue.mechanics.loads.stepping import Grid, make_grid
from jfatigue.mechanics.surface.section import Section
from jfatigue.mechanics.tensors import Deviator, trace

MAX_POINTS = 20_000_000
MAX_ROWS = 1_000_000
POINTS_ON_AN_ELLIPSE = 256
XX, XY = np.eye(6)[0], np.eye(6)[3]


class Load(eqx.Module):
    """One pass of stress, repeated. Build it with a static method such as `Load.uniaxial`.

    Tensors are in the order xx yy zz xy yz zx. Each constructor picks the fastest exact route to
    a life that the values allow. Traced values hide their shape from it, so under `jit`, `vmap`
    or `grad` it is much faster to build a history once and vary it with `scaled`.

    Example:
        ```python
        cycle = jf.Load.uniaxial(300, R=0.1)
        jf.life(material, cycle.scaled(1.5))
        ```
    """

    scale: Values = eqx.field(default=np.float64(1), kw_only=True)
    plastic_strain: Values = eqx.field(default_factory=lambda: np.zeros(6), kw_only=True)
    section: Section | None = eqx.field(default=None, kw_only=True)
    limit_share: Values | None = eqx.field(default=None, kw_only=True)
    """1/K_p of `at_notch`. It is None where the stress is not marked as an elastic one."""

    @staticmethod
    def uniaxial(
        max_stress: Numbers | None = None,
        R: Numbers | None = None,
        *,
        amplitude: Numbers | None = None,
        mean: Numbers | None = None,
    ) -> "Cycle":
        """A constant-amplitude cycle along x, in the material's stress unit.

        Arrays give a batch of loads.

        Args:
            max_stress: The highest stress. Give this or `amplitude`.
            R: The stress ratio, minimum over maximum. Give this or `mean`.
            amplitude: Half the stress range.
            mean: The mean stress.

        Returns:
            The load, which has `max_stress`, `R`, `amplitude` and `mean` as attributes.

        Example:
            ```python
            jf.Load.uniaxial(400, R=0.1)
            jf.Load.uniaxial(amplitude=[200, 250], mean=50)
            ```
        """
        if (max_stress is None) == (amplitude is None) or (R is None) == (mean is None):
            raise InputError("Give one of max_stress and amplitude, and one of R and mean.")
        if R is not None:
            R = real(R, "R")
            require(R != 1, "R = 1 is a constant stress, not a cycle.")
        else:
            mean = real(mean, "mean")
        if amplitude is None:
            max_stress = real(max_stress, "max_stress")
            amplitude = max_stress - mean if R is None else max_stress * (1 - R) / 2
            mean = max_stress - amplitude
            require(
                amplitude >= 0,
                "The minimum stress is above the maximum. R = minimum / maximum is below 1 "
                "when max_stress is positive, and above 1 when it is negative.",
            )
        else:
            amplitude = _amplitude(amplitude, "amplitude")
            mean = mean if R is None else amplitude * (1 + R) / (1 - R)
        return Cycle(_times(mean, XX), _times(amplitude, XX))

    @staticmethod
    def tension_torsion(
        amplitude: Numbers,
        shear_amplitude: Numbers,
        phase_deg: Numbers = 0.0,
        *,
        mean: Numbers = 0.0,
        shear_mean: Numbers = 0.0,
    ) -> "Load":
        """xx = mean + amplitude sin θ, with xy = shear_mean + shear_amplitude sin(θ − phase).

        Args:
            amplitude: Half the range of the axial stress.
            shear_amplitude: Half the range of the shear stress.
            phase_deg: The shear's lag, in degrees. An out-of-phase load takes single numbers.
            mean: The mean axial stress.
            shear_mean: The mean shear stress.

        Returns:
            One cycle of the load.

        Example:
            ```python
            jf.Load.tension_torsion(200, 110, phase_deg=90)
            ```
        """
        axial = _amplitude(amplitude, "amplitude")
        shear = _amplitude(shear_amplitude, "shear_amplitude")
        phase = real(phase_deg, "phase_deg") * (np.pi / 180)
        middle = _times(real(mean, "mean"), XX) + _times(real(shear_mean, "shear_mean"), XY)
        if not is_traced(phase) and np.all(np.abs(np.sin(phase)) < 1e-12):
            return Cycle(middle, _times(axial, XX) + _times(shear * np.cos(phase), XY))
        if not is_traced((axial, shear)) and np.all(axial * shear == 0):
            return Cycle(middle, _times(axial, XX) + _times(shear, XY))
        require(
            middle.ndim == 1 and np.ndim(axial) == np.ndim(shear) == np.ndim(phase) == 0,
            "An out-of-phase load takes single numbers. Use jax.vmap for a batch of them.",
        )
        sin = array_module(phase).sin
        angle = np.linspace(0, 2 * np.pi, POINTS_ON_AN_ELLIPSE, endpoint=False)
        points = middle + _times(axial * sin(angle), XX) + _times(shear * sin(angle - phase), XY)
        segment = np.arange(POINTS_ON_AN_ELLIPSE, dtype=np.int32).reshape(16, -1)
        return Path(points, Grid(segment, np.ones(segment.shape, np.float32)), one_loop=True)

    @staticmethod
    def strain_controlled(
        strain_amplitude: Numbers, *, stress_amplitude: Numbers | None = None, mean: Numbers = 0.0
    ) -> "StrainCycle":
        """A cycle of axial strain along x. Arrays give a batch of loads.

        Args:
            strain_amplitude: Half the range of total strain, as a fraction: 0.5 % is 0.005.
            stress_amplitude: The measured stress amplitude at half life. Without it, the
                material's cyclic curve gives the stress.
            mean: The mean stress at half life.

        Returns:
            The load. Its life counts cycles, and not reversals.

        Example:
            ```python
            jf.Load.strain_controlled(0.005, stress_amplitude=430)
            ```
        """
        strain = _amplitude(strain_amplitude, "strain_amplitude")
        require(strain < 0.2, "A strain amplitude is a fraction, below 0.2: give 0.5 % as 0.005.")
        measured = stress_amplitude is not None
        stress = _amplitude(stress_amplitude, "stress_amplitude") if measured else 0 * strain
        require(
            not measured or (stress > 0) | (strain == 0), "stress_amplitude must be above zero."
        )
        return StrainCycle(_times(real(mean, "mean"), XX), _times(stress, XX), strain, measured)

    @staticmethod
    def cycle_table(
        count: Numbers,
        *,
        amplitude: Numbers | None = None,
        stress_range: Numbers | None = None,
        mean: Numbers = 0.0,
    ) -> "Load":
        """Counted cycles along x, such as a rainflow table. One pass is the whole table.

        Args:
            count: How often each cycle occurs in a pass. It need not be whole.
            amplitude: Half the stress range of each. Give this or `stress_range`.
            stress_range: The highest less the lowest stress of each.
            mean: The mean stress of each.

        Returns:
            The load, with its cycles merged if there are more than 32 rows.

        Example:
            ```python
            jf.Load.cycle_table([1, 50, 1000], amplitude=[400, 300, 150], mean=20)
            ```
        """
        require((amplitude is None) != (stress_range is None), "Give amplitude or stress_range.")
        if amplitude is None:
            amplitude = real(stress_range, "stress_range") / 2
        columns = real(count, "count"), _amplitude(amplitude, "amplitude"), real(mean, "mean")
        require(not is_traced(columns), "A cycle table takes known values. Vary it with scaled().")
        lengths = {len(column) for column in columns if np.ndim(column)}
        require(
            len(lengths) <= 1 and all(np.ndim(column) <= 1 for column in columns),
            "A cycle table needs one count, one amplitude or range, and one mean in each row.",
        )
        count, half, mean = np.broadcast_arrays(*map(np.atleast_1d, columns))
        require(len(count) <= MAX_ROWS, f"A cycle table may have at most {MAX_ROWS:,} rows.")
        require(count >= 0, "A count of cycles cannot be negative.")
        used = (count > 0) & (half > 0)
        require(used.any(), "The table has no cycle with both a count and a range above zero.")
        return Counted(merged_table((mean + half)[used], (mean - half)[used], count[used]))

    @staticmethod
    def history(stress: Numbers) -> "Load":
        """Points of shape (n,), along x, or (n, 6), joined by straight lines and repeated.

        The columns of a DataFrame are taken by their labels, such as S13 or tau_xy.

        Args:
            stress: The stress at each instant. Six columns are in the order xx yy zz xy yz zx.

        Returns:
            The load. Its last point is joined to its first, and its life counts passes.

        Example:
            ```python
            jf.Load.history([0, 300, -100, 250, -280])
            ```
        """
        if operator.length_hint(stress) > MAX_POINTS:
            raise InputError(f"A history may have at most {MAX_POINTS:,} points.")
        points = real(in_component_order(stress), "stress")
        shape = np.shape(points)
        if not shape or shape[1:] not in ((), (6,)) or shape[0] < 2:
            raise InputError(
                "A history needs two points or more, with shape (n,) or (n, 6) in the order "
                f"xx yy zz xy yz zx. This one has shape {shape}."
            )
        if points.ndim == 1:
            return _along(np.zeros(6), XX, points)
        line = None if is_traced(points) else along_one_line(points)
        if line:
            return _along(*line)
        grid = make_grid(points)
        return Path(points, grid, merged=None if is_traced(points) else projected_cycles(points))

    @staticmethod
    def blocks(blocks: Sequence[tuple["Load", int]]) -> "Load":
        """A programme of (load, number of passes), in order. Life then counts whole programmes.

        Args:
            blocks: Pairs of a load and the whole number of times that it is repeated.

        Returns:
            The programme as one load.

        Example:
            ```python
            high, low = jf.Load.uniaxial(380, R=0), jf.Load.uniaxial(300, R=-1)
            jf.Load.blocks([(high, 5), (low, 200)])
            ```
        """
        require(len(blocks) > 0, "A programme needs at least one (load, count).")
        for load, count in blocks:
            require(count == int(count) and count > 0, f"A count must be 1, 2, 3 ...: {count!r}")
            require(
                load.section is None
                and load.limit_share is None
                and not np.any(load.plastic_strain),
                "Give a section, a notch or a plastic strain to the whole programme, not to its "
                "blocks.",
            )
            require(
                not isinstance(load, StrainCycle),
                "A programme takes blocks of stress, not of strain.",
            )
        passes = [(load._points(), int(count)) for load, count in blocks]
        require(
            sum(len(points) * count for points, count in passes) <= MAX_POINTS,
            f"A programme may have at most {MAX_POINTS:,} points. Divide its counts by a common "
            "factor, and the life by the same.",
        )
        xp = array_module(passes)
        if xp is np and not any(np.any(points[:, 1:]) for points, _ in passes):
            return Load.history(np.concatenate([np.tile(p[:, 0], n) for p, n in passes]))
        return Load.history(xp.concatenate([xp.tile(p, (n, 1)) for p, n in passes]))

    @staticmethod
    def superposed(unit_stress: Numbers, signals: Numbers) -> "Load":
        """Σ signal × stress: FE stress (channels, 6) at unit loads, and signals (n, channels).

        Args:
            unit_stress: The stress for one unit of each channel, in the order xx yy zz xy yz zx.
            signals: The load in each channel at each instant, in those units, such as kN.

        Returns:
            The history of stress, as a load.

        Example:
            ```python
            jf.Load.superposed([300, 20, 0, 60, 0, 0], [0, 1, 0.2, 0.8, -0.9])
            ```
        """
        unit_stress = in_component_order(unit_stress, tensors=True)
        unit_stress, signals = real(unit_stress, "unit_stress"), real(signals, "signals")
        unit_stress = unit_stress[None] if np.ndim(unit_stress) == 1 else unit_stress
        signals = signals[:, None] if np.ndim(signals) == 1 else signals
        if np.ndim(signals) != 2 or np.shape(unit_stress) != (signals.shape[1], 6):
            raise InputError(
                "unit_stress must have shape (channels, 6) and signals (n, channels), "
                f"not {np.shape(unit_stress)} and {np.shape(signals)}."
            )
        require(2 <= len(signals) <= MAX_POINTS, f"Signals need 2 to {MAX_POINTS:,} points.")
        if signals.shape[1] == 1:
            return _along(np.zeros(6), unit_stress[0], signals[:, 0])
        return Load.history(signals @ unit_stress)

    def scaled(self, factor: Numbers) -> Self:
        """This load with every stress multiplied by `factor`.

        Args:
            factor: A number, or an array for a batch of loads. It may be traced.

        Returns:
            A new load. Its cycles are not counted again.

        Example:
            ```python
            jf.life(material, load.scaled([0.9, 1.0, 1.1]))
            ```
        """
        return dataclasses.replace(self, scale=self.scale * real(factor, "factor"))

    def through(self, section: Section) -> Self:
        """This load at the surface of a wall, falling with depth as `section` says.

        Args:
            section: The wall, and the applied stress through it.

        Returns:
            A new load, whose life is the least over depth.

        Example:
            ```python
            load.through(jf.Section.bending(thickness=5))
            ```
        """
        require(isinstance(section, Section), "through() takes a Section, such as Section.bending.")
        return dataclasses.replace(self, section=section)

    def at_notch(self, K_p: Numbers | None = None) -> Self:
        """This load as the elastic stress at a notch root, such as a linear FE model gives.

        A material with a cyclic curve then yields by Neuber's rule. An unmarked stress is taken as
        the true stress, as it is in a plain coupon. A material without a curve stays elastic.

        Args:
            K_p: The load at which the whole section yields, over the load at first yield. Without
                it the section is taken to stay elastic. A value of 1 marks a true stress.

        Returns:
            A new load, marked as an elastic stress.

        Example:
            ```python
            jf.life(material.with_cyclic_curve(), jf.Load.uniaxial(700, R=0.1).at_notch())
            ```
        """
        share = np.float64(0)
        if K_p is not None:
            K_p = real(K_p, "K_p")
            require(np.ndim(K_p) == 0 and K_p >= 1, "K_p must be one number, 1 or more.")
            share = 1 / K_p
        return dataclasses.replace(self, limit_share=share)

    def with_plastic_strain(self, strain: Numbers) -> Self:
        """This load on material with a constant mesoscale plastic strain εp, of shape (6,).

        Args:
            strain: Fractions, in the order xx yy zz xy yz zx.

        Returns:
            A new load.

        Example:
            ```python
            load.with_plastic_strain([0.002, -0.001, -0.001, 0, 0, 0])
            ```
        """
        strain = real(strain, "strain")
        require(np.shape(strain) == (6,), "A plastic strain has six components: xx yy zz xy yz zx.")
        return dataclasses.replace(self, plastic_strain=strain)

    def _limit_share(self) -> Values | None:
        """1/K_p: the load's own, or else its section's. A stress through a wall is elastic."""
        if self.limit_share is not None or self.section is None:
            return self.limit_share
        return 0.0 if self.section.limit_share is None else self.section.limit_share

    def _points(self) -> Values:
        """The corners of one pass, (n, 6)."""
        raise InputError(f"A {type(self).__name__} holds no stress history. Use the load itself.")

    def _cycle_set(self) -> CycleSet:
        """One pass as counted cycles, before `scale` is applied."""
        raise NotImplementedError

    def _has_cycles(self) -> bool:
        """Whether `_cycle_set` can answer."""
        return True

    def _why_no_life(self) -> str:
        """What a life of NaN means for this load."""
        return "No life can be computed for these values. Check that they are physical."

    def _kind(self) -> tuple[bool, bool]:
        """Whether the load has more than one cycle, and whether it is non-proportional."""
        return True, False

    def _extremes(self) -> Tensors:
        """Points (..., n, 6) among which every extreme of stress lies."""
        return self._points()


class Cycle(Load):
    """Constant amplitude along a straight line: middle ± half_range, each a tensor (..., 6).

    A model of your own reads `amplitude`, `mean`, `max_stress` and `R`. For a multiaxial cycle
    they come from the von Mises amplitude and the trace of the mean.
    """

    middle: Tensors
    half_range: Tensors

    @property
    def amplitude(self) -> Values:
        """Half the stress range."""
        return Deviator.of(self.half_range).norm() * abs(self.scale)

    @property
    def mean(self) -> Values:
        """The mean stress."""
        return trace(self.middle) * self.scale

    @property
    def max_stress(self) -> Values:
        """The highest stress."""
        return self.mean + self.amplitude

    @property
    def R(self) -> Values:
        """Minimum over maximum stress."""
        return (self.mean - self.amplitude) / self.max_stress

    def _kind(self) -> tuple[bool, bool]:
        return False, False

    def _cycle_set(self) -> CycleSet:
        return CycleSet.line(self.middle, self.half_range)

    def _points(self) -> Tensors:
        ends = (self.middle - self.half_range, self.middle + self.half_range)
        xp = array_module(self)
        return xp.stack(ends, axis=-2) * xp.asarray(self.scale)[..., None, None]


class StrainCycle(Cycle):
    """A strain-controlled cycle. Its stress amplitude is only a guide unless it is `measured`."""

    strain: Values
    measured: bool = eqx.field(static=True)

    def scaled(self, factor: Numbers) -> Self:
        """This load with its strain and its stresses multiplied by `factor`."""
        factor = real(factor, "factor")
        return dataclasses.replace(
            self, scale=self.scale * factor, strain=self.strain * abs(factor)
        )

    def through(self, section: Section) -> Self:
        raise InputError(
            "A strain-controlled load is that of a plain coupon, and takes no section."
        )

    def at_notch(self, K_p: Numbers | None = None) -> Self:
        raise InputError("A strain-controlled load is already a local one, and takes no notch.")


class Counted(Load):
    """Counted cycles without their history, as in a cycle table."""

    cycles: CycleSet

    def _kind(self) -> tuple[bool, bool]:
        return len(self.cycles.count) > 1, bool(np.any(self.cycles.outer[2]))

    def _cycle_set(self) -> CycleSet:
        return self.cycles

    def _extremes(self) -> Tensors:
        middle, major, minor = self.cycles.outer
        ends = middle + array_module(self).stack([major, minor, -major, -minor])
        return _times(self.scale, 1.0)[..., None] * ends

    def _points(self) -> Tensors:
        raise InputError(
            "A cycle table does not say in what order its cycles come. Give a history."
        )


class Spectrum(Load):
    """Variable amplitude along a straight line: offset + signal × direction."""

    offset: Tensor
    direction: Tensor
    turns: Vector
    bounds: Vector
    cycles: Cycles
    merged: CycleSet

    def _cycle_set(self) -> CycleSet:
        return self.merged.along(self.offset, self.direction)

    def _points(self) -> Tensors:
        return (self.offset + _times(self.turns, self.direction)) * self.scale

    def _extremes(self) -> Tensors:
        ends = self.offset + _times(self.bounds, self.direction)
        return _times(self.scale, 1.0)[..., None] * ends


class Path(Load):
    """Any closed path. `one_loop` marks an ellipse, which needs no counting."""

    points: Tensors
    grid: Grid
    one_loop: bool = eqx.field(static=True, default=False)
    merged: CycleSet | None = None
    """None for one loop, and for traced points, whose cycles are counted when they are needed."""

    def _kind(self) -> tuple[bool, bool]:
        return not self.one_loop, True

    def _cycle_set(self) -> CycleSet:
        if self.one_loop:
            start, quarter, half, last = self.points[:: POINTS_ON_AN_ELLIPSE // 4]
            return CycleSet.ellipse((start + half) / 2, (quarter - last) / 2, (start - half) / 2)
        return projected_cycles(self.points) if self.merged is None else self.merged

    def _points(self) -> Tensors:
        return _times(self.scale, 1.0)[..., None] * self.points


def cycle_set(load: Load) -> CycleSet:
    """One pass of a single load as counted cycles."""
    return load._cycle_set().scaled(load.scale)


def as_counted(load: Load) -> Load:
    """A known load without its history, for laws that need only its cycles.

    That leaves little to copy, and gives in-phase and out-of-phase cycles one shape.
    """
    if isinstance(load, StrainCycle):
        return load
    shared = {field.name: getattr(load, field.name) for field in dataclasses.fields(Load)}
    return Counted(load._cycle_set(), **shared)


def _along(offset: np.ndarray, direction: Tensor, signal: Vector) -> Load:
    """The load offset + signal × direction."""
    if is_traced(signal):
        points = offset + _times(signal, direction)
        return Path(points, make_grid(points))
    turns = turning_points(signal)
    low, high = turns.min(), turns.max()
    if len(turns) <= 3:
        return Cycle(offset + direction * (high + low) / 2, direction * (high - low) / 2)
    return Spectrum(offset, direction, turns, np.array([low, high]), *count_cycles(turns))


def _amplitude(value: Numbers | None, name: str) -> Values:
    value = real(value, name)
    require(value >= 0, f"{name} is half a range, and cannot be negative.")
    return value


def _times(values: Values, tensor: Values) -> Values:
    return array_module(values).asarray(values)[..., None] * fresh(tensor)
