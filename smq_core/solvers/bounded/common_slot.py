"""Gaps and services that are all multiples of one length make a slotted queue, with that length as its slot."""

from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np

from ...caching import cached_property
from ...errors import ModelError
from ...linalg.arrays import Array
from ...models.processes.finite_support import Pmf
from ...models.processes.process import Distribution
from ...models.queue import Queue
from ...results.base import Result
from ...results.selection import Selection
from ...results.solution import Fates, Solution

_MOST_SLOTS = 256  # in the longest gap or service
_ON_A_SLOT = 1 + 1e-13
_MOST_ATOMS = 100_000


class InSlots(NamedTuple):
    slot: float
    queue: Queue


def in_slots(model: Queue) -> InSlots | None:
    """Return the longest slot that fits, and the queue counted in it."""
    laws = [model.arrivals.expand(), *model.services]
    tables = [law.atoms for law in laws if isinstance(law, Distribution)]
    if model.slotted or not len(tables) == len(laws) == 2 or any(sum(table.values()) < 1 - 1e-12 for table in tables):
        return None
    values = {value for table in tables for value in table}
    if len(values) > _MOST_SLOTS + 1:
        return None
    longest = max(values)
    count = lcm(*(Fraction(value / longest).limit_denominator(_MOST_SLOTS).denominator for value in values))
    if count > _MOST_SLOTS or any(abs((n := value / longest * count) - round(n)) > 1e-14 * n for value in values):
        return None
    slot = longest / count
    gaps, service = (Pmf(np.round(np.array([*table]) / slot), np.array([*table.values()])) for table in tables)
    try:
        return InSlots(slot, Queue(gaps, service, model.servers, time="discrete", capacity=model.capacity))
    except ModelError:
        return None


class Multiples(Result):
    """A time in continuous time that is a whole number of slots."""

    def __init__(self, slots: Result, slot: float) -> None:
        self._slots, self._slot = slots, slot

    @cached_property
    def _atoms(self) -> Array:  # type: ignore[override]
        return self._slot * np.arange(min(self._slots.isf(1e-16), _MOST_ATOMS) + 1)

    def _sf(self, x: Array) -> Array:
        return self._slots.sf(x / self._slot * _ON_A_SLOT)

    def _density(self, x: Array) -> Array:
        return np.zeros(len(x))

    def _moment(self, k: int) -> float:
        return self._slot**k * self._slots.moment(k)

    def _quantile(self, q: float) -> float:
        return self._slot * self._slots._quantile(q)

    def _from_below(self, q: float) -> float:
        return self._slot * self._slots._from_below(q)

    @property
    def decay_rate(self) -> float:
        return -float(np.log(rate)) / self._slot if (rate := self._slots.decay_rate) else np.inf


class CommonSlotSolution(Solution):
    """Nothing happens within a slot, so the lengths are those of the ``slotted`` solution."""

    def __init__(self, model: Queue, slot: float, slotted: Solution) -> None:
        super().__init__(model, slotted.iterations, slotted.residual)
        self._slot, self._slotted = slot, slotted

    def _relative_error(self) -> float:
        return self._slotted._relative_error()

    def _fates(self, selection: Selection) -> Fates:
        return self._slotted._fates(selection)

    def _queue_length(self, selection: Selection) -> Result:
        return self._slotted._queue_length(selection)

    def _found_length(self, selection: Selection) -> Result:
        return self._slotted._found_length(selection)

    def _line_length(self, selection: Selection) -> Result:
        return self._slotted._line_length(selection)

    def _waiting_time(self, selection: Selection) -> Result:
        return Multiples(self._slotted._result("waiting_time", selection, False), self._slot)

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        return Multiples(self._slotted._result("sojourn_time", selection, waited), self._slot)
