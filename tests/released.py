"""Describe the package's interface, and its answers from stored posteriors.

The JSON files of a release in tests/stored are this module's output under that release.
"""

import inspect

import numpy as np
import typer

import jfatigue as jf

LOADS = {
    "reversed": lambda: jf.Load.uniaxial(330, -1),
    "pulsating": lambda: jf.Load.uniaxial(560, 0.1),
    "torsion": lambda: jf.Load.tension_torsion(0, 200),
    "history": lambda: jf.Load.history([420, -200, 300, -100, 350, 60, 380, -260.0]),
    "out of phase": lambda: jf.Load.tension_torsion(300, 170, 90),
}


def arguments(function):
    """Each argument as [name, kind, default], in order."""
    return [
        [name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for name, x in inspect.signature(function).parameters.items()
    ]


def members(kind):
    """The public attributes of a class, with the arguments of those that are methods."""
    names = {*dir(kind), *(name for base in kind.__mro__ for name in inspect.get_annotations(base))}
    names -= {*dir(tuple), *dir(Exception)} if issubclass(kind, tuple | Exception) else set()
    values = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(x) if inspect.isfunction(x) else None for name, x in values.items()}


def flags(app):
    """For each command: its flags and positional arguments, with what each takes."""
    root = typer.main.get_command(app)
    return {
        name: {
            x.opts[0] if x.param_type_name == "option" else f"argument {place}": {
                "required": x.required,
                "default": None if x.default is None else str(x.default),
                "repeats": bool(x.multiple or x.nargs == -1),
            }
            for place, x in enumerate(command.params)
        }
        for name, command in {"": root, **root.commands}.items()
    }


def answers(posterior, load):
    """What a posterior says of one of the `LOADS`."""
    found = {"lives": posterior.life_quantile(LOADS[load](), np.array([0.05, 0.3]))}
    found["reliability"] = posterior.reliability(LOADS[load](), 1e5)
    if load == "pulsating":
        found["allowable"] = posterior.allowable_stress(1e6, 0.1, basis="B")
    if "shot peen" in " ".join(posterior.samples):
        found["peened"] = posterior.reliability(LOADS[load]().scaled(1.5), 1e5, "shot peen")
    return {name: np.asarray(value).tolist() for name, value in found.items()}
