"""The search for the response to each input."""
