"""Find the input-output tables and the emission accounts in a file, and tell what their rows and columns are."""
