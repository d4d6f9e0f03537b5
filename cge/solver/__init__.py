"""Finding and running IPOPT on a Pyomo model, and checking its answer. It knows no economics."""
