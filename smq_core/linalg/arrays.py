"""Small array helpers. Most matrices here are tiny, so call overhead matters as much as flops."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dgesv, dgetrf, dgetri, dgetrs, dlange

from ..errors import ConvergenceError

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
_SINGULAR = "a matrix is singular to working precision; the rates may be too far apart or the load too close to 1."


class Iterated(NamedTuple):
    """The answer of an iteration and the number of steps that it took."""

    value: Array
    iterations: int


def solve(A: Array, B: Array) -> Array:
    """Return A^-1 B for real A and B."""
    *_, X, info = dgesv(A, B)
    if info:
        raise ConvergenceError(_SINGULAR)
    return X


def solve_right(B: Array, A: Array) -> Array:
    """Return B A^-1 for real A and B."""
    return solve(A.T, B.T).T


def inverse(A: Array) -> Array:
    lu, pivots, info = dgetrf(A.T)
    if info:
        raise ConvergenceError(_SINGULAR)
    return dgetri(lu, pivots, lwork=64 * len(A), overwrite_lu=True)[0].T


class Factored:
    """An LU factorisation, kept for many solves.

    Elimination needs no pivoting, and so keeps tiny entries accurate and zeros exact, if the matrix is diagonally
    dominant. By default that is expected of its rows, as in a Markov chain; with positive ``weights``, of the
    columns once each row is multiplied by its weight.
    """

    def __init__(self, A: Array, weights: Array | None = None) -> None:
        self._weights = weights
        self._lu, self._pivots, info = dgetrf(A.T if weights is None else weights[:, None] * A)
        if info:
            raise ConvergenceError(_SINGULAR)

    def _solve(self, B: Array, transposed: bool) -> Array:
        # The wrapper renumbers the pivots in place, so threads must not share them.
        return dgetrs(self._lu, self._pivots.copy(), B, trans=transposed)[0]

    def solve(self, B: Array) -> Array:
        """Return A^-1 B."""
        return self._solve(B, True) if self._weights is None else self._solve((B.T * self._weights).T, False)

    def solve_right(self, B: Array) -> Array:
        """Return B A^-1."""
        return self._solve(B.T, False).T if self._weights is None else self._solve(B.T, True).T * self._weights


def kron(A: Array, B: Array) -> Array:
    """Return the Kronecker product over the last two axes, several times faster than ``np.kron`` when small."""
    product = A[..., :, None, :, None] * B[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], A.shape[-2] * B.shape[-2], A.shape[-1] * B.shape[-1])


def plus_outer(A: Array, column: Array, row: Array) -> Array:
    """Return A + column row, in one pass."""
    return dger(1.0, row, column, a=A.T).T


def off_diagonal(A: Array) -> Array:
    A = A.copy()
    A.flat[:: len(A) + 1] = 0.0
    return A


def outflow(S: Array, slotted: bool) -> Array:
    """Return I - S in slotted time and -S in continuous time: its inverse holds the mean time in each phase."""
    return np.eye(len(S)) - S if slotted else -S


def flushed(A: Array) -> Array:
    """Zero, in place, the entries of a large matrix whose products would be subnormal, which stalls BLAS."""
    if A.size > 1024 and not A.min() > 1e-140 * A.max():
        size = np.abs(A)
        if size.min() < (least := 1e-140 * size.max()):
            A[size < least] = 0.0
    return A


def row_norm(A: Array) -> float:
    """Return the largest sum of the sizes of a row's entries, over a stack of matrices too."""
    if A.ndim == 2 and A.dtype == float:
        return dlange("1", A.T)
    return float(np.abs(A).sum(axis=-1).max())


def relative_size(residual: Array, *terms: Array) -> float:
    """Return the largest entry of ``residual`` over the largest entry of the ``terms`` that it was made from."""
    scale = max(np.abs(term).max() for term in terms)
    return float(np.abs(residual).max() / scale) if scale else 0.0
