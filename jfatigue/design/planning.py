"""The next tests: those that most reduce the uncertainty of an allowable or a reliability."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import numpy as np
from scipy.special import ndtr, ndtri_exp

from jfatigue.calibration.calibrate import PRIORS_ALONE
from jfatigue.calibration.fit import fit
from jfatigue.core.arrays import Numbers, Values, Vector
from jfatigue.core.display import Result, number, percent
from jfatigue.core.notices import Cause, Notice, warn
from jfatigue.core.numerics import log_cycles, real, require
from jfatigue.design.candidates import Candidate, list_outcomes, stress_levels
from jfatigue.design.reweighting import Outcomes, Step, choose_tests, variances, weighted_quantile
from jfatigue.inference import batch_findings
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.life import batch_shape
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import summarise
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.treatments import Treatment
from jfatigue.prediction.fitted import Fitted
from jfatigue.prediction.posterior import Posterior, fitted, levels_of
from jfatigue.prediction.predictive import LOG_FACTOR_RANGE, Predictive
from jfatigue.prediction.variability import Variability

if TYPE_CHECKING:
    import pandas as pd

FROM_PRIORS = Cause(
    "plan-from-priors", "note", "The plan and its figures rest on the priors, and on no test."
)
ROUGH = Cause(
    "plan-rough", "caution", "The plan looks so far ahead that its forecast rests on a few draws."
)
CUT_SHORT = Cause(
    "plan-cut-short", "note", "Fewer tests were planned than the specimens that were offered."
)

MAX_SPECIMENS, MAX_DRAWS = 40, 4000
ENOUGH_DRAWS = 30
"""With fewer effective draws in a scenario, its 5 % quantile is little more than their least."""
MAX_INDEX = 6.0
"""Reliability indices count up to this, a failure probability of 10⁻⁹. More is of no interest."""
OTHER_RATIOS = (-1.0, 0.1)
"""The stress ratios that most laboratories run."""


@dataclass(frozen=True, repr=False, eq=False)
class TestPlan(Result):
    """The next tests, the most useful first, and what they are expected to do to the answer.

    The answer is an allowable maximum stress, or a reliability, at the confidence that was asked.

    Attributes:
        tests: A row for each test, with its `max_stress`, `amplitude`, `R`, `treatment`, `runout`
            limit, and `crack_chance` before that limit. The other columns hold once it and those
            above it are done: the expected `uncertainty`, and the 5 %, 50 % and 95 % points of
            the new answer, as `low`, `median` and `high`.
        question: The answer's name, in words.
        now: The answer today.
        uncertainty: Its standard deviation today: that of ln stress for an allowable, and that of
            the reliability index β for a reliability.
        warnings: What to know before trusting it.

    Example:
        ```python
        plan = jf.plan_tests(posterior, 1e6, R=-1, basis="B", specimens=4)
        plan.tests["median"].iloc[-1] / plan.now  # the gain to expect
        ```
    """

    __test__ = False  # pytest would take the name for a class of tests

    tests: "pd.DataFrame"
    question: str
    now: float
    uncertainty: float
    warnings: tuple[Notice, ...]
    _show: Callable[[float], str]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each test."""
        return self.tests.copy()

    def _table(self) -> "pd.DataFrame":
        table = self.tests.drop(columns=[] if self.tests["treatment"].any() else ["treatment"])
        return table.assign(**{x: table[x].map(self._show) for x in ("low", "median", "high")})

    def _headline(self) -> str:
        last, count = self.tests.iloc[-1], len(self.tests)
        low, median, high = (self._show(last[name]) for name in ("low", "median", "high"))
        return (
            f"The {self.question} is {self._show(self.now)} now. After "
            f"{'this test' if count == 1 else f'these {count} tests'}, expect {median}, and "
            f"between {low} and {high} nine times in ten. Its uncertainty should fall by "
            f"{100 * (1 - last['uncertainty'] / self.uncertainty):.0f} %."
        )


class Question(NamedTuple):
    """What the tests are for. `answers` holds ln stress, or β, as each draw would give it."""

    name: str
    answers: Vector
    to_value: Callable[[Values], Values]
    show: Callable[[float], str]
    load: Load
    """The load of the question, at today's answer."""


def plan_tests(
    posterior: Posterior | Mapping[str, Any],
    cycles: float,
    R: float | None = None,
    *,
    load: Load | None = None,
    peening: Treatment = None,
    reliability: float = 0.9,
    confidence: float = 0.9,
    basis: str | None = None,
    variability: Variability | None = None,
    specimens: int | None = None,
    cycle_budget: float | None = None,
    runout: float | None = None,
    ratios: Numbers | None = None,
    amplitudes: Numbers | None = None,
    guess: float | None = None,
    seed: int = 0,
) -> TestPlan:
    """Choose the coupon tests that most reduce the uncertainty of an answer.

    Give `R` to plan for the allowable stress at that ratio, or `load` to plan for the reliability
    of a design. The tests are uniaxial and of constant amplitude. Plan a few, run them, fit again
    and plan again: that does better than one long plan.

    Args:
        posterior: What is known so far. Before any test, give the arguments of `fit` in its place,
            such as `{"E": 206e3, "sigma_u": 750}`, to plan from the priors alone.
        cycles: The life that the allowable or the design is for.
        R: The stress ratio of the allowable.
        load: The service load of the design.
        peening: The surface that the answer is for: a `Peening`, or a calibrated treatment. Tests
            with it and without it are then both considered.
        reliability: The share of specimens that survive the allowable.
        confidence: The confidence in the allowable, or in the design's reliability.
        basis: "A" or "B", in place of those two.
        variability: Scatter in the service load and in the peening process.
        specimens: How many tests to plan: by default 4, or up to 12 within a `cycle_budget`.
        cycle_budget: The most cycles that the tests may take together, even if all run out.
        runout: The longest that one test may run. By default 10⁷ cycles, or `cycles` if more.
        ratios: The stress ratios that the rig can run. By default the question's. For a design
            or a `Peening`, −1 and 0.1 are considered as well.
        amplitudes: The stress amplitudes to choose from, in the tests' unit. By default, 16 levels
            for each ratio, from below the fatigue limit to a short life.
        guess: With the priors alone, the rough stress amplitude for 10⁵ cycles that they are
            centred on. By default half of `sigma_u`, lowered for a tensile mean stress.
        seed: The same seed gives the same plan.

    Returns:
        The tests, with how far they are expected to move the answer.

    Example:
        ```python
        jf.plan_tests(posterior, 1e6, R=-1, basis="B", specimens=4)
        jf.plan_tests(posterior, 1e6, load=load, peening=design.peening, cycle_budget=2e7)
        jf.plan_tests({"E": 206e3, "sigma_u": 750}, 1e6, R=0.1, specimens=3)
        ```
    """
    require((R is None) != (load is None), "Give R for an allowable, or load for a reliability.")
    require(
        load is None or (reliability, basis) == (0.9, None),
        "A design's reliability is the answer, so give only a confidence with load.",
    )
    reliability, confidence = levels_of(reliability, confidence, basis)
    require(
        confidence is not None and np.ndim(reliability) == 0, "Give one reliability and confidence."
    )
    require(isinstance(seed, int | np.integer) and seed >= 0, "seed must be 0, 1, 2 ...")
    cycles = _positive(cycles, "cycles")
    runout = max(1e7, cycles) if runout is None else _positive(runout, "runout")
    budget = np.inf if cycle_budget is None else _positive(cycle_budget, "cycle_budget")
    count = specimens if specimens is not None else 4 if cycle_budget is None else 12
    require(
        isinstance(count, int | np.integer) and 1 <= count <= MAX_SPECIMENS,
        f"specimens must be 1 to {MAX_SPECIMENS}. Run those, fit, and plan again.",
    )
    if R is not None:
        require(np.ndim(R) == 0, "Give one stress ratio R. The rig's own go in ratios.")
        R = float(real(R, "R"))

    if isinstance(posterior, Mapping):
        known = fitted(_priors(posterior, -1.0 if R is None else R, guess, seed))
    else:
        require(guess is None, "guess centres the priors, so it has no use with a posterior.")
        known = fitted(posterior)
    asked = Load.uniaxial(amplitude=1.0, R=R) if load is None else load
    known.prepare(asked, peening)
    require(
        not batch_shape({}, asked, None if isinstance(peening, str) else peening),
        "Give one load and one peening here, not a batch.",
    )
    kinds = list(itertools.product(_ratios(ratios, R, load, peening), _surfaces(peening)))
    # The work grows as draws times kinds of test, so many kinds get half the draws.
    known = known._replace(draws=known.draws.thinned(MAX_DRAWS // (1 + (len(kinds) > 2))))
    predictive = known.predictive(asked, peening, confidence, variability)
    if R is None:
        question = _of_reliability(predictive, asked, cycles, peening)
    else:
        question = _of_allowable(known, predictive, R, cycles, float(reliability), peening)
    # A few wild draws must not steer a variance.
    answers = np.clip(question.answers, *np.quantile(question.answers, [0.005, 0.995]))
    require(answers.std() > 1e-6, f"The {question.name} is already certain: no test can move it.")

    runout = min(runout, budget)
    # Much shorter lives than the question's would tell of it only through the model's shape.
    shortest = min(max(cycles / 100, 1e4), cycles / 3, runout / 3)
    series = []
    for ratio, surface in kinds:
        if amplitudes is None:
            levels = stress_levels(known.draws, known.tested, ratio, surface, (shortest, runout))
        else:
            levels = np.unique(real(amplitudes, "amplitudes"))
            require(levels > 0, "amplitudes must be above zero.")
        series.append((levels, ratio, surface))
    candidates, outcomes = list_outcomes(known.draws, series, shortest, runout)
    steps = choose_tests(outcomes, answers, count, budget, np.random.default_rng(seed))
    rows = [_row(step, candidates, outcomes, question, answers, confidence) for step in steps]
    require(
        len(rows) > 0,
        f"None of these tests would narrow the {question.name}. Allow longer tests, or other "
        "amplitudes or ratios.",
    )

    import pandas as pd

    table = pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="test"))
    found = _plan_warnings(table.pop("effective").to_numpy(), specimens)
    if isinstance(posterior, Mapping):
        text = "No test is known yet, so these figures come from the priors. Do not design to them."
        found.append(FROM_PRIORS(text))
    else:
        found += known.cautions(question.load, cycles, peening)
        found += batch_findings.plan_warnings(known.draws, known.batch)
    now = float(question.to_value(np.quantile(question.answers, 1 - confidence)))
    return TestPlan(table, question.name, now, float(answers.std()), warn(*found), question.show)


def _positive(value: Numbers, name: str) -> float:
    value = real(value, name)
    require(np.ndim(value) == 0 and value > 0, f"{name} must be one number above zero.")
    return float(value)


def _priors(options: Mapping[str, Any], R: float, guess: float | None, seed: int) -> Posterior:
    """Draws from the priors of `fit`. It scales them from the tests, so one load stands in."""
    allowed = set(inspect.signature(fit).parameters) - {"coupons", "method", "seed"}
    unknown = ", ".join(map(repr, options.keys() - allowed))
    require(
        not unknown, f"The priors take the arguments of fit, such as E and sigma_u: not {unknown}."
    )
    if guess is None:
        require(options.get("sigma_u") is not None, "Give sigma_u, or a guess of the strength.")
        # Goodman's line, from half the ultimate strength under fully reversed load.
        mean_ratio = max(float(Load.uniaxial(amplitude=1.0, R=R).mean), 0.0)
        guess = _positive(options["sigma_u"], "sigma_u") / (2 + mean_ratio)
    stand_in = Coupons.uniaxial(amplitude=_positive(guess, "guess"), R=R, cycles=[1e5])
    return fit(stand_in, **{"draws": MAX_DRAWS, **options}, method=PRIORS_ALONE, seed=seed)


def _of_allowable(
    known: Fitted,
    predictive: Predictive,
    R: float,
    cycles: float,
    reliability: float,
    peening: Treatment,
) -> Question:
    assert predictive.confidence is not None
    load = Load.uniaxial(amplitude=known.tested.loads.amplitude.max(), R=R)
    factors = predictive.load_factor_by_draw(load, log_cycles(cycles), 1 - reliability, peening)
    answers = np.log(np.clip(factors, *np.exp(LOG_FACTOR_RANGE)))
    now = np.quantile(answers, 1 - predictive.confidence)
    require(
        LOG_FACTOR_RANGE[0] + 1e-6 < now < LOG_FACTOR_RANGE[1] - 1e-6,
        "No stress near the tested ones has this reliability. Ask a less extreme one.",
    )
    name = (
        f"R{100 * reliability:g}/C{100 * predictive.confidence:g} maximum stress for "
        f"{number(cycles)} cycles at R = {R:g}"
    )
    return Question(
        name, answers, lambda x: load.max_stress * np.exp(x), number, load.scaled(np.exp(now))
    )


def _of_reliability(
    predictive: Predictive, load: Load, cycles: float, peening: Treatment
) -> Question:
    assert predictive.confidence is not None
    log_failure = np.minimum(predictive.by_draw(load, log_cycles(cycles), peening), 0.0)
    answers = np.clip(-ndtri_exp(log_failure), -MAX_INDEX, MAX_INDEX)
    name = f"reliability for {number(cycles)} cycles at {percent(predictive.confidence)} confidence"
    return Question(name, answers, ndtr, _chance, load)


def _chance(reliability: float) -> str:
    return "over 99.9999 %" if reliability > 1 - 1e-6 else percent(reliability)


def _ratios(
    given: Numbers | None, R: float | None, load: Load | None, peening: Treatment
) -> list[float]:
    """The stress ratios to consider. Residual stress acts through the effect of mean stress."""
    if given is not None:
        return np.unique(real(given, "ratios")).tolist()
    if R is not None and not isinstance(peening, Peening):
        return [R]
    own = [] if R is None else [R]
    mean_ratio = None if load is None else summarise(load).mean_ratio
    # The load's own ratio, if it is from −3 to 0.8, as a rig can run it.
    if mean_ratio is not None and -0.5 <= mean_ratio <= 9:
        own = [round(float((mean_ratio - 1) / (mean_ratio + 1)), 2)]
    return list(dict.fromkeys([*own, *OTHER_RATIOS]))


def _surfaces(peening: Treatment) -> list[Treatment]:
    """Unpeened coupons, and ones with the surface of the question if they can be modelled."""
    if isinstance(peening, str):
        return [peening, None]
    if peening is None or peening.table is not None or not np.any(peening.strain):
        return [None]
    # A coupon is loaded along x, and only its surface is modelled.
    changes = (None, np.array([0.0, 0.0, 1.0]))
    return [
        None,
        eqx.tree_at(lambda p: (p.depth, p.normal), peening, changes, is_leaf=lambda x: x is None),
    ]


def _row(
    step: Step,
    candidates: list[Candidate],
    outcomes: Outcomes,
    question: Question,
    answers: Vector,
    confidence: float,
) -> dict[str, Any]:
    test = candidates[step.candidate]
    later = question.to_value(weighted_quantile(step.weights, question.answers, 1 - confidence))
    return {
        "max_stress": float(test.load.max_stress),
        "amplitude": test.amplitude,
        "R": test.R,
        "treatment": "peened" if isinstance(test.peening, Peening) else test.peening or "",
        "runout": outcomes.cycles[step.limit],
        "crack_chance": float(outcomes.cracked[:, step.candidate, step.limit].mean()),
        "uncertainty": np.sqrt(variances(step.weights, answers).mean()),
        **dict(zip(("low", "median", "high"), np.quantile(later, [0.05, 0.5, 0.95]), strict=True)),
        "effective": np.median(1 / (step.weights**2).sum(axis=1)),
    }


def _plan_warnings(effective: Vector, specimens: int | None) -> list[Notice]:
    """`effective` holds the typical number of effective draws after each test."""
    found = []
    if effective.min() < ENOUGH_DRAWS:
        found.append(
            ROUGH(
                f"From test {np.argmax(effective < ENOUGH_DRAWS) + 1} on, the plan rests on fewer "
                f"than {ENOUGH_DRAWS} effective draws, so its forecast is rough and may be too "
                "high. Run the first tests, then fit and plan again."
            )
        )
    if specimens is not None and len(effective) < specimens:
        found.append(
            CUT_SHORT(
                f"Only {len(effective)} of the {specimens} specimens are used: the cycles are "
                "spent, or no further test would narrow the answer."
            )
        )
    return found
