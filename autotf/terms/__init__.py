"""Deterministic terms behind one interface: outliers, calendar effects and the user's regressors."""
