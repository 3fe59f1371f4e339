"""The study file: its format, and the library's objects that it describes."""
