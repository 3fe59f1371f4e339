"""The direction of imports, and the promises that importing makes."""

import ast
import subprocess
import sys

from conftest import ROOT

import jfatigue as jf

PACKAGE = ROOT / "jfatigue"
LAYERS = {
    "mechanics": 1,
    "inference": 2,
    "design": 3,
    "files": 4,
    "report": 4,
    "study": 5,
    "cli": 6,
}
MECHANICS_MAY_USE = {"jax", "equinox", "numpy", "rainflow", "pandas", *sys.stdlib_module_names}


def layer(module):
    """Helpers at the top of the package, such as errors, are below every layer."""
    return LAYERS.get(module.partition(".")[2].split(".")[0].split("_")[0], 0)


def imports():
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((".".join(parts), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = [*parts[: -node.level or 0], *filter(None, [node.module])]
                yield from (
                    (".".join(parts), ".".join([*base, alias.name])) for alias in node.names
                )


def test_imports_point_one_way():
    found = [(a, b) for a, b in imports() if a != "jfatigue.__init__"]
    assert ("jfatigue.inference.model", "jfatigue.mechanics.loads.Load") in found
    assert [(a, b) for a, b in found if b.startswith("jfatigue") and layer(b) > layer(a)] == []
    outside = {b.split(".")[0] for a, b in found if layer(a) == 1} - {"jfatigue"}
    assert outside <= MECHANICS_MAY_USE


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
