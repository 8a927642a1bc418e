"""The MAP/MAP/1 queue as a QBD whose level is the queue length (Perez, Van Velthoven and Van Houdt 2008, 5.1.1)."""

import numpy as np

from ...caching import cached_property
from ...linalg.arrays import Array, solve, solve_right
from ...linalg.markov import stationary
from ...linalg.propagators import Powers
from ...linalg.qbd import solve_qbd
from ...models.qbd import DEFAULT_ALGORITHM
from ...models.queue import Queue
from ...size_limits import check_limit
from .form import SingleServer, paired


def is_map_map(model: SingleServer) -> bool:
    """Whether arrivals and service are two independent MAPs or RAPs, in either kind of time."""
    if not isinstance(model, Queue) or len(model.services) > 1 or model.arrivals.modes is None:
        return False
    forms = model.arrivals.rational, model.services[0].rational
    return all(
        not each.D.any() and np.abs(each.outflow.solve(each.H[0].sum(axis=1)) - 1).max() < 1e-12 for each in forms
    )


class LengthQBD:
    """D0, D1, S0 and S1 are the matrices of the two processes, each acting on the pairs of phases."""

    def __init__(self, model: Queue, algorithm: str = DEFAULT_ALGORITHM) -> None:
        gap, service, self._model = model.arrivals.rational, model.services[0].rational, model
        check_limit("order", len(gap.T) * len(service.T), "arrival phases times service phases")
        Ia, Ib = np.eye(len(gap.T)), np.eye(len(service.T))
        self.D0, self.D1 = D0, D1 = paired(model, gap.T, Ib), paired(model, gap.H[0] @ gap.V, Ib)
        self.S0, self.S1 = S0, S1 = paired(model, Ia, service.T), paired(model, Ia, service.H[0] @ service.V)
        down, local, up = (
            (D0 @ S1, D0 @ S0 + D1 @ S1 - np.eye(len(D0)), D1 @ S0) if model.slotted else (S1, D0 + S0, D1)
        )
        self.matrices = solve_qbd(down, local, up, algorithm, stable=True)

    @cached_property
    def first_levels(self) -> Array:
        """The chances of levels 0 and 1. Each later one is the one before times R."""
        G, R, U, *_ = self.matrices
        empty = stationary(self.D0 + self.D1 @ G)
        first = solve_right(empty @ self.D1, -U)
        return np.array([empty, first]) / (1 + first @ solve(np.eye(len(R)) - R, np.ones(len(R))))

    def levels(self, n: Array, at_arrival: bool) -> Array:
        (empty, first), R = self.first_levels, self.matrices.R
        if at_arrival and self._model.slotted:  # the departures come first
            empty = empty + first @ self.S1
            closing = (self.S0 + R @ self.S1) @ self.D1
        else:
            closing = self.D1 if at_arrival else np.eye(len(R))
        rows = Powers(first, R).values(np.maximum(n - 1, 0), closing)
        rows[n == 0] = empty @ self.D1 if at_arrival else empty
        return rows / self._model.arrival_rate if at_arrival else rows
