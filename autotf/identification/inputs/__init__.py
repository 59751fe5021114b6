"""The inputs on their own: their models, gaps, suspect values and forecasts."""
