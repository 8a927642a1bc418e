"""Stein and Sylvester equations by Smith's doubling: only products, so non-negative data give non-negative answers."""

import numpy as np

from ..cancellation import checkpoint
from .arrays import EPS, Array, flushed, inverse, off_diagonal, row_norm
from .iteration import stalled

_MAX_DOUBLINGS = 80


class Stein:
    """Solves X = P X Q + Y for many Y. The product of the spectral radii of P and Q must be below 1."""

    def __init__(self, P: Array, Q: Array) -> None:
        self._squares = {0: (P, Q)}

    def solve(self, Y: Array) -> Array:
        X = Y
        for level in range(_MAX_DOUBLINGS):
            if level not in self._squares:
                checkpoint()
                P, Q = self._squares[level - 1]
                # Only the product of the two has to shrink, so neither may be left to overflow.
                size = np.abs(Q).max() or 1.0
                P, Q = P * size, Q / size
                self._squares[level] = flushed(P @ P), flushed(Q @ Q)
            P, Q = self._squares[level]
            more = P @ X @ Q
            X = X + more
            if np.abs(more).max() <= EPS * np.abs(X).max() and np.abs(P).max() * np.abs(Q).max() < 0.5:
                return X
        raise stalled("Smith's iteration", _MAX_DOUBLINGS)


def fastest_rate(A: Array) -> float:
    """Return a rate that matches the fastest mode: for a Markov chain, the largest rate out of a phase."""
    return float(max(np.abs(A.diagonal()).max(), row_norm(A) / 2))


class GapIntegral:
    """For a fixed T and D, maps Y to the integral of exp(Tu) Y exp(Du) over u > 0: T X + X D + Y = 0.

    In slotted time it is the sum of T^u Y D^(u-1) over u >= 1: X = T (Y + X D).
    """

    def __init__(self, T: Array, D: Array, slotted: bool) -> None:
        if slotted:
            self._left, self._right, self._stein = T, np.eye(len(D)), Stein(T, D)
            return
        # Each side is shifted by the other's rate, so both factors of the Stein form stay non-negative.
        a, b = fastest_rate(T), fastest_rate(D)
        if min(off_diagonal(T).min(), off_diagonal(D).min()) < 0:
            a = b = np.sqrt(a * b)  # modes that oscillate are sure to shrink only under equal shifts
        left, right = inverse(b * np.eye(len(T)) - T), inverse(a * np.eye(len(D)) - D)
        self._left, self._right = (a + b) * left, right
        self._stein = Stein(left @ (a * np.eye(len(T)) + T), (b * np.eye(len(D)) + D) @ right)

    def __call__(self, Y: Array) -> Array:
        return self._stein.solve(self._left @ Y @ self._right)
