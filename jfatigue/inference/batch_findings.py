"""Which batches of material an answer covers, and how much of the scatter lies between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice
from jfatigue.models.batches import LIFE, LIMIT, is_pooled, pooled_batches
from jfatigue.models.draws import Draws

SINGLE_BATCH = Cause("single-batch", "note", "An allowable covers only one batch of material.")
BATCHES_IGNORED = Cause(
    "batches-ignored",
    "critical",
    "Tests of several batches were fitted as one, so the answer need not hold for a new batch.",
)
PLAN_BATCH = Cause(
    "plan-new-batch", "caution", "The plan's forecast holds only for the batch that it tests."
)


def ignored_warnings(draws: Draws, labels: Sequence[str]) -> list[Notice]:
    """A warning if the tests have several batches, and the parameters do not tell them apart."""
    if is_pooled(draws.samples) or len(set(labels)) < 2:
        return []
    return [
        BATCHES_IGNORED(
            f"The tests come from {len(set(labels))} batches, but are fitted as one. Intervals are "
            "then too narrow for a new batch. To pool them, use fit, or default_priors in a study."
        )
    ]


def scope_notes(draws: Draws, labels: Sequence[str], chosen: str | None) -> list[Notice]:
    """What an allowable must say of the batches that it covers: nothing, if it covers a new one."""
    if chosen is not None:
        return [SINGLE_BATCH(f"An allowable for the batch {chosen!r} covers only that batch.")]
    if len(set(labels)) > 1:
        return ignored_warnings(draws, labels)
    source = f"all of the batch {labels[0]!r}" if any(labels) else "taken to be of one batch"
    return [
        SINGLE_BATCH(
            f"The tests are {source}, so an allowable covers only that batch. To cover the next "
            "heat or build job, test several and name them with --batch (batch=)."
        )
    ]


def plan_warnings(draws: Draws, chosen: str | None) -> list[Notice]:
    """A plan's tests share the batch of its question, which a plan for a new batch must say."""
    if not is_pooled(draws.samples) or chosen is not None:
        return []
    return [
        PLAN_BATCH(
            "These tests are planned for one new batch, and the forecast is of that batch's own "
            "answer. The answer for yet another batch will move far less. To plan more tests of a "
            "tested batch, name it with --for-batch (for_batch)."
        )
    ]


def check_batch(name: str, labels: Sequence[str]) -> None:
    """Refuse a batch of which there is no test."""
    known = sorted(set(labels) - {""})
    if not known:
        raise InputError(f"There is no batch {name!r}: the tests have none. See --batch (batch=).")
    if name not in known:
        raise InputError(f"There is no batch {name!r}. There are: {', '.join(map(repr, known))}.")


def scatter_rows(draws: Draws) -> dict[str, dict[str, Any]]:
    """The scatter within and between batches, and the share of the variance between them."""
    if not is_pooled(draws.samples):
        raise InputError("This posterior has no batches. Fit tests of two or more, with batch=.")
    rows = {}
    for name, effect in (("fatigue limit", LIMIT), ("life", LIFE)):
        if draws.has(effect.between):
            within, between = draws.value(effect.within), draws.value(effect.between)
            low, share, high = np.quantile(between**2 / (between**2 + within**2), [0.05, 0.5, 0.95])
            rows[name] = {"within": np.median(within), "between": np.median(between)}
            rows[name] |= {"share": share, "share_q05": low, "share_q95": high}
    return rows


def factor_rows(draws: Draws, labels: Sequence[str]) -> list[dict[str, Any]]:
    """For each tested batch, its median factors on the fatigue limit and on life."""
    effects = {key: x for key, x in (("limit", LIMIT), ("life", LIFE)) if draws.has(x.between)}
    return [
        {"batch": batch, "tests": labels.count(batch)}
        | {key: np.median(draws.value(effect.factor(batch))) for key, effect in effects.items()}
        for batch in pooled_batches(draws.samples)
    ]
