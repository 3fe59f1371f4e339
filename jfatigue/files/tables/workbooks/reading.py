"""Tell the format of a workbook by its bytes, and read the chosen sheets."""

import io
import warnings
import zipfile

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean
from jfatigue.files.tables.cells import MAX_BYTES, Grid
from jfatigue.files.tables.workbooks.ods import ods_sheets
from jfatigue.files.tables.workbooks.sheet import Sheet
from jfatigue.files.tables.workbooks.xls import xls_sheets
from jfatigue.files.tables.workbooks.xlsx import xlsx_sheets

MAX_UNPACKED = 5 * MAX_BYTES
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(start: bytes) -> bool:
    """Whether a file starts as an .xlsx, .ods or .xls workbook does."""
    return start.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(data: bytes, name: str, sheet: str | int | None) -> dict[str, Grid]:
    """The chosen sheet, or else every visible one, by title."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            chosen = _chosen(_sheets(data, name), sheet, name)
            return {each.title: each.read(f"{name}, sheet {each.title!r}") for each in chosen}
    except InputError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the libraries that parse it.
        raise InputError(
            f"{name} is not a readable workbook ({str(error)[:200] or type(error).__name__}). "
            "Save it again as .xlsx or CSV, without a password."
        ) from None


def _sheets(data: bytes, name: str) -> list[Sheet]:
    if data.startswith(_COMPOUND_FILE):
        return xls_sheets(data, name)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.filelist) > MAX_UNPACKED:
        raise InputError(
            f"{name} unpacks to more than {MAX_UNPACKED // 10**6} MB, the limit for a workbook. "
            "Save the sheet that you need as a file of its own."
        )
    members = archive.namelist()
    if "content.xml" in members:
        return ods_sheets(archive, name)
    if "xl/workbook.bin" in members:
        raise InputError(f"{name} is a binary .xlsb workbook. Save it as .xlsx or CSV.")
    return xlsx_sheets(data)


def _chosen(sheets: list[Sheet], sheet: str | int | None, name: str) -> list[Sheet]:
    if sheet is None:
        return [each for each in sheets if each.visible]
    named = [s for s in sheets if clean(s.title).casefold() == clean(str(sheet)).casefold()]
    numbered = [s for number, s in enumerate(sheets, 1) if str(number) == str(sheet)]
    found = (numbered or named) if isinstance(sheet, int) else (named or numbered)
    if not found:
        titles = ", ".join(repr(each.title) for each in sheets)
        raise InputError(
            f"{name} has no sheet {sheet!r}. Give --sheet (sheet=) one of {titles}, or its "
            "number from 1."
        )
    return found
