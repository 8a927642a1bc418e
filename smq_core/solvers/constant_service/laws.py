"""The wait, and the lengths by type, of a queue with constant service."""

from math import comb

import numpy as np

from ...linalg.arrays import Array
from ...linalg.bands import Band
from ...linalg.iteration import stalled
from ...linalg.propagators import Powers
from ...linalg.tails import MatrixTail
from ...results.base import Result, masses_from_tail
from .rounds import Round

_MOST_ROUNDS = 1_000_000
_ON_AN_ATOM = 1 + 1e-14


class Wait(Result):
    """A customer waits more than k d - u if, u before it came, the line plus the arrivals since reach k c (Franx 2001).

    Row k - 1 of ``rounds`` times column i of ``by_ticks`` is that chance, given i ticks in the time u.
    """

    def __init__(self, rounds: Powers, by_ticks: Array, arrivals: Round, decay: float) -> None:
        """``decay`` is the exponent of the far tail per unit of time."""
        self._rounds, self._by_ticks, self._arrivals, self._decay = rounds, by_ticks, arrivals, decay
        self.discrete = arrivals.slotted
        self._atoms = arrivals.d * np.arange(1, len(arrivals.blocks) - 1)  # behind others of one's own batch

    def _mixed(self, x: Array, by_ticks: Array) -> Array:
        d = self._arrivals.d
        whole = x // d if self.discrete else np.floor(x / d * _ON_AN_ATOM)
        part = (x - whole * d).clip(0, d)
        rounds, position = np.unique(whole, return_inverse=True)
        weights = ticks_before(self._arrivals, part)[:, : by_ticks.shape[1]]
        return np.einsum("ni,ni->n", self._rounds.values(rounds, by_ticks)[position], weights)

    def _sf(self, x: Array) -> Array:
        return self._mixed(x, self._by_ticks)

    def _density(self, x: Array) -> Array:
        if self.discrete:
            return masses_from_tail(self._sf, x)
        return self._mixed(x, np.diff(self._by_ticks) * self._arrivals.rate)

    def _moment(self, k: int) -> float:
        """Integrate the slope of t^k times sf(t): exactly over the rounds, and by the round's own rule within one."""
        part, weights = self._arrivals.nodes(k)
        t = self._arrivals.d * np.arange(k)[:, None] + part
        slopes = (t + 1) ** k - t**k if self.discrete else k * t ** (k - 1)
        total, ticks = 0.0, ticks_before(self._arrivals, part)
        for j in range(k):
            # The j-th forward difference of a polynomial in n, at n = 0, is its coefficient on C(n, j).
            difference = sum((-1) ** (j - i) * comb(j, i) * slopes[i] for i in range(j + 1))
            total += MatrixTail(self._rounds, self._by_ticks @ (weights * difference @ ticks)).binomial_sums(j + 1)[j]
        return total

    @property
    def decay_rate(self) -> float:
        return float(np.exp(-self._decay)) if self.discrete else self._decay


def ticks_before(arrivals: Round, part: Array) -> Array:
    """Return the weights of the ticks that count against a wait of whole rounds and this ``part`` of one."""
    return arrivals.weights(arrivals.d - part - arrivals.slotted)


class Present(Result):
    """Nobody overtakes, so more than n are present if one of them is, and exactly n have come since.

    Let A(z) count the picked ``arrivals`` in a round. Row k of ``rounds`` times ``staying`` is the polynomial g_k(z) of
    those who have been waiting for k rounds and a part of one, and of who came in that part. Then the tail's generating
    function is ``served``(z), for those in service, plus the sum of g_k(z) A(z)^k ``last``(z).
    """

    discrete = True

    def __init__(
        self, rounds: Powers, staying: Array, served: Array, last: Array, arrivals: Round, decay: float
    ) -> None:
        self._rounds, self._staying, self._served, self._last = rounds, staying, served, last
        self._arrivals, self._decay = arrivals, decay
        self._A, self._tails = Band(0, arrivals.matrices()), np.empty(0)

    def _up_to(self, most: int) -> Array:
        tails, row, column = np.zeros(most + 1), self._rounds.row, Band(0, self._last[: most + 1])
        tails[: len(self._served)] = self._served[: most + 1]
        for _ in range(_MOST_ROUNDS):
            polynomial, row = np.tensordot(row, self._staying, axes=1), row @ self._rounds.matrix
            if polynomial.sum() * column.terms.sum() <= max(1e-22 * tails[-1], 1e-290):
                return tails
            more = Band(0, polynomial[:, None]).times(column, most, direct=True)
            tails[more.powers] += more.terms[:, 0, 0]
            column = self._A.times(column, most, direct=True)
        raise stalled("the sum over the rounds of a wait", _MOST_ROUNDS)

    def _sf(self, x: Array) -> Array:
        tails = self._tails
        while len(tails) <= x.max() and not (len(tails) and tails[-1] == 0):
            self._tails = tails = self._up_to(int(min(max(x.max(), 2 * len(tails), 31), 4 * len(tails) + 1024)))
        return tails[np.minimum(x, len(tails) - 1).astype(np.intp)]

    def _density(self, x: Array) -> Array:
        return masses_from_tail(self._sf, x)

    def _moment(self, k: int) -> float:
        n = np.arange(self._isf(self._above_zero * 1e-18 / 100**k) + 1)
        return float(((n + 1) ** k - n**k) @ self._sf(n))

    @property
    def decay_rate(self) -> float:
        return float(np.exp(-self._arrivals.tilt_for(lambda _: self._decay * self._arrivals.d)))
