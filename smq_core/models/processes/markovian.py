"""Markovian arrival processes: plain, with types, and with batches."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...caching import cached_property
from ...linalg.arrays import Array
from ...size_limits import check_limit
from .. import checks
from ..fields import Time, entry
from .phase_type import slowed, time_of
from .process import BOTH_TIMES, Process
from .rational import Rational

_D0_HELP = "Phase changes without an event; the diagonal holds minus the total rate out. Slotted: chances."


@dataclass(frozen=True, eq=False)
class Markovian(Process):
    """A chain of phases that moves by D0 without an event, and by the other matrices with one."""

    times = BOTH_TIMES
    D0: Array = entry("matrix", _D0_HELP, dimension="rate")

    @property
    @abstractmethod
    def events(self) -> dict[str, Array]:
        """The matrices of the moves with an event, by their path in a model file."""

    def _natural_time(self) -> Time:
        return time_of(self.D0)

    def _check(self) -> None:
        checks.phase_moves(self.D0, self.slotted, "D0")
        for field, matrix in self.events.items():
            checks.shape(matrix, self.D0.shape, field, "like D0")
            checks.non_negative(matrix, field)
        matrices = [self.D0, *self.events.values()]
        name = "D0 + D1" if "D1" in self.events else "D0 plus all of D"
        checks.row_sums(matrices, float(self.slotted), "D0", name)
        checks.leads_out(self.D0, np.sum(matrices[1:], axis=(0, 2)), "D0", "no event ever follows")

    @cached_property
    def _balanced(self) -> tuple[Array, Array]:
        events = np.array(list(self.events.values()))
        exits = events.sum(axis=(0, 2))
        if self.slotted:
            events = events / (self.D0.sum(axis=1) + exits)[:, None]
        return checks.balanced(self.D0, exits, self.slotted), events

    @property
    def modes(self) -> int:
        return len(self.D0)

    def _rational(self) -> Rational:
        D0, events = self._balanced
        return Rational(np.eye(len(D0)), D0, events, np.zeros(events.shape), self.slotted, checked_markovian=True)

    @property
    def least_factor(self) -> float:
        return float(1 - self.D0.diagonal().min()) if self.slotted else 0.0


@dataclass(frozen=True, eq=False)
class MAP(Markovian):
    """A Markovian arrival process. As a service process, an event is the end of a service."""

    kind, title, roles = "map", "MAP (D0, D1)", ("arrivals", "service", "kernel")
    D1: Array = entry("matrix", "Phase changes that come with an event.", dimension="rate")

    @property
    def events(self) -> dict[str, Array]:
        return {"D1": self.D1}

    def scaled(self, factor: float) -> "MAP":
        return MAP(slowed(self.D0, factor, self.slotted), self.D1 / factor, time=self.time)


@dataclass(frozen=True, eq=False)
class _Marked(Markovian):
    """A MAP whose events carry a mark, with one matrix per mark."""

    roles = ("arrivals",)
    D: Array = entry("matrices", "One matrix per mark.", dimension="rate")

    @property
    def events(self) -> dict[str, Array]:
        check_limit("order", len(self.D) * len(self.D0), "the number of matrices times their order", "D")
        return {f"D[{k}]": matrix for k, matrix in enumerate(self.D, start=1)}

    def scaled(self, factor: float) -> Self:
        return type(self)(slowed(self.D0, factor, self.slotted), self.D / factor, time=self.time)


@dataclass(frozen=True, eq=False)
class MMAP(_Marked):
    """A Markovian arrival process with types: the k-th matrix of D brings a customer of type k."""

    kind, title = "mmap", "MAP with types"
    D: Array = entry(
        "matrices", "One matrix per type: phase changes that bring a customer of that type.", dimension="rate"
    )


@dataclass(frozen=True, eq=False)
class BMAP(_Marked):
    """A Markovian arrival process with batches: the k-th matrix of D brings k customers at once."""

    kind, title = "bmap", "MAP with batches"
    D: Array = entry(
        "matrices", "One matrix per batch size 1, 2, ...: phase changes that bring such a batch.", dimension="rate"
    )

    def _rational(self) -> Rational:
        """The state is (customers of the batch still to come, phase); those follow after gaps of zero."""
        D0, batches = self._balanced
        m, n = len(D0), len(D0) * len(batches)
        return Rational(np.eye(n, m), D0, np.hstack(list(batches))[None], np.eye(n, k=-m)[None], self.slotted)
