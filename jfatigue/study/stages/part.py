"""The life of a whole part."""

from typing import Any

from jfatigue.part.assess import assess_part
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Finding


def assessment(posterior: Posterior, **question: Any) -> Finding:
    """The part's reliability and its hot spots. `question` holds the arguments of `assess_part`."""
    result = assess_part(posterior, **question)
    data = {
        "cycles": result.cycles,
        "nodes": len(result.failure),
        "length_unit": result.mesh.length_unit,
        "reliability": result.reliability and result.reliability._asdict(),
        "hot_spots": result.to_frame().reset_index().to_dict("records"),
    }
    return Finding(data, {"result": result})
