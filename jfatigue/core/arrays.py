"""The types of arrays, with their shapes. The tests check them at run time, through jaxtyping.

The same code serves Python numbers, NumPy arrays on the host and traced JAX arrays, so each type
admits all three. A shape is that of one case: `jax.vmap` adds its batch axis out of sight.
"""

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from jaxtyping import Bool, Integer, Real

if TYPE_CHECKING:
    # A static checker cannot follow arithmetic across the three kinds, and it knows no shapes.
    Array: TypeAlias = Any

    class _SupportsArray(Protocol):
        def __array__(self) -> np.ndarray[Any, Any]: ...

    Numbers: TypeAlias = float | _SupportsArray | list[Any] | tuple[Any, ...]
else:
    import jax

    Array = jax.Array | np.ndarray | np.bool_ | np.number | bool | int | float
    # What a user gives is checked by `numerics.real`, which can name the argument and the remedy.
    Numbers = object

Scalar: TypeAlias = Real[Array, ""]
"""One number."""
Vector: TypeAlias = Real[Array, "_"]
Matrix: TypeAlias = Real[Array, "_ _"]
Values: TypeAlias = Real[Array, "..."]
"""Numbers of any shape, which broadcast with the others."""
Tensor: TypeAlias = Real[Array, "6"]
"""A symmetric tensor, in the order xx yy zz xy yz zx."""
Tensors: TypeAlias = Real[Array, "... 6"]
"""Such tensors along the last axis."""
Flags: TypeAlias = Bool[Array, "..."]
Indices: TypeAlias = Integer[Array, "..."]
