"""Lives with plastic strain: Zhao and Jiang's axial tests, and the SAE keyhole from smooth curves.

Beside them stands the textbook method: a Coffin-Manson-Basquin curve with the mean-stress
parameter of Smith, Watson and Topper, and at a notch Neuber's rule with Masing's and Miner's.
`strain_life.py ours` leaves out the stepped laws.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import public_data
import scoring
from machine import describe
from scipy import optimize, stats

import jfatigue as jf
from jfatigue.calibration.compare import assign_folds
from jfatigue.mechanics.loads.load import as_counted

FOLDS = 5
LOG_REVERSALS = np.linspace(-3, 60, 3000)


def textbook_life(curve: np.ndarray, E: float, peak: np.ndarray, strain: np.ndarray) -> np.ndarray:
    """ln N from σ_max ε_a = σ_f′²/E (2N)^2b + σ_f′ ε_f′ (2N)^(b+c).

    `curve` holds ln σ_f′, b, ln ε_f′ and c.
    """
    strength, b, ductility, c = curve[:4]
    elastic = 2 * strength - np.log(E) + 2 * b * LOG_REVERSALS
    log_swt = np.logaddexp(elastic, strength + ductility + (b + c) * LOG_REVERSALS)
    measured = np.log(np.maximum(peak * strain, 1e-30))
    return np.interp(-measured, -log_swt, LOG_REVERSALS) - np.log(2)


def textbook_fit(tests: jf.Coupons, E: float) -> np.ndarray:
    """The curve and ln of its scatter, by censored maximum likelihood in ln N."""

    def loss(x: np.ndarray) -> float:
        return -textbook_predictions(x, tests, E).score.sum()

    start = [np.log(2 * tests.amplitude.max()), -0.12, np.log(0.3), -0.7, np.log(0.6)]
    bounds = [(None, None), (-0.5, -0.01), (-8, 3), (-2, -0.2), (-3, 2)]
    return optimize.minimize(loss, start, bounds=bounds).x


def textbook_predictions(curve: np.ndarray, tests: jf.Coupons, E: float) -> pd.DataFrame:
    """`scoring.predictions` of strain-controlled tests, with the curve taken as known."""
    strain = np.array([load.strain for load in tests.loads])
    error = np.log(tests.cycles) - textbook_life(curve, E, tests.max_stress, strain)
    scatter = stats.norm(0, np.exp(curve[4]))
    below = scatter.cdf(error)
    return pd.DataFrame(
        {
            "ratio": np.where(tests.runout, np.nan, np.exp(-error)),
            "covered": (below < 0.95) & ((below > 0.05) | tests.runout),
            "score": np.where(tests.runout, scatter.logsf(error), scatter.logpdf(error)),
        }
    )


def axial_tests(with_stepped: bool) -> None:
    """Five-fold held-out scores, from 4 to 10⁶ cycles."""
    rows = public_data.table("coupons/al7075-zhao-jiang.csv").query("path == 'axial'")
    columns = rows.strain_amplitude_percent / 100, rows.sigma_amplitude_MPa, rows.sigma_mean_MPa
    loads = [
        jf.Load.strain_controlled(strain, stress_amplitude=stress, mean=mean)
        for strain, stress, mean in zip(*columns, strict=True)
    ]
    tests = jf.Coupons(loads, rows.cycles, rows.runout)
    by_stress = public_data.tension_torsion(rows)
    fold, E = assign_folds(tests, FOLDS, seed=0), public_data.AL7075["E"]

    def ours(tests: jf.Coupons, held: np.ndarray, laws: str) -> pd.DataFrame:
        posterior = jf.fit(tests[~held], **public_data.AL7075, laws=laws, draws=1000)
        return scoring.predictions(posterior, tests[held], 250)

    models = {
        "closed-form laws": lambda held: ours(tests, held, "closed-form"),
        "textbook": lambda held: textbook_predictions(
            textbook_fit(tests[~held], E), tests[held], E
        ),
    }
    if with_stepped:
        models["stepped laws, by stress"] = lambda held: ours(by_stress, held, "stepped")
    found = {name: pd.concat([f(fold == i) for i in range(FOLDS)]) for name, f in models.items()}
    print(side_by_side(found))
    for name in list(found)[1:]:
        print(f"We lead {name} by {scoring.lead(found['closed-form laws'], found[name])}")


def side_by_side(found: dict[str, pd.DataFrame]) -> str:
    """A row for each method."""
    return (
        pd.DataFrame({name: scoring.summary(x) for name, x in found.items()}).T.round(2).to_string()
    )


def local_loops(elastic: np.ndarray, E: float, K_prime: float, n_prime: float) -> np.ndarray:
    """σ_max and ε_a of each closed loop at a notch, by Neuber's rule with memory."""
    stress = np.linspace(0, K_prime, 20_000)
    strain = stress / E + (stress / K_prime) ** (1 / n_prime)
    given = np.sqrt(stress * strain * E)
    start = np.abs(elastic).argmax()
    elastic = np.append(np.roll(elastic, -start), elastic[start])
    stack = [(elastic[0], np.sign(elastic[0]) * np.interp(abs(elastic[0]), given, stress))]
    loops = []
    for value in elastic[1:]:
        while len(stack) > 1 and abs(value - stack[-1][0]) >= abs(stack[-2][0] - stack[-1][0]):
            last, before = stack.pop(), stack.pop()
            amplitude = np.interp(abs(last[0] - before[0]) / 2, given, strain)
            loops.append((max(last[1], before[1]), amplitude))
            stack = stack or [before]
        step = value - stack[-1][0]
        if step:
            branch = 2 * np.sign(step) * np.interp(abs(step) / 2, given, stress)
            stack.append((value, stack[-1][1] + branch))
    return np.array(loops).T


def turning_points(load: jf.Load) -> np.ndarray:
    """The reversals of a uniaxial load, without a first point that is no reversal."""
    signal = load._points()[:, 0]
    return signal[(signal - np.roll(signal, 1)) * (np.roll(signal, -1) - signal) < 0]


def keyhole(material: str) -> None:
    """Lives to a crack of 2.54 mm where that was read, and else to fracture, from smooth bars."""
    smooth = public_data.table("service/keyhole-smooth-curves.csv").query("material == @material")
    loads = [
        jf.Load.strain_controlled(row.strain_amplitude, stress_amplitude=row.stress_amplitude_MPa)
        for row in smooth.itertuples()
    ]
    # The last point of each curve ends its flat part, and stands for a run-out.
    at_limit = (smooth.strain_amplitude == smooth.strain_amplitude.min()).to_numpy()
    runout = at_limit & (smooth.reversals == smooth.reversals.max())
    bars = jf.Coupons(loads, smooth.reversals / 2, runout)
    constant, spectra, strengths = public_data.keyhole(material)
    curve = public_data.keyhole_curve(material)
    posterior = jf.fit(bars, **strengths, priors=curve, draws=1000)
    textbook = textbook_fit(bars[~at_limit], strengths["E"])

    rows = public_data.table("service/keyhole-tests.csv").query("material == @material")
    cracked = rows[rows.history != "constant"].life_first_reading_over_2p54mm.to_numpy()
    read = np.isfinite(cracked)
    to_crack = jf.Coupons(spectra[read].loads, cracked[read])
    for name, tests in (
        ("constant amplitude, to fracture", constant),
        ("spectra, to 2.54 mm", to_crack),
    ):
        lives = []
        for load in tests.loads:
            loops = local_loops(turning_points(load), strengths["E"], **curve)
            lives.append(1 / np.exp(-textbook_life(textbook, strengths["E"], *loops)).sum())
        counted = tests.with_loads([as_counted(load) for load in tests.loads])
        ours = scoring.predictions(posterior, counted, 128)
        classical = ours.assign(ratio=lives / tests.cycles, covered=np.nan, score=np.nan)
        print(f"{material}, {name}")
        print(side_by_side({"ours": ours, "Neuber-SWT": classical}), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    print(describe())
    keyhole("Man-Ten")
    keyhole("RQC-100")
    axial_tests(with_stepped=sys.argv[1:] != ["ours"])
