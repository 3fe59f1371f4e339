"""Finite-element geometry: cells, surfaces and depths. Nothing here knows of fatigue."""
