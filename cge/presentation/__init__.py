"""Turn numbers into sentences, tables and figures. Nothing here solves a model."""
