"""A simulator that shares no mathematics with the solvers: it reads a model's plain fields and follows customers.

``loops`` holds the compiled code and is imported inside the functions that use it, so that Numba loads on first use.
"""

from .estimates import Estimate
from .paths import queue_over_time, sample, sample_path
from .run import Simulation, simulate

__all__ = ["Estimate", "Simulation", "queue_over_time", "sample", "sample_path", "simulate"]
