"""A demand system as equations for other programs."""
