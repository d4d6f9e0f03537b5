"""Policies for the households alone, at given producer prices and incomes."""
