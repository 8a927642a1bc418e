"""MAP/D/c, seen once per service time (Crommelin 1932; Perez, Van Velthoven and Van Houdt 2008, 5.3.1).

Those in service now are gone one service time d later, so the line Y of waiting customers steps to
max(Y + arrivals - c, 0). Its tail vectors obey T_n = sum of T_(n-j) R_j, where the R_j come from the G of that
non-skip-free chain. No level is cut off; only the series for the arrivals in one step stops, below rounding.
"""

from collections.abc import Callable
from math import comb

import numpy as np
from scipy.special import roots_legendre

from ..caching import cached_property
from ..cancellation import checkpoint
from ..linalg.arrays import Array, flushed, solve_right, spectral_abscissa
from ..linalg.iteration import root
from ..linalg.markov import stationary
from ..linalg.propagators import Powers
from ..linalg.skip_free import mg1_G, reblocked
from ..linalg.tails import MatrixTail
from ..linalg.transforms import poisson
from ..models.processes.process import Distribution
from ..models.queue import Queue
from ..results.base import Result
from ..results.derived import Conditioned, Delayed
from ..results.matrix_laws import Lattice
from ..results.selection import Selection
from ..size_limits import check_limit
from .levels.memoryless import SharedServiceSolution

_NEGLIGIBLE = -42.0  # the log of a relative weight that rounding hides
_DEEPEST_TILT = 140.0  # weights are followed down to exp(-140) below the chance of filling the servers


def constant_time(model: Queue) -> float | None:
    """Return the service time, if it is one constant for all types."""
    atoms = [process.atoms if isinstance(process, Distribution) else {} for process in model.services]
    first = atoms[0]
    return next(iter(first)) if list(first.values()) == [1.0] and all(other == first for other in atoms) else None


class ConstantServiceSolution(SharedServiceSolution):
    def __init__(self, model: Queue) -> None:
        D0, D1 = self._read_arrivals(model)
        self._d = d = constant_time(model) or 0.0
        c, m = model.servers, len(D0)
        check_limit("order", c * m, "the servers times the arrival phases", "servers")
        self._log_decay, most = _reach(D0 * d, D1 * d, c)
        self._counts = _Counts(D0 * d, D1 * d, most)
        self._A = A = self._counts.matrices()
        G, iterations, residual = mg1_G(reblocked(A, c))
        super().__init__(model, iterations, residual)
        self._G = G
        ladder = _ladder(A, G[:m], c)
        self._theta = stationary(D0 + D1)
        # A state holds the tails T_n, T_(n-1), ...; times _ahead it gives those from T_(n+c) down.
        self._step = np.eye(len(ladder), k=m)
        self._step[:, :m] = ladder
        self._ahead = np.eye(len(ladder), len(ladder) + c * m, k=c * m)
        for j in range(c * m, 0, -m):
            self._ahead[:, j - m : j] = self._ahead[:, j : j + len(ladder)] @ ladder
        self._state = np.tile(self._theta, len(ladder) // m)

    def _queue_length(self, selection: Selection) -> Result:
        self._counts_everyone(selection)
        c, m = self.model.servers, len(self._theta)
        waiting = self._state @ self._step
        lines = ((self._theta - waiting[:m]) @ self._ahead[:m, : (c + 1) * m]).reshape(-1, m)[::-1]
        arrivals = self._A[: c + 1].sum(axis=2)
        masses = np.sum([np.convolve(lines[:, i], arrivals[:, i])[: c + 1] for i in range(m)], axis=0)
        return Lattice.from_masses(masses, self._line)

    def _line_length(self, selection: Selection) -> Result:
        self._counts_everyone(selection)
        return Lattice(self._line)

    @cached_property
    def _line(self) -> MatrixTail:
        waiting, m = self._state @ self._step, len(self._theta)
        return MatrixTail(Powers(waiting, flushed(self._step)), (np.arange(len(waiting)) < m).astype(float))

    @cached_property
    def _rounds(self) -> Powers:
        return Powers(self._state, flushed(self._ahead[:, : len(self._state)].copy()))

    def _waiting_time(self, selection: Selection) -> Result:
        seen = self._counts.columns(self._arrival_weights(selection))[:, : self._ahead.shape[1]]
        decay = self._log_decay * self.model.servers / self._d
        return _Wait(self._rounds, self._ahead @ seen.T, self._d, self._counts.rate, decay)

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        wait = self._result("waiting_time", selection, False)
        return Delayed(Conditioned(wait, wait._above_zero) if waited else wait, self._d)

    def _recipes(self) -> dict[str, Callable[[], Array]]:
        return {"G": lambda: self._G}


def _reach(D0: Array, D1: Array, c: int) -> tuple[float, int]:
    """Return the decay of the line per level, as a log, and how many arrivals in one step can matter to its tail."""

    def growth(y: float) -> float:
        """The log of E[exp(y (arrivals - c))], in the long run."""
        return spectral_abscissa(D0 + np.exp(y) * D1) - c * y

    high = 1.0
    while growth(high) < 0 and high < 200:
        high *= 2
    low = high
    while growth(low) >= 0 and low > 1e-15:
        low /= 2
    decay = root(growth, low, 2 * low, xtol=1e-300, rtol=1e-14) if growth(low) < 0 < growth(2 * low) else low
    tilt = min(decay, _DEEPEST_TILT / c)
    # Chernoff's bound on the weight of the arrivals beyond c + rise, when each is counted exp(tilt) times.
    rise = min((growth(tilt + extra) - _NEGLIGIBLE) / extra for extra in np.geomspace(1e-3, 30, 25))
    rise = max(rise, 1.0)
    check_limit("order", rise * len(D0), "the arrival phases times the most arrivals in one service time")
    return float(decay), c + int(np.ceil(rise))


class _Counts:
    """The number of arrivals, up to ``most``, in a share of one step, by uniformisation."""

    def __init__(self, D0: Array, D1: Array, most: int) -> None:
        self.rate = -D0.diagonal().min()
        self._quiet, self._arrive, self._most = np.eye(len(D0)) + D0 / self.rate, D1 / self.rate, most
        self._ticks = int(self.rate + 10 * np.sqrt(self.rate) + most + 20)
        size = np.sqrt(self._ticks * most * len(D0) / 4)
        check_limit("order", size, "the root of the phase changes times the arrivals in one service time")

    def _tick(self, by_count: Array) -> Array:
        """Take one more tick at the start; the axes are phase, arrivals, column."""
        flat, width = by_count.reshape(len(by_count), -1), by_count.shape[2]
        after = self._quiet @ flat
        after[:, width:] += self._arrive @ flat[:, :-width]
        return after.reshape(by_count.shape)

    def matrices(self) -> Array:
        """Return the chance of 0, 1, ... arrivals in a whole step, from phase to phase."""
        m = len(self._quiet)
        total = np.zeros((m, self._most + 1, m))
        for weight in poisson(np.arange(self._ticks), self.rate)[::-1]:
            checkpoint()
            total = self._tick(total)
            total[:, 0] += weight * np.eye(m)
        return (total / total.sum(axis=(1, 2), keepdims=True)).transpose(1, 0, 2)

    def columns(self, column: Array) -> Array:
        """Return, for 0, 1, ... ticks, the chances of each count times ``column``, stacked by count."""
        by_count = np.zeros((len(column), self._most + 1, 1))
        by_count[:, 0, 0] = column
        rows = np.empty((self._ticks, by_count.size))
        for row in rows:
            row[:], by_count = by_count[:, :, 0].T.ravel(), self._tick(by_count)
        return rows


def _ladder(A: Array, first_passage: Array, c: int) -> Array:
    """Return R_1, R_2, ... stacked: the visits j levels up before the line is back below that level."""
    m, rise = A.shape[1], len(A) - 1 - c
    falls = first_passage.reshape(m, c, m)[:, ::-1].transpose(1, 0, 2).reshape(-1, m).clip(min=0)  # by 1, ..., c
    lands = np.zeros((m, (rise + 1 + c) * m))
    for j in range(rise, -1, -1):
        lands[:, j * m : (j + 1) * m] = A[c + j] + lands[:, (j + 1) * m : (j + 1 + c) * m] @ falls
    above = lands[:, m : (rise + 1) * m].reshape(m, rise, m).transpose(1, 0, 2).reshape(-1, m)
    return solve_right(above, np.eye(m) - lands[:, :m])


class _Wait(Result):
    """A customer waits more than k d - u if, u before it came, the line plus the arrivals since reach k c (Franx 2001).

    Row k - 1 of ``rounds`` times column i of ``by_ticks`` is that chance, given i ticks in the time u.
    """

    def __init__(self, rounds: Powers, by_ticks: Array, d: float, rate: float, decay: float) -> None:
        self._rounds, self._by_ticks, self._d, self._rate, self._decay = rounds, by_ticks, d, rate, decay

    def _mixed(self, x: Array, by_ticks: Array) -> Array:
        whole, part = np.divmod(x / self._d, 1.0)
        rounds, position = np.unique(whole, return_inverse=True)
        weights = poisson(np.arange(by_ticks.shape[1]), self._rate * (1 - part[:, None]))
        return np.einsum("ni,ni->n", self._rounds.values(rounds, by_ticks)[position], weights)

    def _sf(self, x: Array) -> Array:
        return self._mixed(x, self._by_ticks)

    def _density(self, x: Array) -> Array:
        return self._mixed(x, np.diff(self._by_ticks) * self._rate / self._d)

    def _moment(self, k: int) -> float:
        """Integrate k t^(k-1) sf(t): exactly over the rounds, and by Gauss's rule within a round."""
        nodes, weights = roots_legendre(32 + k + int(6 * np.sqrt(self._rate)))
        part = (1 + nodes) / 2
        ticks = poisson(np.arange(self._by_ticks.shape[1]), self._rate * (1 - part[:, None]))
        total = 0.0
        for j in range(k):
            # The j-th forward difference of (n + part)^(k-1) at n = 0 is its coefficient on C(n, j).
            difference = sum((-1) ** (j - i) * comb(j, i) * (i + part) ** (k - 1) for i in range(j + 1))
            column = self._by_ticks @ (weights / 2 * difference @ ticks)
            total += MatrixTail(self._rounds, column).binomial_sums(j + 1)[j]
        return k * self._d**k * total

    @property
    def decay_rate(self) -> float:
        return self._decay
