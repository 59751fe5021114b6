"""From a sample to a fitted model: the checks before, the search, and the review after."""
