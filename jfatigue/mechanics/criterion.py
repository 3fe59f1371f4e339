"""The yield criterion of the weak inclusion, which is also the criterion of the fatigue limit.

Every route to a life, every bound and every prior asks this one object. A cycle is harmless if

    √((σ_eq,a² + κ tr(σ_a)²) / (1 + κ)) ≤ ⟨σ_f − k tr σ_m − j σ_eq,m⟩

where a marks the amplitude, m the mean and eq the von Mises norm. The left side is Green's
ellipsoid (Int J Mech Sci 14, 1972), which is Gough's ellipse in tension-torsion. It is scaled so
that σ_f stays the axial fatigue limit, and the limit in shear is √((1 + κ)/3) σ_f.

The closed-form laws take `opening_stress` in place of tr σ_m.
"""

from collections.abc import Mapping
from typing import NamedTuple

from jfatigue.core.arrays import Tensors, Values
from jfatigue.core.numerics import TINY, array_module
from jfatigue.mechanics import tensors


class Criterion(NamedTuple):
    """The criterion's parameters. Without `j` and `kappa` it is the paper's, with k added."""

    sigma_f: Values
    k: Values
    j: Values | None = None
    kappa: Values | None = None

    @classmethod
    def of(cls, values: Mapping[str, Values]) -> "Criterion":
        """Pick the parameters out by name."""
        return cls(**{name: values[name] for name in cls._fields if name in values})

    def amplitude(self, von_mises: Values, trace: Values) -> Values:
        """The left side, from the amplitudes of the von Mises stress and of the trace."""
        if self.kappa is None:
            return von_mises
        squared = (von_mises**2 + self.kappa * trace**2) / (1 + self.kappa)
        return array_module(squared).sqrt(squared + TINY)

    def loss(self, trace: Values, mean_von_mises: Values | None = None) -> Values:
        """k tr σ + j σ_eq,m: how much of the fatigue limit these stresses take away."""
        if self.j is None or mean_von_mises is None:
            return self.k * trace
        return self.k * trace + self.j * mean_von_mises

    def margin(self, trace: Values, mean_von_mises: Values | None = None) -> Values:
        """σ_f less that loss. It is negative once the yield surface has shrunk to a point."""
        return self.sigma_f - self.loss(trace, mean_von_mises)

    def radius(self, trace: Values, mean_von_mises: Values | None = None) -> Values:
        """The right side: the radius of the yield surface."""
        margin = self.margin(trace, mean_von_mises)
        return array_module(margin).maximum(margin, 0.0)

    def equivalent(
        self, amplitude: Values, mean_trace: Values, mean_von_mises: Values | None = None
    ) -> Values:
        """The equivalent stress amplitude: the σ_f at and above which the cycle is harmless."""
        return amplitude + self.loss(mean_trace, mean_von_mises)


def opening_stress(von_mises: Values, trace: Values, mean: Tensors) -> Values:
    """The part of tr σ_m that acts on cycles with these amplitudes of von Mises stress and trace.

    A mean stress acts by opening or closing the planes of the largest principal amplitude. In
    torsion those lie at 45°, where an axial or an equibiaxial stress has half its trace. So

        opening stress = tr σ_m (1 − ⟨1 − t_a² / min(t_m², 1)⟩² / 2)

    where t is the trace over the von Mises norm, of the amplitude or of the mean. It is the whole
    trace in an axial cycle, and wherever the mean is in proportion to the amplitude.
    """
    xp, whole = array_module(von_mises, trace, mean), tensors.trace(mean)
    of_mean = xp.minimum((whole / (tensors.von_mises(mean) + 1e-9)) ** 2, 1.0)
    of_cycle = (trace / (von_mises + 1e-9)) ** 2
    lacking = xp.maximum(of_mean - of_cycle, 0.0) / (of_mean + 1e-6)
    return whole * (1 - lacking**2 / 2)
