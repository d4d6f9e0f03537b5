"""Estimation of the companion systems, on ``calibration.fitting``."""
