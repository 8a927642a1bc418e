"""The steady state of the levels at which all servers are busy, from an empty line to a full one.

``bottom`` holds the rates within the first of them, by way of the lower levels too. Results are not normalised.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...cancellation import checkpoint
from ...errors import UnsupportedError
from ...linalg.arrays import EPS, Array, flushed, inverse
from ...linalg.iteration import stalled
from ...linalg.markov import closed_classes, stationary, with_row_sums

_MOST_ROUNDS = 30
_SETTLED = 2e-14  # the largest relative change that a further sweep makes to any state


class _Stretch(NamedTuple):
    """The rates between two levels by way of those in between, and how to get the middle one from the two."""

    low_to_low: Array
    low_to_high: Array
    high_to_low: Array
    high_to_high: Array
    to_middle: Array


def only_steady_state(rates: Array) -> Array:
    if len(closed_classes(rates)) > 1:
        raise UnsupportedError("arrivals and services go round in step, so the steady state depends on how they start.")
    return stationary(rates)


def _stay(rates: Array, *exits: Array) -> Array:
    """Return the mean times in the states of a level until it is left. The diagonal comes from the row sums."""
    return flushed(inverse(-with_row_sums(rates, -sum(block.sum(axis=1) for block in exits))))


def alike_levels(bottom: Array, local: Array, up: Array, down: Array, room: int) -> Array:
    """Return the levels of a line whose order does not matter, one in each row, at a cost of m^3 log room.

    A stretch is two of half its length with the level between them censored. That needs no case for each side of
    load 1, and nothing is subtracted, so a tiny loss keeps its digits.
    """

    @cache
    def stretch(length: int) -> _Stretch:
        if length == 1:
            return _Stretch(0 * up, up, down, 0 * up, np.empty(0))
        checkpoint()
        low, high = stretch(length // 2), stretch(length - length // 2)
        stay = _stay(local + low.high_to_high + high.low_to_low, low.high_to_low, high.low_to_high)
        from_low, from_high = _above_underflow(low.low_to_high @ stay), _above_underflow(high.high_to_low @ stay)
        return _Stretch(
            low.low_to_low + from_low @ low.high_to_low,
            _above_underflow(from_low @ high.low_to_high),
            _above_underflow(from_high @ low.high_to_low),
            high.high_to_high + from_high @ high.low_to_high,
            np.vstack([from_low, from_high]),
        )

    levels = np.empty((room + 1, len(local)))
    levels[0], levels[room] = _two_ends(bottom, local + up, stretch(room))
    starts = {room: [np.zeros(1, np.intp)]}
    while (length := max(starts)) > 1:
        checkpoint()
        low, half = np.concatenate(starts.pop(length)), length // 2
        levels[low + half] = _above_underflow(
            np.hstack([levels[low], levels[low + length]]) @ stretch(length).to_middle
        )
        starts.setdefault(half, []).append(low)
        starts.setdefault(length - half, []).append(low + half)
    return levels


def _above_underflow(X: Array) -> Array:
    """Subnormal numbers stall BLAS."""
    X[np.abs(X) < 1e-300] = 0.0
    return X


def _two_ends(bottom: Array, top: Array, between: _Stretch) -> tuple[Array, Array]:
    """Censor the end that is left more readily. It is the rare one, and follows from the other by products."""
    ends = [(bottom + between.low_to_low, between.low_to_high), (top + between.high_to_high, between.high_to_low)]
    is_mostly_full = np.abs(between.low_to_high).sum() > np.abs(between.high_to_low).sum()
    (usual, away), (rare, back) = ends[::-1] if is_mostly_full else ends
    visits = away @ _stay(rare, back)
    level = only_steady_state(usual + visits @ back)
    return (level @ visits, level) if is_mostly_full else (level, level @ visits)


def ordered_levels(bottom: Array, local: Array, up: Array, down: Array, room: int) -> tuple[Array, int, float]:
    """Return a row for each order of the classes in line; and the sweeps taken and the change that is left.

    up[k] and down[k] are for a customer of class k. The rows go by the length of the line, and then by its classes as
    the digits of a number, first in line first. Gauss-Seidel sweeps are sped up by GMRES, with each state measured
    against its own size so that tiny ones keep their digits.
    """
    from scipy.sparse.linalg import LinearOperator, gmres

    classes, m = len(up), len(local)
    joining, leaving = np.hstack(list(up)), down[0]
    edges = np.cumsum(classes ** np.arange(room + 1))
    x = np.zeros(edges[-1] * m)
    x[:m] = only_steady_state(bottom + up.sum(axis=0))
    if not (x[:m] @ joining).any():  # nobody ever has to wait
        return x.reshape(-1, m), 0, 0.0
    stays = [
        _stay(bottom, joining),
        *[_stay(local, joining, leaving)] * (room - 1),
        _stay(local + up.sum(axis=0), leaving),
    ]
    sweeps = 0

    def swept(x: Array) -> Array:
        nonlocal sweeps
        checkpoint()
        sweeps, x = sweeps + 1, x.reshape(-1, m).copy()
        levels = np.split(x, edges[:-1])
        for n in (*range(1, room), *range(room, -1, -1)):
            inflow = (levels[n - 1] @ joining).reshape(-1, m) if n else 0.0
            if n < room:
                inflow = inflow + (levels[n + 1].reshape(classes, -1, m) @ down).sum(axis=0)
            levels[n][:] = inflow @ stays[n]
        return x.ravel()

    def corrected(x: Array, growth: float) -> Array:
        scale, weights = np.where(x > 0, x, 1.0), (x > 0) / np.count_nonzero(x)

        def defect(y: Array) -> Array:
            return y - swept(y * x) / (growth * scale) + (x > 0) * (weights @ y)

        change = gmres(
            LinearOperator((len(x),) * 2, defect, dtype=float),
            (swept(x) / growth - x) / scale,
            rtol=1e-7,
            restart=80,
            maxiter=2,
        )[0]
        return x * np.maximum(1 + change, 0.01)

    for _ in range(_MOST_ROUNDS):
        for _ in range(room + 2):
            before, x = x / x.sum(), _above_underflow(swept(x / x.sum()))
        growth = x.sum()  # 1, but for the rounding in a level that is very seldom left
        x /= growth
        left = float((np.abs(x - before) / np.maximum(x, 1e-280)).max())
        if left <= _SETTLED + room * m * EPS / 8:
            return x.reshape(-1, m), sweeps, max(left, abs(growth - 1))
        x = corrected(x, growth)
    raise stalled("the sweeps over the orders of the line", sweeps)
