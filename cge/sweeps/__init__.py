"""One experiment, on a household or an economy, repeated over a range of values."""
