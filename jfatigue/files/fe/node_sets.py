"""Node sets from a CalculiX or Abaqus input file, as results do not carry them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.files.fe.results import MAX_NODES
from jfatigue.mesh.mesh import Ints, Mask


def read_node_sets(path: Path, node_ids: Ints) -> dict[str, Mask]:
    """Each *NSET as a mask of the nodes, under its name in capitals."""
    members: dict[str, list[int]] = {}
    listed = set()
    for number, keyword, options, words in _data_lines(path):
        name = options["NSET"]
        try:
            found = [int(words[0])] if keyword == "*NODE" else _members(words, options, members)
        except ValueError:
            raise InputError(
                f"{path}, line {number}: the set {name} needs node numbers, the names of earlier "
                "sets, or first, last and step after GENERATE. Correct the line."
            ) from None
        members.setdefault(name, []).extend(found)
        listed |= {name} if keyword == "*NSET" else set()
    if not members:
        raise InputError(f"{path} has no *NSET. Give --sets (sets=) the file that defines them.")
    for name in sorted(listed):
        if (absent := np.setdiff1d(members[name], node_ids)).size:
            warn(
                f"{path}: {absent.size} nodes of the set {name} have no results, first node "
                f"{absent[0]}. Check that the file belongs to this model."
            )
    return {name: np.isin(node_ids, numbers) for name, numbers in members.items()}


def _data_lines(path: Path) -> Iterator[tuple[int, str, dict[str, str], list[str]]]:
    """The lines under each keyword that adds to a node set."""
    keyword, options = "", dict[str, str]()
    with path.open(encoding="latin-1") as lines:
        for number, line in enumerate(lines, 1):
            words = [word.strip() for word in line.upper().split(",") if word.strip()]
            if not words or words[0].startswith("**"):
                continue
            if words[0].startswith("*"):
                pairs = (word.partition("=") for word in words[1:])
                keyword, options = words[0], {k.strip(): v.strip(' "') for k, _, v in pairs}
                if keyword == "*NSET" and options.keys() & {"ELSET", "INSTANCE"}:
                    raise InputError(
                        f"{path}, line {number}: a set by ELSET or INSTANCE cannot be read. List "
                        "its nodes, numbered as in the results."
                    )
            elif keyword in ("*NSET", "*NODE") and "NSET" in options:
                yield number, keyword, options, words


def _members(words: list[str], options: dict[str, str], known: dict[str, list[int]]) -> list[int]:
    if "GENERATE" not in options:
        return [node for word in words for node in known.get(word) or [int(word)]]
    first, last, step = map(int, words if len(words) == 3 else [*words, "1"])
    if not 0 < len(numbers := range(first, last + 1, step)) <= MAX_NODES:
        raise ValueError
    return list(numbers)
