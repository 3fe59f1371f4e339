"""Probabilistic fatigue design of metal parts, in JAX.

`__init__.pyi` lists the public names. The modules behind them are private, and are loaded on first
use, so that importing the package is instant and changes no JAX setting.
"""

import lazy_loader as _lazy

__getattr__, _, _names = _lazy.attach_stub(__name__, __file__)
# The stub also names these two private packages, for the `save` and `plot` methods of results.
__all__ = [name for name in _names if name not in ("files", "report")]


def __dir__() -> list[str]:
    return __all__
