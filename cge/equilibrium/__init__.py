"""General equilibrium, stated as in MPSGE and solved as a complementarity problem."""
