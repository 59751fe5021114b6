"""Automatic transfer-function identification and forecasting."""

__version__ = "0.1.0"
