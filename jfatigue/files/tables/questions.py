"""What a table leaves open, as errors that can be gathered and asked together."""

from collections.abc import Mapping
from typing import Any

from jfatigue.core.errors import InputError


class Question(InputError):
    """An error that an option answers.

    Attributes:
        flags: What to add to the command line, with capitals for what the user must fill in.
        trial: Options that answer it for the time being, so that the reader can go on and find
            the next question. Nothing that is read with them is ever returned.
    """

    def __init__(self, text: str, flags: str = "", trial: Mapping[str, Any] | None = None) -> None:
        super().__init__(text)
        self.flags, self.trial = flags, trial or {}
