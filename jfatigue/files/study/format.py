"""The study file, format version 1: its tables, their keys and the values that those may take."""

import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from jfatigue.core.units import length_unit, stress_unit

VERSION = 1

FAMILIES = {
    "Uniform": ("low", "high"),
    "LogUniform": ("low", "high"),
    "Normal": ("loc", "scale"),
    "LogNormal": ("loc", "scale"),
    "TruncatedNormal": ("loc", "scale", "low", "high"),
    "HalfNormal": ("scale",),
    "Exponential": ("rate",),
    "Gamma": ("concentration", "rate"),
    "Beta": ("concentration1", "concentration0"),
}
"""The NumPyro distributions that a file may name, with their arguments."""


def nearest(word: str, known: Any, what: str = "key") -> str:
    """The message for a name that is not known."""
    folded = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), folded, n=1)
    advice = f"Did you mean {folded[close[0]]!r}?" if close else f"Use: {', '.join(known)}."
    return f"there is no {what} {word!r}. {advice if known else 'None is defined.'}"


def _fraction(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError(f"must be between 0 and 1, not {value:g}. Give 85 % as 0.85.")
    return value


def _rising(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"must be [low, high], with low below high, not {ends}.")
    return ends


Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, AfterValidator(_fraction)]
Range = Annotated[list[float], AfterValidator(_rising)]
StressUnit = Annotated[str, AfterValidator(stress_unit)]
LengthUnit = Annotated[str, AfterValidator(length_unit)]
Names = Annotated[list[str], Field(min_length=1, max_length=20)]
Tensor = Annotated[list[float], Field(min_length=6, max_length=6)]
Column = str | int
Choice = int | list[int] | Literal["all"]


class Keys(BaseModel):
    """A table that takes no unknown key, and no text for a number."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(nearest(key, cls.model_fields))
        return given

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that have a value, but for some."""
        return {key: value for key, value in self if value is not None and key not in without}

    def only(self, *names: str) -> dict[str, Any]:
        """Those of these keys that have a value."""
        return {key: value for key, value in self.given().items() if key in names}


class Distribution(Keys):
    """One of the `FAMILIES`."""

    family: str
    low: float | None = None
    high: float | None = None
    loc: float | None = None
    scale: Positive | None = None
    rate: Positive | None = None
    concentration: Positive | None = None
    concentration1: Positive | None = None
    concentration0: Positive | None = None

    @model_validator(mode="after")
    def _suits_family(self) -> Self:
        if self.family not in FAMILIES:
            raise ValueError(nearest(self.family, FAMILIES, "family"))
        if set(self.given("family")) != set(FAMILIES[self.family]):
            raise ValueError(f"{self.family} takes {', '.join(FAMILIES[self.family])}.")
        if self.low is not None and self.high is not None:
            _rising([self.low, self.high])
            if self.family == "LogUniform" and self.low <= 0:
                raise ValueError("LogUniform needs a low above zero.")
        return self


Uncertain = Range | Distribution
Prior = float | Range | Distribution


class Units(Keys):
    stress: StressUnit
    length: LengthUnit | None = None


class TextFile(Keys):
    file: str
    unit: StressUnit | None = None
    sheet: Column | None = None
    decimal: str | None = None
    encoding: str | None = None


class CouponFile(TextFile):
    notch_factor: Positive = 1.0
    R: float | None = None
    mean: float | None = None
    stress: str | None = None
    columns: dict[str, Column] | None = None
    where: dict[str, Any] | None = None
    rows: str | None = None
    runout_flag: Any = None
    runout_limit: float | str | None = None
    cycles_scale: float | Literal["log10", "ln"] | None = None
    treatment: Column | None = None
    batch: Column | None = None
    phase: float | None = None
    control: Column | None = None
    strain_unit: str | None = None
    history_files: dict[str, str] | None = None
    history_components: list[str] | None = None


class DepthFile(TextFile):
    length_unit: LengthUnit | None = None
    columns: Annotated[list[Column], Field(min_length=2, max_length=2)] | None = None


class Section(Keys):
    kind: Literal["uniform", "bending", "notch", "table"]
    thickness: Positive
    radius: Positive | None = None
    kt: float | None = None
    bending: bool | None = None
    depth: list[float] | None = None
    stress: list[float] | None = None

    @model_validator(mode="after")
    def _suits_kind(self) -> Self:
        needed = {"notch": {"radius", "kt"}, "table": {"depth", "stress"}}.get(self.kind, set())
        allowed = needed | ({"bending"} if self.kind == "notch" else set())
        if not needed <= set(self.given("kind", "thickness")) <= allowed:
            keys = ", ".join(["thickness", *sorted(allowed)])
            raise ValueError(f"a section of kind {self.kind!r} takes {keys}.")
        return self


class AnyLoad(Keys):
    notch_factor: Positive | None = None
    K_p: Annotated[float, Field(ge=1)] | None = None
    section: Section | None = None

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if self.section and self.section.kind == "notch" and self.notch_factor is None:
            raise ValueError(
                "with a notch section, give notch_factor: kt if the stress is nominal, or 1 if it "
                "is already that at the notch root."
            )
        return self


class Uniaxial(AnyLoad):
    kind: Literal["uniaxial"]
    max_stress: float | None = None
    R: float | None = None
    amplitude: float | None = None
    mean: float | None = None


class TensionTorsion(AnyLoad):
    kind: Literal["tension-torsion"]
    amplitude: float
    shear_amplitude: float
    phase_deg: float = 0.0
    mean: float = 0.0
    shear_mean: float = 0.0


class History(AnyLoad, TextFile):
    kind: Literal["history"]
    components: list[str] | None = None
    scale: float | list[float] | None = None
    columns: list[Column] | dict[str, Column] | None = None
    variable: str | None = None


class Block(Keys):
    load: str
    count: Annotated[int, Field(gt=0)]


class Blocks(AnyLoad):
    kind: Literal["blocks"]
    blocks: Annotated[list[Block], Field(min_length=1)]


class Superposed(AnyLoad, TextFile):
    kind: Literal["superposed"]
    unit_stress: Annotated[list[Tensor], Field(min_length=1)]
    columns: list[Column] | None = None
    variable: str | None = None


LOAD_KINDS = ("uniaxial", "tension-torsion", "history", "blocks", "superposed")
Load = Annotated[
    Uniaxial | TensionTorsion | History | Blocks | Superposed, Field(discriminator="kind")
]


class Sensitivity(Keys):
    load: str
    inputs: Annotated[dict[str, Uncertain], Field(min_length=1)]
    samples: Annotated[int, Field(ge=16, le=2**20)] = 1024
    output: Literal["log_life", "life"] = "log_life"
    estimator: Literal["salib", "paper"] = "salib"
    cap: Positive | None = None
    frozen: Annotated[list[Names], Field(max_length=5)] = []
    surrogate: bool = False


class Calibration(Keys):
    default_priors: bool = False
    model: Literal["two-scale", "random-limit", "basquin"] = "two-scale"
    priors: dict[str, Prior] = {}
    strains: dict[str, Prior] = {}
    scatter: Prior | None = None
    limit_scatter: Prior | None = None
    errors: Literal["lognormal", "weibull", "additive"] = "lognormal"
    method: Literal["smc", "nuts"] = "smc"
    draws: Annotated[int, Field(ge=200, le=1_000_000)] | None = None
    untreated: list[str] = []
    surrogate: bool = False
    finishes: list[str] | None = None
    notched: bool | None = None
    miner: Literal["original", "elementary", "haibach"] | None = None
    alloy: Literal["steel", "aluminium", "aluminum"] | None = None

    def of_fit(self) -> dict[str, Any]:
        """The keys that only `fit` takes, and so need default priors."""
        return self.only("finishes", "notched", "miner", "alloy")

    def scatters(self) -> dict[str, Any]:
        """The priors that have keys of their own."""
        return self.only("scatter", "limit_scatter")

    def sampling(self) -> dict[str, Any]:
        """The keys that `calibrate` and `fit` both take as they are."""
        return self.only("errors", "method", "draws", "surrogate")


class Allowables(Keys):
    reliability: Fraction = 0.9
    confidence: Fraction = 0.9


class Comparison(Keys):
    folds: Annotated[int, Field(ge=0)] = 0


class LeastSquares(Keys):
    start: Annotated[dict[str, float], Field(min_length=1)]
    on: Literal["log_life", "life"] = "log_life"
    bounds: dict[str, Range] = {}


class Surface(Keys):
    shape: Literal["smooth", "hook", "linear", "uniform"] = "smooth"
    normal: Annotated[list[float], Field(min_length=3, max_length=3)] = [0.0, 0.0, 1.0]
    sides: Literal[1, 2] = 1


class Peening(Surface):
    strain: float | None = None
    depth: Positive | None = None
    measured: DepthFile | None = None
    treatment: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        allowed = {
            "strain": {"depth", "shape", "normal", "sides"},
            "measured": {"normal", "sides"},
            "treatment": set(),
        }
        sources = self.model_fields_set & allowed.keys()
        if len(sources) != 1:
            raise ValueError("give one of strain, measured and treatment.")
        if strays := self.model_fields_set - sources - allowed[min(sources)]:
            raise ValueError(f"{min(strays)} does not go with {min(sources)}. Leave it out.")
        return self


class Variability(Keys):
    load: float = 0.0
    strain: float = 0.0
    depth: float = 0.0
    samples: int = 8192


class Prediction(Keys):
    loads: Names
    target_cycles: Positive | list[Positive] | None = None
    reliability: Fraction | None = None
    confidence: Fraction | None = None
    peening: Peening | None = None


class Design(Surface):
    loads: Names
    target_cycles: Positive | list[Positive]
    reliability: Fraction | Literal["best"]
    confidence: Fraction | None = None
    depth: Positive | Range | None = None
    max_strain: Annotated[float, Field(gt=0, lt=0.05)] | None = None
    variability: Variability | None = None
    specimen_scatter: bool = True
    treatment: str | None = None
    check_yield: bool = False
    surrogate: bool = False


class NextTests(Keys):
    cycles: Positive
    R: float | None = None
    load: str | None = None
    peening: Peening | None = None
    reliability: Fraction | None = None
    confidence: Fraction | None = None
    basis: Literal["A", "B"] | None = None
    variability: Variability | None = None
    specimens: Annotated[int, Field(ge=1)] | None = None
    cycle_budget: Positive | None = None
    runout: Positive | None = None
    ratios: list[float] | None = None
    amplitudes: list[Positive] | None = None

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        if (self.R is None) == (self.load is None):
            raise ValueError("give R to plan for an allowable, or load to plan for a reliability.")
        return self


class MeshFiles(Keys):
    files: Annotated[list[str], Field(min_length=1)]
    unit: StressUnit | None = None
    length_unit: LengthUnit | None = None
    field: str | list[str] | None = None
    step: Choice | None = None
    increment: Choice | None = None
    mode: Choice | None = None
    components: str | list[str] | None = None
    elements: str | None = None
    section_thickness: Positive | None = None
    mesh: str | None = None
    sets: str | None = None
    coordinates: str | None = None
    columns: dict[str, Column] | None = None
    where: dict[str, Any] | None = None
    table: dict[str, Any] | None = None


class SignalFile(Keys):
    file: str
    columns: list[Column] | None = None
    variable: str | None = None
    sheet: Column | None = None
    decimal: str | None = None
    encoding: str | None = None


class Part(Keys):
    mesh: MeshFiles
    cycles: Positive
    max_load: float | None = None
    R: float | None = None
    history: SignalFile | None = None
    peening: Peening | None = None
    peened: str | None = None
    thickness: Positive | None = None
    coupon_area: Positive | None = None
    coupon_volume: Positive | None = None
    cuts: str | None = None
    copies: Annotated[int, Field(ge=1)] = 1
    quantiles: Annotated[list[Fraction], Field(min_length=1, max_length=20)] | None = None
    draws: Annotated[int, Field(ge=2)] | None = None
    exact: bool = False

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if set(self.only("max_load", "R", "history")) not in ({"max_load", "R"}, {"history"}):
            raise ValueError("give the load either as max_load with R, or as history.")
        if (self.peening is None) != (self.peened is None):
            raise ValueError('peening goes with the faces that it is on, such as peened = "all".')
        return self


class Study(Keys):
    """A whole file."""

    version: int
    title: str = "Fatigue study"
    seed: Annotated[int, Field(ge=0)] = 0
    posterior: str | None = None
    for_batch: str | None = None
    laws: Literal["stepped", "closed-form"] | None = None
    units: Units
    material: dict[str, float] = {}
    coupons: CouponFile | None = None
    loads: dict[str, Load] = {}
    sensitivity: Sensitivity | None = None
    calibration: Calibration | None = None
    allowables: Allowables | None = None
    comparison: Comparison | None = None
    least_squares: LeastSquares | None = None
    prediction: Prediction | None = None
    design: Design | None = None
    part: Part | None = None
    next_tests: NextTests | None = None

    def may_yield(self) -> bool:
        """Whether a stage's material can have a cyclic curve, so that notches need marking."""
        names = [*self.material, *(self.sensitivity.inputs if self.sensitivity else ())]
        if self.calibration is not None:
            names += self.calibration.priors
        by_default = self.calibration is not None and self.calibration.default_priors
        return "K_prime" in names or by_default or self.posterior is not None
