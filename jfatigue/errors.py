"""The one error and the one warning that jfatigue raises."""

import inspect
import os
import warnings


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class FatigueWarning(UserWarning):
    """A result that needs an engineer's judgement before it is used."""


def warn(message: str) -> None:
    """Raise a `FatigueWarning` that points at the caller's own line."""
    package = os.path.dirname(__file__) + os.sep
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_back is not None:
        name = frame.f_code.co_filename
        if not name.startswith(package) and not name.endswith("contextlib.py"):
            break
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FatigueWarning, stacklevel=level)
