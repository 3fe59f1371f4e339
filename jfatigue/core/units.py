"""Names of units, and the factors between those of stress and of length."""

import re
import unicodedata

from jfatigue.core.errors import InputError

_PSI = 4.4482216152605 / 0.0254**2
_PASCALS = {
    "Pa": 1.0,
    "kPa": 1e3,
    "MPa": 1e6,
    "GPa": 1e9,
    "psi": _PSI,
    "ksi": 1e3 * _PSI,
    "Msi": 1e6 * _PSI,
    "kgf/mm2": 9.80665e6,
    "daN/mm2": 1e7,
}
_STRESS_NAMES = {name.lower(): name for name in _PASCALS} | {
    "n/m2": "Pa",
    "kn/m2": "kPa",
    "n/mm2": "MPa",
    "nmm-2": "MPa",
    "mn/m2": "MPa",
    "kn/mm2": "GPa",
    "gn/m2": "GPa",
    "lbf/in2": "psi",
    "lb/in2": "psi",
    "kpsi": "ksi",
    "kip/in2": "ksi",
    "mpsi": "Msi",
    "kg/mm2": "kgf/mm2",
    "kp/mm2": "kgf/mm2",
    "pascal": "Pa",
    "kilopascal": "kPa",
    "megapascal": "MPa",
    "gigapascal": "GPa",
}

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}
_LENGTH_NAMES = {name: name for name in _METRES} | {
    "μm": "um",
    "micron": "um",
    "microns": "um",
    "inch": "in",
    "inches": "in",
    "metre": "m",
    "meter": "m",
    "millimetre": "mm",
    "millimeter": "mm",
}

_STRAINS = {
    1.0: "ratio - 1 strain ε m/m mm/mm in/in",
    1e-2: "% percent pct",
    1e-3: "mm/m ‰ mε millistrain",
    1e-6: "microstrain ustrain μstrain ustr μstr με uε ue μe μeps ueps μm/m um/m μin/in uin/in ppm",
}
_STRAIN_FACTORS = {name: factor for factor, names in _STRAINS.items() for name in names.split()}
_OTHER_UNITS = {
    "force": "n kn mn dan lb lbs lbf kip kips kg kgf newton newtons",
    "moment": "nm knm nmm n-m n.m kn-m kn.m lbfin lbf-in inlb in-lb in-lbf ftlb ft-lb ft-lbf",
    "strain": " ".join(set(_STRAIN_FACTORS) - {"-", "1", "ratio"}),
    "length": " ".join(_LENGTH_NAMES),
    "acceleration": "g m/s2 mm/s2 in/s2 ft/s2",
    "speed": "m/s mm/s km/h mph rpm",
    "signal": "v mv μv uv volt volts mv/v v/v ma counts digits bits",
    "pressure": "bar mbar",
    "temperature": "°c °f degc degf",
    "angle": "° deg rad",
    "frequency": "hz khz",
    "time": "s sec secs seconds ms msec μs us h hours minutes",
}
_QUANTITIES = {name: kind for kind, names in _OTHER_UNITS.items() for name in names.split()}


def _key(text: object) -> str:
    plain = unicodedata.normalize("NFKC", str(text)).lower().replace("\u2212", "-")
    return re.sub(r"[\s^*·]", "", plain)


def known_stress_unit(text: str) -> str | None:
    """The canonical name of a stress unit in any spelling, or None if `text` is not one."""
    return _STRESS_NAMES.get(_key(text))


def stress_unit(text: str) -> str:
    """The canonical name of a stress unit: "N/mm²" and "mpa" are both "MPa"."""
    name = known_stress_unit(text)
    if name is None:
        raise InputError(f"{text!r} is not a stress unit. Use one of {', '.join(_PASCALS)}, N/mm2.")
    return name


def stress_factor(from_unit: str, to_unit: str) -> float:
    """What to multiply a stress in `from_unit` by to have it in `to_unit`."""
    return _PASCALS[stress_unit(from_unit)] / _PASCALS[stress_unit(to_unit)]


def length_unit(text: str) -> str:
    """The canonical name of a length unit: "µm" and "micron" are both "um"."""
    name = _LENGTH_NAMES.get(_key(text))
    if name is None:
        raise InputError(f"{text!r} is not a length unit. Use one of {', '.join(_METRES)}.")
    return name


def length_factor(from_unit: str, to_unit: str) -> float:
    """What to multiply a length in `from_unit` by to have it in `to_unit`."""
    return _METRES[length_unit(from_unit)] / _METRES[length_unit(to_unit)]


def quantity_of(text: str) -> str | None:
    """What a unit other than a stress measures, such as "force" for kN. None if it is not known."""
    return _QUANTITIES.get(_key(text))


def strain_factor(text: str) -> float | None:
    """The strain, as a ratio, that 1 stands for in this unit. None if it is not one of strain."""
    return _STRAIN_FACTORS.get(_key(text))
