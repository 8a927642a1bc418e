"""Smaller matrices that do what a large one does to one vector, by Arnoldi's process."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..cancellation import checkpoint
from .arrays import EPS, Array, Factored, inverse
from .tails import TailForm

_CHECK_EVERY = 4
_DOUBLINGS = 30  # a billion steps on, only the slowest mode is left


class _Arnoldi(NamedTuple):
    """step(basis) = H basis, but for a part of size ``left_over`` in the last row. The rows are orthonormal."""

    basis: Array
    H: Array
    left_over: float


def _arnoldi(row: Array, step: Callable[[Array], Array], most: int) -> Iterator[_Arnoldi]:
    """Yield ever larger bases of row, step(row), ..., up to ``most`` rows."""
    basis, H = np.empty((most, len(row))), np.zeros((most, most + 1))
    length = float(np.linalg.norm(row))
    for k in range(1, most + 1):
        if not length:
            return
        checkpoint()
        basis[k - 1] = row / length
        row = step(basis[k - 1])
        for _ in range(2):  # once is not enough when most of the vector cancels
            known = basis[:k] @ row
            H[k - 1, :k] += known
            row = row - known @ basis[:k]
        H[k - 1, k] = length = float(np.linalg.norm(row))
        yield _Arnoldi(basis[:k], H[:k, :k], length)


def minimal_form(form: TailForm, tolerance: float = 1e-10) -> TailForm:
    """Return the smallest matrix that gives the same sequence row K^n column, by two Krylov reductions."""
    row, K, column = form
    reached = _invariant_rows(column, K.T, tolerance)
    row, K, column = reached @ row, reached @ K @ reached.T, reached @ column
    seen = _invariant_rows(row, K, tolerance)
    return TailForm(seen @ row, seen @ K @ seen.T, seen @ column)


def _invariant_rows(row: Array, K: Array, tolerance: float) -> Array:
    basis, floor = np.empty((0, len(K))), tolerance * np.linalg.norm(K)
    for basis, _, left_over in _arnoldi(row, lambda x: x @ K, len(K)):  # noqa: B007
        if left_over <= floor:
            break
    return basis


class Compressed(NamedTuple):
    """A flow of lower order. Its rows, times ``lift``, are those of the flow that it stands for."""

    row: Array
    matrix: Array
    lift: Array


def compressed(row: Array, T: Array, rate: float | None, most: int) -> Compressed | None:
    """Return a flow of order at most ``most`` that matches the row's flow under T to rounding, or None.

    It matches after any number of steps: of one slot if ``rate`` is None, else of an exponential time with that rate.
    """
    step = T.T.dot if rate is None else Factored(np.eye(len(T)) - T.T / rate).solve
    for basis, H, left_over in _arnoldi(row, step, most):
        if (len(H) % _CHECK_EVERY == 0 or left_over <= EPS) and _stays_inside(H, left_over):
            matrix = H if rate is None else rate * (np.eye(len(H)) - inverse(H))
            return Compressed(np.linalg.norm(row) * np.eye(len(H))[0], matrix, basis)
    return None


def _stays_inside(H: Array, left_over: float) -> bool:
    """Whether what a step moves out of the basis is only rounding, after 2, 4, 8, ... steps."""
    power = H
    for _ in range(_DOUBLINGS):
        power = power @ power
        power /= np.abs(power).max() or 1.0
        if left_over * abs(power[0, -1]) > EPS * np.abs(power[0] @ H).max():
            return False
    return True
