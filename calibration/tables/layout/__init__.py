"""Find the tables in a sheet: their headers, their time axis and the role of each dimension."""
