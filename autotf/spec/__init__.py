"""Frozen, data-free descriptions: errors, limits, the model and the record of a search."""
