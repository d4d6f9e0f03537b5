"""Solve the households' problem with IPOPT, and find the tax rates that meet a goal."""
