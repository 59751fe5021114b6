"""Many series as one: they lend each other their seasons and effects, and their forecasts add up."""
