"""BMAP/D/c and MMAP[K]/D/c in both times (Crommelin 1932; Perez, Van Velthoven and Van Houdt 2008, 5.3.1).

Those in service now are gone one service time d later, so the line Y of waiting customers steps to
max(Y + arrivals - c, 0). Its tail vectors obey T_n = sum of T_(n-j) R_j, where the R_j come from the G of that
non-skip-free chain. No level is cut off; only the series for the arrivals in one step stops, below rounding.
"""

import numpy as np

from ...caching import cached_property
from ...linalg.arrays import EPS, Array, flushed, solve_right
from ...linalg.markov import closed_classes, stationary
from ...linalg.propagators import Powers
from ...linalg.skip_free import mg1_G, reblocked
from ...linalg.tails import MatrixTail
from ...models.processes.markovian import BMAP
from ...models.processes.process import Distribution, Process
from ...models.processes.shorthand import as_map
from ...models.queue import Queue
from ...results.base import Result
from ...results.closed_forms import Recipes
from ...results.derived import Conditioned, Delayed, thinned
from ...results.matrix_laws import Lattice
from ...results.selection import Selection
from ...results.solution import no_phases
from ...size_limits import check_limit
from ..station_solution import StationSolution
from .laws import Present, Wait, ticks_before
from .rounds import Round


def constant_time(model: Queue) -> float | None:
    """Return the service time, if it is one constant for all types."""
    atoms = [process.atoms if isinstance(process, Distribution) else {} for process in model.services]
    first = atoms[0]
    return next(iter(first)) if list(first.values()) == [1.0] and all(other == first for other in atoms) else None


def as_batches(arrivals: Process) -> tuple[Array, Array] | None:
    """Return D0, and the D by type and by batch size, of a MAP with types or one with batches; None for any other."""
    if isinstance(arrivals := arrivals.expand(), BMAP):
        D0, H = arrivals.rational.T, arrivals.rational.H[0]
        return D0, H.reshape(len(D0), -1, len(D0)).transpose(1, 0, 2)[None]
    return None if (matrices := as_map(arrivals)) is None else (matrices[0], matrices[1][:, None])


class ConstantServiceSolution(StationSolution):
    def __init__(self, model: Queue) -> None:
        matrices, self._d, c = as_batches(model.arrivals), constant_time(model) or 0.0, model.servers
        assert matrices is not None
        kept = closed_classes(np.abs(matrices[0]) + matrices[1].sum(axis=(0, 1)))[0]
        self._D0, self._D = (X[..., kept, :][..., kept] for X in matrices)
        self._all_phases = np.eye(len(matrices[0]))[kept]
        m, blocks = len(kept), np.array([self._D0, *self._D.sum(axis=0)])
        check_limit("order", c * m, "the servers times the arrival phases", "servers")
        log_decay, most = Round(blocks, self._d, model.slotted).reach(c)
        self._decay = log_decay * c / self._d
        self._round = Round(blocks, self._d, model.slotted, most)
        self._A = A = self._round.matrices()
        G, iterations, residual = mg1_G(reblocked(A, c))
        super().__init__(model, iterations, residual)
        self._G = G
        ladder = _ladder(A, G[:m], c)
        self._theta = stationary(blocks.sum(axis=0))
        # A state holds the tails T_n, T_(n-1), ...; times _ahead it gives those from T_(n+c) down.
        self._step = np.eye(len(ladder), k=m)
        self._step[:, :m] = ladder
        self._ahead = np.eye(len(ladder), len(ladder) + c * m, k=c * m)
        for j in range(c * m, 0, -m):
            self._ahead[:, j - m : j] = self._ahead[:, j : j + len(ladder)] @ ladder
        self._state = np.tile(self._theta, len(ladder) // m)

    def _relative_error(self) -> float:
        return max(self.residual, EPS) / (1 - self.load)

    @cached_property
    def _lines(self) -> Array:
        """The chances of each line up to c, by phase."""
        c, m = self.model.servers, len(self._theta)
        waiting = self._state @ self._step
        return ((self._theta - waiting[:m]) @ self._ahead[:m, : (c + 1) * m]).reshape(-1, m)[::-1]

    def _with_arrivals(self, arrivals: Array) -> Array:
        """Return the chances up to c of the line plus a count that has these chances from each phase."""
        sums = [np.convolve(line, each[: len(line)]) for line, each in zip(self._lines.T, arrivals.T, strict=True)]
        return np.sum(sums, axis=0)[: len(self._lines)]

    def _everyone_in_system(self) -> Result:
        return Lattice.from_masses(self._with_arrivals(self._A.sum(axis=2)), self._line)

    @cached_property
    def _line(self) -> MatrixTail:
        waiting, m = self._state @ self._step, len(self._theta)
        return MatrixTail(Powers(waiting, flushed(self._step)), (np.arange(len(waiting)) < m).astype(float))

    def _before_arrival(self, closing: Array) -> Array:
        """Return the chances of each count in the round that ends with an arrival, times ``closing``."""
        return np.tensordot(ticks_before(self._round, np.zeros(1))[0], self._round.by_ticks(closing), axes=1)

    def _picked_found(self, selection: Selection) -> Result:
        """An arrival finds the line of one round ago, and those who have come since."""
        if not self._is_everyone(selection):
            return self._present(selection, self._D[self._mask(selection), 0].sum(axis=(0, 2)), self.model.slotted)
        since = self._before_arrival(self._by_place(selection))[:, :, 0]
        beyond = MatrixTail(
            Powers(self._state, flushed(self._step)), self._ahead @ since.ravel()[: self._ahead.shape[1]]
        )
        return Lattice.from_masses(self._with_arrivals(since)[:-1], beyond)

    def _levels(self, n: Array, at_arrival: bool) -> Array:
        if self._D.shape[1] > 1:
            raise no_phases()
        c, m, closing = self.model.servers, len(self._theta), self._D.sum(axis=0) / self.model.arrival_rate
        since = self._before_arrival(closing) if at_arrival else self._A
        # The masses of the line obey the recurrence of its tails, from a start with the mass of 0 alone.
        start = np.pad(self._lines[0], (0, len(self._state) - m))
        columns = self._ahead @ since.reshape(-1, m)[: self._ahead.shape[1]] if at_arrival else np.eye(len(start), m)
        rows = Powers(start, self._step).values(np.maximum(n - c, 0), columns)
        first = np.transpose([self._with_arrivals(since[:, :, j]) for j in range(m)])
        rows[n <= c] = first[n[n <= c].astype(np.intp)]
        return rows @ self._all_phases

    def _picked_in_system(self, selection: Selection) -> Result:
        return self._present(selection, np.full(len(self._D0), self._arrival_rate(selection)))

    def _picked_in_line(self, selection: Selection) -> Result:
        if self._is_everyone(selection) or self._queue.independent_types:
            return thinned(Lattice(self._line), self.model._share_of(selection.types))
        return self._present(selection, None)

    def _present(self, selection: Selection, looking: Array | None, early: bool = False) -> Result:
        """Count the picked types in line; or in the system, as seen at the rates ``looking`` from each phase.

        One who looks ``early`` does so before the arrivals of a slot.
        """
        picked, I = self._mask(selection), np.eye(len(self._D0))
        counted, others = self._D[picked, 0].sum(axis=0), self._D0 + self._D[~picked, 0].sum(axis=0)
        since = Round(np.array([others, counted]), self._d, self.model.slotted, self._round.most)
        (part, weights), by_ticks = since.nodes(), since.by_ticks(I[None])
        came = np.tensordot(weights[:, None] * since.weights(part), by_ticks, axes=1)  # node, count, phases
        waiting = np.tensordot(self._seen(counted[None]), ticks_before(self._round, part), (1, 1))  # state, phase, node
        staying = np.tensordot(waiting, came, ([1, 2], [2, 0]))
        if looking is None:
            return Present(self._rounds, staying, np.zeros(1), np.ones((1, len(I), 1)), since, self._decay)
        closing = looking / self._arrival_rate(selection)
        served = self._theta @ counted @ came[: len(came) - early].sum(axis=0) @ closing
        last = np.tensordot(since.weights(np.array([self._d - early]))[0], by_ticks, axes=1) @ closing[:, None]
        return Present(self._rounds, staying, served, last, since, self._decay)

    @cached_property
    def _rounds(self) -> Powers:
        return Powers(self._state, flushed(self._ahead[:, : len(self._state)].copy()))

    def _seen(self, closing: Array) -> Array:
        """Return the rate, by ``closing``, of those who find the servers taken: by state, ticks and column."""
        by_ticks = self._round.by_ticks(closing)
        return np.tensordot(
            self._ahead, by_ticks.reshape(len(by_ticks), -1, closing.shape[2])[:, : self._ahead.shape[1]], (1, 1)
        )

    def _by_place(self, selection: Selection) -> Array:
        """Return the share of the picked arrivals that have so many of their batch ahead, per chance of each phase."""
        by_size = self._D[self._mask(selection)].sum(axis=(0, 3))
        return by_size[::-1].cumsum(axis=0)[::-1, :, None] / self._arrival_rate(selection)

    def _waiting_time(self, selection: Selection) -> Result:
        return Wait(self._rounds, self._seen(self._by_place(selection))[:, :, 0], self._round, self._decay)

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        wait = self._result("waiting_time", selection, False)
        return Delayed(Conditioned(wait, wait._above_zero) if waited else wait, self._d)

    def _recipes(self) -> Recipes:
        return {"G": lambda: self._G}


def _ladder(A: Array, first_passage: Array, c: int) -> Array:
    """Return R_1, R_2, ... stacked: the visits j levels up before the line is back below that level."""
    m, rise = A.shape[1], len(A) - 1 - c
    falls = first_passage.reshape(m, c, m)[:, ::-1].transpose(1, 0, 2).reshape(-1, m).clip(min=0)  # by 1, ..., c
    lands = np.zeros((m, (rise + 1 + c) * m))
    for j in range(rise, -1, -1):
        lands[:, j * m : (j + 1) * m] = A[c + j] + lands[:, (j + 1) * m : (j + 1 + c) * m] @ falls
    above = lands[:, m : (rise + 1) * m].reshape(m, rise, m).transpose(1, 0, 2).reshape(-1, m)
    return solve_right(above, np.eye(m) - lands[:, :m])
