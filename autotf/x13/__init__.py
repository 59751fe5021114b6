"""X-13ARIMA-SEATS: a fit as a spec, and the seasonally adjusted figures that the program makes of it."""

from autotf.x13.adjustment import adjust
from autotf.x13.diagnostics import DIAGNOSTICS
from autotf.x13.export import spec
from autotf.x13.program import find_program

__all__ = ["DIAGNOSTICS", "adjust", "find_program", "spec"]
