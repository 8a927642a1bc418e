"""Plots of solutions. ``charts`` makes the curves as plain arrays; ``figures`` turns them into HoloViews objects."""

from .figures import plot

__all__ = ["plot"]
