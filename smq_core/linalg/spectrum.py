"""The dominant eigenvalue of a matrix.

The QR algorithm is accurate relative to the largest entry, and a long chain of stages or sources is so far from normal
that this moves its eigenvalues in the first digit. The root of Perron and Frobenius is well conditioned entry by entry.
"""

import numpy as np

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from .arrays import EPS, Array, Factored, off_diagonal
from .markov import communicating_classes, with_row_sums

_PLAIN_ORDER = 6  # too short a chain to do harm
_MOST_STEPS, _SOLVES_A_STEP = 200, 16
_ROUNDING = 1e-14


def is_metzler(A: Array) -> bool:
    """Whether no entry off the diagonal is negative, but for rounding."""
    return A.dtype == float and off_diagonal(A).min() >= -_ROUNDING * np.abs(A).max()


def spectral_abscissa(A: Array) -> float:
    if len(A) <= _PLAIN_ORDER or not is_metzler(A):
        return float(np.linalg.eigvals(A).real.max())
    A = np.diag(A.diagonal()) + off_diagonal(A).clip(min=0)
    return max(_perron_root(A[np.ix_(states, states)]) for states in communicating_classes(A))


def spectral_radius(A: Array) -> float:
    if A.diagonal().min() >= -_ROUNDING * np.abs(A).max() and is_metzler(A):
        return max(spectral_abscissa(A), 0.0)
    return float(np.abs(np.linalg.eigvals(A)).max())


def _perron_root(A: Array) -> float:
    """Noda's inverse iteration (1971) rescales the states until all the rows have the same sum, which is the root."""
    for _ in range(_MOST_STEPS):
        checkpoint()
        sums, sizes = A.sum(axis=1), np.abs(A).sum(axis=1)
        rounding = 2 * np.sqrt(len(A)) * EPS * sizes
        if (sums - 4 * rounding).max() <= (sums + 4 * rounding).min():
            return float(sums[sizes.argmin()])
        shifted, scale = Factored(with_row_sums(-A, (sums + rounding).max() - sums)), np.ones(len(A))
        for _ in range(_SOLVES_A_STEP):
            scale = shifted.solve(scale)
            scale /= scale.max()
            if scale.min() < 1e-100:
                break
        if not scale.min() > 0:  # singular to working precision, so the upper bound is the root
            return float(sums.max())
        A = A * (scale / scale[:, None])
    raise ConvergenceError("the search for the decay rate did not settle; use a percentile instead.")
