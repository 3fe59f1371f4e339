"""Probabilistic fatigue design of metal parts, in JAX.

The names below are the public interface. The modules behind them are private, and are loaded on
first use, so that importing the package is instant and changes no JAX setting.
"""

from importlib import import_module as _import_module

from ._version import __version__

_EXPORTS = {
    "errors": ("FatigueWarning", "InputError"),
    "mechanics.life": ("life", "log_life"),
    "mechanics.loads": ("Load",),
    "mechanics.material": ("Material",),
    "mechanics.peening": ("Peening",),
    "mechanics.section": ("Section",),
    "mechanics.simulate": ("simulate",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = [*sorted(_HOMES), "__version__"]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'jfatigue' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
