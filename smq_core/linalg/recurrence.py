"""Recurrences A(Z_n) = B(Z_(n-1)) on m x p matrices, with A(Z) the sum of L_k Z M_k and B(Z) that of L_k Z N_k.

The L_k are functions of one matrix. The step K = A^-1 B has order m p, and is only formed when that is small.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import schur

from ..caching import cached_property
from ..cancellation import checkpoint
from .arrays import Array, Factored, inverse, kron, solve
from .markov import stationary
from .propagators import Powers
from .spectrum import is_metzler, spectral_abscissa, spectral_radius
from .stein import GapIntegral
from .tails import MatrixTail, SteppedTail, Tail, binomial_sums

DENSE_ORDER = 150
_AFFORDABLE_ORDER = 2_000
_BLOCK_ORDER = 48
_PANEL_ROWS = 36
_MANY_LEVELS = 1e3


class Functions:
    """The identity L_0, and functions L_1, L_2, ... of a matrix T. Recurrences on the same T share one.

    If T is a projection of another matrix, the ``original`` has its slowest mode.
    """

    def __init__(self, T: Array, functions: list[Array], slotted: bool, original: "Functions | None" = None) -> None:
        self.T, self.slotted, self._original = T, slotted, original
        self.L = np.array([np.eye(len(T)), *functions])

    @cached_property
    def triangular(self) -> tuple[Array, Array, Array]:
        """The Schur vectors of T, the L_k in that basis, and the rows at which they may be cut into blocks."""
        U, Q = schur(self.T)
        L = np.array([self.L[0], *(U if np.array_equal(X, self.T) else Q.T @ X @ Q for X in self.L[1:])])
        return Q, L, np.flatnonzero(np.concatenate([[0], U.diagonal(-1), [0]]) == 0)

    @cached_property
    def at_slowest_mode(self) -> Array:
        """The eigenvalue of each L_k that belongs to the slowest mode of T."""
        if self._original:
            return self._original.at_slowest_mode
        if all(map(is_metzler, self.L)):
            return np.array([1.0, *map(spectral_abscissa, self.L[1:])])
        values, vectors = np.linalg.eig(self.T)
        v = vectors[:, values.real.argmax()]
        return (self.L @ v @ v.conj()).real


def _as_matrix(L: Array, M: Array) -> Array:
    """Return the matrix of Z -> sum of L_k Z M_k, acting on Z.ravel()."""
    return kron(L, M.transpose(0, 2, 1)).sum(axis=0)


class Recurrence(ABC):
    """If it is ``conserving``, L_1 is T and the only function, and N_0 - M_0 is the generator of a Markov chain."""

    def __init__(self, functions: Functions, M: Array, N: Array, conserving: bool = False) -> None:
        self.functions, self.M, self.N, self._conserving = functions, M, N, conserving

    @abstractmethod
    def solve(self, F: Array) -> Array:
        """Return the Z with A(Z) = F."""

    @abstractmethod
    def sequence(self, start: Array, output: Array) -> Tail:
        """Return the sequence <output, K^n start>."""

    @abstractmethod
    def _total(self, state: Array) -> Array: ...

    def total(self, state: Array) -> Array:
        """Return the sum Z of K^n state over n >= 1, which solves A(Z) - B(Z) = B(state).

        Rounding in the generator acts as a leak on each of the levels, and a slow phase has very many. But the
        generator drops out of the equation's row sums, so those can be put right.
        """
        Z = self._total(state)
        if self._conserving:
            leaving, weights = Factored(-self.functions.T), (self.N[1] - self.M[1]).sum(axis=1)
            longest, rate = np.abs(leaving.solve(np.ones(len(Z)))).max(), (self.M[0].diagonal() * weights).max()
            if longest * rate > _MANY_LEVELS:
                pi = stationary(self.N[0] - self.M[0])
                Z = Z + np.outer(leaving.solve(self.carry(state).sum(axis=1)) - Z @ weights, pi / (pi @ weights))
        return Z

    def _formed(self, start: Array, output: Array) -> Callable[[], Tail] | None:
        """Return a way to form K after all, if that is affordable."""
        if start.size > _AFFORDABLE_ORDER:
            return None
        return partial(Dense(self.functions, self.M, self.N, self._conserving).sequence, start, output)

    def carry(self, Z: Array) -> Array:
        """Return B(Z)."""
        return Z @ self.N[0] + (self.functions.L[1:] @ Z @ self.N[1:]).sum(axis=0)

    @cached_property
    def rate(self) -> float:
        A, B = (np.tensordot(self.functions.at_slowest_mode, X, axes=1) for X in (self.M, self.N))
        return spectral_radius(solve(A, B))


class Dense(Recurrence):
    """Forms K, so that level n takes log n products."""

    @cached_property
    def _A(self) -> Factored:
        return Factored(_as_matrix(self.functions.L, self.M))

    def solve(self, F: Array) -> Array:
        return self._A.solve(F.ravel()).reshape(F.shape)

    @cached_property
    def _difference(self) -> Factored:
        return Factored(_as_matrix(self.functions.L, self.M - self.N))

    def _total(self, state: Array) -> Array:
        return self._difference.solve(self.carry(state).ravel()).reshape(state.shape)

    def sequence(self, start: Array, output: Array) -> MatrixTail:
        K = self._A.solve(_as_matrix(self.functions.L, self.N))
        sums = partial(binomial_sums, self.total, start, output) if self._conserving else None
        return MatrixTail(Powers(output.ravel(), K), start.ravel(), sums)


class Triangular(Recurrence):
    """Works up from the last rows of the Schur basis, and takes each block of rows through all levels at once."""

    @cached_property
    def _blocks(self) -> list[slice]:
        cuts, height = self.functions.triangular[2], max(_BLOCK_ORDER // self.M.shape[1], 1)
        edges = np.unique(np.append(cuts[np.searchsorted(cuts, np.arange(0, cuts[-1], height))], cuts[-1]))
        return [slice(first, end) for first, end in pairwise(edges)][::-1]

    def _inverses(self, M: Array) -> list[Array]:
        L = self.functions.triangular[1]
        return [inverse(_as_matrix(L[:, rows, rows], M)) for rows in self._blocks]

    @cached_property
    def _inverses_of_A(self) -> list[Array]:
        return self._inverses(self.M)

    @cached_property
    def _inverses_of_difference(self) -> list[Array]:
        return self._inverses(self.M - self.N)

    def _couplings(self, Z: Array) -> Iterator[Array]:
        """Yield, for each block in turn, L_k times the rows of Z below it, which the caller has filled by then.

        The rows far below are taken for a whole panel of blocks at once, so that Z is not read again for each.
        """
        L, top, bottom, far = self.functions.triangular[1][1:], len(Z), len(Z), np.empty(0)
        for rows in self._blocks:
            if rows.start < top:
                top, bottom = max(rows.start - _PANEL_ROWS, 0), rows.stop
                far = L[:, top:bottom, bottom:] @ Z[bottom:]
            yield far[:, rows.start - top : rows.stop - top] + L[:, rows, rows.stop : bottom] @ Z[rows.stop : bottom]

    def _substitute(self, F: Array, M: Array, inverses: list[Array]) -> Array:
        Q = self.functions.triangular[0]
        Z = Q.T @ F
        for rows, below, block in zip(self._blocks, self._couplings(Z), inverses, strict=True):
            known = (below @ M[1:]).sum(axis=0)
            Z[rows] = (block @ (Z[rows] - known).ravel()).reshape(known.shape)
        return Q @ Z

    def solve(self, F: Array) -> Array:
        return self._substitute(F, self.M, self._inverses_of_A)

    def _total(self, state: Array) -> Array:
        return self._substitute(self.carry(state), self.M - self.N, self._inverses_of_difference)

    def run(self, state: Array, count: int, output: Array) -> tuple[Array, Array]:
        (Q, L, _), (m, p) = self.functions.triangular, state.shape
        Z = np.empty((m, p, count + 1))
        Z[:, :, 0] = Q.T @ state
        couplings = self._couplings(Z.reshape(m, -1))
        for rows, below, block in zip(self._blocks, couplings, self._inverses_of_A, strict=True):
            checkpoint()
            below, by_row = below.reshape(-1, count + 1).T, block.T.reshape(-1, p, len(block))
            x = np.empty((count + 1, len(block)))
            x[0] = Z[rows, :, 0].ravel()
            np.matmul(below[1:], (-self.M[1:, None] @ by_row).reshape(-1, len(block)), out=x[1:])
            if self.N[1:].any():
                x[1:] += below[:-1] @ (self.N[1:, None] @ by_row).reshape(-1, len(block))
                _scan(x, _as_matrix(L[:, rows, rows], self.N).T @ block.T)
            else:
                _scan(x, (self.N[0] @ by_row).reshape(block.shape))
            x[np.abs(x) < 1e-280] = 0.0  # fast modes die early, and subnormal numbers stall BLAS
            Z[rows] = x.T.reshape(-1, p, count + 1)
        return ((Q.T @ output).ravel() @ Z.reshape(m * p, -1))[:-1], Q @ Z[:, :, -1]

    def sequence(self, start: Array, output: Array) -> Tail:
        return SteppedTail(self, start, output, self._formed(start, output))


def _scan(x: Array, K: Array) -> None:
    """Replace, in place, the inputs x_n by the solution of z_n = z_(n-1) K + x_n, in about 3 log n products."""
    if len(x) <= max(4, len(K) // 4):  # too few steps to pay for squaring K
        for n in range(1, len(x)):
            x[n] += x[n - 1] @ K
        return
    odd = x[1::2] + x[:-1:2] @ K
    _scan(odd, K @ K)
    x[1::2] = odd
    x[2::2] += odd[: (len(x) - 1) // 2] @ K


class OneAtATime(ABC):
    """A stepper that has a cheap single step."""

    @abstractmethod
    def step(self, state: Array) -> Array: ...

    def run(self, state: Array, count: int, output: Array) -> tuple[Array, Array]:
        terms = np.empty(count)
        for n in range(count):
            checkpoint()
            terms[n], state = np.vdot(output, state), self.step(state)
        return terms, state


class Sylvester(OneAtATime, Recurrence):
    """For L_1 = T and a wide Z, where each step is a gap integral. Its cost is set by m + p, not by m p.

    In continuous time A(Z) = -(T Z + Z D) and B(Z) = Z C; in slotted time A(Z) = Z - T Z D and B(Z) = T Z C.
    """

    def __init__(self, functions: Functions, M: Array, N: Array, conserving: bool = False) -> None:
        super().__init__(functions, M, N, conserving)
        self._D, self._C = -M[int(functions.slotted)], N[int(functions.slotted)]
        self._integral = GapIntegral(functions.T, self._D, functions.slotted)

    @cached_property
    def _whole_integral(self) -> GapIntegral:
        return GapIntegral(self.functions.T, self._D + self._C, self.functions.slotted)

    def solve(self, F: Array) -> Array:
        return F + self._integral(F @ self._D) if self.functions.slotted else self._integral(F)

    def step(self, state: Array) -> Array:
        return self._integral(state @ self._C)

    def _total(self, state: Array) -> Array:
        return self._whole_integral(state @ self._C)

    def sequence(self, start: Array, output: Array) -> Tail:
        return SteppedTail(self, start, output, self._formed(start, output))
