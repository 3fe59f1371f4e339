"""`jfatigue fit`: from a lab's table to allowables, design curves and a stored posterior."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from jfatigue.calibration.fit import MODELS, compare, fit
from jfatigue.core.errors import InputError
from jfatigue.core.notices import gathering
from jfatigue.core.numerics import probability, require
from jfatigue.files.atomic import atomic_directory, digest
from jfatigue.files.coupons import read_coupon_table, table_coupons
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.loads.load import Cycle
from jfatigue.prediction.allowables import bases
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.allowables import write_csv
from jfatigue.report.document import Chapter, Report, Table
from jfatigue.study.calibration import calibration_chapter, tests_chapter
from jfatigue.study.design_curves import allowables_chapter, limit_chapter
from jfatigue.study.output import make_report, raise_warnings, write_folder


@dataclass(frozen=True)
class FitOptions:
    """The command's options, but for those of the table."""

    E: float | None
    sigma_u: float | None
    sigma_y: float | None
    model: str
    errors: str
    untreated: list[str]
    draws: int
    seed: int
    reliability: float
    confidence: float
    compare: bool
    folds: int

    def fitter(self, model: str) -> Callable[[Coupons], Posterior]:
        """The fit of one model, with these options."""
        names = ("E", "sigma_u", "sigma_y", "errors", "untreated", "draws", "seed")
        return partial(fit, model=model, **{name: getattr(self, name) for name in names})


def run_fit(path: Path, out: Path, options: FitOptions, table_options: Mapping[str, Any]) -> Report:
    """Read, fit, write the folder and raise the warnings."""
    with gathering() as early:
        table = read_coupon_table(path, **table_options)
    coupons = table_coupons(table, 1.0, table.unit)
    _check(options, coupons)
    with atomic_directory(out, "fit", ["report.html"], [path]) as folder:
        with gathering():
            posterior = options.fitter(options.model)(coupons)
        chapters = [allowables_chapter(posterior, bases(options.reliability, options.confidence))]
        chapters += limit_chapter(posterior)
        chapters.append(calibration_chapter(posterior, coupons))
        chapters[0].pictures.insert(0, chapters[-1].pictures.pop(0))  # the S-N diagram leads
        if options.compare or options.folds:
            chapters.append(_comparison(posterior, coupons, options))
        chapters.append(tests_chapter(coupons, table.notes))
        chapters[-1].warnings += early
        given = {k: v for k, v in asdict(options).items() if v is not None and v != []}
        inputs = {"files": {path.name: digest(path)}, "options": {**given, **table_options}}
        units = {"stress": coupons.unit, "length": None}
        report = make_report(f"Design curves: {path.name}", chapters, options.seed, units, inputs)
        write_folder(folder, report, posterior)
        write_csv(folder / "allowables.csv", chapters[0].data)
    raise_warnings(report)
    return report


def _check(options: FitOptions, coupons: Coupons) -> None:
    probability(options.reliability, "--reliability")
    probability(options.confidence, "--confidence")
    if options.model == "two-scale" and None in (options.E, options.sigma_u):
        raise InputError(
            "The two-scale model needs --E and --sigma-u, in the table's stress unit. "
            "--model random-limit and --model basquin need neither."
        )
    require(
        options.folds == 0 or 2 <= options.folds <= len(coupons),
        f"--folds must be 0, or from 2 to the number of tests, {len(coupons)}.",
    )
    if options.compare or options.folds:
        peened = set(coupons.treatment) - {"", *options.untreated}
        require(not peened, "The rival models know no peening. Choose one series with --where.")
        require(
            all(isinstance(load, Cycle) for load in coupons.loads),
            "The rival models take only in-phase tests. Choose those with --where.",
        )


def _comparison(posterior: Posterior, coupons: Coupons, options: FitOptions) -> Chapter:
    chapter = Chapter("comparison", "Comparison of models")
    names = [name for name in MODELS if name != "two-scale" or (options.E and options.sigma_u)]
    fitters, own = {name: options.fitter(name) for name in names}, options.fitter(options.model)
    fitters[options.model] = lambda tests: posterior if tests is coupons else own(tests)
    with gathering() as found:
        table = compare(coupons, fitters, options.folds, options.seed)
    chapter.warnings += found
    chapter.data = table.reset_index(names="model").to_dict("records")
    key, score = ("held_out", "held-out score") if options.folds else ("log_evidence", "evidence")
    gap = table[key].iloc[0] - table[key].iloc[1]
    close = gap < (2 * table["standard_error"].iloc[1] if options.folds else 2)
    chapter.lead = [
        f"By {score} the {table.index[0]} model is first, {gap:.1f} ahead of the {table.index[1]} "
        f"model in the logarithm{', which is too close to decide' * bool(close)}."
    ]
    headings = {"log_evidence": "ln evidence", "held_out": "Held-out score", "behind": "Behind"}
    shown = table.round(2).rename(columns=headings | {"standard_error": "Its standard error"})
    rows = shown.reset_index(names="Model").to_dict("records")
    chapter.tables.append(Table("The models, best first. Higher is better.", rows))
    return chapter
