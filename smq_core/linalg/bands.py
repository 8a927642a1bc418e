"""Polynomials in z with matrix coefficients, kept from their first to their last term that matters.

The coefficient of z^n in exp((Q + zB) t) holds the chances of n events by time t. Only about 20 sqrt(n) of them
matter at once, so squaring reaches a hundred thousand events in a few small products.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..caching import cached_property
from ..cancellation import checkpoint
from .arrays import EPS, Array, inverse, row_norm
from .exponential import SERIES

_DIRECT_TERMS = 24  # a shorter factor is multiplied out, which keeps the digits of tiny terms


class Band(NamedTuple):
    """The sum of terms[i] z^(first + i)."""

    first: int
    terms: Array

    @property
    def powers(self) -> slice:
        return slice(self.first, self.first + len(self.terms))

    def times(self, other: "Band", most: int, direct: bool = False) -> "Band":
        """Return the product up to z^most. Unless ``direct``, long factors go by FFT and lose their tiny terms."""
        first = self.first + other.first
        room = max(most + 1 - first, 0)
        A, B = self.terms[:room], other.terms[:room]
        if not (len(A) and len(B)):
            return Band(first, np.zeros((0, A.shape[1], B.shape[2])))
        checkpoint()
        if direct or min(len(A), len(B)) <= _DIRECT_TERMS:
            terms, floor = _multiplied_out(A, B), 1e-290
        else:
            terms = _by_fft(A, B)
            floor = 4 * EPS * np.abs(terms).max()
        kept = np.flatnonzero((np.abs(terms[:room]) > floor).any(axis=(1, 2)))
        return Band(first + kept[0], terms[kept[0] : kept[-1] + 1]) if len(kept) else Band(first, terms[:0])

    def dense(self, most: int) -> Array:
        """Return all the coefficients up to z^most."""
        terms = np.zeros((most + 1, *self.terms.shape[1:]))
        terms[self.powers] = self.terms
        return terms


def _multiplied_out(A: Array, B: Array) -> Array:
    terms = np.zeros((len(A) + len(B) - 1, A.shape[1], B.shape[2]))
    if len(A) <= len(B):
        for i, term in enumerate(A):
            terms[i : i + len(B)] += np.tensordot(B, term, (1, 1)).transpose(0, 2, 1)
    else:
        for i, term in enumerate(B):
            terms[i : i + len(A)] += (A.reshape(-1, len(term)) @ term).reshape(len(A), A.shape[1], -1)
    return terms


def _by_fft(A: Array, B: Array) -> Array:
    from scipy import fft

    count = len(A) + len(B) - 1
    points = fft.next_fast_len(count, real=True)
    return fft.irfft(fft.rfft(A, points, axis=0) @ fft.rfft(B, points, axis=0), points, axis=0)[:count]


class _Squares:
    """The powers 1, 2, 4, ... of a polynomial, made when first needed."""

    def __init__(self, base: Band, most: int) -> None:
        self._known, self._most = {0: base}, most

    def __getitem__(self, level: int) -> Band:
        while (known := len(self._known)) <= level:
            self._known[known] = self._known[known - 1].times(self._known[known - 1], self._most)
        return self._known[level]


class EventCounts:
    """A chain's events, counted up to ``most``. ``blocks[j]`` has the rates, or chances per slot, with j events."""

    def __init__(self, blocks: Array, slotted: bool, most: int) -> None:
        self._blocks, self.slotted, self._most = Band(0, blocks), slotted, most
        self._tick = 1.0 if slotted else 1 / row_norm(np.abs(blocks).sum(axis=0))

    def _series(self, start: Band) -> Array:
        """Return the terms of exp(G(z) tick x) start, by their power of x."""
        terms, degree = [start], min(len(SERIES) * len(self._blocks.terms), self._most)
        for _ in SERIES[1:]:
            terms.append(Band(0, self._blocks.terms * self._tick).times(terms[-1], degree))
        return np.array([weight * term.dense(degree) for weight, term in zip(SERIES, terms, strict=True)])

    @cached_property
    def _ticks(self) -> _Squares:
        identity = Band(0, np.eye(self._blocks.terms.shape[1])[None])
        return _Squares(self._blocks if self.slotted else Band(0, self._series(identity).sum(axis=0)), self._most)

    def carrying(self, start: Band) -> Callable[[float], Band]:
        """Return the function of t that multiplies ``start``, which has low degree, by the chain's matrix at t."""
        series = start.dense(0)[None] if self.slotted else self._series(start)

        def at(t: float) -> Band:
            whole, part = divmod(min(t / self._tick, 2.0**80), 1.0)
            band = Band(0, np.tensordot(part ** np.arange(len(series)), series, axes=1))
            for level, bit in enumerate(reversed(f"{int(whole):b}")):
                if bit == "1" and len(band.terms):
                    band = self._ticks[level].times(band, self._most)
            return band

        return at

    def step(self, band: Band) -> Band:
        """Multiply by G(z): take a slot, or the derivative in time."""
        return self._blocks.times(band, self._most)

    @cached_property
    def _by_events(self) -> tuple[Array, _Squares]:
        """The mean times until an event, and R(z), the chances of what happens then."""
        quiet, events = self._blocks.terms[0], self._blocks.terms[1:]
        until = inverse(self.slotted * np.eye(len(quiet)) - quiet)
        return until, _Squares(Band(1, until @ events), self._most)

    def integral(self, band: Band) -> Band:
        """Integrate, or sum, over all time. (I - R)^-1 is the product of I + R, I + R^2, I + R^4, ..."""
        until, squares = self._by_events
        total = Band(0, until[None]).times(band, self._most).dense(self._most)
        for level in range(self._most.bit_length()):
            more = squares[level].times(Band(0, total), self._most)
            total[more.powers] += more.terms
        return Band(0, total)
