"""Open a file in any format as sheets of cells."""
