"""The chapter on histories: Miner's rule beside the model, and the cycles that do the damage."""

from jfatigue.core.display import percent
from jfatigue.prediction.posterior import fitted
from jfatigue.report.document import Chapter, Prose, Row, Table, cell, renamed
from jfatigue.report.figures.history import plot_damage_shares, plot_rainflow

MOST_CYCLES = 8
METHODS = {
    "model": ("The fitted model", "The median of its prediction."),
    "original": ("Miner, original", "Cycles below the knee do no damage."),
    "haibach": ("Miner, Haibach", "Below the knee, the exponent is 2k − 1."),
    "elementary": ("Miner, elementary", "Below the knee, the exponent stays k."),
}


def checks(chapter: Chapter, rows: list[Row]) -> None:
    """Each history of a study."""
    for place, row in enumerate(rows, 1):
        miner(chapter, row, repr(row["load"]), f"-{place}" if len(rows) > 1 else "")


def miner(chapter: Chapter, data: Row, name: str, tag: str = "") -> None:
    """Add the check of one history, which the reader knows by `name`."""
    lives, cycles = data["lives"], data["cycles"]
    chapter.support.append(
        f"Unpeened, the median life in passes under {name} is {cell(lives['model'])} by the model. "
        f"By Miner's rule it is {cell(lives['original'])} (original), {cell(lives['haibach'])} "
        f"(Haibach) or {cell(lives['elementary'])} (elementary)."
    )
    chapter.text.append(
        f"For {name}, Miner's rule uses a straight S-N line through the model's median strengths "
        f"at 10⁴ and 10⁶ cycles. Its exponent k is {data['slope']:.3g}, and its knee is at an "
        f"amplitude of {cell(data['knee'])} {chapter.units.stress}. By the elementary rule, "
        f"{percent(round(data['harmless_share'], 2))} of the damage comes from cycles that the "
        "model's median specimen survives for ever."
    )
    if fitted(chapter.posterior).draws.model.has_material:
        chapter.text[-1] += (
            " Mean stress enters the rules only through the parameters k and j. Where those are "
            "zero, the rules miss the harm of a tensile mean, and their lives are too long."
        )
    shown = [
        {"Method": method, "Passes": lives[key], "Meaning": Prose(meaning)}
        for key, (method, meaning) in METHODS.items()
    ]
    chapter.tables.append(Table(f"The median life under {name}, unpeened.", shown, brief=False))
    stresses = {"amplitude": "Amplitude", "mean": "Mean"}
    headings = {key: chapter.stress(heading) for key, heading in stresses.items()}
    headings |= {"count": "In a pass", "harmless": "Harmless"}
    shown = [
        renamed(cycle, headings) | {"Damage (%)": round(100 * cycle["elementary"], 1)}
        for cycle in cycles[:MOST_CYCLES]
    ]
    caption = (
        "The cycles that do most damage by the elementary rule. In a long history, like cycles "
        "are merged. Harmless ones are below the model's median fatigue limit."
    )
    chapter.tables.append(Table(caption, shown, brief=False))
    caption = f"The rainflow matrix of {name}. A ring's area is its cycles' share of the damage."
    ax = chapter.axes(f"{chapter.key}-rainflow{tag}", caption)
    plot_rainflow(data["rainflow"], cycles, chapter.units.stress, ax)
    ax = chapter.axes(f"{chapter.key}-damage{tag}", f"Which cycles of {name} do the damage.")
    plot_damage_shares(cycles, data["knee"], chapter.units.stress, ax)
