"""Choose the steps, frames and fields of a file that are its load cases."""

import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, warn
from jfatigue.files.fe.components import Unanswered
from jfatigue.files.fe.results import Field, Frame, Results

Choice: TypeAlias = int | str | Sequence[int] | None

LAST_INCREMENT = Cause(
    "last-increment", "caution", "An FE result has several instants, and the last was taken."
)
MODE_SHAPE = Cause(
    "mode-shape", "critical", "The FE stress is that of a mode, whose scale is arbitrary."
)
HARMONIC_RESULT = Cause(
    "harmonic-result",
    "critical",
    "The FE stress is only the real or the imaginary part of a harmonic response.",
)

_STRESS = re.compile(r"s|sig|sigma|.*stress.*|cauchy|(s|sigma)[_ -].*", re.I)
_PLAIN_STRESS = re.compile(r"s|sig|sigma|(nodal|cauchy)?[_ ]?stress(es)?([_ ]?tensor)?", re.I)
# Code_Aster gives one stress in several forms, after the result's name. The best is first.
_ASTER_FORMS = ("SIGM_ELNO", "SIEF_ELNO", "SIGM_NOEU", "SIEF_NOEU", "SIGM_ELGA", "SIEF_ELGA")
_FACE_WORDS = (("top", "bottom"), ("top", "bot"), ("spos", "sneg"), ("upper", "lower"))


class Choices(NamedTuple):
    """The options of `read_mesh` that choose load cases."""

    step: Choice = None
    increment: Choice = None
    mode: Choice = None
    field: str | Sequence[str] | None = None


def chosen_frames(
    path: Path, results: Results, choices: Choices, questions: list[str]
) -> Iterator[tuple[str, Frame]]:
    """Each chosen frame, with a label that says where it is.

    A choice that is needed but was not made is added to `questions`, and the last frame stands in
    for it. So the user hears of all that is open at once.
    """
    if not results.steps:
        raise InputError(
            f"{path} holds no results. Ask the solver for the stress, and solve again."
        )
    steps = list(results.steps)
    if choices.step is not None:
        steps = _numbers(str(path), "step", steps, choices.step)
    elif len(steps) > 1:
        _take_last_step(path, results, questions)
        steps = steps[-1:]
    for step in steps:
        place = f"{path}, step {step}" if len(results.steps) > 1 else str(path)
        frames = results.steps[step]
        has_modes = any(frame.kind == "mode" for frame in frames.values())
        option, other = ("mode", "increment") if has_modes else ("increment", "mode")
        if getattr(choices, other) is not None:
            raise InputError(f"{place} has {option}s, not {other}s. Leave out {_flag(other)}.")
        numbers, given = list(frames), getattr(choices, option)
        if given is not None:
            numbers = _numbers(place, option, numbers, given)
        elif len(numbers) > 1:
            _take_last_frame(path, step, frames, option, questions)
            numbers = numbers[-1:]
        for number in numbers:
            label = f"{place}, {option} {number}" if has_modes or given is not None else place
            _warn_of_kind(label, frames[number])
            yield label, frames[number]


def chosen_fields(
    place: str, fields: Mapping[str, Field], field: str | Sequence[str] | None, shell: bool
) -> list[str]:
    """The names of the chosen fields. A shell's come in pairs: the top face, then the bottom."""
    offered = candidates(fields)
    if not offered:
        raise InputError(f"{place} has no array of six or more components. Export the full stress.")
    remedy = f"Choose with --field (field=) among: {', '.join(offered)}."
    if shell:
        remedy += " Name the top face's stress, and then the bottom face's."
    if field is None or not len(field):
        likely = face_pair(offered) if shell else _likely(offered)
        if not likely:
            raise Unanswered(f"{place} does not make plain which field is the stress. {remedy}")
        return likely
    if isinstance(field, str):
        field = [field] if field in fields else [name.strip() for name in field.split(",")]
    if unknown := [name for name in field if name not in fields]:
        raise InputError(f"{place} has no tensor field {unknown[0]!r}. {remedy}")
    if shell and (len(field) % 2 or len(set(field)) < len(field)):
        raise InputError(f"{place}: a shell needs the stress of both of its faces. {remedy}")
    return list(field)


def candidates(fields: Mapping[str, Field]) -> list[str]:
    """The full tensors. If none is named as a stress, the shorter arrays that are count too."""
    full = [name for name, found in fields.items() if np.prod(found.shape) >= 6]
    named = [name for name in fields if _STRESS.fullmatch(name) or name.endswith(_ASTER_FORMS)]
    return full if set(full) & set(named) else [*full, *named]


def face_pair(names: list[str]) -> list[str]:
    """The one pair of stresses that are named for a shell's top and bottom face, or nothing."""
    lowered = {name.lower(): name for name in names if _STRESS.fullmatch(name)}
    pairs = [
        [name, lowered[key.replace(top, bottom)]]
        for key, name in lowered.items()
        for top, bottom in _FACE_WORDS
        if top in key and key.replace(top, bottom) in lowered
    ]
    return pairs[0] if len(pairs) == 1 else []


def listing(frames: Mapping[int, str]) -> str:
    """Numbers with their labels, such as "1 (time 0.5), 2 (time 1)"."""
    words = [f"{number} ({label})" if label else str(number) for number, label in frames.items()]
    return ", ".join(words) if len(words) < 12 else f"{words[0]} to {words[-1]}"


def _likely(names: list[str]) -> list[str]:
    aster = [name for form in _ASTER_FORMS for name in names if name.endswith(form)]
    likely = [name for name in names if _STRESS.fullmatch(name) and name not in aster]
    if aster and not likely and len({name[:-9] for name in aster}) == 1:
        return aster[:1]
    return likely if len(likely) == 1 and _PLAIN_STRESS.fullmatch(likely[0]) else []


def _take_last_step(path: Path, results: Results, questions: list[str]) -> None:
    steps = list(results.steps)
    if not results.last_by_default:
        questions.append(_ask(str(path), "step", steps))
        return
    last = listing({steps[-1]: results.steps[steps[-1]][1].label})
    text = f"{path} has {len(steps)} steps. The last is used, step {last}. Choose another with "
    warn(LAST_INCREMENT(f"{text}{_flag('step')}."))


def _take_last_frame(
    path: Path, step: int, frames: Mapping[int, Frame], option: str, questions: list[str]
) -> None:
    labels = {number: frame.label for number, frame in frames.items()}
    if option == "mode":
        questions.append(
            f"{path}: step {step} holds modes, whose scale is arbitrary: {listing(labels)}. Give "
            f"a static result, or choose with {_flag('mode')} and scale the load yourself."
        )
        return
    last = listing(dict([labels.popitem()]))
    text = (
        f"{path}: step {step} has {len(frames)} increments. The last is used, increment {last}. "
        f"Choose another with {_flag('increment')}."
    )
    warn(LAST_INCREMENT(text))


def _warn_of_kind(label: str, frame: Frame) -> None:
    if frame.kind == "mode":
        text = (
            f"{label} is a mode shape ({frame.label}). Its scale is arbitrary, so the lives mean "
            "nothing unless the load factor is that mode's true amplitude."
        )
        warn(MODE_SHAPE(text))
    if frame.kind == "frequency":
        text = (
            f"{label} is a harmonic response ({frame.label}), and one field holds only its real "
            "or its imaginary part. Take both as load cases, with the signals cos and −sin."
        )
        warn(HARMONIC_RESULT(text))


def _numbers(place: str, option: str, present: list[int], choice: Choice) -> list[int]:
    if isinstance(choice, str) and choice == "all":
        return present
    words = choice.split(",") if isinstance(choice, str) else choice
    given = [words] if isinstance(words, Integral) or not np.iterable(words) else list(words)  # type: ignore[arg-type]
    numbers = {str(number): number for number in present}
    if not given or any(str(word).strip() not in numbers for word in given):
        raise InputError(_ask(place, option, present))
    return [numbers[str(word).strip()] for word in given]


def _ask(place: str, option: str, present: list[int]) -> str:
    return (
        f"{place} has results for {option} {listing(dict.fromkeys(present, ''))}. Choose among "
        f"them with {_flag(option)}: one number, several for several load cases, or all."
    )


def _flag(option: str) -> str:
    return f"--{option} ({option}=)"
