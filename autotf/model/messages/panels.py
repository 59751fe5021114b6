"""Sentences about what a series borrows from a panel, and about aggregates."""

TOPICS = {"borrowed": "borrowed from the panel"}

NOTICES: dict[str, tuple[str, str]] = {}

PHRASES: dict[str, str] = {
    "borrowed_from_panel": "These have priors from {count:,d} series. Each share is the panel's part in what is known.",
    "log_with_borrowed": "With the panel's effects, this scale has the higher likelihood.",
    "filter_borrowed": "These are the lags at which the input acts across the panel.",
    "mean_borrowed": "The drift has a prior from the panel, so it needs no test.",
    "arma_orders_borrowed": "So few dates around a borrowed season leave too little to choose other orders by.",
    "common_elasticity": "% of the series per 1% of {input}",
    "common_share": "share of the series per unit of {input}",
    "calendar_borrowed": "They have priors from the panel, so they need no test.",
}
