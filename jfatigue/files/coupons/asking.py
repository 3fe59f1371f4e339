"""Ask all that a table leaves open in one message, with a command line to complete."""

import os
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from jfatigue.core.errors import InputError
from jfatigue.core.notices import gathering
from jfatigue.files.tables.questions import Question
from jfatigue.files.tables.selection import as_list

_MOST_TRIALS = 10
"""Each trial answers at least one question, and no table has had half as many."""
_REPEATED = {"columns": "column", "where": "where", "history_files": "history-file"}


@contextmanager
def collected(errors: list[InputError]) -> Iterator[None]:
    """Keep the block's error in `errors` and go on, so that the next part is checked too."""
    try:
        yield
    except InputError as error:
        errors.append(error)


def one_message(
    source: object,
    options: Mapping[str, Any],
    errors: list[InputError],
    attempt: Callable[[Any], list[InputError]],
) -> InputError:
    """One error for `errors` and for the questions that lie behind them.

    `attempt` reads the table with some options, and returns its errors. It is called with a trial
    answer to each question so far. Only further questions are kept from such a reading, because
    another error could be caused by the trial answer.
    """
    found = {_topic(error): error for error in errors}
    trial = dict(options)
    for _ in range(_MOST_TRIALS):
        answers = [error.trial for error in errors if isinstance(error, Question) and error.trial]
        if not answers:
            break
        for answer in answers:
            columns = {**(trial.get("columns") or {}), **answer.get("columns", {})}
            trial |= {**answer, "columns": columns}
        with gathering():
            errors = [error for error in attempt(trial) if isinstance(error, Question)]
        for error in errors:
            found.setdefault(_topic(error), error)
    texts = [str(error) for error in found.values()]
    if len(texts) > 1:
        numbered = (f"{number}. {text}" for number, text in enumerate(texts, 1))
        texts = [f"{len(texts)} things must be settled before the tests are read.", *numbered]
    flags = [error.flags for error in found.values() if isinstance(error, Question) and error.flags]
    if flags and isinstance(source, str | os.PathLike):
        command = " ".join(["jfatigue check", shlex.join([str(source), *_flags(options)]), *flags])
        texts += ["Fill in the words in capitals. jfatigue fit takes the same options.", command]
    return InputError("\n".join(texts))


def _topic(error: InputError) -> str:
    return getattr(error, "flags", "") or str(error)


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    """The options that were given, as the command line takes them."""
    for name, value in options.items():
        flag = "--" + _REPEATED.get(name, name.replace("_", "-"))
        if value is None:
            continue
        if name in _REPEATED:
            texts = [
                f"{key}={'none' if each is None else each}"
                for key, several in value.items()
                for each in as_list(several)
            ]
        elif name == "runout_flag":
            texts = list(map(str, as_list(value)))
        else:
            texts = [
                ",".join(f"{x:.15g}" if isinstance(x, float) else str(x) for x in as_list(value))
            ]
        for text in texts:
            yield from (flag, text)
