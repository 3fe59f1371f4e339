"""Reliability of a peened point or part, and its optimisation."""
