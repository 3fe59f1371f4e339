"""Probabilistic fatigue design of metal parts, in JAX."""
