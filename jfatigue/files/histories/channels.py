"""What the columns of a load history are: stress components, time, or something else."""

import re
from collections.abc import Sequence

from jfatigue.core.errors import InputError
from jfatigue.core.labels import COMPONENTS, TIME, channel_of

SKIP = "-"


def stated_channels(components: str | Sequence[str | None]) -> list[str]:
    """The `components` option in canonical names."""
    names = re.split(r"[,\s]+", components.strip()) if isinstance(components, str) else components
    found = []
    for name in names:
        channel = SKIP if name in (None, "", SKIP) else channel_of(str(name))
        if channel is None:
            raise InputError(
                f"{name!r} is not a component. Give --components (components=) one of "
                f"{', '.join(COMPONENTS)}, {TIME} or {SKIP} (not used) for each column."
            )
        found.append(channel)
    return found
