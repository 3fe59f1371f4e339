"""Quadrature rules for a cycle's damage phase, as tables, so that one compiled loop runs any."""

from typing import NamedTuple

import jax
import numpy as np

from jfatigue.core.arrays import (
    Scalar,
    Vector,
)
from jfatigue.core.numerics import gauss


class Leg(NamedTuple):
    """Nodes along a plastic leg. If it is `cut`, each lies on `panel` 0 or 1."""

    node: Vector
    weight: Vector
    panel: Vector
    cut: Scalar


class Rule(NamedTuple):
    """Gauss nodes in D and along a plastic leg, which may be cut in two at the radius's kink."""

    damage: int
    leg: int
    cut: bool

    def along_leg(self) -> Leg:
        """All the nodes of one leg."""
        panels = np.arange(1.0 + self.cut)
        nodes, weights = (np.tile(part, len(panels)) for part in gauss(self.leg))
        return Leg(nodes, weights, np.repeat(panels, self.leg), float(self.cut))


COARSE = Rule(4, 4, cut=False)
"""Enough while the radius is constant (k = 0) and the damage rate varies mildly."""
STANDARD = Rule(4, 4, cut=True)
"""For integrals over many specimens and draws."""
FINE = Rule(12, 6, cut=True)


class Step(NamedTuple):
    """Some of a leg's nodes, at the node `x` in D. `weight` is zero until the leg is complete."""

    rule: Scalar
    x: Scalar
    weight: Scalar
    leg: Leg


def schedule(*rules: Rule) -> Step:
    """The steps of each rule in turn, stacked. All take as many nodes as the first rule's leg."""
    steps, width = [], len(rules[0].along_leg().node)
    for index, rule in enumerate(rules):
        *nodes, cut = rule.along_leg()
        parts = np.reshape(nodes, (3, -1, width))
        pieces = [Leg(node, weight, panel, cut) for node, weight, panel in zip(*parts, strict=True)]
        for x, weight in zip(*gauss(rule.damage), strict=True):
            steps += [Step(index, x, weight * (leg is pieces[-1]), leg) for leg in pieces]
    return jax.tree.map(lambda *leaves: np.array(leaves), *steps)
