"""Turn published tables into national accounts at basic prices, and check that they add up."""
