"""Training a surrogate: exact lives on a Chebyshev design, least squares, and a blind check."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import qmc

from jfatigue.core import progress
from jfatigue.core.arrays import (
    Matrix,
    Numbers,
    Scalar,
    Tensor,
    Values,
    Vector,
)
from jfatigue.core.batch import map_batch
from jfatigue.core.compiling import compiled
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice, warn
from jfatigue.core.numerics import real, require, safe_log
from jfatigue.mechanics.checks import check_load
from jfatigue.mechanics.integrate.jump import Jump
from jfatigue.mechanics.integrate.routes import jump, limits, normalised
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.life import footprint
from jfatigue.mechanics.loads.load import Load, cycle_set
from jfatigue.mechanics.loads.summary import fingerprint
from jfatigue.mechanics.material import (
    OPTIONAL,
    RANGES,
    Material,
    check_names,
    check_range,
    parameters,
    unchecked,
)
from jfatigue.mechanics.surface.peening import Peening, in_plane
from jfatigue.mechanics.tensors import size
from jfatigue.models.surrogate.surrogate import (
    LEAST_EXCESS,
    VARIABLES,
    Surrogate,
    basis,
    closed_forms,
    coordinates,
    reduced,
)

SURROGATE_ERROR = Cause("surrogate-error", "caution", "A surrogate missed its aim for accuracy.")
BATCH = 64
MAX_LIVES = 4096
# What one degree in each variable costs, of a total: life bends most with the first.
DEGREE_COST = (1.0, 1.5, 1.5, 2.0, 2.0, 3.0, 3.0, 4.0, 4.0)


def train_surrogate(
    material: Material,
    load: Load,
    ranges: Mapping[str, tuple[float, float]],
    *,
    normal: Numbers = (0.0, 0.0, 1.0),
    tolerance: float = 0.01,
    seed: int = 0,
) -> Surrogate:
    """Fit an emulator of the life under `load`, and check it on points that it has not seen.

    Args:
        material: It supplies the parameters that have no range. S, p_D and σ_u need none.
        load: The load to stand in for.
        ranges: (low, high) of each parameter that may vary, and of "strain" and "load_scale".
        normal: The peened surface's normal, if "strain" varies.
        tolerance: The relative error in life to aim for, at the 95th percentile.
        seed: Decides the points.

    Returns:
        A load that stands in for `load` within the ranges. Its `error` is the measured one.

    Example:
        ```python
        path = jf.Load.tension_torsion(250, 140, phase_deg=90)
        surrogate = jf.train_surrogate(material, path, {"sigma_f": (150, 210)})
        jf.life(material.replace(sigma_f=170), surrogate)
        ```
    """
    require(isinstance(material, Material), "A surrogate emulates a Material, not another model.")
    require(0 < tolerance < 1, "tolerance is a relative error, such as 0.01.")
    check_names(ranges, [*RANGES, "strain", "load_scale"])
    spans = {name: (x, x) for name, x in parameters(material).items()}
    spans |= {"strain": (0.0, 0.0), "load_scale": (1.0, 1.0)}
    for name, ends in ranges.items():
        spans[name] = ends = real(ends, name)
        require(np.shape(ends) == (2,) and ends[0] <= ends[1], f"{name} needs (low, high).")
        if name in RANGES:
            check_range(name, ends)
    surrogate = train(load, spans, Peening(0.0, normal=normal).normal, tolerance, seed)
    warn(*accuracy_warnings(surrogate, tolerance))
    return surrogate


def accuracy_warnings(surrogate: Surrogate, tolerance: float = 0.01) -> list[Notice]:
    """What to say of a surrogate that missed its aim."""
    if surrogate.error["p95"] <= tolerance:
        return []
    return [
        SURROGATE_ERROR(
            f"The surrogate's error in life is {surrogate.error['p95']:.1%} at the 95th "
            f"percentile, against an aim of {tolerance:.1%}. Narrow its ranges, or vary fewer "
            "parameters."
        )
    ]


def train(
    load: Load, spans: Mapping[str, Any], normal: Vector, tolerance: float, seed: int
) -> Surrogate:
    """Train over the (low, high) of every parameter, of "strain" and of "load_scale"."""
    check_load(load)
    require(
        load.section is None
        and not np.any(load.plastic_strain)
        and not isinstance(load, Surrogate),
        "A surrogate stands for a plain load: not one with a Section or a plastic strain.",
    )
    require(spans["load_scale"][0] > 0, "A surrogate needs a load_scale above zero.")
    rng, extremes = np.random.default_rng(seed), np.asarray(load._extremes())
    require(extremes.ndim == 2, "A surrogate stands for one load, not a batch.")
    box, unit = _box(spans), float(size(extremes).max())
    k = np.linspace(0, 1, 65) * max(box[2, 1] * _most_pressure(box), 1e-6)
    table = np.stack([k, map_batch(_unpeened_limit, k, (load, unit), footprint(load))])
    corners = [extremes.argmax(axis=0), extremes.argmin(axis=0), size(extremes).argmax()[None]]
    outline, origin = extremes[np.concatenate(corners)], fingerprint(load)
    blank = Surrogate(
        box, np.zeros(2), table, normal, np.zeros((1, 4)), outline, ((0,) * 9,), origin
    )

    def exact(variables: np.ndarray) -> Any:
        return map_batch(_exact, variables, (load, blank, unit), footprint(load))

    design, excess = _design(blank, unit, rng)
    roots = np.sqrt([excess.min(), excess.max() * 1.001])
    x = np.asarray(coordinates(box[...], roots[...], design, excess), float)
    active = np.ptp(x, axis=0) > 1e-3
    y, best = np.empty((0, 4)), None
    with progress.bar("Training a surrogate", len(design)) as bar:
        while len(y) < (len(design) if active.any() else 1):
            more = design[len(y) : len(y) + max(BATCH, len(y) // (2 * BATCH) * BATCH)]
            y = np.vstack([y, *(exact(part)[0] for part in _batches(more))])[: len(design)]
            bar.update(len(more))
            best = _best_fit(x[: len(y)], y, active)
            if best[0] < tolerance / 2:
                break
    assert best is not None
    fitted = dataclasses.replace(blank, _excess=roots, _powers=best[1], _coefficients=best[2])
    unseen = _unseen(fitted, unit, rng)
    truth = np.concatenate([exact(part)[1] for part in _batches(unseen)])
    guess = map_batch(_emulated, unseen, (fitted, unit))
    with np.errstate(invalid="ignore"):
        error = np.where(truth == guess, 0.0, np.expm1(np.abs(guess - truth)))
    # The worse phase bounds the error in life, whatever S and p_D make of the two.
    error = np.nan_to_num(error, nan=1e9, posinf=1e9).max(axis=1)
    summary = np.quantile(error, [0.5, 0.95, 1]).tolist()
    errors = tuple(zip(("median", "p95", "max"), summary, strict=True))
    return dataclasses.replace(
        fitted,
        _errors=errors,
        _evaluations=len(y) + len(unseen),
        _cycles=cycle_set(load),
        limit_share=load.limit_share,
    )


def _batches(rows: np.ndarray) -> list[np.ndarray]:
    """Pieces of one size, so that the exact model is compiled once."""
    return [np.resize(rows[i : i + BATCH], (BATCH, 9)) for i in range(0, len(rows), BATCH)]


def _box(spans: Mapping[str, Any]) -> np.ndarray:
    """The range of each of `VARIABLES`. Each is monotonic in the inputs, so corners bound it."""
    names = ("E", "nu", "C_y", "sigma_f", "sigma_y", "strain", "load_scale")
    corners = np.reshape(np.meshgrid(*(spans[name] for name in names)), (len(names), -1))
    values = {x: np.resize(spans[x], corners.shape[1]) for x in RANGES if x not in OPTIONAL}
    values |= dict(zip(names, corners, strict=True))
    elastic = -values["E"] / (1 - values["nu"]) * values["strain"]
    residual = np.clip(elastic, -values["sigma_y"], values["sigma_y"])
    with jax.enable_x64(True):
        variables = np.asarray(reduced(unchecked(values), values["load_scale"], residual))
    return np.column_stack([variables.min(axis=0), variables.max(axis=0)]) + 0.0


def _most_pressure(box: np.ndarray) -> float:
    """The most by which damage multiplies k, beside the deviator."""
    laws = Laws.at(_material(box[:, 1], 1.0), box[VARIABLES.index("D_c"), 1])
    return max(float(laws.trace_factor / laws.deviator_factor), 1.0) * 1.001


def _material(variables: Vector, unit: Scalar) -> Material:
    """A material with these `VARIABLES`, and ordinary values for what factors out."""
    values = dict(zip(VARIABLES, variables, strict=True))
    rest = {"E": 200 * unit, "S": unit, "p_D": 1.0, "sigma_u": 2 * unit, "sigma_y": 2 * unit}
    return unchecked(values | rest | {"C_y": values["hardening"] * 200 * unit})


def _inputs(
    variables: Vector, load: Load, normal: Vector, unit: Scalar
) -> tuple[Any, Material, Tensor]:
    return normalised(_material(variables, unit), load, variables[1] * in_plane(normal))


def _unpeened_limit(k: Scalar, shared: tuple[Load, float]) -> Scalar:
    variables = jnp.array([1.0, 0, k, 1, 0, 1, 0.3, 0.3, 0])
    return limits(*_inputs(variables, shared[0], np.eye(3)[2], shared[1]))[0] * 2 * shared[1]


def _limit(blank: Surrogate, unit: float, variables: Matrix) -> Vector:
    def one(row: Vector) -> Scalar:
        return jnp.minimum(*limits(*_inputs(row, blank, blank._normal, unit))) * 2 * unit

    return jax.vmap(one)(variables)


def _exact(variables: Vector, shared: tuple[Load, Surrogate, float]) -> tuple[Vector, Vector]:
    """What the polynomials must fit, and the two phases, by which the result is checked."""
    load, blank, unit = shared
    parts = jump(*_inputs(variables, load, blank._normal, unit))
    scaled, material, residual = _inputs(variables, blank, blank._normal, unit)
    ends = limits(scaled, material, residual)
    known = closed_forms(material, scaled.scale, ends, blank._limit_table[1, 0])
    assert parts.first_dp is not None
    first = safe_log(parts.first_dp + 1e-3 * jnp.exp(known[3]))
    whole = jnp.stack([parts.log_threshold, parts.log_damage, parts.log_dp, first])
    return whole - known, _phases(parts)


def _emulated(variables: Values, shared: tuple[Surrogate, float]) -> Values:
    return _phases(jump(*_inputs(variables, shared[0], shared[0]._normal, shared[1])))


def _phases(parts: Jump) -> Vector:
    return jnp.where(parts.cracks, jnp.stack([parts.log_threshold, parts.log_damage]), jnp.inf)


def _design(blank: Surrogate, unit: float, rng: np.random.Generator) -> tuple[np.ndarray, Vector]:
    """Points that crack, crowded towards the edges as Chebyshev nodes are, and their excess."""
    low, high = blank._box.T
    shares = np.sin(np.pi / 2 * qmc.Sobol(9, seed=rng).random(2 * MAX_LIVES)) ** 2
    design = low + (high - low) * shares
    limit = np.asarray(compiled(_limit, light=True)(blank, unit, design), float)
    cracks = np.flatnonzero(limit > low[0] * np.exp(LEAST_EXCESS))[:MAX_LIVES]
    if len(cracks) < BATCH:
        raise InputError(
            "Over these ranges the load is below the fatigue limit: nothing to emulate."
        )
    design, limit = design[cracks], limit[cracks]
    least, most = (np.sqrt(np.maximum(np.log(limit / f), LEAST_EXCESS)) for f in (high[0], low[0]))
    excess = (least + (most - least) * shares[cracks, 0]) ** 2
    design[:, 0] = limit * np.exp(-excess)
    return design, excess


def _unseen(fitted: Surrogate, unit: float, rng: np.random.Generator) -> np.ndarray:
    """Uniform points of the domain that crack."""
    points = rng.uniform(fitted._box[:, 0], fitted._box[:, 1], (2 * MAX_LIVES, 9))
    cracks = np.asarray(compiled(_limit, light=True)(fitted, unit, points)) > points[:, 0]
    return np.resize(points[cracks] if cracks.any() else points, (BATCH, 9))


def _best_fit(x: np.ndarray, y: np.ndarray, active: np.ndarray) -> tuple[float, Any, np.ndarray]:
    """The degree with the least leave-one-out error: that error, its powers, their coefficients."""
    sets = {_powers(active, degree) for degree in _degrees(active, len(x))}
    fits = []
    for powers in sorted(sets, key=len)[-4:]:
        terms = basis(x, powers, np)
        roughness = 1e-9 * len(x) * np.square(powers).sum(axis=1) + 1e-12
        solver = np.linalg.solve(terms.T @ terms + np.diag(roughness), terms.T)
        leverage = np.einsum("ij,ji->i", terms, solver)[:, None]
        left_out = (y - terms @ (solver @ y)) / np.maximum(1 - leverage, 1e-9)
        fits.append((np.quantile(np.abs(left_out[:, :2]).max(axis=1), 0.95), powers, solver @ y))
    return min(fits, key=lambda fit: fit[0])


def _degrees(active: np.ndarray, points: int) -> list[int]:
    """The degrees that have at most half as many terms as there are points."""
    degrees = [0]
    while degrees[-1] < 32 and len(_powers(active, degrees[-1] + 1)) <= min(points // 2, 1200):
        degrees.append(degrees[-1] + 1)
    return degrees


def _powers(active: np.ndarray, degree: int) -> tuple[tuple[int, ...], ...]:
    found: list[tuple[tuple[int, ...], float]] = [((), float(degree))]
    for varies, cost in zip(active, DEGREE_COST, strict=True):
        found = [
            ((*powers, p), left - p * cost)
            for powers, left in found
            for p in range(int(left // cost) + 1 if varies else 1)
        ]
    return tuple(powers for powers, _ in found)
