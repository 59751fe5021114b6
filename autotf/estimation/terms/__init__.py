"""The deterministic terms of a model as regressors: outliers, day counts, feasts and cycles."""
