"""What the cells of one column say about run-outs."""

import re
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.labels import fold
from jfatigue.core.notices import Cause, warn
from jfatigue.core.runout_flags import inverted_flag_warnings, span_of_lives
from jfatigue.files.tables.cells import Cell, column_option, option, show
from jfatigue.files.tables.cycles import Array
from jfatigue.files.tables.headings import flag_direction, full_heading
from jfatigue.files.tables.numbers import MARKS, is_missing, parse
from jfatigue.files.tables.questions import Question
from jfatigue.files.tables.selection import as_list, matches
from jfatigue.files.tables.table import Column, Table

Verdicts = NDArray[np.int8]
RUNOUT, FAILED, UNSAID = 1, 0, -1

UNMARKED_FAILURE = Cause(
    "unmarked-test-failed",
    "caution",
    "A column marks failures and run-outs, but is silent on a test, which counts as failed.",
)
FLAG_AGAINST_HEADING = Cause(
    "runout-flag-against-heading",
    "critical",
    "The value that is given for a run-out means a failure by the heading of its column.",
)
SEVERAL_FAILURE_MARKS = Cause(
    "several-failure-marks",
    "caution",
    "Several values that are not the given mark of a run-out all count as failures.",
)

_BROKE = r"(?:fail(?:ed|ure)?|broken?|break|fractured?|ruptured?|crack(?:ed)?)"
_RUNOUT = re.compile(
    rf"r[ua]n ?outs?|r ?o|(?:right ?)?censored|suspen(?:ded|sion)|surviv(?:ed|or|al)|dnf|intact"
    rf"|(?:no|not|non|un|did not) ?{_BROKE}|durchl.{{1,2}}ufer|(?:kein|ohne) bruch|non rompue?"
    r"|nicht gebrochen|stopped|discontinued"
)
_FAILURE = re.compile(rf"{_BROKE}|uncensored|not censored|bruch|gebrochen|ausfall|rompue?|exact")
_HINT = re.compile(
    r"r[ua]n ?out|censor|surviv|stopp|suspen|durchl|intact|unbroken|interrupt|"
    rf"\b(?:no|not|without) {_BROKE}"
)
_IN_FLAG_COLUMN = {"right": RUNOUT, "r": RUNOUT, "s": RUNOUT, "c": RUNOUT, "f": FAILED}
_SIGNS = {
    ">": RUNOUT,
    ">=": RUNOUT,
    "≥": RUNOUT,
    "→": RUNOUT,
    "↑": RUNOUT,
    "↗": RUNOUT,
    "=": FAILED,
}
"""What the life is, beside the number that is written. An arrow is a run-out's mark in a plot."""
_IN_FLAG_COLUMN |= _SIGNS
_YES = {"1", "yes", "y", "true", "t", "ja", "j", "wahr", "oui", "vrai", "x", "*", "+", "✓", "✔"}
_NO = {"0", "no", "n", "false", "f", "nein", "falsch", "non", "faux"}


def token(cell: Cell) -> str:
    """A cell without case or punctuation, 1.0 being "1"."""
    numbers = [x for mark in MARKS if (x := parse(cell, mark)) is not None]
    if numbers:
        return show(min(numbers, key=abs) + 0.0)
    return " ".join(re.sub(r"[-_./()!]", " ", fold(show(cell))).split())


def word_verdict(text: str) -> int:
    """What a token says by itself, in whichever column."""
    if _RUNOUT.fullmatch(text):
        return RUNOUT
    return FAILED if _FAILURE.fullmatch(text) else UNSAID


def is_binary(table: Table, column: Column) -> bool:
    """Whether a column holds two values such as 0 and 1, or a tick and blanks."""
    values = set(map(token, set(table.cells(column))))
    return len(values) == 2 and bool(values & _YES) and values <= _YES | _NO | {""}


def may_be_flags(table: Table, column: Column) -> bool:
    """Whether a column with no role looks, by its values or heading, as if it marks run-outs."""
    values, heading = set(map(token, set(table.cells(column)))), token(column.heading)
    if values <= {*_SIGNS, ""}:
        return bool(values - {"", "="})
    if is_binary(table, column) or ("f" in values and values <= set(_IN_FLAG_COLUMN)):
        return values != {"f"}
    if re.search(r"fail|fractur|crack|bruch", heading) and len(values) > 1:
        return bool(values & {"none", "no", "n a"})
    return bool(_HINT.search(heading)) and values != {""}


def holds_words(table: Table, column: Column) -> bool:
    """Whether a column, whatever its heading, speaks of run-outs or failures."""
    texts = {token(cell) for cell in set(table.cells(column)) if isinstance(cell, str)}
    return any(word_verdict(text) != UNSAID or _HINT.search(text) for text in texts)


def read_remarks(table: Table, column: Column) -> Verdicts:
    """Verdicts from a column of free text, where other remarks say nothing."""
    texts = [token(cell) for cell in table.cells(column)]
    verdicts = np.array([word_verdict(text) for text in texts], np.int8)
    for index in np.flatnonzero(verdicts == UNSAID).tolist():
        if _HINT.search(texts[index]) or (texts[index] == "right" and FAILED in verdicts):
            value = show(table.rows[index][column.index])
            remedy = (
                f"may mark a run-out. If so give {option('runout_flag', value)}; if not, reword "
                f"it or give {column_option('runout', None)}."
            )
            raise Question(table.about_cell(index, column, remedy), "--runout-flag VALUE")
    if FAILED in verdicts and RUNOUT in verdicts and UNSAID in verdicts:
        first = table.place(int(np.argmax(verdicts == UNSAID)))
        text = (
            f"{table.name}, {first}: {column} does not say if the test failed; it counts as failed."
        )
        warn(UNMARKED_FAILURE(text))
    return verdicts


def read_flags(table: Table, column: Column, cycles: Array | None) -> Verdicts:
    """Verdicts from a column of flags, in which every value must be understood."""
    texts = [token(cell) for cell in table.cells(column)]
    direction = flag_direction(full_heading(column))
    meaning = {text: _IN_FLAG_COLUMN.get(text, word_verdict(text)) for text in set(texts)}
    if direction is not None:
        meaning |= {text: int(direction) for text in _YES & set(texts)}
        noes = _NO if "t" in meaning else _NO - {"f"}
        meaning |= {text: int(not direction) for text in noes & set(texts)}
    said = {verdict for text, verdict in meaning.items() if text}
    ticked = direction is not None and said == {int(direction)}
    for index, text in enumerate(texts):
        if text and meaning[text] == UNSAID:
            _refuse_flag(table, column, index, cycles)
        if not text and said and not ticked and said != {RUNOUT}:
            _refuse_gap(table, column, index, cycles)
    meaning[""] = 1 - said.pop() if said else UNSAID
    return np.array([meaning[text] for text in texts], np.int8)


def read_stated_flags(
    table: Table, column: Column, flag: object, remarks: bool, cycles: Array | None
) -> Verdicts:
    """Verdicts when the user has said which values mark a run-out."""
    cells = table.cells(column)
    texts = np.array([token(cell) for cell in cells])
    marked = np.any([matches(table, column, value) for value in as_list(flag)], axis=0)
    marked = marked | np.isin(texts, texts[marked])
    worded = np.array([word_verdict(text) for text in texts])
    unknown = {str(text) for text in texts[~marked & (worded == UNSAID)]}
    if not marked.any() and (len(set(texts)) > 1 and unknown):
        table.refuse(f"{column} has no {flag!r}. {flag_offers(table, column, cycles)}")
    is_signed = set(texts) <= {*_SIGNS, ""} and set(texts) - {"", "="}
    denied = np.isin(texts, ["", "="]) if is_signed else worded == FAILED
    for index in np.flatnonzero(marked & denied)[:1]:
        table.refuse_cell(index, column, "means a failure. Give --runout-flag a run-out's mark.")
    gaps = [index for index, cell in enumerate(cells) if is_missing(cell) and not marked[index]]
    if gaps and not remarks and len(set(texts[~marked])) > 1:
        _refuse_gap(table, column, gaps[0], cycles)
    direction = flag_direction(full_heading(column))
    if direction is not None and set(texts[marked]) & (_NO if direction else _YES):
        text = f"{table.name}: {flag!r} is read as a run-out, against the heading of {column}."
        warn(FLAG_AGAINST_HEADING(text))
    if len(unknown) > 1:
        text = f"{table.name}: in {column}, all of {sorted(unknown)[:10]} are read as failures."
        warn(SEVERAL_FAILURE_MARKS(text))
    return (marked | (worded == RUNOUT)).astype(np.int8)


def flag_offers(table: Table, column: Column, cycles: Array | None) -> str:
    """A sentence that offers the values which can mark a run-out, each with the tests it marks.

    A value is left out if it means a failure, by itself or by the heading, if every test has it,
    or if the lives show that it would invert the flags.
    """
    texts = np.array([token(cell) for cell in table.cells(column)])
    direction = flag_direction(full_heading(column))
    failures = {"<", "<=", "≤"} | {True: _NO | {""}, False: _YES, None: set()}[direction]
    if any(_SIGNS.get(text, word_verdict(text)) == RUNOUT for text in texts):
        failures = failures | {""}
    offers = []
    for text in sorted(set(texts.tolist()) - failures)[:20]:
        marked = texts == text
        if marked.all() or _IN_FLAG_COLUMN.get(text, word_verdict(text)) == FAILED:
            continue
        if cycles is not None and inverted_flag_warnings(cycles, marked):
            continue
        value = text if text in ("0", "1") else show(table.rows[marked.argmax()][column.index])
        lives = "" if cycles is None else f", which end {span_of_lives(cycles[marked])}"
        offers.append(f"{option('runout_flag', value)} marks {marked.sum()} test(s){lives}")
    if not offers:
        return "None of its values looks like the mark of a run-out."
    return f"Give the value that marks a run-out: {'; '.join(offers[:8])}."


def _refuse_flag(table: Table, column: Column, index: int, cycles: Array | None) -> NoReturn:
    remedy = (
        f"does not say whether the test failed. {flag_offers(table, column, cycles)} If this "
        f"column marks no run-outs, give {column_option('runout', None)}."
    )
    raise Question(table.about_cell(index, column, remedy), "--runout-flag VALUE")


def _refuse_gap(table: Table, column: Column, index: int, cycles: Array | None) -> NoReturn:
    """Offer the empty cells as the run-outs only where nothing else marks them."""
    texts = [token(cell) for cell in table.cells(column)]
    empty = np.array([not text for text in texts])
    direction = flag_direction(full_heading(column))
    marks = {True: _YES, False: _NO, None: _YES | _NO}[direction]
    is_marked = any(t in marks or _IN_FLAG_COLUMN.get(t, word_verdict(t)) == RUNOUT for t in texts)
    is_inverted = cycles is not None and inverted_flag_warnings(cycles, empty)
    remedy = "Fill it in."
    if not (direction or is_marked or is_inverted):
        remedy = f"Fill it in, or if empty cells are the run-outs give {option('runout_flag', '')}."
    raise Question(
        table.about_cell(index, column, f"does not say whether the test failed. {remedy}")
    )
