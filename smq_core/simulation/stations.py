"""What a station does with the customers that come to it. ``SIMULATORS`` says which loop handles which features."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..errors import UnsupportedError
from ..models.model import Model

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
Demands = Callable[[int], tuple[np.ndarray, np.ndarray, np.ndarray]]  # gaps, labels and service times


def _first_come_first_served(demands: Demands, model: Model) -> Customers:
    """Everyone is served, so all that passes from block to block is when each server is free."""
    from .loops import serve

    free = np.zeros(model.servers)

    def draw(count: int) -> Block:
        gaps, labels, services = demands(count)
        arrivals, waits = gaps.cumsum(), np.empty(count)
        serve(arrivals, services, free, waits)
        free[:] = np.maximum(free - arrivals[-1], 0)
        return Block(arrivals, labels, np.full(count, SERVED), waits, waits + services, services)

    return draw


class Simulator(NamedTuple):
    handles: frozenset[str]
    run: Callable[[Demands, Any], Customers]


SIMULATORS = {
    "heap": Simulator(frozenset({"servers"}), _first_come_first_served),
}


def simulator_for(model: Model) -> Simulator:
    """Return the first loop that handles all the model's features."""
    for simulator in SIMULATORS.values():
        if model.features <= simulator.handles:
            return simulator
    unknown = min(model.features - frozenset().union(*(each.handles for each in SIMULATORS.values())), default="")
    raise UnsupportedError(f"the simulator does not cover {' with '.join(sorted(model.features))}; remove it.", unknown)
