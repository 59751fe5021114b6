"""The production cycle: saved models, batches, monthly updates, screening and export."""
