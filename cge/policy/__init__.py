"""Policy experiments on the household alone, with producer prices given."""
