"""Exact likelihood, covariance, forecasts and residual tests of a given model."""
