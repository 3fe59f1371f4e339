"""Parse an Abaqus or CalculiX input file for its nodes, elements, sections and sets."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from jfatigue.core.errors import InputError
from jfatigue.files.fe import results
from jfatigue.files.fe.results import check_nodes, existing, parsing

MOST_FILES = 1000
"""That one input file may include, with repeats."""
_FAMILIES = {
    r"C3D(4|5|6|8|10|15|20)[RIHMTS]*": "solid",
    r"(?:S|STRI)(3|4|6|8|9)R?5?[RSWT]*": "shell",
    r"CPS(3|4|6|8)[RIMT]*": "plane-stress",
    r"CPE(3|4|6|8)[RIHMT]*": "plane-strain",
    r"CAX(3|4|6|8)[RIHMT]*": "axisymmetric",
}
_GENERATORS = ("*NGEN", "*NFILL", "*NCOPY", "*NMAP", "*ELGEN", "*ELCOPY")


class Card(NamedTuple):
    """A keyword with its options, in capitals and without blanks."""

    keyword: str
    options: dict[str, str]


class Section(NamedTuple):
    """A section's element set. The thickness is NaN if it is not one stated number."""

    elements: str
    thickness: float
    offset: float
    oriented: bool


@dataclass
class Body:
    """A part, an instance of one, or the model outside any part.

    Attributes:
        elements: For each family and number of nodes, each element's nodes by its number.
        others: The types of element that are in no family, such as beams and springs.
        outer_sets: The node sets that the assembly defines on this instance.
        placement: An instance's line of translation, and then its line of rotation.
    """

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[tuple[str, int], dict[int, list[int]]] = field(default_factory=dict)
    others: set[str] = field(default_factory=set)
    node_sets: dict[str, set[int]] = field(default_factory=dict)
    outer_sets: dict[str, set[int]] = field(default_factory=dict)
    element_sets: dict[str, set[int]] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)
    placement: list[list[float]] = field(default_factory=list)


@dataclass
class Deck:
    """An input file. The model outside any instance is the body named "".

    Attributes:
        listed: The node sets that a *NSET card names, as opposed to a *NODE card.
        unplaced: A card that makes or moves nodes in a way that is not followed, if there is one.
    """

    path: Path
    bodies: dict[str, Body] = field(default_factory=lambda: {"": Body()})
    listed: set[str] = field(default_factory=set)
    unplaced: str = ""


def read_deck(path: Path) -> Deck:
    """Read an input file and those that it includes."""
    parser = _Parser(Deck(path))
    with parsing(path):
        for place, line in _lines(path, [path], []):
            try:
                parser.take(line)
            except InputError as error:
                raise InputError(f"{place[0]}, line {place[1]}: {error}") from None
            except (ValueError, IndexError, KeyError):
                raise InputError(f"{place[0]}, line {place[1]}: {parser.fault()}") from None
    return parser.deck


def _lines(
    path: Path, open_files: list[Path], seen: list[Path]
) -> Iterator[tuple[tuple[Path, int], str]]:
    """The lines that are not comments. An included file's lines stand in place of its card."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        held = ""
        for number, line in enumerate(file, 1):
            line = line.strip()
            if not line or line.startswith("**"):
                continue
            if held and "=" in line and not line.startswith("*"):
                held, line = "", held + line
            if held:
                yield from _with_input((path, number - 1), held, open_files, seen)
            held = line if line.startswith("*") and line.endswith(",") else ""
            if not line.startswith("*"):
                yield (path, number), line
            elif not held:
                yield from _with_input((path, number), line, open_files, seen)


def _with_input(
    place: tuple[Path, int], line: str, open_files: list[Path], seen: list[Path]
) -> Iterator[tuple[tuple[Path, int], str]]:
    """A keyword's line, followed by the lines of the file that its INPUT option names."""
    keyword = _card(line).keyword
    if keyword != "*INCLUDE":
        yield place, line
    named = re.search(r',\s*INPUT\s*=\s*("[^"]*"|[^,]*)', line, re.I)
    if not named or keyword not in ("*INCLUDE", "*NODE", "*ELEMENT", "*NSET", "*ELSET"):
        return
    name = named[1].strip(' "').replace("\\", "/")
    # The solver looks in the job's folder, whichever file the card is in.
    found = [p for p in (open_files[0].parent / name, place[0].parent / name) if p.is_file()]
    where = f"{place[0]}, line {place[1]}"
    if not found:
        raise InputError(f"{where} includes {name}, which is not there. Put it beside the file.")
    seen.append(found[0])
    if any(found[0].samefile(other) for other in open_files) or len(seen) > MOST_FILES:
        raise InputError(f"{where} includes {name} over and over. Correct the *INCLUDE cards.")
    if found[0].stat().st_size:
        yield from _lines(existing(found[0]), [*open_files, found[0]], seen)


def _card(line: str) -> Card:
    keyword, *words = line.upper().split(",")
    pairs = (word.partition("=") for word in words)
    options = {"".join(key.split()): value.strip().strip('"') for key, _, value in pairs}
    return Card("".join(keyword.split()), options)


def _family(name: str) -> tuple[str, int] | None:
    for pattern, family in _FAMILIES.items():
        if match := re.fullmatch(pattern, name):
            return family, int(match[1])
    return None


def _real(word: str) -> float:
    return float(word.upper().replace("D", "E") or 0)


class _Parser:
    def __init__(self, deck: Deck) -> None:
        self.deck, self.parts, self.body = deck, dict[str, Body](), deck.bodies[""]
        self.card, self.row, self.numbers = Card("", {}), 0, list[int]()
        self.family: tuple[str, int] | None = None
        self.set_members = 0

    def take(self, line: str) -> None:
        if line.startswith("*"):
            self._open(_card(line))
            return
        words = [word.strip() for word in line.split(",")]
        match self.card.keyword:
            case "*NODE":
                self._node(words)
            case "*ELEMENT" if self.family:
                self._element(self.family, words)
            case "*NSET" | "*ELSET":
                self._members([word.upper().strip('"') for word in words if word])
            case "*INSTANCE":
                self.body.placement.append([_real(word) for word in words if word])
            case "*SHELLSECTION" | "*SOLIDSECTION" if self.row == 0:
                self._thickness(words[0])
            case "*SYSTEM":
                self.deck.unplaced = "*SYSTEM"
        self.row += 1

    def fault(self) -> str:
        if self.card.keyword == "*NSET":
            return (
                f"the set {self.card.options.get('NSET')} needs node numbers, the names of earlier "
                "sets, or first, last and step after GENERATE. Correct the line."
            )
        return f"the {self.card.keyword} card cannot be read here. Correct the line."

    def _open(self, card: Card) -> None:
        if self.numbers:
            raise ValueError
        self.card, self.row = card, 0
        keyword, options = card
        if keyword == "*PART":
            self.body = self.parts[options["NAME"]] = Body()
        elif keyword == "*INSTANCE":
            self.body = copy.deepcopy(self.parts[options["PART"]])
            self.deck.bodies[options["NAME"]] = self.body
            check_nodes("the model", sum(len(body.nodes) for body in self.deck.bodies.values()))
        elif keyword in ("*ENDPART", "*ENDINSTANCE"):
            self.body = self.deck.bodies[""]
        elif keyword == "*ELEMENT":
            self.family = _family(options["TYPE"])
            self.body.others |= set() if self.family else {options["TYPE"]}
        elif keyword in ("*SHELLSECTION", "*SOLIDSECTION", "*SHELLGENERALSECTION"):
            offset = options.get("OFFSET", "0")
            offset = {"SPOS": "0.5", "SNEG": "-0.5"}.get(offset, offset)
            height = _real(offset) if re.fullmatch(r"[-+.\dED]+", offset) else float("nan")
            section = Section(options["ELSET"], float("nan"), height, "ORIENTATION" in options)
            self.body.sections.append(section)
        elif keyword == "*NSET" and "ELSET" in options:
            self._nodes_of_elements()
        elif keyword in _GENERATORS and "NSET" in options:
            raise InputError(f"a set made by {keyword} cannot be read. List its nodes.")
        elif keyword in _GENERATORS or (keyword == "*NODE" and options.get("SYSTEM", "R") != "R"):
            self.deck.unplaced = keyword if keyword != "*NODE" else "*NODE, SYSTEM"

    def _node(self, words: list[str]) -> None:
        number = int(words[0])
        self.body.nodes[number] = [_real(word) for word in [*words[1:], "", "", ""][:3]]
        check_nodes("the model", len(self.body.nodes))
        if "NSET" in self.card.options:
            self.body.node_sets.setdefault(self.card.options["NSET"], set()).add(number)

    def _element(self, family: tuple[str, int], words: list[str]) -> None:
        self.numbers += [int(word) for word in words if word]
        if len(self.numbers) > family[1] + 1:
            raise ValueError
        if len(self.numbers) == family[1] + 1:
            (number, *nodes), self.numbers = self.numbers, []
            self.body.elements.setdefault(family, {})[number] = nodes
            if "ELSET" in self.card.options:
                self.body.element_sets.setdefault(self.card.options["ELSET"], set()).add(number)

    def _thickness(self, word: str) -> None:
        varies = self.card.options.keys() & {"COMPOSITE", "NODALTHICKNESS", "SHELLTHICKNESS"}
        if not varies and re.fullmatch(r"[-+.\dEDed]+", word):
            self.body.sections[-1] = self.body.sections[-1]._replace(thickness=_real(word))

    def _members(self, words: list[str]) -> None:
        keyword, options = self.card
        name, instance = options[keyword[1:]], options.get("INSTANCE")
        body = self.body if instance is None else self.deck.bodies[instance]
        if keyword == "*ELSET":
            if instance is None:
                self._add(body.element_sets, name, words, body.element_sets, strict=False)
            else:
                self._add(body.element_sets, f".{name}", words, body.element_sets, strict=False)
            return
        self.deck.listed.add(name)
        own = body.node_sets if instance is None else body.outer_sets
        self._add(own, name, words, body.node_sets | body.outer_sets, strict=True)

    def _add(
        self,
        sets: dict[str, set[int]],
        name: str,
        words: list[str],
        known: dict[str, set[int]],
        strict: bool,
    ) -> None:
        """Add a line's members. An element set may name one of beams, which is not kept."""
        groups: list[range | set[int]] = []
        if "GENERATE" in self.card.options:
            first, last, step = map(int, words if len(words) == 3 else [*words, "1"])
            groups.append(range(first, last + 1, step))
            if not 0 < len(groups[0]) <= results.MAX_NODES:
                raise ValueError
        else:
            wanted = [word for word in words if strict or word in known or word.isdecimal()]
            groups += [known[word] if word in known else {int(word)} for word in wanted]
        self.set_members += sum(map(len, groups))
        if self.set_members > 10 * results.MAX_NODES:
            raise InputError("the sets have too many members. Keep those that are needed.")
        sets.setdefault(name, set()).update(*groups)

    def _nodes_of_elements(self) -> None:
        options = self.card.options
        self.deck.listed.add(options["NSET"])
        pairs = [(self.body, self.body.node_sets, options["ELSET"])]
        if self.body is self.deck.bodies[""]:
            pairs += [(b, b.outer_sets, f".{options['ELSET']}") for b in self.deck.bodies.values()]
        pairs = [(body, sets, name) for body, sets, name in pairs if name in body.element_sets]
        if not pairs:
            raise InputError(f"no solids or shells are in the set {options['ELSET']}. List nodes.")
        for body, sets, name in pairs:
            members = sets.setdefault(options["NSET"], set())
            for elements in body.elements.values():
                members.update(*(elements[k] for k in body.element_sets[name] & elements.keys()))
