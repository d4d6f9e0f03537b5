"""Reports: one HTML page, and the tables for spreadsheets and papers."""
