"""From a fitted model to its forecasts."""
