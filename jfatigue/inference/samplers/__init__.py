"""Tempered sequential Monte Carlo and NUTS. Both see only a log density."""
