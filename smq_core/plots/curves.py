"""Curves and charts as plain data, with the colours and axis ranges that every plot shares."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

# Okabe and Ito's colour-blind-safe palette, then Tol's muted one: all legible on white and on near black.
TYPE_COLOURS = ("#1580c4", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#999933", "#997755")
SET_COLOURS = ("#d55e00", "#56b4e9", "#999933", "#aa4499", "#997755", "#44aa99")
SCENARIO_STYLES = (("#cc6677", "8 3"), ("#44aa99", "2 3"), ("#b8a020", "8 3 2 3"), ("#997755", "14 4"))
ALL_COLOUR = "#7b61d9"
TWIN_COLOUR = "#8a8f98"
TWIN_DASH, SET_DASH = "5 4", "10 2"

_MOST_DECADES = 10
_ROUND_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True, eq=False)
class Curve:
    """A line, dots or both, with error bars from ``low`` to ``high`` if given.

    ``dash`` is a pattern in pixels such as "5 4"; ``listed`` says whether the legend shows the curve.
    """

    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str = ALL_COLOUR
    dash: str = "solid"
    line: bool = True
    dots: bool = False
    listed: bool = True
    low: np.ndarray | None = None
    high: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """Curves on one pair of axes. A range left as None is fitted to the curves."""

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    log: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    log_x: bool = False

    def ranges(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the ranges of the x and y axes."""
        xs = _drawable((curve.x for curve in self.curves), self.log_x)
        x_range = (float(xs.min()), float(xs.max())) if xs.size and xs.min() < xs.max() else _around(xs, self.log_x)
        return self.x_range or x_range, self.y_range or fitted_range([curve.y for curve in self.curves], self.log)

    def masked(self, y: np.ndarray) -> np.ndarray:
        """Return ``y`` with NaN, which leaves a gap, wherever the axis cannot show it."""
        y = np.asarray(y, dtype=float)
        return np.where(np.isfinite(y) & ((y > 0) | (not self.log)), y, np.nan)


def type_colour(position: int) -> str:
    """Return the colour of the type at ``position``, counted from 0."""
    return TYPE_COLOURS[position % len(TYPE_COLOURS)]


def round_up(value: float) -> float:
    """Return the next round number. Axes end on these, so that they hold still while a slider moves a little."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** math.floor(math.log10(value))
    return next(step * unit for step in _ROUND_STEPS if step * unit >= value * (1 - 1e-9))


def fitted_range(series: Sequence[np.ndarray], log: bool) -> tuple[float, float]:
    """Return a round range that holds all the values: whole decades, or from zero."""
    values = _drawable(series, log)
    if not values.size:
        return (1e-3, 1.0) if log else (0.0, 1.0)
    if log:
        top = math.ceil(math.log10(values.max()) - 1e-9)
        bottom = min(max(math.floor(math.log10(values.min())), top - _MOST_DECADES), top - 1)
        return 10.0**bottom, 1.15 * 10.0**top
    low, high = -round_up(-values.min()), round_up(values.max())
    if low > -1e-9 * high:
        low = 0.0
    return (1.03 * low, 1.03 * high) if low < high else (0.0, 1.0)


def _drawable(series: Iterable[np.ndarray], log: bool) -> np.ndarray:
    values = np.concatenate([np.empty(0), *series])
    return values[np.isfinite(values) & ((values > 0) | (not log))]


def _around(values: np.ndarray, log: bool) -> tuple[float, float]:
    centre = float(values[0]) if values.size else 1.0
    return (centre / 2, centre * 2) if log else (centre - 1, centre + 1)
