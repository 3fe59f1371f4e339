"""From a path to bytes, and from bytes to text."""

import codecs
import re
from pathlib import Path

from jfatigue.core.errors import InputError
from jfatigue.files.tables.cells import option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "gb18030", "big5", "cp932", "cp949"]


def read_start(path: Path, size: int) -> bytes:
    """Up to `size` bytes from the start of a file."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's pattern of zero bytes, shows."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) and start[1 - offset :: 2].count(0) < 3:
            return encoding
    return None


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text of a file, with a note if its code page had to be inferred.

    Digits and separators are the same in every code page, so a wrong one changes no number.
    """
    encoding = encoding or marked_encoding(data)
    if encoding is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:2000])) > 4:
        raise InputError(f"{name} is neither text nor a workbook. Save it as CSV or .xlsx.")
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff"), ()
    except LookupError:
        raise InputError(
            f"{encoding!r} is not an encoding. Give one such as {option('encoding', 'cp1252')}."
        ) from None
    except UnicodeError:
        if encoding is not None:
            raise InputError(
                f"{name} is not valid {encoding}. Save it as UTF-8, or name its encoding, as in "
                f"{option('encoding', 'cp1252')}."
            ) from None
    page = _code_page(data)
    lines = data.splitlines(keepends=True)
    text = "".join(_line(x) for x in lines) if page == "cp1252" else data.decode(page, "replace")
    remedy = option("encoding", "NAME")
    return text, (f"The file is not UTF-8 and was read as {page}; if wrongly, give {remedy}.",)


def _code_page(data: bytes) -> str:
    """Western text has its accented letters singly; other scripts have long runs."""
    if not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data[:200_000], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")
