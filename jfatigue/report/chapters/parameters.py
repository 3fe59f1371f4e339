"""What each parameter of a model is, in a sentence."""

import re

from jfatigue.mechanics.material import Material

_MEANINGS = {
    "scatter": "Standard deviation of ln N between specimens with the same fatigue limit.",
    "limit_scatter": "Standard deviation of ln of the fatigue limit between specimens.",
    "limit_ratio": "The fatigue limit over a low stress at which tests cracked.",
    "threshold_life": "Cycles until damage starts, at a middle tested stress. It sets p_D.",
    "damage_life": "Cycles in which damage grows, at the highest tested stress. It sets S.",
    "middle_life": "Median life at a middle tested stress. It sets beta0.",
    "slope": "Exponent of the power law of life: −beta1.",
    "beta0": "Intercept of the power law of life, in ln N.",
    "beta1": "Change in ln N for each unit of ln stress, or of ln of its excess over the limit.",
    "limit": "Median fatigue limit, as an amplitude in fully reversed load.",
    "walker": "Walker's exponent of mean stress: 1 for no effect, 0.5 for Smith-Watson-Topper.",
    "strain": "Peening strain at the surface, as a fraction.",
    "damage_sum": "Miner's sum at a crack, under variable amplitude.",
    "phase_factor": "Factor on life under a fully non-proportional load.",
    "j_ratio": "j over k. It sets j.",
    "cyclic_ratio": "The cyclic 0.2 % proof stress over sigma_y. It sets K_prime.",
    "limit_factor": "Factor on the fatigue limit, from the change in the surface itself.",
    "life_factor": "Factor on life, from the change in the surface itself.",
    "strength_ratio": "The amplitude for 100,000 cycles in fully reversed load, over sigma_u.",
    "limit_share": "The fatigue limit over that amplitude. It sets sigma_f.",
    "phase_ratio": "Cycles until damage starts over cycles in which it grows. It sets p_D and S.",
    "batch_limit": "Factor on a batch's fatigue limit. Without a name, of the batch answered for.",
    "batch_life": "Factor on a batch's life. Without a name, of the batch answered for.",
    "new_batch_limit": "Factor on the fatigue limit of a batch that has not been tested.",
    "new_batch_life": "Factor on the life of a batch that has not been tested.",
    "batch_limit_scatter": "Standard deviation of ln of the fatigue limit between batches.",
    "batch_life_scatter": "Standard deviation of ln N between batches with the same fatigue limit.",
    "core_limit_gain": "The share by which the fatigue limit is higher beneath a treated layer.",
    "core_life_gain": "The share by which life is longer beneath a treated layer.",
}


def meaning(name: str, of_material: bool) -> str:
    """The meaning of a built-in model's parameter, or of `name[label]`; "" if it is not known.

    A material's parameters are described once, in the docstring of `Material`.
    """
    stem, _, label = name.removesuffix("]").partition("[")
    described = re.search(
        rf"^( +){re.escape(stem)}: (.*(\n\1 +.*)*)", Material.__doc__ or "", re.MULTILINE
    )
    text = _MEANINGS.get(stem, "")
    if of_material and described:
        text = " ".join(described[2].replace("`", "").split())
    return f"For {label!r}: {text[0].lower()}{text[1:]}" if text and label else text
