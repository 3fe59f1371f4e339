"""`jfatigue demo`: the paper's study."""

from jfatigue.cli.common import RESULTS, Out, finish
from jfatigue.cli.init import paper_folder


def demo(out: Out = RESULTS) -> None:
    """Run the paper's study: sensitivity, calibration, prediction and design."""
    from jfatigue.files.study.reading import read_study
    from jfatigue.study.from_file import plan_study

    finish(plan_study(read_study(paper_folder() / "study.toml"), "demo"), out)
