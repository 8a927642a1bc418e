"""The delay of a customer who joins a finite line: the time until those ahead, and one more, have left the servers.

As a phase-type law that has the order of the room times the servers' states, so it is only formed on request.
It is stepped through tick by tick; a line that would take too many ticks has its departures counted by squaring.
"""

from collections.abc import Callable
from functools import partial
from math import factorial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...caching import cached_property
from ...linalg.arrays import Array
from ...linalg.bands import Band, EventCounts
from ...linalg.recurrence import OneAtATime
from ...linalg.spectrum import spectral_abscissa, spectral_radius
from ...linalg.tails import SteppedTail, Tail, TailForm
from ...results.base import Result
from ...results.matrix_laws import Lattice, Uniformised, check_form_order
from ..levels.servers import Servers

_NEGLIGIBLE = 1e-140  # places in line that hold less than this share of those who wait are left out


class OwnService(NamedTuple):
    """The service after the wait: where it ``starts`` from each state that a departure leaves, and with no wait."""

    starts: Array
    S: Array
    at_once: Array


def line_delay(servers: Servers, restarts: Array, found: Array, own: OwnService | None = None) -> Result:
    """Return the wait, or with ``own`` service the sojourn time.

    restarts[k] starts a customer of class k on the server that has come free. found[w] holds, by state of the servers,
    the share of the customers who join the line w, numbered as in ``line_levels``.
    """
    c, slotted = servers.count, servers.slotted
    own = own or OwnService(np.zeros((restarts.shape[1], 0)), np.zeros((0, 0)), np.zeros(0))
    if len(restarts) == 1:
        sizes = np.abs(found).sum(axis=1)
        found = found[: np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max(initial=0)).max(initial=-1) + 1]
    if not len(found):
        found = np.zeros((1, len(servers.ready(c))))
    decays = [servers.slowest] if found.any() else []
    decays += [spectral_radius(own.S) if slotted else -spectral_abscissa(own.S)] if len(own.S) else []
    decay = max(decays, default=0.0) if slotted else min(decays, default=np.inf)
    ends = servers.ends(c)
    line = _Line(servers.moves(c), ends @ restarts, ends @ own.starts, servers.ready(c), own.S, c if slotted else 0)
    rate = 1.0 if slotted else line.tick_rate(servers.markovian)
    ticks = partial(_Ticks, line, len(found), rate, decay if slotted else max(1 - decay / rate, 0.0))
    output = np.append(found, own.at_once)

    def form() -> TailForm:
        check_form_order(len(output))
        return TailForm(output, -rate * ticks().leaving.toarray(), np.ones(len(output)))

    if len(restarts) == 1 and line.squaring_is_quicker(len(found), rate, decay):
        counted = _Counted(line, found, own.at_once, decay)
        return Lattice(counted) if slotted else _CountedDelay(counted, form)
    tail = SteppedTail(ticks(), np.ones(len(output)), output)
    return Lattice(tail) if slotted else Uniformised(tail, rate, form)


class _Line(NamedTuple):
    """The servers while all are busy. A departure ``passes`` a server to the next in line, or ``frees`` it for us."""

    moves: Array
    passes: Array
    frees: Array
    ready: Array
    S: Array
    most_in_a_slot: int  # 0 in continuous time

    def tick_rate(self, markovian: bool) -> float:
        """A little above the fastest rate, so that the ticks have no period; modes that oscillate need more."""
        both = block_diag(self.moves, self.S)
        return -1.02 * both.diagonal().min() if markovian else 2 * spectral_radius(both)

    def squaring_is_quicker(self, places: int, rate: float, decay: float) -> bool:
        m, pace = len(self.moves), np.abs(self.passes[0].sum(axis=1)).mean()
        slowest = -np.log(max(decay, 1e-9)) if self.most_in_a_slot else decay
        ticks = rate * (1.5 * places / (slowest if self.most_in_a_slot else max(pace, slowest)) + 12 / slowest)
        stepping = ticks * (1e-5 + 1.5e-9 * places * (np.count_nonzero(self.moves) + np.count_nonzero(self.passes)))
        width, order = min(places, 25 * np.sqrt(places)), m + len(self.S)
        return bool(stepping > 0.3 + width * order**2 * (1e-8 * order + 2e-5))


class _Ticks(OneAtATime):
    """One tick of the sparse chain of the line ahead, the servers and our own service, applied to a column."""

    def __init__(self, line: _Line, words: int, rate: float, ratio: float) -> None:
        from scipy import sparse

        classes, m, p = len(line.passes), len(line.moves), len(line.S)
        # Line w + 1 is line w // classes with the class w % classes behind it.
        first, rest = np.zeros((2, words), np.intp)
        for w in range(1, words):
            ahead, last = divmod(w - 1, classes)
            first[w], rest[w] = (first[ahead], rest[ahead] * classes + 1 + last) if ahead else (last, 0)
        departures = sparse.csr_array((words * m, words * m))
        for k, passes in enumerate(line.passes):
            lines = np.flatnonzero(first[1:] == k) + 1
            departures += sparse.kron(
                sparse.csr_array((np.ones(len(lines)), (lines, rest[lines])), (words, words)), sparse.csr_array(passes)
            )
        ours = sparse.kron(sparse.eye_array(words, 1), sparse.csr_array(line.frees))
        departures = sparse.vstack(
            [sparse.hstack([departures, ours]), sparse.csr_array((p, words * m + p))], format="csr"
        )
        moves = sparse.block_diag(
            [sparse.kron(sparse.eye_array(words), sparse.csr_array(line.moves)), sparse.csr_array(line.S)], format="csr"
        )
        self._identity, self._ratio = sparse.eye_array(words * m + p), ratio
        if line.most_in_a_slot:
            settled = sparse.diags_array(np.append(np.tile(line.ready, words), np.ones(p)))
            resolved = settled
            for _ in range(line.most_in_a_slot):
                resolved = settled + departures @ resolved
            self._K = (moves @ resolved).tocsr()
            self.leaving = self._identity - self._K
        else:
            self.leaving = -(moves + departures) / rate
            self._K = (self._identity - self.leaving).tocsr()

    def step(self, state: Array) -> Array:
        return self._K @ state

    @cached_property
    def _factored(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self.leaving.tocsc())

    def total(self, state: Array) -> Array:
        return self._factored.solve(self._K @ state)

    @property
    def rate(self) -> float:
        return self._ratio


class _Counted(Tail):
    """P[delay > t] from the number j of departures by t: we wait if j <= l, with l ahead, and are served if j = l + 1.

    Our own service is further phases, entered at a departure and with no departure after. Long products go by FFT, so
    the tail is good to about 1e-13 in absolute terms.
    """

    def __init__(self, line: _Line, found: Array, at_once: Array, decay: float) -> None:
        ready, places = line.ready > 0, len(found)
        m, p, self.decay = ready.sum(), len(line.S), decay
        blocks = np.zeros((max(line.most_in_a_slot, 1) + 1, m + p, m + p))
        blocks[0, m:, m:], reached = line.S, line.moves[ready]
        if line.most_in_a_slot:
            for j, block in enumerate(blocks):
                block[:m, :m] = reached[:, ready]
                if j < line.most_in_a_slot:
                    blocks[j + 1, :m, m:], reached = reached @ line.frees, reached @ line.passes[0]
        else:
            blocks[0, :m, :m], blocks[1, :m] = line.moves, np.hstack([line.passes[0], line.frees])
        self.counts = EventCounts(blocks, bool(line.most_in_a_slot), places)
        columns = 2 if p else 1
        self.start = Band(0, block_diag(np.ones((m, 1)), np.ones((p, 1)))[None, :, :columns])
        weights = np.zeros((places + 1, m + p, 2))
        weights[:-1, :m, 0], weights[1:, :m, 1], weights[0, m:, 1] = (
            found[::-1, ready].cumsum(axis=0)[::-1],
            found[:, ready],
            at_once,
        )
        self._weights = weights[:, :, :columns]

    @cached_property
    def _carried(self) -> Callable[[float], Band]:
        return self.counts.carrying(self.start)

    def weigh(self, band: Band) -> float:
        return float(np.vdot(self._weights[band.powers], band.terms))

    def at(self, n: Array, slope: bool = False) -> Array:
        bands = map(self._carried, n.tolist())
        return np.array([-self.weigh(self.counts.step(band)) if slope else self.weigh(band) for band in bands])

    def binomial_sums(self, count: int) -> list[float]:
        sums, band = [], self.start
        for _ in range(count):
            band = self.counts.integral(band)
            sums.append(self.weigh(band))
            band = self.counts.step(band) if self.counts.slotted else band
        return sums

    @property
    def rate(self) -> float:
        return self.decay


class _CountedDelay(Result):
    def __init__(self, counted: _Counted, form: Callable[[], TailForm]) -> None:
        self._counted, self._build_form = counted, form

    def _form(self) -> TailForm:
        return self._build_form()

    def _sf(self, x: Array) -> Array:
        return self._counted.at(x)

    def _density(self, x: Array) -> Array:
        return self._counted.at(x, slope=True)

    def _moment(self, k: int) -> float:
        """In continuous time, the sums are the repeated integrals of the tail."""
        return factorial(k) * self._counted.binomial_sums(k)[-1]

    @property
    def decay_rate(self) -> float:
        return self._counted.decay
