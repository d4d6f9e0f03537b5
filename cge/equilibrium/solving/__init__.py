"""Find a point at which the equilibrium conditions hold, and verify it."""
