"""Warnings as data: each has a stable code and a severity beside its text.

A module declares a `Cause` beside the check that finds it, and calls it with the text for the case
at hand. Results keep the `Notice` that this gives, and `warn` raises it as a `FatigueWarning`.
"""

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, get_args

from jfatigue.core.errors import UNCLASSIFIED, FatigueWarning, Severity

SEVERITIES = get_args(Severity)
"""The gravest first."""


class Notice(str):
    """The text of a warning, with its code and its severity. It serves wherever a string does.

    Attributes:
        code: The stable name of the cause, such as "above-yield".
        severity: "critical" if the answer may be wrong on the unsafe side, or does not answer the
            question. "caution" if it rests on an assumption that the tests do not confirm. "note"
            if it only says how an input was taken.

    Example:
        ```python
        [notice.code for notice in posterior.warnings if notice.severity == "critical"]
        ```
    """

    code: str
    severity: Severity

    def __new__(
        cls, text: str, code: str = UNCLASSIFIED, severity: Severity = "caution"
    ) -> "Notice":
        notice = super().__new__(cls, text)
        notice.code, notice.severity = code, severity
        return notice


@dataclass(frozen=True)
class Cause:
    """One reason to warn. Its code never changes once it is released.

    Attributes:
        meaning: One sentence for the manual's table of warnings.
    """

    code: str
    severity: Severity
    meaning: str

    def __call__(self, text: str) -> Notice:
        """The notice of this cause for one case."""
        return Notice(text, self.code, self.severity)


def reworded(notice: Notice, text: str) -> Notice:
    """A notice of the same cause with another text."""
    return Notice(text, notice.code, notice.severity)


def ranked(notices: Iterable[str]) -> tuple[Notice, ...]:
    """One notice for each cause, the gravest first. It joins the distinct texts of that cause."""
    by_code: dict[str, list[Notice]] = {}
    for notice in notices:
        notice = notice if isinstance(notice, Notice) else Notice(notice)
        cause = notice if notice.code == UNCLASSIFIED else notice.code
        alike = by_code.setdefault(cause, [])
        if not any(notice in earlier for earlier in alike):
            alike.append(notice)
    merged = [reworded(alike[0], " ".join(alike)) for alike in by_code.values()]
    return tuple(sorted(merged, key=lambda notice: SEVERITIES.index(notice.severity)))


def warn(*notices: str) -> tuple[Notice, ...]:
    """Raise the `ranked` notices at the caller's own line, and return them for a result to keep."""
    shown = ranked(notices)
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_back is not None:
        name = frame.f_code.co_filename
        if not name.startswith(package) and not name.endswith("contextlib.py"):
            break
        level, frame = level + 1, frame.f_back
    for notice in shown:
        warnings.warn(FatigueWarning(notice), stacklevel=level)
    return shown


@contextmanager
def gathering() -> Iterator[list[Notice]]:
    """Keep the block's `FatigueWarning`s in the list that this yields, and raise none of them."""
    found: list[Notice] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", FatigueWarning)
        show = warnings.showwarning

        def keep(message: Any, *details: Any, **more: Any) -> None:
            if isinstance(message, FatigueWarning):
                found.append(Notice(str(message), message.code, message.severity))
            else:
                show(message, *details, **more)

        warnings.showwarning = keep
        yield found
