"""The matrix exponential by scaling and squaring, accurate for slow phases beside fast ones.

Everything takes a stack of matrices, real or complex, and uses only sums and products. A complex step therefore
gives exact derivatives.
"""

from math import ceil, factorial, log2
from typing import NamedTuple

import numpy as np

from .arrays import Array, flushed, row_norm

#: 1 / k!, until that is below rounding for a matrix of norm 1.
SERIES = np.array([1 / factorial(k) for k in range(20)])


def identity_like(T: Array) -> Array:
    return np.zeros_like(T) + np.eye(T.shape[-1])


def polynomial(coefficients: Array, T: Array) -> Array:
    """Return the sum of coefficients[k] T^k, in about 2 sqrt(degree) products (Paterson and Stockmeyer)."""
    width = ceil(len(coefficients) ** 0.5)
    powers = np.empty((width + 1, *T.shape), T.dtype)
    powers[0], powers[1] = np.eye(T.shape[-1]), T
    for k in range(2, width + 1):
        np.matmul(powers[k - 1], T, out=powers[k])
    padded = np.zeros(len(coefficients) + -len(coefficients) % width)
    padded[: len(coefficients)] = coefficients
    groups = (padded.reshape(-1, width) @ powers[:width].reshape(width, -1)).reshape(-1, *T.shape)
    total = groups[-1]
    for group in groups[-2::-1]:
        total = total @ powers[width] + group
    return total


class Squarable(NamedTuple):
    """A matrix on its way through repeated squaring.

    A slow phase's diagonal entry is so near 1 that each squaring would double its rounding error. While there is
    such a phase, ``distance`` holds the diagonal minus 1 in full precision.
    """

    matrix: Array
    distance: Array | None = None

    @classmethod
    def identity_plus(cls, change: Array) -> "Squarable":
        distance = np.einsum("...ii->...i", change)
        return cls(change + np.eye(change.shape[-1]), distance if np.abs(distance).min() < 1e-3 else None)

    def squared(self) -> "Squarable":
        P, d = self
        square = flushed(P.dot(P) if P.ndim == 2 else P @ P)
        if d is None or not (near := np.abs(d) < 0.1).any():
            return Squarable(square)
        off, diagonal = P * (1 - np.eye(P.shape[-1])), np.einsum("...ii->...i", square)
        d = np.where(near, d * (2 + d) + np.einsum("...ij,...ji->...i", off, off), diagonal - 1)
        diagonal[near] = 1 + d[near]
        return Squarable(square, d)


def scaled_start(X: Array) -> tuple[Array, Squarable, int]:
    """Halve X until its norm is at most 1. Return the mean of exp(Xu) over [0, 1] and exp(X) then, and the count."""
    halvings = max(ceil(log2(max(row_norm(X), 1e-300))), 0)
    X = X * 0.5**halvings
    mean = polynomial(SERIES[1:], X)
    return mean, Squarable.identity_plus(X @ mean), halvings


def exponential(X: Array) -> Squarable:
    _, power, halvings = scaled_start(X)
    for _ in range(halvings):
        power = power.squared()
    return power
