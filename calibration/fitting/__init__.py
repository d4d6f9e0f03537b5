"""Fits any system of residuals, and knows no model: space, likelihood, search, sampling, inference and workers."""
