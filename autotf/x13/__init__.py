"""X-13ARIMA-SEATS: a fit as a spec, and the seasonally adjusted figures that the program makes of it."""

from autotf.x13.adjustment import DIAGNOSTICS, adjust, find_program
from autotf.x13.export import spec

__all__ = ["DIAGNOSTICS", "adjust", "find_program", "spec"]
