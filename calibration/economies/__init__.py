"""Economies from a file, a social accounting matrix, or Statistics Denmark's input-output table."""
