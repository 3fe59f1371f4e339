"""Independent answers, written from the equations in plain NumPy and SciPy."""

import numpy as np
from scipy.optimize import brentq

from tests.conftest import STEEL

COUNTED = STEEL.replace(k=0.25, j=0.1, kappa=0.3, m=2.0, p_D=5.0, laws="closed-form")


def accommodation(material):
    """3G(1 − b)."""
    nu = material.nu
    return 3 * material.E / (2 * (1 + nu)) * (1 - 2 * (4 - 5 * nu) / (15 * (1 - nu)))


def closed_form_life(material, amplitude, mean, count=1.0, plastic_strain=0.0):
    """Passes through uniaxial cycles, from their local stresses and plastic strain amplitudes."""
    m = material
    amplitude, mean = np.asarray(amplitude, float), np.asarray(mean, float)
    drive = amplitude + accommodation(m) * np.asarray(plastic_strain)
    overstress = np.maximum(drive - np.maximum(m.sigma_f - m.k * mean - m.j * abs(mean), 0), 0)
    gained = np.asarray(count) * 4 * overstress / (accommodation(m) + m.C_y)
    if not gained.any():
        return np.inf

    def rate(trace, deviator):
        principal = trace / 3 + np.multiply.outer([2 / 3, -1 / 3, -1 / 3], deviator + 0 * trace)
        squares = [np.where(x > 0, 1, m.h) * x**2 for x in (principal, trace)]
        return (((1 + m.nu) * squares[0].sum(axis=0) - m.nu * squares[1]) / (2 * m.E * m.S)) ** m.s

    used = gained / m.p_D * (overstress / (m.sigma_u - m.sigma_f)) ** m.m
    damage = gained * (rate(mean + amplitude, m.sigma_f) + rate(mean - amplitude, -m.sigma_f)) / 2
    return 1 / used.sum() + m.D_c / damage.sum()


def neuber(material, elastic):
    """The local stress on the first loading."""
    if elastic == 0:
        return 0.0

    def excess(stress):
        return stress * (stress + material.E * plastic(material, stress)) - elastic**2

    return np.sign(elastic) * brentq(excess, 0, abs(elastic))


def plastic(material, stress):
    return (np.abs(stress) / material.K_prime) ** (1 / material.n_prime)


def hysteresis_loops(material, turns):
    """Local amplitude and mean of each closed loop, found with a stack of open reversals."""
    start = np.abs(turns).argmax()
    turns = np.append(np.roll(turns, -start), turns[start])
    stack, loops = [(turns[0], neuber(material, turns[0]))], []
    for value in turns[1:]:
        while len(stack) > 1 and abs(value - stack[-1][0]) >= abs(stack[-2][0] - stack[-1][0]):
            (_, a), (_, b) = closed = stack.pop(), stack.pop()
            loops.append((abs(a - b) / 2, (a + b) / 2))
            if not stack:
                stack.append(closed[1])
        origin, stress = stack[-1]
        if value != origin:
            stack.append((value, stress + 2 * neuber(material, (value - origin) / 2)))
    return np.array(loops).T
