"""Loads, and their preparation: rainflow counting and load increments."""
