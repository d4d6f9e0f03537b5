"""Fitting any system of residuals: parameter space, likelihood, search, inference and workers. It knows no model."""
