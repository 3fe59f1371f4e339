"""The prediction stage: life under each load, as the part is or with a known peening."""

from jfatigue.core.display import percent
from jfatigue.files.study.format import Prediction
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Chapter, cell
from jfatigue.study import cases
from jfatigue.study.plan import Plan


def prediction_chapter(plan: Plan, spec: Prediction, posterior: Posterior) -> Chapter:
    """Lives and reliabilities, and the margins at a reliability if one is given."""
    chapter, units = Chapter("prediction", "Prediction", []), plan.study.units
    chosen, state = cases.load_cases(plan, spec), cases.describe(plan.peening, units)
    for case, tag in zip(chosen, cases.tags(chosen), strict=True):
        row = cases.lives(posterior, case, plan.peening)
        if spec.reliability is not None:
            row |= cases.margins(posterior, case, spec.reliability, plan.peening)
        label = state[0].upper() + state[1:]
        cases.life_figures(chapter, posterior, case, {label: plan.peening}, tag)
        chapter.data.append(
            row | cases.through_wall(chapter, posterior, case, plan.peening, units, tag)
        )
        line = (
            f"{label}, the median life under {case.name!r} is {cell(row['median'])} {case.passes} "
            f"(95 % interval: {cell(row['lower'])} to {cell(row['upper'])})."
        ).replace(f"infinite {case.passes}", "infinite")
        if case.cycles is not None:
            line += (
                f" Its reliability at {cell(case.cycles)} is {cases.chance(row['reliability'])}."
            )
        chapter.lead.append(line)
    caption = f"Predicted life, {state}."
    if spec.reliability is not None:
        caption += f" Margins are at a reliability of {percent(spec.reliability)}."
    chapter.tables.append(cases.case_table(caption, chapter.data))
    return chapter
