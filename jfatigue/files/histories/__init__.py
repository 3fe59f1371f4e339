"""Stress histories and load signals, from the files that rigs, loggers and programs write."""

from jfatigue.files.histories.reading import read_history, read_history_array, read_signals

__all__ = ["read_history", "read_history_array", "read_signals"]
