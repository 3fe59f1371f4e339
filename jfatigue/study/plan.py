"""What a command is to do, with every input read and checked before any work starts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jfatigue.inference.batch_findings import check_batch
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Finding, Units


@dataclass
class Plan:
    """A posterior to make or to open, and the stages that question it.

    Attributes:
        command: Whose results these are, in an output folder that several commands may share.
        title: The report's heading.
        units: Of every stress and length in the results.
        seed: Of the random draws, or None if there are none.
        asked: What the user gave, for the record: the `study` text, or a command's `options`.
        files: Each file that is read, by the name that the user gave it.
        study: The study file, if there is one. It is an input too.
        posterior: Makes or opens the posterior. None if no stage needs one.
        stages: By their keys in results.json. Each is called with the posterior.
        notices: The warnings that reading the inputs raised.
        at: Names a stage's place in the input, in any complaint from that stage.
    """

    command: str
    title: str
    units: Units
    seed: int | None
    asked: Mapping[str, Any]
    files: Mapping[str, Path]
    posterior: Callable[[], Posterior] | None = None
    stages: dict[str, Callable[[Any], Finding]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    study: Path | None = None
    at: Callable[[str], AbstractContextManager[Any]] = nullcontext

    def answer_for(self, batch: str, tested: Sequence[str]) -> None:
        """Make every stage answer for one of the `tested` batches."""
        check_batch(batch, tested)
        pooled = self.posterior
        assert pooled is not None
        self.posterior = lambda: pooled().for_batch(batch)

    def file_name(self, name: str) -> str:
        """`part` has names of its own, so that it can share the folder of the fit that it reads."""
        return f"part-{name}" if self.command == "part" else name
