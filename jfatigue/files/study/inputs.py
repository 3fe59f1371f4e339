"""A study's tests, loads and peening as the library's objects, in the study's own units."""

from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.numerics import require
from jfatigue.core.units import stress_factor
from jfatigue.files.atomic import is_among
from jfatigue.files.coupons import read_coupon_table, table_coupons
from jfatigue.files.fe import read_mesh
from jfatigue.files.histories import read_signals
from jfatigue.files.histories.reading import as_load, read_load_arrays
from jfatigue.files.study import format as keys
from jfatigue.files.study.profiles import read_profile
from jfatigue.files.study.reading import StudyFile
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.mechanics.surface.section import Section
from jfatigue.mesh.mesh import Mesh

_NOT_OPTIONS = ("kind", "notch_factor", "K_p", "section", "file", "unit")


def make_coupons(file: StudyFile, spec: keys.CouponFile) -> tuple[Coupons, list[str]]:
    """The tests at their local stress, and notes on how their table was understood."""
    options = spec.given("file", "notch_factor")
    if spec.columns:
        options["columns"] = {k: None if v == "none" else v for k, v in spec.columns.items()}
    if spec.history_files:
        options["history_files"] = {
            name: None if path == "none" else file.find(path).resolve()
            for name, path in spec.history_files.items()
        }
    table = read_coupon_table(file.find(spec.file), **options)
    named = list(file.files.values())
    file.files.update({str(x): x for x in table.history_files if not is_among(x, named)})
    factor = _to_study_unit(file, spec, table.unit) * spec.notch_factor
    coupons = table_coupons(table, factor, file.study.units.stress)
    note = f"They are multiplied by {factor:.6g}, to give the local stress in {coupons.unit}."
    return coupons, [*table.notes] if factor == 1 else [*table.notes, note]


def make_loads(file: StudyFile) -> dict[str, Load]:
    """Every load, at its local stress. Programmes come last, since they are made of the rest."""
    loads: dict[str, Load] = {}
    for name, spec in sorted(file.study.loads.items(), key=lambda item: item[1].kind == "blocks"):
        with file.at(f"loads.{name}"):
            load = _nominal_load(file, spec, loads).scaled(spec.notch_factor or 1.0)
            if spec.section is not None:
                need_length_unit(file)
                build = getattr(Section, spec.section.kind)
                load = load.through(build(**spec.section.given("kind")))
            loads[name] = load
    if not file.study.may_yield():
        return loads
    return {name: at_notch(file, name, load) for name, load in loads.items()}


def at_notch(file: StudyFile, name: str, load: Load) -> Load:
    """The load, marked if its stress is an elastic one: from a notch factor, or from an FE model.

    A section says so itself. Any other stress is the true one, as in a plain coupon.
    """
    spec = file.study.loads[name]
    blocks = [file.study.loads[block.load] for block in getattr(spec, "blocks", ())]
    elastic = any((x.notch_factor or 1) > 1 or x.kind == "superposed" for x in (spec, *blocks))
    if spec.K_p is not None or (elastic and spec.section is None):
        return load.at_notch(spec.K_p)
    return load


def named_load(loads: dict[str, Load], name: str) -> Load:
    """The load that a stage asks for."""
    require(name in loads, keys.nearest(name, loads, "load"))
    return loads[name]


def make_peening(file: StudyFile, spec: keys.Peening) -> Peening | str:
    """A given or a measured peening, or the name of a calibrated treatment."""
    if spec.treatment is not None:
        return spec.treatment
    if spec.measured is None:
        return Peening(**spec.given())
    units, source = (need_length_unit(file), file.study.units.stress), spec.measured
    depth, stress = read_profile(file.find(source.file), units, **source.given("file"))
    return Peening.measured(depth, stress, normal=spec.normal, sides=spec.sides)


def make_mesh(file: StudyFile, spec: keys.Part) -> Mesh:
    """A part's FE result. Its lengths are not converted, so they must be in the study's unit."""
    options = spec.mesh.given("files")
    for key, name in spec.mesh.only("mesh", "sets", "coordinates").items():
        options[key] = file.find(name)
    mesh = read_mesh([file.find(name) for name in spec.mesh.files], **options)
    layered = spec.peening is not None and spec.peening.only("depth", "measured")
    if (
        layered
        or spec.mesh.section_thickness
        or spec.only("thickness", "coupon_area", "coupon_volume")
    ):
        unit = need_length_unit(file)
        require(
            mesh.length_unit is not None,
            f'the mesh states no unit of length. Give it, such as mesh.length_unit = "{unit}".',
        )
        require(
            mesh.length_unit == unit,
            f"the mesh is in {mesh.length_unit}, and the study in {unit}. Write the study's "
            f"lengths in {mesh.length_unit}.",
        )
    return mesh


def make_signal(file: StudyFile, spec: keys.Part) -> Any:
    """One pass of factors on a part's unit load cases."""
    if spec.history is not None:
        return read_signals(file.find(spec.history.file), **spec.history.given("file"))
    assert spec.R is not None and spec.max_load is not None
    return [spec.R * spec.max_load, spec.max_load]


def need_length_unit(file: StudyFile) -> str:
    """The unit of depths, which a study must state once it has any."""
    if file.study.units.length is None:
        raise InputError('lengths need a unit. Add it under [units], such as length = "mm".')
    return file.study.units.length


def _nominal_load(file: StudyFile, spec: Any, others: dict[str, Load]) -> Load:
    options = spec.given(*_NOT_OPTIONS)
    if isinstance(spec, keys.Uniaxial):
        return Load.uniaxial(**options)
    if isinstance(spec, keys.TensionTorsion):
        return Load.tension_torsion(**options)
    if isinstance(spec, keys.Blocks):
        return Load.blocks([(named_load(others, block.load), block.count) for block in spec.blocks])
    if isinstance(spec, keys.History):
        options.setdefault("scale", 1.0 if spec.notch_factor else None)  # It may turn kN to stress.
        source, stated = read_load_arrays(file.find(spec.file), **options)
        factor = _to_study_unit(file, spec, stated)
        if isinstance(source, np.ndarray):
            return Load.history(source * factor)
        return as_load(source).scaled(factor)
    unit = file.study.units.stress
    unit_stress = np.array(options.pop("unit_stress")) * stress_factor(spec.unit or unit, unit)
    return Load.superposed(unit_stress, read_signals(file.find(spec.file), **options))


def _to_study_unit(file: StudyFile, spec: keys.TextFile, stated: str | None) -> float:
    if stated and spec.unit and stated != spec.unit:
        raise InputError(f"{spec.file} is in {stated}, but unit says {spec.unit}. Correct one.")
    unit, wanted = stated or spec.unit, file.study.units.stress
    if unit is None:
        raise InputError(f'{spec.file} states no stress unit. Give it, such as unit = "{wanted}".')
    return stress_factor(unit, wanted)
