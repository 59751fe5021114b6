"""The search for the noise: logs, differences, ARMA orders and outliers."""
