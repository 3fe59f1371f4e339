"""Whether a cell, as its number format shows it, says the same as the number that it stores."""

import operator
import re
from functools import lru_cache
from typing import NamedTuple

from jfatigue.core.labels import clean
from jfatigue.core.units import known_stress_unit, quantity_of
from jfatigue.files.tables.cells import Remark
from jfatigue.files.tables.workbooks.sheet import Entry

_TOKEN = re.compile(r'"[^"]*"?|[\\_*].|\[[^\]]*\]|general|e[-+]|.', re.I | re.S)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?([-+]?\d+\.?\d*(?:e[-+]?\d+)?)\]", re.I)
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}
_MULTIPLES = {(1e3, "k"), (1e3, "K"), (1e6, "M"), (1e6, "Mio"), (1e6, "Mio.")}
_COUNTED = {"cycles", "cycle", "cyc", "zyklen", "lw"}


class _Section(NamedTuple):
    """One part of a format code: its condition, and what it does to a number."""

    condition: tuple[str, float] | None
    before: str
    after: str
    divisor: float
    has_digits: bool
    has_colour: bool


def formatted(value: float, code: str | None) -> Entry:
    """The entry for a stored number under an Excel format code (ECMA-376 part 1, 18.8.31)."""
    if not code or code in ("General", "@"):
        return value, None
    sections = _sections(code)
    if any(section.condition for section in sections):
        section = next((each for each in sections if _applies(each, value)), sections[-1])
    else:
        place = 1 if value < 0 else 2 if value == 0 else 0
        section = sections[place if place < len(sections) else 0]
        signed = section.has_colour or set(section.before + section.after) & set("-(")
        if value < 0 and len(sections) > 1 and section.has_digits and not signed:
            return _flawed(value, f"{-value:.15g}")
    if not section.has_digits:
        return replaced(value, section.before)
    return decorated(value, section.before, section.after, section.divisor)


def replaced(value: float, text: str) -> Entry:
    """The entry for a number that is shown as a text alone, as a dash for 0 or Yes for 1."""
    return (value, None) if value in (0, 1) or not text.strip() else _flawed(value, text.strip())


def decorated(value: float, before: str, after: str, divisor: float) -> Entry:
    """The entry for a number that is shown divided by `divisor`, between two texts."""
    shown = f"{before}{abs(value) / divisor:.6g}{after}".strip()
    before, after = clean(before), clean(after)
    if value < 0:
        before, after = before.strip("-( "), after.strip("-) ")
    before = before.lstrip("+ ")
    if (divisor, after) in _MULTIPLES and not before:
        return value, Remark("multiple", shown)
    if divisor != 1:
        return _flawed(value, shown)
    if before in (">", "≥", ">=") or (not before and after in ("+", "→", "->")):
        return f">{value:.15g}", None
    if before not in ("", "±", "$", "€", "£", "#"):
        return _flawed(value, shown)
    if after == "%":
        return value, Remark("percent", shown)
    if not after or after.lower() in _COUNTED or after in "$€£":
        return value, None
    if known_stress_unit(after) or quantity_of(after):
        return value, Remark("unit", after)
    return _flawed(value, shown)


def _flawed(value: float, shown: str) -> Entry:
    return value, Remark(
        "flaw",
        f"is stored, but the cell's number format shows it as {shown[:40]!r}. Set the format to "
        "General, and make the cell and its heading say what is meant.",
    )


def _applies(section: _Section, value: float) -> bool:
    if section.condition is None:
        return True
    sign, bound = section.condition
    return bool(_COMPARISONS[sign](value, bound))


@lru_cache(maxsize=256)
def _sections(code: str) -> tuple[_Section, ...]:
    groups: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    return tuple(_section(tokens) for tokens in groups[:3] if "@" not in tokens) or (
        _section(["0"]),
    )


def _section(tokens: list[str]) -> _Section:
    brackets = [token for token in tokens if token.startswith("[")]
    conditions = [(m[1], float(m[2])) for m in map(_CONDITION.fullmatch, brackets) if m]
    has_colour = any(token[1:2].isalpha() for token in brackets)
    tokens = [token for token in tokens if token[0] not in "[_*"]
    digits = [i for i, token in enumerate(tokens) if token.lower() in ("0", "#", "?", "general")]
    first, last = (digits[0], digits[-1]) if digits else (len(tokens), len(tokens))
    # A comma that ends the whole part or the decimals divides by a thousand.
    pattern = "".join(token if len(token) == 1 else "0" for token in tokens[first : last + 1])
    rest = tokens[last + 1 :]
    commas = rest.count(",") + sum(map(len, re.findall(r",+(?=\.)", pattern)))
    # Only a bare % multiplies by 100. A quoted one is the unit of the stored number.
    after = "".join("percent" if _literal(t).strip() == "%" != t else _literal(t) for t in rest)
    return _Section(
        conditions[0] if conditions else None,
        "".join(map(_literal, tokens[:first])),
        after,
        1e3 ** min(commas, 9),
        bool(digits),
        has_colour,
    )


def _literal(token: str) -> str:
    if token in (",", "."):
        return ""
    return token[1:] if token[0] == "\\" else token.strip('"')
