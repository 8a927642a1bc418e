"""Markov chains with marked jumps: the one machine behind phase-type laws, MAPs, kernels and QBD queues."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from ..cancellation import checkpoint

if TYPE_CHECKING:
    from .loops import Jumps


class Chain:
    """A chain under construction. Weights are rates or chances per slot; only their ratios matter in instant states."""

    def __init__(self, slotted: bool) -> None:
        self._slotted = slotted
        self._jumps: list[np.ndarray] = []
        self._timed: list[bool] = []

    def add_states(self, count: int, *, timed: bool) -> int:
        """Add states, which either hold the chain for a time or pass it on at once. Return the first one's index."""
        self._timed += [timed] * count
        return len(self._timed) - count

    def add_events(self, weights: np.ndarray, source: int, target: int, mark: int | np.ndarray) -> None:
        """Add a jump from state ``source + i`` to ``target + j`` per positive entry, with one mark or one per row."""
        rows, columns = np.nonzero(weights > 0)
        marks = np.broadcast_to(mark, len(weights))[rows]
        self._jumps.append(np.column_stack([source + rows, target + columns, marks, weights[rows, columns]]))

    def add_moves(self, weights: np.ndarray, source: int, target: int) -> None:
        """Add jumps that end no interval."""
        from .loops import SILENT

        self.add_events(weights, source, target, SILENT)

    def build(self) -> "Jumps":
        from .loops import Jumps

        jumps = np.concatenate(self._jumps)
        jumps = jumps[np.argsort(jumps[:, 0], kind="stable")]
        source, target, mark = np.ascontiguousarray(jumps[:, :3].T, dtype=np.int64)
        leaving = np.bincount(source, jumps[:, 3], len(self._timed))
        first = np.searchsorted(source, np.arange(len(leaving) + 1))
        chances = np.split(jumps[:, 3] / leaving[source], first[1:-1])
        with np.errstate(divide="ignore"):
            # An exponential time of rate -log(1 - p), rounded up, is geometric with parameter p.
            rates = -np.log1p(-np.minimum(leaving, 1 - 2.0**-53)) if self._slotted else leaving
            holding = np.where(self._timed, 1 / rates, 0.0)
        return Jumps(first, np.concatenate([row.cumsum() for row in chances]), target, mark, holding, self._slotted)


def off_diagonal(matrix: np.ndarray) -> np.ndarray:
    return matrix - np.diag(np.diag(matrix))


def exit_weights(S: np.ndarray, slotted: bool) -> np.ndarray:
    """Return the rate, or the chance per slot, of leaving each phase of S for good."""
    return np.maximum(float(slotted) - S.sum(axis=1), 0.0)


def steady_start(jumps: "Jumps", rng: Generator, states: int | None = None, from_mark: int = 0) -> int:
    """Draw the state just after a typical jump marked ``from_mark`` or higher, in the chain of the first ``states``."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    states = states or len(jumps.holding)
    first = jumps.first[: states + 1]
    source, target = np.repeat(np.arange(states), np.diff(first)), jumps.target[: first[-1]]
    chances = np.concatenate([np.diff(row, prepend=0) for row in np.split(jumps.cumulative[: first[-1]], first[1:-1])])
    balance = sparse.csr_array((chances, (target, source)), (states, states)) - sparse.eye_array(states)
    system = sparse.vstack([balance[:-1], np.ones((1, states))], format="csc")
    visits = spsolve(system, np.eye(1, states, states - 1)[0])
    flow = np.maximum(visits[source], 0) * chances * (jumps.mark[: first[-1]] >= from_mark)
    return int(rng.choice(target, p=flow / flow.sum()))


class Walk:
    """One run of a chain, continued call by call. ``level`` is for QBD queues, as in ``loops.walk``."""

    def __init__(self, jumps: "Jumps", state: int, rng: Generator, level: int = -1) -> None:
        self._jumps, self._state, self._rng, self._level = jumps, state, rng, level

    def draw(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the times between the next ``count`` marked jumps, and their marks."""
        from .loops import walk

        durations, marks, done = np.zeros(count), np.zeros(count, np.int64), 0
        while done < count:
            checkpoint()
            self._state, self._level, done = walk(
                self._jumps, self._state, self._level, done, durations, marks, self._rng
            )
        return durations, marks


def positions(marks: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each mark that occurs, with the places where it does."""
    counts = np.bincount(marks)
    order = np.argsort(marks.astype(np.min_scalar_type(len(counts))), kind="stable")  # short integers sort by radix
    for mark, places in enumerate(np.split(order, counts.cumsum()[:-1])):
        if len(places):
            yield mark, places
