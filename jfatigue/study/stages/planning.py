"""The next tests to run."""

from typing import Any

from jfatigue.design.planning import plan_tests
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Finding


def next_tests(posterior: Posterior, **question: Any) -> Finding:
    """The tests that most narrow an answer. `question` holds the arguments of `plan_tests`."""
    plan = plan_tests(posterior, **question)
    data = {
        "question": plan.question,
        "answer": "reliability" if question.get("load") is not None else "stress",
        "now": plan.now,
        "uncertainty": plan.uncertainty,
        "tests": plan.to_frame().reset_index().to_dict("records"),
    }
    return Finding(data)
