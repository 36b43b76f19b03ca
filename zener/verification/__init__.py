"""Exact solutions and error norms, to check the method against."""

from zener.verification.green import ricker_response
from zener.verification.manufactured import ManufacturedSolution, t, x, y, z
from zener.verification.norms import measure_errors

__all__ = ["ManufacturedSolution", "measure_errors", "ricker_response", "t", "x", "y", "z"]
