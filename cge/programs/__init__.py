"""The demand system as Pyomo equations, which tests hold to the NumPy ones in ``cge.demand``."""
