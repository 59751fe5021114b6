"""The search for calendar effects, cycles and closed days."""
