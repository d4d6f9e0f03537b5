"""Panels of prices and quantities: read and checked, or prepared by a recipe."""
