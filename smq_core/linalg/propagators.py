"""A row vector carried along by a matrix: row K^n for whole n, and row exp(Tt) for real t, on many points at once.

The types of a queue differ only in the column that closes the product, so they share one flow.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..caching import cached_property
from ..cancellation import checkpoint
from .arrays import EPS, Array, Factored, outflow, row_norm
from .exponential import SERIES, Squarable, exponential
from .iteration import stalled
from .markov import reachable
from .spectrum import spectral_abscissa, spectral_radius

_TAYLOR_TERMS = 15  # (1/2)^15 / 15! is below rounding
_ROWS_AT_ONCE = 4_000_000  # entries of the block of rows held at one time
_DEAR_SQUARES = 48  # from this order, a product of matrices takes far longer than the call


class Propagator(ABC):
    """What both kinds of time share: the last grid is remembered, and moments reuse one factorisation."""

    slotted: bool

    def __init__(self, row: Array, matrix: Array) -> None:
        self.row, self.matrix = row, matrix
        self._last: tuple[Array, Array] = (np.empty(0), np.empty((0, len(row))))

    @abstractmethod
    def _rows(self, points: Array) -> Array: ...

    def values(self, points: Array, column: Array) -> Array:
        """Return the product of the row at each of the non-negative ``points`` with ``column``."""
        chunk = max(_ROWS_AT_ONCE // len(self.row), 1)
        if len(points) > chunk:
            return np.concatenate([self._rows(points[i : i + chunk]) @ column for i in range(0, len(points), chunk)])
        last_points, rows = self._last
        if len(points) != len(last_points) or (points != last_points).any():
            rows = self._rows(points)
            self._last = points.copy(), rows
        return rows @ column

    @cached_property
    def outflow(self) -> Factored:
        """-T or I - K, factored. Its inverse integrates or sums the flow."""
        leaving = outflow(self.matrix, self.slotted)
        dominant = self.row.min() > 1e-100 and (self.row @ leaving >= -1e-9 * self.row * leaving.diagonal()).all()
        return Factored(leaving, self.row if dominant else None)

    def decay_rate(self, column: Array) -> float:
        """Return the ratio of far levels, or the exponent in continuous time, of the part that reaches ``column``."""
        live = reachable(self.matrix, self.row != 0) & reachable(self.matrix.T, column != 0)
        if not live.any():
            return 0.0 if self.slotted else np.inf
        part = self.matrix[np.ix_(live, live)]
        return spectral_radius(part) if self.slotted else -spectral_abscissa(part)


class Powers(Propagator):
    """row K^n, reached in log n products through the squares of K."""

    slotted = True

    def __init__(self, row: Array, matrix: Array, distance: Array | None = None) -> None:
        super().__init__(row, matrix)
        self._squares = {0: Squarable(matrix, distance)}

    def square(self, level: int) -> Array:
        """Return K^(2^level)."""
        while (known := len(self._squares)) <= level:
            checkpoint()
            last = self._squares[known - 1]
            self._squares[known] = last if known > 40 and not last.matrix.any() else last.squared()
        return self._squares[level].matrix

    def first(self, count: int) -> Array:
        """Return the rows for n = 0, ..., count - 1, by doubling the block of rows while that saves time."""
        order = len(self.row)
        rows = np.empty((count, order))
        rows[:1] = self.row
        level = 0
        while (stride := 1 << level) < count:
            K, left = self.square(level), count - 2 * stride
            # Squaring costs order^3, and halves the number of products that are left. It also ends those with a
            # single row, which are several times quicker than one with two.
            doubles = order < _DEAR_SQUARES or (3 if level else 1) * left > order * stride or level + 1 in self._squares
            for start in range(0, 1 if doubles else count - stride, stride):
                ahead = rows[start + stride : start + 2 * stride]
                rows[start : start + len(ahead)].dot(K, ahead)
            if not doubles:
                break
            level += 1
        return rows

    def values(self, points: Array, column: Array) -> Array:
        count = int(points.max(initial=0)) + 1
        if not (256 < count < 8 * len(points) and column.ndim == 1 and len(column) <= 150):
            return super().values(points, column)
        # Short steps from the left meet long steps from the right, so only about 2 sqrt(count) vectors are made.
        level = count.bit_length() // 2 - (len(column) >= _DEAR_SQUARES)
        columns = Powers(column, self.square(level).T).first((count >> level) + 1)
        return (columns @ self.first(1 << level).T).take(points.astype(np.intp))

    def advance(self, rows: Array, steps: Array) -> Array:
        """Multiply, in place, each of ``rows`` by K to the power of its entry of ``steps``."""
        level = 0
        while steps.any():
            steps, odd = np.divmod(steps, 2)
            if odd.all():
                rows[:] = rows @ self.square(level)
            elif odd.any():
                rows[odd > 0] = rows[odd > 0] @ self.square(level)
            level += 1
        return rows

    def last_above(self, column: Array, level: float) -> tuple[float, Array]:
        """Return an n at which row K^n column is above ``level`` but is not at n + 1, and the row there."""
        top = 0
        while self.row @ self.square(top) @ column > level:
            if (top := top + 1) > 1000:
                raise stalled("the search for a quantile", top)
        n, row = 0.0, self.row
        for bit in reversed(range(top)):
            if (ahead := row @ self.square(bit)) @ column > level:
                n, row = n + 2.0**bit, ahead
        return n, row

    def _rows(self, points: Array) -> Array:
        top = int(points.max(initial=0))
        if top < max(8 * len(points), 64):
            return self.first(top + 1).take(points.astype(np.intp), axis=0)
        return self.advance(np.tile(self.row, (len(points), 1)), points)


class ExpPropagator(Propagator):
    """row exp(Tt). An even grid takes one exponential; other points take whole ticks, then a Taylor series."""

    slotted = False

    @cached_property
    def tick(self) -> float:
        """A power of two over which T moves a row by at most a half."""
        return float(2.0 ** np.floor(np.log2(0.5 / row_norm(self.matrix))))

    @cached_property
    def ticks(self) -> Powers:
        return Powers(self.row, *exponential(self.matrix * self.tick))

    def taylor(self, column: Array) -> Array:
        """Return the columns c_k for which exp(T tick x) column is the sum of c_k x^k, for x in [0, 1]."""
        columns = [column]
        for _ in range(1, _TAYLOR_TERMS):
            columns.append(self.tick * (self.matrix @ columns[-1]))
        return np.array(columns).T * SERIES[:_TAYLOR_TERMS]

    def values(self, points: Array, column: Array) -> Array:
        if self._is_even(points):
            return super().values(points, column)
        whole, part = np.divmod(np.minimum(points, 1e200 * self.tick) / self.tick, 1.0)
        series = self.ticks.values(whole, self.taylor(column))
        return np.einsum("nk,nk->n", series, part[:, None] ** np.arange(_TAYLOR_TERMS))

    def crossing(self, column: Array, level: float) -> float:
        """Return a t at which row exp(Tt) column, which starts above ``level``, falls to it."""
        whole, row = self.ticks.last_above(column, level)
        series = (row @ self.taylor(column) / level)[::-1].tolist()

        # Within a tick the curve is nearly straight, so a few Newton steps do; bisection guards them.
        low, high, x = 0.0, 1.0, 0.5
        for _ in range(60):
            value = slope = 0.0
            for coefficient in series:
                value, slope = value * x + coefficient, slope * x + value
            low, high = (x, high) if value > 1 else (low, x)
            step = (1 - value) / slope if slope else np.inf
            if abs(value - 1) <= 2 * EPS:
                break
            x = x + step if low < x + step < high else (low + high) / 2
        return self.tick * (whole + x)

    def _is_even(self, points: Array) -> bool:
        if len(points) < 8 or not 0 <= points[0] < points[-1] < 1e30 * self.tick:
            return False
        even = points[0] + (points[-1] - points[0]) / (len(points) - 1) * np.arange(len(points))
        return bool(np.abs(points - even).max() <= 4 * EPS * points[-1])

    def _rows(self, points: Array) -> Array:
        spacing = (points[-1] - points[0]) / max(len(points) - 1, 1)
        row = self.row @ exponential(self.matrix * points[0]).matrix if points[0] else self.row
        return Powers(row, *exponential(self.matrix * spacing)).first(len(points))


def propagator(row: Array, matrix: Array, slotted: bool) -> Propagator:
    return Powers(row, matrix) if slotted else ExpPropagator(row, matrix)
