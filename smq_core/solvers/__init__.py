"""From a model to a solution. ``table`` says which method takes which model."""

from .dispatch import methods, solve, solve_quietly

__all__ = ["methods", "solve", "solve_quietly"]
