"""Stress histories and load signals, from the files that rigs, loggers and programs write."""

from jfatigue.files.histories.describing import describe_history
from jfatigue.files.histories.reading import (
    read_history,
    read_history_array,
    read_load,
    read_signals,
)

__all__ = ["describe_history", "read_history", "read_history_array", "read_load", "read_signals"]
