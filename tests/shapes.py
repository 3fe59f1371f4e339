"""Run-time checks of the jaxtyping annotations, by beartype.

jaxtyping's own import hook would check every other annotation too, and so hide the product's
messages for arguments of the wrong kind.
"""

import functools
import inspect
import sys
from importlib.machinery import PathFinder, SourceFileLoader

from beartype.door import die_if_unbearable


def checked(function):
    """`function`, with a check of each argument, and the result, that is annotated as an array."""
    hints = {
        name: hint for name, hint in function.__annotations__.items() if "jaxtyping" in repr(hint)
    }
    hints = {name: hint for name, hint in hints.items() if "ForwardRef" not in repr(hint)}
    if not hints:
        return function
    positional = function.__code__.co_varnames[: function.__code__.co_argcount]

    def check(name, value):
        if name in hints:
            prefix = f"{function.__module__}.{function.__qualname__}, {name}: "
            die_if_unbearable(value, hints[name], exception_prefix=prefix)

    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        for name, value in (*zip(positional, args, strict=False), *kwargs.items()):
            check(name, value)
        result = function(*args, **kwargs)
        check("return", result)
        return result

    return wrapper


def check_members(owner, module):
    for name, member in list(vars(owner).items()):
        inner = getattr(member, "__func__", member)
        if getattr(inner, "__module__", None) != module or name.startswith("__"):
            continue
        if inspect.isclass(member) and inspect.ismodule(owner):
            check_members(member, module)
        elif isinstance(member, staticmethod | classmethod):
            type.__setattr__(owner, name, type(member)(checked(inner)))
        elif inspect.isfunction(member):
            assign = setattr if inspect.ismodule(owner) else type.__setattr__
            assign(owner, name, checked(member))


class CheckingLoader(SourceFileLoader):
    def exec_module(self, module):
        super().exec_module(module)
        check_members(module, module.__name__)


class CheckingFinder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        spec = PathFinder.find_spec(name, path) if name.startswith("jfatigue.") else None
        if spec is not None and spec.origin is not None:
            spec.loader = CheckingLoader(name, spec.origin)
        return spec


def check_shapes_on_import():
    """Check the functions and methods of each of the package's modules that is imported later."""
    sys.meta_path.insert(0, CheckingFinder)
