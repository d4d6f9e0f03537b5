"""A demand system from benchmark values, or from target elasticities."""
