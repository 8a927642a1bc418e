"""Plots of solutions. ``charts`` makes curves as plain arrays, ``figures`` draws them with HoloViews, and ``paper``
with Matplotlib. Each of those libraries is loaded only when it first draws.
"""

from .of_solution import plot, save_plot

__all__ = ["plot", "save_plot"]
