"""What the label of a column says: its words, its unit and the stress component that it names.

Files and DataFrames are both read through these functions, so a label means the same in either.
"""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, warn
from jfatigue.core.units import known_stress_unit, quantity_of, stress_factor

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "zx")
TIME = "time"

UNUSED_CHANNEL = Cause(
    "unused-channel", "note", "A column of a history is not a stress component, and is not used."
)
ORDER_ASSUMED = Cause(
    "component-order-assumed",
    "caution",
    "Six columns have labels that name no components, so they are taken as xx yy zz xy yz zx.",
)

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\xad\u200b\u200e\u200f\ufeff]")
_DASHES = re.compile("[\u2010-\u2014\u2212]")
_GREEK = {"σ": " sigma ", "τ": " tau ", "δ": " delta ", "∆": " delta ", "φ": " phi ", "°": " deg "}
_GREEK |= {"ε": " epsilon ", "γ": " gamma "}
_UNIT = re.compile(r"(?<![a-z])[a-z]+(?: ?/ ?[a-z]+ ?(?:\^|\*\*)?2| ?mm\^?-2)?(?![a-z])", re.I)
_SYMBOL = re.compile(
    r"(sigma|sig|stress|tau|s)(a|amp|amplitude|alt|m|mean|max|min|r|range|ratio)"
    r"|(max|min|mean|delta|d)(stress|sigma|s)"
)
_FILLER = {"of", "the", "in", "to", "at", "per", "value", "applied", "nominal", "nom", "test"}
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]{1,40})[)\]}]")
_SEPARATOR = re.compile(r" in |[_,/:] ?| ")
_OTHER_QUANTITIES = {"force", "kraft", "strain", "dehnung", "microstrain", "epsilon", "eps"}
_OTHER_QUANTITIES |= {"torque", "moment", "drehmoment", "displacement", "stroke", "voltage"}
_OTHER_QUANTITIES |= {"acceleration", "accel", "temperature"}
_AXES = str.maketrans("123", "xyz")
_CLOCKS = {"time", "t", "zeit", "timestamp", "index", "step", "sample", "point", "frame", "temps"}
_CLOCKS |= {"record", "scan"}
_CLOCK_FILLER = {"s", "sec", "seconds", "ms", "min", "h", "no", "number", "elapsed", "total"}
_CLOCK_FILLER |= {"running", "relative", "date"}
_STRESS = {"s", "sig", "sigma", "stress", "spannung", "axial", "normal"}
_SHEAR = {"tau", "shear", "torsion", "torsional"}


def clean(text: str) -> str:
    """Text in one spelling: plain digits, dashes and spaces, and 10⁷ as 10^7."""
    if not text.isascii():
        text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda m: "^" + m[0].translate(_RAISED), text)
        text = _DASHES.sub("-", unicodedata.normalize("NFKC", text))
    return " ".join(_INVISIBLE.sub("", text).split())


def fold(text: str) -> str:
    """Text without letter case or accents, for comparison."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


def stress_units(text: str) -> set[str]:
    """The stress units named in a label."""
    return {unit for part in _UNIT.findall(text) if (unit := known_stress_unit(part))}


def words(text: str) -> list[str]:
    """The words of a label, without its stress unit: "σmax (MPa)" gives sigma, max."""
    text = _UNIT.sub(lambda m: " " if known_stress_unit(m[0]) else m[0], text)
    text = text.replace("[1]", "").replace("(1)", "")
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))
    text = "".join(_GREEK.get(letter, letter) for letter in text)
    text = re.sub(r"\b(k|m|kilo|mega)(?=cyc)", r"\1 ", text.replace("_", " "))
    found: list[str] = []
    for word in re.findall(r"[^\W\d]+|\d+|%", text):
        symbol = _SYMBOL.fullmatch(word)
        found += [part for part in symbol.groups() if part] if symbol else [word]
    return [word for word in found if word not in _FILLER]


def split_unit(label: str) -> tuple[str, str]:
    """A label without its unit, and that unit, if it is a known one of something other than stress.

    "Gauge 1 (µm/m)" and "force_kN" have such a unit. "Gauge A" and "sigma_m" have none, because
    a single letter is a unit only in brackets, or as the N or V after a separator.
    """
    for match in reversed(list(_BRACKETS.finditer(label))):
        if quantity_of(match[1]):
            return (label[: match.start()] + label[match.end() :]).strip(), match[1].strip()
    for match in _SEPARATOR.finditer(label, max(0, len(label) - 20)):
        tail = label[match.end() :]
        is_word = len(tail) > 1 and tail.lower() not in ("min", "in", "strain", "ms")
        if quantity_of(tail) and (is_word or tail == "%" or (tail in "NV" and match[0] != " ")):
            return label[: match.start()].strip(), tail
    return label, ""


def other_unit(label: str) -> str | None:
    """The unit or the quantity that a label states, if that is not a stress.

    One word in brackets, or any text in square ones, is taken for a unit even if it is not known,
    unless the rest of the label names a stress.
    """
    if stress_units(label):
        return None
    if unit := split_unit(label)[1]:
        return unit
    said = words(label)
    names_stress = {"stress", "sigma", "spannung", "tau"} & set(said)
    if names_stress:
        return None
    for text in _BRACKETS.findall(label):
        is_word = text != "t" and (f"[{text}]" in label or re.fullmatch(r"\S*[^\d\s]\S*", text))
        is_sentence = len(said) > 6
        if is_word and not is_sentence and not channel_of(_BRACKETS.sub("", label)):
            return str(text)
    return next((word for word in said if word in _OTHER_QUANTITIES), None)


def channel_of(label: str) -> str | None:
    """The stress component that a label names, or `TIME` for a clock or a counter, or None."""
    bare, unit = split_unit(label)
    said = words(bare)
    if said and set(said) & _CLOCKS and set(said) <= _CLOCKS | _CLOCK_FILLER:
        is_clock = not stress_units(label) and quantity_of(unit) in (None, "time")
        return TIME if is_clock else None
    if quantity_of(unit) == "time" or label.lower() == "x_value":  # The latter is LabVIEW's.
        return TIME
    rest = "".join(word for word in said if word not in _STRESS | _SHEAR)
    if not rest:
        return "xy" if set(said) & _SHEAR else "xx" if said or stress_units(label) else None
    match = re.fullmatch(r"(s|sig|sigma|stress|tau|t(?=xy|yz|zx|xz))?([xyz]{1,2}|[123]{2})", rest)
    if not match:
        return None
    axes = match[2].translate(_AXES)
    if len(axes) == 1:  # A bare x is a coordinate, and tau_x names no plane.
        return axes * 2 if (match[1] or set(said) & _STRESS) and not set(said) & _SHEAR else None
    return axes if axes in COMPONENTS else axes[::-1]


def may_be_stress(label: str) -> bool:
    """Whether a label that names no component could still stand for one."""
    text = label.lower()
    derived = any(word in text for word in ("mises", "tresca", "principal", "equivalent"))
    hinted = any(word in text for word in ("stress", "sig", "σ", "tau", "τ", "shear"))
    return not derived and (hinted or not label or bool(stress_units(label)))


def in_component_order(stress: Any, *, tensors: bool = False) -> Any:
    """Labelled stresses as an array (n, 6), or (n,) for xx alone. Anything else is left as it is.

    A DataFrame, a named Series, a dict of columns and a structured array carry labels. Components
    that no label names are zero, and all are converted to the first unit that a label states.

    With `tensors`, the last axis always holds six components, and a Series is one tensor whose
    index holds the labels.
    """
    if tensors and hasattr(stress, "to_frame"):
        stress = stress.to_frame().T
    columns = _labelled_columns(stress)
    channels = [channel_of(label) for label, _ in columns]
    in_order = all(name in (None, due) for name, due in zip(channels, COMPONENTS, strict=False))
    unknown = [label for (label, _), name in zip(columns, channels, strict=True) if name is None]
    if len(columns) == 6 and unknown and in_order and not any(map(other_unit, unknown)):
        labels = ", ".join(label for label, _ in columns)
        warn(ORDER_ASSUMED(f"The columns {labels} are taken as {' '.join(COMPONENTS)}."))
        return np.stack([values for _, values in columns], axis=-1)
    if not set(channels) & set(COMPONENTS):
        others = [pair[1] for pair, name in zip(columns, channels, strict=True) if name != TIME]
        return others[0] if len(others) == 1 else stress
    found: dict[str, tuple[str, Any]] = {}
    for (label, values), channel in zip(columns, channels, strict=True):
        if channel in found:
            raise InputError(f"{found[channel][0]!r} and {label!r} are both {channel}. Drop one.")
        if channel is None and may_be_stress(label):
            raise InputError(
                f"Nothing says which stress component the column {label!r} is. Label it as one of "
                f"{', '.join(COMPONENTS)}, or drop it."
            )
        if channel is None:
            warn(UNUSED_CHANNEL(f"Did not use the column {label!r}, which is not a component."))
        elif channel != TIME:
            found[channel] = label, values
    ordered = _tensors(found)
    return ordered[..., 0] if list(found) == ["xx"] and not tensors else ordered


def _labelled_columns(stress: Any) -> list[tuple[str, Any]]:
    """The labels and values of the columns, or nothing if they are only numbered."""
    if isinstance(stress, Mapping):
        columns = list(stress.items())
    elif hasattr(stress, "iloc") and stress.ndim == 2:
        columns = [(label, stress.iloc[:, i]) for i, label in enumerate(stress.columns)]
    elif hasattr(stress, "iloc"):
        columns = [(stress.name, stress)]
    else:
        names = getattr(getattr(stress, "dtype", None), "names", None)
        columns = [(name, stress[name]) for name in names or getattr(stress, "columns", ())]
    labels = [" ".join(map(str, key)) if isinstance(key, tuple) else key for key, _ in columns]
    if not any(isinstance(label, str) for label in labels):
        return []
    return [(clean(str(label)), pair[1]) for label, pair in zip(labels, columns, strict=True)]


def _tensors(found: dict[str, tuple[str, Any]]) -> np.ndarray:
    units = [unit for label, _ in found.values() for unit in sorted(stress_units(label))]
    columns = {}
    for component, (label, values) in found.items():
        if other := other_unit(label):
            raise InputError(
                f"The column {label!r} is in {other}, which is not a stress unit. Convert it to "
                "stress, and take that unit out of its label."
            )
        try:
            columns[component] = np.array(values, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"The column {label!r} must hold only numbers.") from None
        for own in sorted(stress_units(label))[:1]:
            columns[component] *= stress_factor(own, units[0])
    if len({values.shape for values in columns.values()}) > 1:
        raise InputError(f"The components {', '.join(columns)} must have the same length.")
    zero = np.zeros_like(next(iter(columns.values())))
    return np.stack([columns.get(component, zero) for component in COMPONENTS], axis=-1)
