"""Many series at once: their settings, the workers, the store of vintages and its index page."""
