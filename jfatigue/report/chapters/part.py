"""The chapter on a whole part: its reliability, its hot spots and its picture."""

import re
from functools import partial

from jfatigue.part.result import PartAssessment
from jfatigue.report.chapters import history
from jfatigue.report.chapters.service import chance
from jfatigue.report.document import Chapter, Picture, Row, Table, cell, renamed
from jfatigue.report.part import write_part


def assessment(chapter: Chapter, data: Row, result: PartAssessment) -> None:
    """The part by weakest link, then its worst node."""
    passes, whole, spots = f"{cell(data['cycles'])} passes", data["reliability"], data["hot_spots"]
    if whole is not None:
        chapter.lead.append(
            f"By weakest link the whole part lasts {passes} with a reliability of "
            f"{chance(whole['value'])}: it fails with probability {whole['failure']:.3g} "
            f"(± {whole['error']:.1g})."
        )
    if spots:
        worst = spots[0]
        chapter.lead.append(
            f"The worst of {data['nodes']:,} nodes, {worst['node']}, cracks by {passes} with "
            f"probability {worst['failure_probability']:.3g} (± {worst['failure_error']:.1g})."
        )
    else:
        chapter.lead.append(f"None of the {data['nodes']:,} nodes can crack.")
    if whole is None:
        chapter.lead.append(
            "The whole part's reliability is not computed: it needs the coupon's stressed size, "
            "--coupon-area (coupon_area) or --coupon-volume (coupon_volume)."
        )
    chapter.text.append(
        "A node's probability is that of a coupon under the node's load. The ± is its Monte Carlo "
        "standard error. part.vtu holds every node, with 1e20 for an infinite life."
    )
    caption = "The hot spots, worst first. The 10 % life is that by which 10 % have cracked."
    if data["length_unit"]:
        caption += f" Coordinates are in {data['length_unit']}."
    chapter.tables.append(Table(caption, [_shown(spot) for spot in spots]))
    chapter.files.append(partial(write_part, result))
    chapter.pictures.append(Picture("part", "The part, coloured by life.", None))
    if "history" in data:
        history.miner(chapter, data["history"], "the worst node's history")


def _shown(spot: Row) -> Row:
    """A hot spot under headings for a reader. A node's number is a name, and not a quantity."""
    shown = {"Rank": spot["rank"], "Node": str(spot["node"])}
    shown |= renamed(spot, {"face": "Face"})
    shown |= {axis: round(spot[axis], 9) for axis in "xyz"}
    shown["P(crack)"] = spot["failure_probability"]
    for name, value in spot.items():
        if life := re.fullmatch(r"life_(.*)pct", name):
            shown[f"{life[1]} % life"] = value
        elif name.startswith("peak_"):
            shown[f"Peak ({name.removeprefix('peak_')})"] = value
    return shown
