"""The version of autotf."""

__version__ = "0.3.0"
