"""Choose the series that a model needs from tables, and collect them as yearly data."""
