"""Matrix-geometric and matrix-exponential distributions."""

from itertools import pairwise
from math import factorial

import numpy as np
from scipy.linalg import block_diag

from ..caching import cached_property
from ..linalg.arrays import Array, outflow
from ..linalg.propagators import ExpPropagator, Powers, Propagator, propagator
from ..linalg.tails import MatrixTail, Tail
from .base import Result, masses_from_tail

_NONE = np.empty(0)


class Lattice(Result):
    """A law on 0, 1, 2, ... whose tail P[X > n] is ``head[n]`` at first, and then the sequence ``tail``.

    ``masses`` gives P[X = n] along the head, for a solver that knows them better than differences of tails would.
    """

    discrete = True

    def __init__(self, tail: Tail, head: Array = _NONE, masses: Array = _NONE) -> None:
        self._tail, self._head, self._masses = tail, head, masses

    @classmethod
    def from_masses(cls, masses: Array, tail: Tail) -> "Lattice":
        """Build from P[X = n] for n up to some c, and the sequence P[X > c], P[X > c + 1], ..."""
        head = masses[:0:-1].cumsum()[::-1] + tail.at(np.zeros(1))[0] if len(masses) > 1 else _NONE
        return cls(tail, head, masses)

    def _sf(self, x: Array) -> Array:
        early = len(self._head)
        values = self._tail.at(np.maximum(x - early, 0))
        return _overlaid(values, x, self._head)

    def _cdf(self, x: Array) -> Array:
        return _overlaid(1 - self._sf(x), x, self._masses.cumsum())

    def _density(self, x: Array) -> Array:
        return _overlaid(masses_from_tail(self._sf, x), x, self._masses)

    def _moment(self, k: int) -> float:
        """E[X^k] is the sum of ((n + 1)^k - n^k) P[X > n]; on the tail, write that polynomial in binomials."""
        early = len(self._head)
        n = np.arange(float(early))
        total = float(((n + 1) ** k - n**k) @ self._head)
        differences = [(early + j + 1) ** k - (early + j) ** k for j in range(k)]
        for binomial_sum in self._tail.binomial_sums(k):
            total += differences[0] * binomial_sum
            differences = [b - a for a, b in pairwise(differences)]
        return total

    def _isf(self, q: float) -> float:
        reached = self._head <= q
        return float(reached.argmax()) if reached.any() else len(self._head) + self._tail.first_at_most(q)

    @property
    def decay_rate(self) -> float:
        return self._tail.rate


def _overlaid(values: Array, n: Array, first: Array) -> Array:
    """Replace ``values`` by ``first[n]`` where there is one."""
    if len(first):
        early = np.flatnonzero(n < len(first))
        values[early] = first[n[early].astype(np.intp)]
    return values


class MatrixExponentialLaw(Result):
    """P[X > t] = row exp(Tt) column; what that lacks of 1 at t = 0 is an atom."""

    def __init__(self, along: ExpPropagator, column: Array) -> None:
        self._along, self._column = along, column

    @cached_property
    def _above_zero(self) -> float:
        return float(self._along.row @ self._column)

    def _sf(self, x: Array) -> Array:
        return self._along.values(x, self._column) if x.any() else np.full(len(x), self._above_zero)

    def _density(self, x: Array) -> Array:
        return self._along.values(x, -self._along.matrix @ self._column)

    def _moment(self, k: int) -> float:
        column = self._column
        for _ in range(k):
            column = self._along.outflow.solve(column)
        return factorial(k) * float(self._along.row @ column)

    def _isf(self, q: float) -> float:
        return self._along.crossing(self._column, q)

    @cached_property
    def decay_rate(self) -> float:
        return self._along.decay_rate(self._column)


def matrix_law(along: Propagator, column: Array) -> Result:
    """Return the law whose tail is the flow times ``column``, in the flow's kind of time."""
    if isinstance(along, Powers):
        return Lattice(MatrixTail(along, column))
    assert isinstance(along, ExpPropagator)
    return MatrixExponentialLaw(along, column)


def wait_then_service(wait: Propagator, starts: Array, S: Array, column: Array, at_once: Array) -> Result:
    """Return the law of a wait followed by a service, whose tail from each phase is exp(St) ``column[m:]``.

    The flow times ``column[:m]`` is the tail of the wait. Times ``starts``, it splits that by the phase in which
    service starts. ``at_once`` holds the chance to start in each phase with no wait.
    """
    m = len(wait.row)
    whole = block_diag(wait.matrix, S)
    whole[:m, m:] = outflow(wait.matrix, wait.slotted) @ starts
    return matrix_law(propagator(np.append(wait.row, at_once), whole, wait.slotted), column)
