"""A country's industries, as the households' model needs them: their codes, and how their costs pass into prices."""
