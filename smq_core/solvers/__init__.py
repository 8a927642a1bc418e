"""From a model to a solution. ``table`` says which method takes which model."""

from .dispatch import solve, solve_quietly
from .exact import methods

__all__ = ["methods", "solve", "solve_quietly"]
