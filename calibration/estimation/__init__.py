"""Estimation of the nested CES, on ``calibration.fitting``."""
