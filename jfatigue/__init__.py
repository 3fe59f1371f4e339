"""Probabilistic fatigue design of metal parts, in JAX.

The names below are the public interface. The modules behind them are private, and are loaded on
first use, so that importing the package is instant and changes no JAX setting.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from ._version import __version__

_EXPORTS = {
    "design.peening": ("design_peening",),
    "design.reliability": ("Variability", "allowable_load", "reliability", "safe_life"),
    "design.site": ("crack_site", "residual_stress"),
    "errors": ("FatigueWarning", "InputError"),
    "files.coupons": ("read_coupons",),
    "files.fe": ("read_mesh",),
    "files.histories": ("read_history",),
    "files.part": ("assess_part",),
    "files.posterior": ("load_posterior",),
    "files.results": ("load_results",),
    "files.surrogate": ("load_surrogate",),
    "inference.calibrate": ("calibrate",),
    "inference.coupons": ("Coupons",),
    "inference.fit": ("compare", "fit"),
    "inference.model": ("Model",),
    "inference.point": ("least_squares", "maximum_likelihood"),
    "inference.posterior": ("Posterior",),
    "inference.propagate": ("propagate",),
    "inference.sobol": ("sobol",),
    "inference.training": ("train_surrogate",),
    "mechanics.life": ("life", "log_life"),
    "mechanics.loads": ("Load",),
    "mechanics.material": ("Material",),
    "mechanics.peening": ("Peening",),
    "mechanics.section": ("Section",),
    "mechanics.simulate": ("simulate",),
    "study.running": ("run_study",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = [*sorted(_HOMES), "__version__"]


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jfatigue' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
