"""The direction of imports, the size of folders, and the promises that importing makes."""

import ast
import graphlib
import subprocess
import sys

import jfatigue as jf
from tests.conftest import ROOT

PACKAGE = ROOT / "jfatigue"
LAYERS = [
    *("_version", "core", "mechanics", "mesh", "models", "inference", "prediction", "calibration"),
    *("sensitivity", "design", "part", "files", "report", "study", "cli"),
]
MOST_MODULES = 14


def module_name(file):
    parts = file.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


MODULES = {module_name(file): file for file in PACKAGE.rglob("*.py")}


def imported_by(module):
    """The package's modules that `module` imports anywhere, inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for alias in node.names:
                member = f"{node.module}.{alias.name}"
                found.add(member if member in MODULES else node.module)
    return found & MODULES.keys() - {"jfatigue"}


IMPORTS = {module: imported_by(module) for module in MODULES}


def layer(module):
    return LAYERS.index(module.split(".")[1])


def test_imports_point_down():
    pairs = [(a, b) for a, imported in IMPORTS.items() for b in imported]
    assert ("jfatigue.models.model", "jfatigue.mechanics.loads.load") in pairs
    assert [(a, b) for a, b in pairs if layer(b) > layer(a)] == []
    assert [(a, b) for a, b in pairs if "jfatigue.mesh" in a and "jfatigue.mechanics" in b] == []


def test_imports_have_no_cycle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_no_folder_is_crowded():
    sizes = {file.parent: len(list(file.parent.glob("*.py"))) for file in MODULES.values()}
    assert {folder.name: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def test_the_public_names_are_these():
    """A name here is kept for good: add to this list, and never take away."""
    assert set(jf.__all__) - {"__version__"} == set(
        (ROOT / "tests" / "public_names.txt").read_text().split()
    )
    assert all(getattr(jf, name).__doc__ for name in jf.__all__)


def test_importing_is_light_and_changes_no_setting():
    script = """
import sys, jfatigue, jfatigue.cli
assert not {"jax", "numpy", "pandas", "matplotlib"} & set(sys.modules)
import jax
before = dict(jax.config.values)
[getattr(jfatigue, name) for name in jfatigue.__all__]
assert {name: jax.config.values[name] for name in before} == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
