"""State an economy, calibrate it, and write down its equilibrium conditions."""
