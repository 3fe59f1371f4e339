"""A Griffe extension, so that the reference shows each class as its users meet it."""

from typing import Any

import griffe

INTERNAL = {
    "Load": ("limit_share",),
    "Section": ("limit_share", "redistribution"),
    "Peening": ("table", "balance"),
}
"""Fields that Equinox needs, and that a user neither gives nor reads."""


class Signatures(griffe.Extension):
    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        for name in INTERNAL.get(cls.name, ()):
            cls.members.pop(name, None)
        takes_arguments = cls.docstring is not None and "\nArgs:" in cls.docstring.value
        if not takes_arguments:
            # A result is made by the library, so its constructor is left out.
            cls.members.pop("__init__", None)
        elif "__init__" not in cls.members and "eqx.Module" in map(str, cls.bases):
            # Griffe does not know that an Equinox module is a dataclass.
            fields = [
                griffe.Parameter(
                    name,
                    annotation=field.annotation,
                    kind=griffe.ParameterKind.positional_or_keyword,
                    default=_default(field.value),
                )
                for name, field in cls.attributes.items()
                if field.annotation is not None
            ]
            parameters = griffe.Parameters(griffe.Parameter("self"), *fields)
            cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))


def _default(value: Any) -> Any:
    """A field's default, which may stand inside `eqx.field(...)`."""
    if isinstance(value, griffe.ExprCall):
        return next(keyword.value for keyword in value.arguments if keyword.name == "default")
    return value
