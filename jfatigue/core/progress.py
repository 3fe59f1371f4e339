"""Progress bars, on standard error in a terminal or a notebook."""

import os
import sys
from typing import Any

VARIABLE = "JFATIGUE_PROGRESS"


def bar(label: str, total: float) -> Any:
    """A context manager with `update(amount)`. It shows once the work has taken a second.

    Setting JFATIGUE_PROGRESS to 0 hides all bars, and to 1 shows them even in a log file.
    """
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown = {"0": False, "1": True}.get(os.environ.get(VARIABLE, ""), watched)
    layout = "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}, {remaining} left"
    return tqdm(desc=label, total=total, disable=not shown, leave=False, delay=1, bar_format=layout)
