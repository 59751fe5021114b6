"""The TRAMO-style search for the noise model, one module for each decision."""
