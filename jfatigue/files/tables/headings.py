"""What a column's heading says: its words, its stress unit and its role in a table of tests.

A heading has a role only if every word of it is known, so "yield stress" and "strain amplitude"
have none.
"""

import re

from jfatigue.core.labels import fold, split_unit, stress_units, words
from jfatigue.files.tables.table import Column, Table

_STRESS = {"stress", "stresses", "s", "sigma", "sig", "spannung", "contrainte", "tension"}
_STRESS_FILLER = _STRESS | {"axial", "normal", "pseudo", "level", "cyclic", "net", "gross"}
_STRESS_FILLER |= {"bending", "engineering", "de", "x", "xx", "section"}
_KINDS = {
    "max": {"max", "maximum", "maximal", "maximale", "peak", "upper", "oberspannung", "o"},
    "min": {"min", "minimum", "minimal", "minimale", "valley", "lower", "unterspannung"},
    "mean": {"mean", "m", "mittelspannung", "moyenne"},
    "amplitude": {"amplitude", "amp", "ampl", "a", "alternating", "alt", "spannungsamplitude"}
    | {"spannungsausschlag", "ausschlagspannung", "amplitud"},
    "range": {"range", "delta", "d", "schwingbreite", "spannungsschwingbreite", "etendue"},
}
_SHEAR = {"tau", "shear", "torsion", "torsional", "schubspannung"}
_RATIO = {"r", "ratio", "spannungsverhaltnis", "spannungsverhaeltnis", "rratio"}
_CYCLES = {"n", "nf", "cycles", "cycle", "cyc", "life", "lives", "lifetime", "endurance", "ncycles"}
_CYCLES |= {"zyklen", "lastspiele", "lastspielzahl", "schwingspiele", "schwingspielzahl", "ciclos"}
_CYCLES |= {"lastwechsel", "bruchlastspielzahl", "bruchschwingspielzahl", "cicli", "reversals"}
_CYCLES_FILLER = {"f", "failure", "fracture", "rupture", "fail", "fatigue", "number", "no", "num"}
_CYCLES_FILLER |= {"total", "count", "exp", "experimental", "measured", "observed", "or", "runout"}
_CYCLES_FILLER |= {"load", "x", "de", "a", "nombre", "anzahl", "bis", "bruch", "until", "tested"}
_SCALES = {
    1e3: {"k", "kilo", "thousand", "thousands", "tsd", "tausend", "000s"},
    1e6: {"m", "mega", "million", "millions", "mio", "millionen"},
    0.5: {"reversals"},
}
_POWER = re.compile(r"10 ?(?:\^|\*\*) ?\+?(\d)\b|\b1?e\+?0?(\d)\b|1((?:[,. ']?000)+)s?\b")
_LOGARITHM = re.compile(
    r"(?<![a-z])(?:log[ _]?10|log_e|log|lg|ln)(?=$|[^a-z]|nf?(?![a-z])|cyc|life)", re.I
)
_LABEL = {"specimen", "sample", "coupon", "id", "label", "probe", "specimenid", "probennummer"}
_RUNOUT = re.compile(r"run ?outs?|ro|(right )?censored|suspended|survived|durchla?e?ufer|unbroken")
_FAILED = re.compile(r"fail(ed|ure|ures)?|broken?|fractured?|ruptured?|bruch|gebrochen|uncensored")
_FLAG_FILLER = {"is", "flag", "indicator", "parameter", "did", "has", "y", "n", "yes", "specimen"}
_FORCES = {"n", "kn", "lbf", "lb", "kip", "kips", "kgf", "nm", "%", "strain", "mm", "bar", "log"}
_STATUS = {"status", "event", "censor", "censoring", "cens", "outcome", "result", "ergebnis"}


def column_unit(table: Table, column: Column, strict: bool = True) -> str | None:
    """The stress unit in a heading, if any; if `strict`, a force or a strain is refused."""
    units = stress_units(full_heading(column))
    if len(units) > 1:
        table.refuse(f"{column} names the units {' and '.join(sorted(units))}. Keep one.")
    others = [split_unit(column.heading)[1], *sorted(_FORCES & set(words(column.heading)))]
    if strict and not units and (other := next(filter(None, others), None)):
        table.refuse(
            f"{column} is in {other!r}, which is not a stress unit. Convert it to stress, "
            "or choose another column."
        )
    return next(iter(units), None)


def full_heading(column: Column) -> str:
    """A column's heading, with the group name above it if the two make sense together."""
    joined = f"{column.group} {column.heading}"
    return joined if column.group and role_of(joined) else column.heading


def role_of(heading: str) -> str | None:
    """The role that a heading states, if any.

    Beside the roles of the `columns` option there are "tensile", which may be the maximum, and
    "shear", for a shear stress that is neither an amplitude nor a mean.
    """
    found = set(words(heading))
    if not found:
        return "stress" if stress_units(heading) else None
    if found & {"frequency", "freq"}:
        return None
    if stress_units(heading):
        found = _with_tau(found)
    if found & _SHEAR:
        kind = _stress_kind(found - _SHEAR - {"xy"} | {"stress"})
        role = f"shear_{kind}" if kind in ("amplitude", "mean") else "shear"
        return role if kind or found & _RATIO else None
    if found & _RATIO and found <= _RATIO | _STRESS | {"load", "min", "max", "axial"}:
        symbol_for_range = "r" in found and found - {"r"} in ({"s"}, {"sigma"})
        return None if symbol_for_range else "R"
    if kind := _stress_kind(found):
        return kind
    if cycles_scale(heading) is not None and _names_cycles(heading):
        return "cycles"
    if flag_direction(heading) is not None or (found & _STATUS and _is_status(found)):
        return "runout"
    if found & {"phase", "phasenverschiebung", "phasenwinkel"}:
        return "phase"
    if found & _LABEL and found <= _LABEL | {"no", "nr", "number", "name"}:
        return "label"
    return None


def _with_tau(found: set[str]) -> set[str]:
    """The words of a stress, with tau for its spellings in Latin letters, as ta or Sxy."""
    spelt: set[str] = set()
    for word in found:
        symbol = re.fullmatch(r"(?:t|[ts]?xy|tauxy)(a|amp|m|mean|max|min)?", word)
        spelt |= {"tau", symbol[1] or "tau"} if symbol else {word}
    return spelt


def without_logarithm(heading: str) -> str:
    """A heading without its log, lg or ln: "log10(Nf)" gives "(Nf)"."""
    return _LOGARITHM.sub(" ", heading)


def logarithm_of(heading: str) -> str | None:
    """The logarithm that a heading names: "log10", "ln", or "log" if its base is left open."""
    match = _LOGARITHM.search(heading)
    name = re.sub(r"[ _]", "", match[0].lower()) if match else None
    return {"lg": "log10", "loge": "ln"}.get(name or "", name)


def _is_status(found: set[str]) -> bool:
    return all(
        word in _STATUS | _FLAG_FILLER | {"code", "type", "0", "1", "run", "out"}
        or _RUNOUT.fullmatch(word)
        or _FAILED.fullmatch(word)
        for word in found
    )


def _stress_kind(found: set[str]) -> str | None:
    rest = found - _STRESS_FILLER
    if not rest:
        return "stress" if found & _STRESS else None
    if rest in ({"load"}, {"tensile"}):
        return "stress" if "load" in rest else "tensile"
    halves, ranges = rest & {"2", "half", "semi"}, rest & _KINDS["range"]
    if halves and ranges and rest - halves - ranges <= _KINDS["amplitude"]:
        return "amplitude" if rest != {"2", "range"} else None
    for kind, names in _KINDS.items():
        bare_letter = not found & _STRESS and all(len(w) == 1 or w == "delta" for w in rest)
        if rest - {"tensile"} <= names and not bare_letter:
            return kind
    return None


def _names_cycles(heading: str) -> bool:
    found = set(words(heading))
    return (
        bool(found & _CYCLES)
        and found != {"load", "n"}
        and ("runout" not in found or "or" in found)
    )


def cycles_scale(heading: str) -> float | None:
    """The cycles that 1 stands for under this heading, or None if a word of it is unknown."""
    text, scale = re.sub(r"\[(1|-)\]|\((1|-)\)", "", heading), 1.0
    if power := _POWER.search(text.lower()):
        scale = 10.0 ** (int(power[1] or power[2]) if not power[3] else power[3].count("0"))
        text = text[: power.start()] + " " + text[power.end() :]
    text = re.sub(r"\b2 ?N_?f?\b", "reversals", text, flags=re.I)
    found = set(words(text))
    for factor, names in _SCALES.items():
        if found & names:
            if factor > 1 and scale > 1:
                return None
            scale *= factor
    known = _CYCLES.union(_CYCLES_FILLER, *_SCALES.values())
    return scale if found <= known and not stress_units(heading) else None


def flag_direction(heading: str) -> bool | None:
    """Whether 1 or yes under this heading is a run-out; None if the heading does not say."""
    heading = re.sub(r"\b(1 ?[=:] ?(yes|true)|0 ?[=:] ?(no|false))\b", "", heading, flags=re.I)
    if legend := re.search(r"\b([01]) ?[=:] ?([a-z -]+)", fold(heading)):
        said = flag_direction(legend[2])
        return None if said is None else said == (legend[1] == "1")
    text = re.sub(r"\b(yes ?/ ?no|0 ?/ ?1|1 ?/ ?0)\b", "", heading, flags=re.I)
    phrase = " ".join(word for word in words(text) if word not in _FLAG_FILLER)
    if _RUNOUT.fullmatch(phrase):
        return True
    negated = re.match(r"(not|no) ", phrase)
    return bool(negated) if _FAILED.fullmatch(phrase[negated.end() if negated else 0 :]) else None
