"""Files: tables of data, saved models and X-13 specs."""
