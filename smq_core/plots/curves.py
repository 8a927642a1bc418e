"""Curves and charts as plain data, with the colours and axis ranges that every plot shares."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..caching import cached_property

# Okabe and Ito's colour-blind-safe palette, then Tol's muted one: all legible on white and on near black.
TYPE_COLOURS = ("#1580c4", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#999933", "#997755")
SET_COLOURS = ("#d55e00", "#56b4e9", "#999933", "#aa4499", "#997755", "#44aa99")
SCENARIO_STYLES = (("#cc6677", "8 3"), ("#44aa99", "2 3"), ("#b8a020", "8 3 2 3"), ("#997755", "14 4"))
ALL_COLOUR = "#7b61d9"
TWIN_COLOUR = "#8a8f98"
TWIN_DASH, SET_DASH = "5 4", "12 4"

_MOST_DECADES = 10
_ROUNDING = 1e-11  # of the height of the next point
_ROUND_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True, eq=False)
class Curve:
    """A line, dots or both, with error bars from ``low`` to ``high`` if given.

    ``dash`` is a pattern in pixels such as "5 4". A ``listed`` curve has its own entry in the legend. The curves of a
    ``family``, such as one scenario's types, differ only in colour, and share an entry that shows their pattern.
    ``basis`` is what the values rest on, and ``selection`` says whose they are, if they come from the main solution.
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
    family: str = ""
    basis: str = ""
    selection: Mapping[str, Any] | None = None

    @property
    def width(self) -> float:
        return 2.0 if self.listed else 1.5

    @property
    def dot_size(self) -> float:
        return 4.5 if self.line else 6.5

    def dashes(self, scale: float) -> list[float]:
        return [] if self.dash == "solid" else [scale * int(length) for length in self.dash.split()]


@dataclass(frozen=True, eq=False)
class Chart:
    """Curves on one pair of axes. A range left as None is fitted to the curves.

    A ``note`` is written in a corner on the screen. The ``caveat`` is the part of the title that print must keep.
    With ``whole_x``, the x axis has its ticks at whole numbers only.
    """

    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    log: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    log_x: bool = False
    note: str = ""
    caveat: str = ""
    whole_x: bool = False

    @cached_property
    def curves_and_keys(self) -> tuple[Curve, ...]:
        """The curves, and then for each family a curve with nothing to draw, which stands for it in the legend."""
        families: dict[str, list[Curve]] = {}
        for curve in self.curves:
            if curve.family and len(curve.x):
                families.setdefault(curve.family, []).append(curve)
        return (*self.curves, *(_key(name, members) for name, members in families.items()))

    def legend(self) -> list[Curve]:
        return [curve for curve in self.curves_and_keys if curve.listed and len(curve.x)]

    def ranges(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the ranges of the x and y axes."""
        xs = _drawable((curve.x for curve in self.curves), self.log_x)
        x_range = (float(xs.min()), float(xs.max())) if xs.size and xs.min() < xs.max() else _around(xs, self.log_x)
        return self.x_range or x_range, self.y_range or fitted_range([curve.y for curve in self.curves], self.log)

    def masked(self, y: np.ndarray) -> np.ndarray:
        """Return ``y`` with NaN, which leaves a gap, wherever the axis cannot show it.

        A zero that rounding has left at 1e-16 would get an upright line on a log axis, so it is a gap too.
        """
        y = np.asarray(y, dtype=float)
        shown = np.isfinite(y)
        if self.log:
            floor = _ROUNDING * y
            shown &= y > 0
            shown[:-1] &= ~(y[:-1] < floor[1:])
            shown[1:] &= ~(y[1:] < floor[:-1])
        return np.where(shown, y, np.nan)

    def bars(self, curve: Curve) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the ends of the curve's error bars, if it has any. On a log axis, one down to 0 ends at the floor."""
        if curve.low is None or curve.high is None:
            return None
        return np.maximum(curve.low, self.ranges()[1][0] if self.log else -np.inf), self.masked(curve.high)


def _key(name: str, members: list[Curve]) -> Curve:
    first = members[0]
    colour = first.colour if all(curve.colour == first.colour for curve in members) else TWIN_COLOUR
    return Curve(name, first.x[:1], np.full(1, np.nan), colour, first.dash, first.line, dots=not first.line)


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
