"""What a station does with the customers that come to it. ``SIMULATORS`` says which loop handles which features."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..errors import UnsupportedError
from ..models.model import Model
from ..models.queue import Queue

SERVED, LOST, ABANDONED = range(3)
OUTCOME_NAMES = ("served", "lost", "abandoned")


class Block(NamedTuple):
    """Consecutive customers. The clock restarts at the last arrival before the block, which keeps its digits.

    The delays of a customer who is not served are NaN.
    """

    arrivals: np.ndarray
    labels: np.ndarray  # from 0: the type, or in Sengupta's queue the phase in which service ends
    outcomes: np.ndarray
    waits: np.ndarray  # in a QBD queue, which does not say when service starts, until those ahead have left
    sojourns: np.ndarray
    services: np.ndarray | None


Customers = Callable[[int], Block]


class Demands(NamedTuple):
    """``customers`` draws gaps, labels and service times, as if all were served.

    A correlated service process only moves on with a customer who is served. ``in_turn`` then opens a supply of its
    successive times: a row for each, with one column, or one for each type that may come to take it.
    """

    customers: Callable[[int], tuple[np.ndarray, np.ndarray, np.ndarray]]
    in_turn: Callable[[], Callable[[int], np.ndarray]] | None = None


def _first_come_first_served(demands: Demands, model: Model) -> Customers:
    """Everyone is served, so all that passes from block to block is when each server is free."""
    from .loops import serve

    free = np.zeros(model.servers)

    def draw(count: int) -> Block:
        gaps, labels, services = demands.customers(count)
        arrivals, waits = gaps.cumsum(), np.empty(count)
        serve(arrivals, services, free, waits)
        free[:] = np.maximum(free - arrivals[-1], 0)
        return Block(arrivals, labels, np.full(count, SERVED), waits, waits + services, services)

    return draw


class _EventLoop:
    """Some are turned away, so the line passes from block to block too."""

    def __init__(self, demands: Demands, queue: Queue) -> None:
        self._demands, self._supply = demands, demands.in_turn and demands.in_turn()
        self._places = 2**62 if queue.waiting_room is None else min(queue.waiting_room, 2**62)
        self._free, self._line = np.zeros(queue.servers), np.empty(0)
        self._unused = self._supply(1) if self._supply else np.empty((0, 1))

    def __call__(self, count: int) -> Block:
        from .loops import admit

        gaps, labels, own = self._demands.customers(count)
        times = own[:, None]
        if self._supply:
            times = np.concatenate([self._unused, self._supply(max(count - len(self._unused), 1))])
        arrivals, waits, services = gaps.cumsum(), np.empty(count), np.empty(count)
        starts = np.append(self._line, waits)
        supply = np.ascontiguousarray(times), labels * (times.shape[1] > 1), bool(self._supply)
        first, end, used = admit(arrivals, supply, (self._free, starts, len(self._line), self._places), waits, services)
        self._free, self._line = np.maximum(self._free - arrivals[-1], 0), starts[first:end] - arrivals[-1]
        self._unused, lost = times[used:], np.isnan(waits)
        if self._supply:
            services[lost] = np.nan
        return Block(arrivals, labels, np.where(lost, LOST, SERVED), waits, waits + services, services)


class Simulator(NamedTuple):
    handles: frozenset[str]
    run: Callable[[Demands, Any], Customers]


SIMULATORS = {
    "heap": Simulator(frozenset({"servers"}), _first_come_first_served),
    "events": Simulator(frozenset({"servers", "capacity"}), _EventLoop),
}


def simulator_for(model: Model) -> Simulator:
    """Return the first loop that handles all the model's features."""
    for simulator in SIMULATORS.values():
        if model.features <= simulator.handles:
            return simulator
    unknown = min(model.features - frozenset().union(*(each.handles for each in SIMULATORS.values())), default="")
    raise UnsupportedError(f"the simulator does not cover {' with '.join(sorted(model.features))}; remove it.", unknown)
