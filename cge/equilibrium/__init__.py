"""General equilibrium: an economy of sectors, consumers and taxes, solved for a shock."""
