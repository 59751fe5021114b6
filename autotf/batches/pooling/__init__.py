"""Priors for one series from the others of its panel.

`regression` fits every series with the same wide model, `empirical_bayes` finds each coefficient's mean and spread
across the series, and `pools` decides which of them a series borrows.
"""
