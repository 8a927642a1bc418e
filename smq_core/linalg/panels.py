"""A function on the half line as polynomials on dyadic panels, and its integrals against exponentials.

With P_k the orthonormal Legendre polynomials of [0, 1], a panel of width h needs M_k(h), the integral of
P_k(x) exp(Thx). Doubling the width gives M(2h) = LEFT M(h) + exp(Th) RIGHT M(h), so the integrals are exact for the
polynomials however fast the exponential falls or turns, and take only sums and products.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import floor, log2
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import expm1

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from .arrays import Array
from .exponential import SERIES, exponential

_DEGREE = 15
_RTOL = 1e-14
_STEEPEST = 30.0  # the most that the function falls within a panel, so that its far tail keeps its digits
_NOISE = 1e-15  # of a tail that is worked out as 1 - cdf
_MOST_PANELS = 5000
NEGLIGIBLE = 1e-150

NODES, WEIGHTS = (leggauss(_DEGREE + 5)[0] + 1) / 2, leggauss(_DEGREE + 5)[1] / 2


def _legendre(x: Array) -> Array:
    return legvander(2 * x - 1, _DEGREE) * np.sqrt(2 * np.arange(_DEGREE + 1) + 1)


_PROJECT = _legendre(NODES) * WEIGHTS[:, None]
_LEFT, _RIGHT = (_legendre((NODES + side) / 2).T @ _PROJECT / 2 for side in (0, 1))
#: The coefficient of (Th)^n in M_k. It is 0 below n = k.
_TAYLOR = np.triu(_PROJECT.T @ NODES[:, None] ** np.arange(len(SERIES))) * SERIES


class _Level(NamedTuple):
    """The panels of one width. Each that is ``split`` has its two halves, in order, in the next level."""

    width: float
    starts: Array
    split: Array
    coefficients: Array


class Panels:
    """A function that falls from at most 1 to about 0 at ``end``, a power of 2. ``scale`` is about its integral."""

    def __init__(self, function: Callable[[Array], Array], end: float, scale: float) -> None:
        self._function, self.end, self._scale = function, end, scale
        self._levels = levels = list(_refined(function, end, scale))
        for level, halves in reversed(list(pairwise(levels))):
            level.coefficients[level.split] = halves.coefficients[::2] @ _LEFT.T + halves.coefficients[1::2] @ _RIGHT.T
        starts, widths = np.concatenate(
            [[level.starts[~level.split], np.full((~level.split).sum(), level.width)] for level in levels], axis=1
        )
        self.starts, self.widths = np.sort(starts), widths[np.argsort(starts)]
        self.total = float(end * levels[0].coefficients[0, 0])

    def moments(self, k: int) -> Array:
        """Return the integral of u^k times the function over each panel."""
        return self._integrals(self.starts, self.widths, k)

    def _integrals(self, starts: Array, widths: Array, k: int = 0) -> Array:
        u = starts[:, None] + widths[:, None] * NODES
        with np.errstate(over="ignore", invalid="ignore"):
            return np.nan_to_num(self._function(u) * u**k, nan=0.0, posinf=np.inf) @ WEIGHTS * widths

    def beyond(self, t: Array) -> Array:
        """Return the integral of the function from each t >= 0 on."""
        ends = self.starts + self.widths
        t = np.minimum(t, ends[-1])
        panel = np.searchsorted(ends, t)
        return np.append(self.moments(0)[:0:-1].cumsum()[::-1], 0.0)[panel] + self._integrals(t, ends[panel] - t)

    def against_matrices(self, T: Array) -> Array:
        """Return the integral of exp(Tu) times the function, for a stack of matrices."""
        size = max(np.abs(T).sum(axis=-1).max(), 1e-200)
        levels = self._levels_for(size, 2.0**50 / size)  # beyond that, repeated squaring has no digit left
        X, powers = T * levels[0].width, [np.zeros_like(T) + np.eye(T.shape[-1])]
        for _ in SERIES[1:]:
            powers.append(powers[-1] @ X)

        def steps() -> Iterator[tuple[Array, Array | None]]:
            step = exponential(X)
            while True:
                yield step.matrix, None
                step = step.squared()

        return _gathered(levels, np.tensordot(_TAYLOR, np.array(powers), axes=1), steps(), np.matmul)

    def against_numbers(self, s: Array, less_one: Array) -> Array:
        """Return the integral of exp(-su) times the function; where ``less_one``, of exp(-su) - 1, which is small."""
        levels = self._levels_for(np.abs(s).max())
        powers = np.vander(-s * levels[0].width, len(SERIES), increasing=True).T
        powers[0] -= less_one
        steps = ((np.exp(-s * level.width), less_one * expm1(-s * level.width)) for level in levels)
        return _gathered(levels, _TAYLOR @ powers, steps, np.multiply)

    def _levels_for(self, size: float, widest: float = np.inf) -> list[_Level]:
        """Return the levels upwards from the widest on which exp(Tu) is nearly a polynomial, for T of this size.

        They stop at the ``widest``, but not before one has a panel that starts at 0.
        """
        levels = self._levels[::-1]
        # On a panel far wider than the scale, the moments of the function would cancel.
        width = 2.0 ** floor(-log2(max(size, 1 / self._scale)))
        finer = [width * 2.0**j for j in range(max(round(log2(levels[0].width / width)), 0))]
        empty = np.empty(0), np.empty(0, bool), np.empty((0, _DEGREE + 1))
        kept = [level for level in levels if width <= level.width <= max(widest, self.widths[0], width)]
        return [*(_Level(each, *empty) for each in finer), *kept]


def _refined(function: Callable[[Array], Array], end: float, scale: float) -> Iterator[_Level]:
    starts, width, count = np.zeros(1), end, 0
    while len(starts):
        checkpoint()
        if (count := count + len(starts)) > _MOST_PANELS:
            raise ConvergenceError("this law is too rough to follow to full accuracy; use a smoother one, or a pmf.")
        values = function(starts[:, None] + width * np.concatenate([[0.0], NODES, [1.0]]))
        coefficients = values[:, 1:-1] @ _PROJECT
        # The ends catch a fall that lies outside all the nodes.
        error = np.abs(coefficients @ _legendre(np.concatenate([[0.0], NODES, [1.0]])).T - values).max(axis=1)
        is_rough = error > np.maximum(10 * _RTOL * values[:, 0], _NOISE)
        is_rough &= (error * width > _RTOL * scale / 10) | (starts == 0)  # a fast exponential sees only the start
        is_steep = (values[:, 0] > NEGLIGIBLE) & (values[:, 0] > _STEEPEST * values[:, -1]) & (width > 1e-6 * starts)
        split = (is_rough | is_steep) & (width > 1e-15 * np.maximum(starts, 1e-15 * scale))
        yield _Level(width, starts, split, coefficients)
        width /= 2
        starts = (starts[split, None] + [0, width]).ravel()


def _gathered(
    levels: list[_Level],
    M: Array,
    steps: Iterator[tuple[Array, Array | None]],
    times: Callable[[Array, Array], Array],
) -> Array:
    """Sum the panels from the narrowest up. A step is exp(Th), and exp(Th) - 1 where the kernel is that less 1."""
    parts = levels[0].width * np.tensordot(levels[0].coefficients, M, axes=1)
    for halves, level, (step, rise) in zip(levels, levels[1:], steps, strict=False):
        checkpoint()
        if rise is None and 0 in halves.starts[:1] and not np.abs(step).max() > 1e-40:
            break  # all beyond the first panel is damped away
        M = np.tensordot(_LEFT, M, axes=1) + times(step, np.tensordot(_RIGHT, M, axes=1))
        joined = parts[::2] + times(step, parts[1::2])
        if rise is not None:
            M += np.outer(_RIGHT[:, 0], rise)
            joined += np.outer(halves.width * halves.coefficients[1::2, 0], rise)
        parts = np.empty((len(level.starts), *M.shape[1:]), M.dtype)
        parts[level.split] = joined
        parts[~level.split] = level.width * np.tensordot(level.coefficients[~level.split], M, axes=1)
    return parts[0]
