"""The systems that modellers check a CES estimate against: their formulas, and their simulation."""
