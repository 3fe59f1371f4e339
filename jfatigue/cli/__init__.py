"""The `jfatigue` command, with one module for each of its commands."""

from jfatigue.cli.application import app, main

__all__ = ["app", "main"]
