"""Dates, alignment, validation and file reading."""
