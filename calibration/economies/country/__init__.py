"""The standard open economy of a country, from its official tables."""
