"""Symmetric tensors, split into a trace and a five-component deviator.

The deviator's basis is orthonormal and scaled so that its length is the von Mises norm. Its
components are separate arrays, which lets XLA vectorise over a batch and not over the five.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Scalar,
    Tensors,
    Values,
    Vector,
)
from jfatigue.core.numerics import TINY, array_module

_ROOT3 = math.sqrt(3)
# cos(arccos(x) / 3) on [0, 1], to 3e-8, highest power first: far cheaper than the functions.
_TRISECT = (
    np.polynomial.Chebyshev.interpolate(lambda x: np.cos(np.arccos(x) / 3), 7, domain=[0, 1])
    .convert(kind=np.polynomial.Polynomial, domain=[-1, 1])
    .coef[::-1]
    .tolist()
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Deviator:
    """A traceless symmetric tensor. `a @ b` is the inner product for which |a| is von Mises."""

    parts: tuple[Values, ...]
    __array_ufunc__ = None

    def __iter__(self) -> Iterator[Values]:
        return iter(self.parts)

    def __add__(self, other: "Deviator") -> "Deviator":
        return Deviator(tuple(a + b for a, b in zip(self, other, strict=True)))

    def __sub__(self, other: "Deviator") -> "Deviator":
        return Deviator(tuple(a - b for a, b in zip(self, other, strict=True)))

    def __mul__(self, factor: Scalar) -> "Deviator":
        return Deviator(tuple(a * factor for a in self))

    def __matmul__(self, other: "Deviator") -> Values:
        return sum(a * b for a, b in zip(self, other, strict=True))

    @classmethod
    def of(cls, tensor: Tensors) -> "Deviator":
        """The deviator of a tensor (..., 6) in the order xx yy zz xy yz zx."""
        xx, yy, zz, xy, yz, zx = (tensor[..., i] for i in range(6))
        normal = (xx - (yy + zz) / 2, _ROOT3 / 2 * (yy - zz))
        return cls((*normal, _ROOT3 * xy, _ROOT3 * yz, _ROOT3 * zx))

    @classmethod
    def unstack(cls, vector: Vector) -> "Deviator":
        """The inverse of `stack`."""
        return cls(tuple(vector[..., i] for i in range(5)))

    def stack(self) -> Values:
        """The five components as one array (..., 5)."""
        return array_module(self).stack(self.parts, axis=-1)

    def norm(self) -> Values:
        """The von Mises norm, with a finite gradient at zero."""
        return array_module(self).sqrt(self @ self + TINY)

    def unit(self) -> "Deviator":
        """The direction; zero for a zero tensor."""
        return self * jax.lax.rsqrt(self @ self + TINY)

    def cartesian(self) -> tuple[Scalar, ...]:
        """The components xx yy zz xy yz zx."""
        axial, split, *shear = self.parts
        sides = (split / _ROOT3 - axial / 3, -split / _ROOT3 - axial / 3)
        return (2 * axial / 3, *sides, *(part / _ROOT3 for part in shear))

    def determinant(self) -> Scalar:
        """The third invariant J₃."""
        xx, yy, zz, xy, yz, zx = self.cartesian()
        return xx * (yy * zz - yz * yz) + xy * (2 * yz * zx - zz * xy) - yy * zx * zx


def trace(tensor: Tensors) -> Values:
    """The trace of a tensor (..., 6)."""
    return tensor[..., 0] + tensor[..., 1] + tensor[..., 2]


def von_mises(tensor: Tensors) -> Values:
    """The von Mises norm of a tensor (..., 6), with a finite gradient at zero."""
    return Deviator.of(tensor).norm()


def size(tensor: Tensors) -> Values:
    """A norm of stress that does not depend on the axes, and is |σ| in uniaxial stress."""
    deviator = Deviator.of(tensor)
    return ((2 * (deviator @ deviator) + trace(tensor) ** 2) / 3) ** 0.5


def principal_values(
    tr: Scalar, eq_squared: Scalar, determinant: Scalar
) -> tuple[Scalar, Scalar, Scalar]:
    """The principal values, unordered, from the trace and the deviator's two invariants.

    The root that stands apart is found first, and the other two as its partners ± a gap. Their
    sum stays smooth where they coincide, as in any uniaxial stress, so symmetric functions of
    the three have finite, correct gradients there.
    """
    eq_squared = eq_squared + 1e-12
    inverse = jax.lax.rsqrt(eq_squared)
    lode = jnp.minimum(jnp.abs(determinant) * 13.5 * inverse * inverse * inverse, 1.0)
    cosine = _TRISECT[0]
    for coefficient in _TRISECT[1:]:
        cosine = cosine * lode + coefficient
    eq = eq_squared * inverse
    apart = jnp.where(determinant < 0, -eq, eq) * cosine * (2 / 3)
    gap = eq * jnp.sqrt(jnp.maximum(1 - cosine * cosine, 1e-6) * (1 / 3))
    pair = tr * (1 / 3) - apart * 0.5
    return tr * (1 / 3) + apart, pair + gap, pair - gap
