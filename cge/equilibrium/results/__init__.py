"""Measure one equilibrium against another, with intervals and warnings."""
