"""Identification of the filters: weights, delay, Shanks fits, confirmation, and the classical methods."""
