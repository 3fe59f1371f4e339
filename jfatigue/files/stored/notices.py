"""Warnings in stored files: the code and the severity of each stand beside its text."""

from collections.abc import Mapping
from typing import Any

from jfatigue.core.notices import SEVERITIES, Notice


def notice_record(notice: str) -> dict[str, str]:
    """A warning as JSON. Bare text, which is all that version 1 stored, is unclassified."""
    notice = notice if isinstance(notice, Notice) else Notice(notice)
    return {"code": notice.code, "severity": notice.severity, "message": str(notice)}


def stored_notice(record: str | Mapping[str, Any]) -> Notice:
    """The warning of a `notice_record`, or of version 1's bare text."""
    if isinstance(record, str):
        return Notice(record)
    if record["severity"] not in SEVERITIES:
        raise ValueError(f"a warning has the unknown severity {record['severity']!r}")
    return Notice(record["message"], record["code"], record["severity"])
