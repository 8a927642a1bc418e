"""Matrix-geometric and matrix-exponential distributions."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import comb, factorial

import numpy as np
from scipy.linalg import block_diag

from ..caching import cached_property
from ..linalg.arrays import Array, outflow
from ..linalg.propagators import ExpPropagator, Powers, Propagator, propagator
from ..linalg.tails import MatrixTail, SteppedTail, Tail, TailForm
from ..linalg.transforms import poisson
from ..size_limits import check_limit
from .base import Result, complement, masses_from_tail
from .selection import never_wait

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
        return _overlaid(complement(self._sf(x)), x, self._masses.cumsum())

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

    def _form(self) -> TailForm | None:
        rest = self._tail.form()
        return rest and with_head(self._head, rest)


def check_form_order(order: float) -> None:
    check_limit("order", order, "the order of this distribution's matrix")


def with_head(head: Array, rest: TailForm | None = None) -> TailForm:
    """Return the sequence that starts with ``head`` and goes on as ``rest``. Each first term takes one more state."""
    row, K, column = rest or (np.empty(0), np.empty((0, 0)), np.empty(0))
    if not (early := len(head)):
        return TailForm(row, K, column)
    check_form_order(early + len(K))
    scale = np.linalg.norm(row) or 1.0  # a reduction measures each link against the whole matrix
    whole = block_diag(np.eye(early, k=-1), K)
    whole[early:, early - 1] = scale * column
    return TailForm(np.append(head, row / scale), whole, np.eye(1, len(whole))[0])


def mixed_form(forms: Sequence[TailForm | None], weights: Sequence[float]) -> TailForm | None:
    """Return the weighted sum of the tails, if each has a form."""
    if len(known := [form for form in forms if form]) < len(forms):
        return None
    rows, matrices, columns = zip(*known, strict=True)
    check_form_order(sum(map(len, matrices)))
    weighted = np.concatenate([weight * row for weight, row in zip(weights, rows, strict=True)])
    return TailForm(weighted, block_diag(*matrices), np.concatenate(columns))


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

    def _form(self) -> TailForm:
        return TailForm(self._along.row, self._along.matrix, self._column)


class Uniformised(Result):
    """The time of J ticks of a Poisson clock, where P[J > n] is the sequence ``tail``.

    ``form`` builds the large matrix that the ticks stand in for.
    """

    def __init__(self, tail: SteppedTail, rate: float, form: Callable[[], TailForm]) -> None:
        self._tail, self._rate, self._build_form = tail, rate, form

    def _form(self) -> TailForm:
        return self._build_form()

    def _mixed(self, x: Array, slope: bool) -> Array:
        """Average P[J > n], or its fall to the next n, over the Poisson number n of ticks in each time x."""
        means = self._rate * x
        start, term, log_ratio = self._tail.geometric_part(means.max() + 10 * np.sqrt(means.max()) + 32)
        values = np.empty(len(x))
        for i, mean in enumerate(means):
            # A falling tail moves the weight to the left: by at most 750 ticks, or the sum underflows.
            spread = 10 * np.sqrt(mean) + 30
            if (first := max(np.floor(mean - spread - 750), 0)) >= start:
                fall = -np.expm1(log_ratio)
                values[i] = term * np.exp(-start * log_ratio - mean * fall) * (fall if slope else 1)
            else:
                n = np.arange(first, mean + spread)
                terms = self._tail.at(n)
                values[i] = poisson(n[:-1], mean) @ (-np.diff(terms) if slope else terms[:-1])
        return values

    def _sf(self, x: Array) -> Array:
        return self._mixed(x, slope=False)

    def _density(self, x: Array) -> Array:
        return self._rate * self._mixed(x, slope=True)

    def _moment(self, k: int) -> float:
        """E[J (J + 1) ... (J + k - 1)] / k! is the sum of C(n + k - 1, k - 1) P[J > n]."""
        weights = [comb(k - 1, j) for j in range(k)]
        return factorial(k) * float(np.dot(weights, self._tail.binomial_sums(k))) / self._rate**k

    @property
    def decay_rate(self) -> float:
        return self._rate * (1 - self._tail.rate) if self._above_zero else np.inf


def matrix_law(along: Propagator, column: Array) -> Result:
    """Return the law whose tail is the flow times ``column``, in the flow's kind of time."""
    if isinstance(along, Powers):
        return Lattice(MatrixTail(along, column))
    assert isinstance(along, ExpPropagator)
    return MatrixExponentialLaw(along, column)


def then_service(wait: Propagator, starts: Array, S: Array, at_once: Array) -> Propagator:
    """Return the flow of a wait followed by a service, over the wait's m phases and then those of S.

    The wait's flow times ``starts`` is its tail, split by the phase in which service starts. ``at_once`` holds the
    chance to start in each phase with no wait.
    """
    m = len(wait.row)
    whole = block_diag(wait.matrix, S)
    whole[:m, m:] = outflow(wait.matrix, wait.slotted) @ starts
    return propagator(np.append(wait.row, at_once), whole, wait.slotted)


def given_positive(along: Propagator, column: Array) -> Result:
    """Return the wait of ``matrix_law`` given that it is above 0. The scale of the flow does not matter."""
    if not (chance := float(along.row @ column)) > 0:
        raise never_wait()
    return matrix_law(along, column / chance)
