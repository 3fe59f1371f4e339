"""Sensitivity, calibration and prediction, for any model of log life."""
