"""The nested CES demand system in NumPy: its tree, demand, elasticities, dynamics and welfare."""
