"""What every result can do: show its warnings, tables, figures and intervals."""
