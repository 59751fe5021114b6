"""The version of autotf."""

__version__ = "0.2.0"
