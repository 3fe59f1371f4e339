"""Groups of options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from jfatigue.core.errors import InputError

Command = Callable[..., None]


@dataclass(frozen=True)
class OptionGroup:
    """A decorator that gives a command these options, and hands them over as one dict.

    Attributes:
        parameter: The command's parameter that receives the dict.
        panel: The group's heading in `--help`.
        options: The type, the placeholder and the help of each option.
        convert: From the options that were given to the arguments of the library's reader.
    """

    parameter: str
    panel: str
    options: Mapping[str, tuple[Any, str, str]]
    convert: Callable[[dict[str, Any]], dict[str, Any]]

    def __call__(self, command: Command) -> Command:
        options = [self._declared(name) for name in self.options]
        return _with_options(command, self.parameter, options, self.convert)

    def _declared(self, name: str) -> inspect.Parameter:
        kind, metavar, text = self.options[name]
        flag = "--" + name.replace("_", "-")
        declared = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=self.panel)
        annotation = Annotated[kind | None, declared]  # type: ignore[valid-type]
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )


def merged(parameter: str, *groups: OptionGroup) -> Callable[[Command], Command]:
    """A decorator with the options of several groups, which hands over those given, unconverted.

    An option that several groups have is shown once, as the first of them declares it.
    """

    def decorate(command: Command) -> Command:
        declared = {name: g._declared(name) for g in reversed(groups) for name in g.options}
        names = dict.fromkeys(name for group in groups for name in group.options)
        return _with_options(command, parameter, [declared[name] for name in names], dict)

    return decorate


def _with_options(
    command: Command,
    parameter: str,
    options: list[inspect.Parameter],
    convert: Callable[[dict[str, Any]], dict[str, Any]],
) -> Command:
    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        values = {option.name: arguments.pop(option.name, None) for option in options}
        given = {name: value for name, value in values.items() if value not in (None, [])}
        command(**arguments, **{parameter: convert(given)})

    own = inspect.signature(command).parameters
    parameters = [each for name, each in own.items() if name != parameter] + options
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper


def grouped(name: str, form: str, texts: list[str]) -> dict[str, list[str]]:
    """The values that a repeated option of the `form` KEY=VALUE gives to each key."""
    groups: dict[str, list[str]] = {}
    for text in texts:
        if "=" not in text:
            raise InputError(f"--{name} takes {form}, not {text!r}.")
        key, value = text.split("=", 1)
        groups.setdefault(key.strip(), []).append(value.strip())
    return groups


def column_roles(texts: list[str]) -> dict[str, str]:
    """The column that `--column ROLE=NAME` gives to each role."""
    groups = grouped("column", "ROLE=NAME", texts)
    for role, names in groups.items():
        if len(names) > 1:
            raise InputError(f"--column names {role!r} twice. Give each role one column.")
    return {role: names[0] for role, names in groups.items()}
