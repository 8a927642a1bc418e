"""Draws from matrix-exponential laws, RAPs and MRP-MEs, which have no phases to follow.

Their state is a row vector: the law of the next interval given all the earlier ones. Each interval comes from
inverting that law numerically.
"""

import numpy as np
from numpy.random import Generator
from scipy.linalg import expm, matrix_balance

from ..cancellation import checkpoint
from ..errors import UnsupportedError

_RESOLUTION_BITS = 24  # below the fastest time scale
_OPERATIONS_PER_CALL = 50_000_000


class RationalWalk:
    """Successive intervals of the process with kernel density V exp(Tx) H and mass D at zero."""

    def __init__(self, V: np.ndarray, T: np.ndarray, H: np.ndarray, D: np.ndarray, rng: Generator) -> None:
        T, (scale, _) = matrix_balance(T, permute=False, separate=True)
        V, H = V * scale, H / scale[:, None]
        ending = np.linalg.solve(-T, H)
        V, H, D, u = (np.array(part, dtype=float, order="C") for part in (V, H, D, ending.sum(axis=1)))
        self._kernel = (V, H, D, u)

        identity = np.eye(len(D))
        balance = np.vstack([(D + V @ ending - identity).T, np.ones(len(D))])
        self._state = np.linalg.lstsq(balance, np.eye(1, len(D) + 1, len(D))[0])[0]

        longest = max(-1 / np.linalg.eigvals(T).real.max(), self._state @ V @ np.linalg.solve(-T, u))
        halvings = _RESOLUTION_BITS + max(int(np.log2(longest * np.abs(T).max())), 0)
        self._steps = longest / 2.0 ** np.arange(halvings + 1)
        self._flows = np.ascontiguousarray([expm(T * step) for step in self._steps])
        self._rng = rng

    def draw(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        from .loops import invert

        durations, stride = np.empty(count), max(_OPERATIONS_PER_CALL // self._flows.size, 1)
        for start in range(0, count, stride):
            checkpoint()
            part = durations[start : start + stride]
            if not invert(self._kernel, self._steps, self._flows, self._state, part, self._rng):
                raise UnsupportedError(
                    "after some intervals this process gives the next one a negative density, so it has no sample "
                    "path. A map or a markov_renewal process always has one."
                )
        return durations, np.zeros(count, np.int64)
