"""The states of n busy servers, and the matrices that act on them.

Identical servers need only be counted by phase (Ramaswami 1985), which gives C(n + p - 1, n) states for p phases.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...caching import cached_property
from ...linalg.arrays import Array, outflow
from ...linalg.spectrum import spectral_abscissa, spectral_radius
from ...models.processes.rational import Rational
from ...models.queue import Queue


class Pool(NamedTuple):
    """Service laws as one matrix S. Types that share a law form a class, and each class has phases of its own."""

    starts: Array  # classes x p
    S: Array  # p x p
    members: Array  # K x classes: 1 where a type is of the class
    owners: Array  # p: the class of each phase

    @property
    def starts_by_type(self) -> Array:
        return self.members @ self.starts


def has_phase_type_service(model: Queue) -> bool:
    """Whether each type has independent phase-type service times, none of them zero."""
    return all(s.modes is not None and s.state_count == 1 for s in model.services) and all(
        s.rational.markovian and not s.rational.D.any() for s in model.services
    )


def classes_of(model: Queue, apart: Sequence[int] = ()) -> list[list[int]]:
    """Group the types that arrive by their service law. Those ``apart`` share no class with the others."""
    groups: dict[Hashable, list[int]] = {}
    for k in np.flatnonzero(model.type_shares > 0).tolist():
        groups.setdefault((model.services[k], k in apart), []).append(k)
    return list(groups.values())


def phase_total(model: Queue, apart: Sequence[int] = ()) -> int:
    return sum(model.services[types[0]].modes or 0 for types in classes_of(model, apart))


def pool_of(model: Queue, apart: Sequence[int] = ()) -> Pool:
    classes = classes_of(model, apart)
    laws = [model.services[types[0]].rational for types in classes]
    members = np.array([[k in types for types in classes] for k in range(len(model.services))], float)
    owners = np.repeat(np.arange(len(laws)), [len(law.T) for law in laws])
    return Pool(block_diag(*(law.V for law in laws)), block_diag(*(law.T for law in laws)), members, owners)


def state_count(busy: int, phases: int) -> float:
    """Return the number of ways for the busy servers to be in the phases, or infinity if that is beyond all reach."""
    return float(count) if min(busy, phases - 1) < 60 and (count := comb(busy + phases - 1, busy)) < 1e30 else np.inf


class Servers(ABC):
    """Level n has the states in which n servers hold a customer.

    In slotted time a server may be done with its customer but not have let go yet, so that departures come one at a
    time. Only the states with no such server are ``ready`` for arrivals and for the next slot.
    """

    markovian = True
    fewest = 0  # an approximation may take it that there are never fewer busy

    def __init__(self, count: int, S: Array, members: Array, slotted: bool) -> None:
        self.count, self.S, self.members, self.slotted = count, S, members, slotted

    @abstractmethod
    def moves(self, n: int) -> Array:
        """Return Q_n: the rates, or the chances in a slot, between the states of level n."""

    @abstractmethod
    def ends(self, n: int) -> Array:
        """Return F_n: the rates of a departure, from level n to level n - 1."""

    @abstractmethod
    def begins(self, n: int) -> Array:
        """Return A_n for each class: the chances that a start of service leads from level n to each state of n + 1."""

    @abstractmethod
    def ready(self, n: int) -> Array:
        """Return 1 for each state of level n that is ready, else 0."""

    def classes_with(self, types: Array) -> Array:
        """Return the mask of the classes that hold any of the types in the mask."""
        return self.members[types].sum(axis=0) > 0

    @cached_property
    def slowest(self) -> float:
        """The decay rate of the time until any of the servers finishes, while all are busy."""
        return spectral_radius(self.S) ** self.count if self.slotted else -self.count * spectral_abscissa(self.S)


class CountedServers(Servers):
    """A state lists the phases of the servers that are not in phase 0, and the states are ordered by their length.

    So each level's states are the first of the next level's, and its matrices are corners of a few fixed ones. In
    slotted time phase 0 is that of being done. Given ``states``, moves to any others are left out.
    """

    def __init__(self, pool: Pool, count: int, slotted: bool, states: list[tuple[int, ...]] | None = None) -> None:
        super().__init__(count, pool.S, pool.members, slotted)
        self.owners, starts, S = pool.owners, pool.starts, pool.S
        self._exits = outflow(S, slotted).sum(axis=1).clip(min=0)
        if slotted:
            self.owners, starts = np.append(-1, self.owners), np.pad(starts, [(0, 0), (1, 0)])
            S = np.pad(S, (1, 0))
            S[1:, 0] = self._exits
        self._starts, self._S, others = starts, S, range(1, len(S))
        states = states or [state for n in range(count + 1) for state in combinations_with_replacement(others, n)]
        index = {state: i for i, state in enumerate(states)}
        self.listed = np.array([len(state) for state in states])
        self._sizes: list[int] = np.bincount(self.listed).cumsum().tolist()
        #: How many servers each state has in each phase but 0, and where one more in such a phase leads.
        self.counts = np.array([np.bincount(np.array(state, int), minlength=len(S))[1:] for state in states])
        smaller = [state for state in states if len(state) < len(states[-1])]
        grown = [index.get(tuple(sorted((*state, j))), -1) for state in smaller for j in others]
        self._grown = np.array(grown, int).reshape(len(smaller), len(others))

    def _summed(self, rows: Array, columns: Array, entries: Array) -> Array:
        """Return the matrix with these entries, but for those of a state that is left out, numbered -1."""
        matrix = np.zeros((len(self.listed) + 1,) * 2)
        np.add.at(matrix, (rows, columns), entries)
        return matrix[:-1, :-1]

    def size(self, n: int) -> int:
        return self._sizes[min(n, len(self._sizes) - 1)]

    def _adding(self, weights: Array) -> Array:
        """Return the matrix that adds a server to each phase j > 0 with weights[j]."""
        return self._summed(np.arange(len(self._grown))[:, None], self._grown, weights[1:])

    def _removing(self, rates: Array) -> Array:
        """Return the matrix that removes each of the servers in a phase i > 0 at rates[i]."""
        smaller = np.arange(len(self._grown))
        return self._summed(self._grown, smaller[:, None], (self.counts[smaller] + 1) * rates[1:])

    @cached_property
    def _steady_moves(self) -> Array:
        """The moves of the listed servers: into phase 0, and among the other phases."""
        grown = self._grown
        rates = (self.counts[: len(grown), :, None] + 1) * self._S[1:, 1:]
        return self._removing(self._S[:, 0]) + self._summed(grown[:, :, None], grown[:, None, :], rates)

    @cached_property
    def _slot(self) -> Array:
        """The chances that the listed servers reach each state in a slot: those of all but one, then that one's."""
        matrix, grown = np.zeros((len(self.listed),) * 2), self._grown
        matrix[0, 0] = 1.0
        for smaller, larger in enumerate(grown):
            before = matrix[smaller, : len(grown)]
            for phase, state in enumerate(larger, start=1):
                if not matrix[state].any():
                    matrix[state, : len(grown)] = before * self._S[phase, 0]
                    np.add.at(matrix[state], grown, before[:, None] * self._S[phase, 1:])
        return matrix

    @cached_property
    def _fixed(self) -> tuple[Array, Array, Array]:
        """From phase 0 to the others; departures from the others; and the starts of each class."""
        eye = np.eye(len(self.listed))
        begins = np.array([self._adding(start) + start[0] * eye for start in self._starts])
        departures = 0 * eye if self.slotted else self._removing(self._exits)
        return self._adding(self._S[0]) + self._S[0, 0] * eye, departures, begins

    def moves(self, n: int) -> Array:
        m = self.size(n)
        if self.slotted:
            return self.ready(n)[:, None] * self._slot[:m, :m]
        return (n - self.listed[:m, None]) * self._fixed[0][:m, :m] + self._steady_moves[:m, :m]

    def ends(self, n: int) -> Array:
        m, fewer = self.size(n), self.size(n - 1)
        matrix, unlisted = self._fixed[1][:m, :fewer].copy(), np.arange(fewer)
        matrix[unlisted, unlisted] += 1.0 if self.slotted else (n - self.listed[:fewer]) * self._exits[0]
        return matrix

    def begins(self, n: int) -> Array:
        return self._fixed[2][:, : self.size(n), : self.size(n + 1)]

    def ready(self, n: int) -> Array:
        listed = self.listed[: self.size(n)]
        return (listed == n).astype(float) if self.slotted else np.ones(len(listed))

    def in_service(self, n: int, types: Array) -> Array:
        """Return, for each state of level n, how many servers hold a customer of the types in the mask."""
        m, picked = self.size(n), (self.classes_with(types)[self.owners] & (self.owners >= 0)).astype(int)
        return self.counts[:m] @ picked[1:] + (n - self.listed[:m]) * picked[0]


class CorrelatedServer(Servers):
    """One server whose service process keeps its state from each customer to the next, and while idle."""

    def __init__(self, service: Rational, types: int) -> None:
        super().__init__(1, service.T, np.ones((types, 1)), service.slotted)
        self.service = service
        self._done = len(service.V) * service.slotted  # level 1 then begins with a state of being done per idle state

    def moves(self, n: int) -> Array:
        if n == 0:
            return np.eye(len(self.service.V)) * self.slotted
        return np.pad(np.hstack([self.service.H[0][:, : self._done], self.S]), [(self._done, 0), (0, 0)])

    def ends(self, n: int) -> Array:
        return np.eye(self._done + len(self.S), self._done) if self.slotted else self.service.H[0]

    def begins(self, n: int) -> Array:
        return np.pad(self.service.V, [(0, 0), (self._done, 0)])[None]

    def ready(self, n: int) -> Array:
        return np.append(np.zeros(self._done), np.ones(len(self.S))) if n else np.ones(len(self.service.V))
