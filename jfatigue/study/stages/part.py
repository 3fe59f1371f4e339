"""The life of a whole part."""

from typing import Any

from jfatigue.mechanics.loads.summary import summarise
from jfatigue.part.assess import assess_part
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Finding
from jfatigue.study.stages import history


def assessment(posterior: Posterior, **question: Any) -> Finding:
    """The part's reliability and its hot spots. `question` holds the arguments of `assess_part`."""
    result = assess_part(posterior, **question)
    data: dict[str, Any] = {
        "cycles": result.cycles,
        "nodes": len(result.failure),
        "length_unit": result.mesh.length_unit,
        "reliability": result.reliability and result.reliability._asdict(),
        "hot_spots": result.to_frame().reset_index().to_dict("records"),
    }
    if data["hot_spots"] and summarise(load := result.site().load).variable:
        data["history"] = history.miner(posterior, load.at_notch())  # as the part takes it
    return Finding(data, {"result": result})
