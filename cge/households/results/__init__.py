"""Measure one solution against another, with intervals and warnings."""
