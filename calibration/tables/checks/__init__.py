"""Check that a table was read as it was meant."""
