"""The TOML files of models, companions, scenarios and projections."""
