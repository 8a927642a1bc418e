"""Sequences y_n = <output, K^n start> that fall to zero: the tails of the distributions on 0, 1, 2, ..."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from threading import Lock
from typing import NamedTuple, Protocol

import numpy as np

from ..caching import cached_property
from ..cancellation import checkpoint
from .arrays import Array, relative_size
from .propagators import Powers

_CYCLE = 60  # long chunks are multiples of this, so that a K of period up to 6 settles too
_PATIENCE = 5_000
_CHUNK_ENTRIES = 4_000_000


class TailForm(NamedTuple):
    """A tail as row matrix^n column, or in continuous time as row exp(matrix t) column."""

    row: Array
    matrix: Array
    column: Array


class Tail(ABC):
    @abstractmethod
    def at(self, n: Array) -> Array:
        """Return y_n for whole n >= 0."""

    @abstractmethod
    def binomial_sums(self, count: int) -> list[float]:
        """Return the sums over n of C(n, j) y_n, for j below ``count``."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """The ratio of one far term to the one before."""

    def first_at_most(self, level: float) -> float:
        return first_at_most(self.at, level)

    def form(self) -> TailForm | None:
        """Return the sequence with K as one matrix, unless that is out of reach."""
        return None


def first_at_most(falling: Callable[[Array], Array], level: float) -> float:
    """Return the first whole n at which the function ``falling`` is at most ``level``, 32 guesses at a time."""
    low, high = 0.0, 15.0
    while falling(np.array([high]))[0] > level and high < 2.0**53:
        low, high = high + 1, 2 * high + 1
    while low < high:
        guesses = np.unique(np.linspace(low, high, 32).round())
        first = int(np.append(falling(guesses[:-1]) <= level, True).argmax())
        low, high = guesses[first - 1] + 1 if first else low, guesses[first]
    return float(high)


def binomial_sums(total: Callable[[Array], Array], start: Array, output: Array, count: int) -> list[float]:
    """Return the sums over n of C(n, j) y_n, where ``total`` sums K^n state over n >= 1."""
    state, sums = start + total(start), []
    for j in range(count):
        state = total(state) if j else state
        sums.append(float(np.vdot(output, state)))
    return sums


class MatrixTail(Tail):
    """y_n = row K^n column, with K at hand. ``sums`` gives the binomial sums, if it knows them better than K does."""

    def __init__(self, powers: Powers, column: Array, sums: Callable[[int], list[float]] | None = None) -> None:
        self.powers, self.column, self._sums = powers, column, sums

    def at(self, n: Array) -> Array:
        return self.powers.values(n, self.column)

    def form(self) -> TailForm:
        return TailForm(self.powers.row, self.powers.matrix, self.column)

    def binomial_sums(self, count: int) -> list[float]:
        if self._sums:
            return self._sums(count)
        sums, column = [], self.column
        for _ in range(count):
            column = self.powers.outflow.solve(column)
            sums.append(float(self.powers.row @ column))
            column = self.powers.matrix @ column
        return sums

    @cached_property
    def rate(self) -> float:
        return self.powers.decay_rate(self.column)

    def first_at_most(self, level: float) -> float:
        if self.powers.row @ self.column <= level:
            return 0.0
        if len(self.column) > 200 and (near := self.at(np.arange(256.0)) <= level).any():  # cheaper than squaring
            return float(near.argmax())
        return self.powers.last_above(self.column, level)[0] + 1


class Stepper(Protocol):
    """A K that is too large to form."""

    def run(self, state: Array, count: int, output: Array) -> tuple[Array, Array]:
        """Return <output, K^n state> for n below ``count``, and K^count state."""

    def total(self, state: Array) -> Array:
        """Return the sum of K^n state over n >= 1."""

    @property
    def rate(self) -> float:
        """The spectral radius of K."""


class SteppedTail(Tail):
    """Steps on demand. Once the state only shrinks by a factor, far terms follow from that factor.

    With several slow modes that takes long. Then ``formed``, if given, builds the same sequence with K at hand.
    """

    def __init__(self, stepper: Stepper, start: Array, output: Array, formed: Callable[[], Tail] | None = None) -> None:
        self._stepper, self._start, self._output = stepper, start, output
        self._formed = cache(formed) if formed else None
        self._state, self._terms = start, np.empty(0)
        self._settled: tuple[int, float] | None = None  # over this many steps the state shrinks by this factor
        self._lock = Lock()

    def at(self, n: Array) -> Array:
        wanted = n.max(initial=0) + 1
        with self._lock:
            self._extend(min(wanted, _PATIENCE) if self._formed else wanted)
        if self._formed and not self._settled and wanted > len(self._terms):
            return self._formed().at(n)
        beyond = np.zeros(len(n))
        span, factor = self._settled or (1, 1.0)
        if self._settled:
            beyond = np.maximum((n - len(self._terms)) // span + 1, 0)
        return self._terms[(n - beyond * span).clip(0, len(self._terms) - 1).astype(np.intp)] * factor**beyond

    def form(self) -> TailForm | None:
        return self._formed().form() if self._formed else None

    def geometric_part(self, needed: float) -> tuple[float, float, float]:
        """Step up to ``needed``. For an aperiodic K, return an n, y_n and the log of the ratio from there on.

        That n is infinite if the terms have not settled yet.
        """
        with self._lock:
            self._extend(needed)
        if not self._settled:
            return np.inf, 0.0, 0.0
        span, factor = self._settled
        return len(self._terms) - 1, float(self._terms[-1]), float(np.log(max(factor, 1e-300))) / span

    def _extend(self, wanted: float) -> None:
        while (done := len(self._terms)) < wanted and not self._settled:
            checkpoint()
            most = min(max(done, 6 * _CYCLE), _CHUNK_ENTRIES // self._state.size)
            count = int(max(min(max(wanted - done, done), most), 8))
            count += -count % _CYCLE if count > _CYCLE / 2 else 0
            before = self._state
            terms, self._state = self._stepper.run(before, count, self._output)
            self._terms = np.append(self._terms, terms)
            peak = np.abs(before).argmax()
            if not np.abs(self._state).max() > 1e-290:
                self._settled = count, 0.0
                continue
            factor = float(self._state.flat[peak] / before.flat[peak])
            if 0 < factor < 1 and relative_size(self._state - factor * before, self._state) < 1e-12:
                self._settled = count, factor

    def binomial_sums(self, count: int) -> list[float]:
        return binomial_sums(self._stepper.total, self._start, self._output, count)

    @property
    def rate(self) -> float:
        return self._stepper.rate
