"""A value over a grid of two variables, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .curves import TWIN_COLOUR

BORDER_COLOUR, BORDER_LABEL = "#ff8c42", "edge of the target"
_GAP_COLOURS = {"unstable": "#e0443e"}
_MOST_RATIO = 1e6


@dataclass(frozen=True, eq=False)
class HeatMap:
    """``values[i, j]`` belongs to the cell centred on ``x[i]`` and ``y[j]``; ``log`` is the scale of the colours.

    ``gaps`` marks the cells that have no value, by the reason. A line is drawn round the cells in ``meets``.
    """

    x_label: str
    y_label: str
    value_label: str
    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    log: bool = False
    log_x: bool = False
    log_y: bool = False
    gaps: Mapping[str, np.ndarray] = field(default_factory=dict)
    meets: np.ndarray | None = None
    title: str = ""

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the sides of the cells along x and along y."""
        return _edges(self.x, self.log_x), _edges(self.y, self.log_y)

    def cells(self, which: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the left, bottom, right and top of the marked cells."""
        (x, y), (i, j) = self.edges(), np.nonzero(which)
        return x[i], y[j], x[i + 1], y[j + 1]

    def hatched(self) -> list[tuple[str, str, np.ndarray]]:
        """Return the reason, the colour and the cells of each kind of gap that occurs."""
        return [(why, _GAP_COLOURS.get(why, TWIN_COLOUR), cells) for why, cells in self.gaps.items() if cells.any()]

    def colour_range(self) -> tuple[float, float]:
        shown = self.values[np.isfinite(self.values) & ((self.values > 0) | (not self.log))]
        low, high = (float(shown.min()), float(shown.max())) if shown.size else (1.0, 10.0)
        return max(low, high / _MOST_RATIO) if self.log else low, high if high > low else low + abs(low) + 1

    def shades(self) -> np.ndarray:
        """Return the values within the range of the colours: 0 has no logarithm, and takes the lowest colour."""
        return np.clip(self.values, *self.colour_range())

    def border(self) -> np.ndarray:
        """Return a row (x0, y0, x1, y1) for each side that a cell which meets the target shares with another."""
        if self.meets is None:
            return np.empty((0, 4))
        x, y = self.edges()
        i, j = np.nonzero(self.meets[1:] != self.meets[:-1])
        upright = x[i + 1], y[j], x[i + 1], y[j + 1]
        i, j = np.nonzero(self.meets[:, 1:] != self.meets[:, :-1])
        return np.hstack([upright, (x[i], y[j + 1], x[i + 1], y[j + 1])]).T


def _edges(centres: np.ndarray, log: bool) -> np.ndarray:
    if log:
        return np.exp(_edges(np.log(centres), log=False))
    half_steps = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.append(centres[0] - half_steps[0], centres + np.append(half_steps, half_steps[-1])[: len(centres)])
