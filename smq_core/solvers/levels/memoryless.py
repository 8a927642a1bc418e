"""MAP/M/c and its slotted twin MAP/Geo/c (Perez, Van Velthoven and Van Houdt 2008, 5.3.2).

From level c up, the length is matrix-geometric. The levels below are folded in one at a time from the top.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from ...caching import cached_property
from ...cancellation import checkpoint
from ...linalg.arrays import EPS, Array, Factored, solve_right
from ...linalg.markov import stationary, with_row_sums
from ...linalg.propagators import Powers, Propagator, propagator
from ...linalg.qbd import solve_qbd
from ...linalg.recurrence import DENSE_ORDER, Dense, Functions, Triangular
from ...linalg.skip_free import gim1_R
from ...linalg.tails import MatrixTail
from ...linalg.transforms import cut_poisson
from ...models.qbd import DEFAULT_ALGORITHM
from ...models.queue import Queue
from ...results.base import Result
from ...results.closed_forms import Recipes
from ...results.matrix_laws import Lattice, given_positive, matrix_law, then_service
from ...results.selection import Selection
from ...size_limits import check_limit
from ..station_solution import StationSolution, no_distribution
from .arrivals import recurrent_map
from .states import unfolded
from .unlimited import UnlimitedRoomSolution, told_apart


def memoryless_rate(model: Queue) -> float | None:
    """Return the rate, or chance per slot, of an exponential or geometric service that all types share."""
    if any(process.modes != 1 or process.rational.D.any() or process.state_count > 1 for process in model.services):
        return None
    rates = [1 / process.mean for process in model.services]
    return min(rates[0], 1.0 if model.slotted else np.inf) if np.ptp(rates) <= 1e-14 * rates[0] else None


class MemorylessSolution(StationSolution):
    """The servers treat every type alike, so types differ only in what they find."""

    def __init__(self, model: Queue, algorithm: str = DEFAULT_ALGORITHM) -> None:
        self._D0, self._D, self._all_phases = recurrent_map(model.arrivals)
        D0, D1 = self._D0, self._D.sum(axis=0)
        self._rate, c = memoryless_rate(model) or 0.0, model.servers
        if model.slotted:
            check_limit("order", c * len(D0), "the servers times the arrival phases", "servers")
        else:
            check_limit("order", np.sqrt(c / 10) * len(D0), "the arrival phases times sqrt(servers / 10)", "servers")
        fold = _slotted_levels if model.slotted else partial(_continuous_levels, algorithm=algorithm)
        self._R, self._drain, (shapes, factors), iterations, residual = fold(D0, D1, self._rate, c)
        super().__init__(model, iterations, residual)
        levels = np.asarray(shapes) * factors[:, None]
        #: Times ``_scale``, which may underflow, these are the chances that all the servers are busy.
        self._full = Factored(np.eye(len(D0)) - self._R).solve_right(shapes[-1])
        total = levels[:-1].sum() + factors[-1] * self._full.sum()
        self._first, self._scale = np.pad(levels / total, [(c + 1 - len(levels), 0), (0, 0)]), factors[-1] / total

    def _relative_error(self) -> float:
        return max(self.residual, EPS) / (1 - self.load)

    def _everyone_in_system(self) -> Result:
        return Lattice.from_masses(self._first.sum(axis=1), self._line)

    @cached_property
    def _types_are_only_labels(self) -> bool:
        return self._queue.independent_types

    def _picked_in_system(self, selection: Selection) -> Result:
        return self._told_apart(selection).in_system_by_class(selection)

    def _told_apart(self, selection: Selection) -> UnlimitedRoomSolution:
        if self.model.slotted:
            raise no_distribution("in slotted time the customers on several servers overtake each other")
        return told_apart(self._queue, selection)

    @cached_property
    def _first_found(self) -> Array:
        """The levels up to c as an arrival sees them. In slotted time that is after the departures."""
        if not self.model.slotted:
            return self._first
        c = self.model.servers
        levels = np.concatenate([self._first[:-1], Powers(self._first[-1], self._R).first(c + 1)])
        left = np.zeros(levels.shape)
        for n, level in enumerate(levels):
            left[max(n - c, 0) : n + 1] += np.outer(_departures(min(n, c), self._rate)[::-1], level)
        return left[: c + 1]

    def _picked_found(self, selection: Selection) -> Result:
        if not self._is_everyone(selection):
            return self._told_apart(selection).found_by_class(selection)
        weights = self._arrival_weights(selection)
        beyond = MatrixTail(Powers(self._scale * self._wait.row, self._R), self._R @ weights)
        return Lattice.from_masses(self._first_found @ weights, beyond)

    def _levels(self, n: Array, at_arrival: bool) -> Array:
        c, first = self.model.servers, self._first_found if at_arrival else self._first
        rows = Powers(first[-1], self._R).values(np.maximum(n - c, 0), np.eye(len(self._R)))
        rows[n < c] = first[n[n < c].astype(np.intp)]
        return (rows @ self._D.sum(axis=0) / self.model.arrival_rate if at_arrival else rows) @ self._all_phases

    def _picked_in_line(self, selection: Selection) -> Result:
        """More than n are in line if one of them is still waiting, and exactly n have come since."""
        if self._is_everyone(selection):
            return Lattice(self._line)
        picked, wait, I = self._mask(selection), self._wait, np.eye(len(self._D0))
        counted, others = self._D[picked].sum(axis=0), self._D0 + self._D[~picked].sum(axis=0)
        M, N = ([I, -others], [0 * I, counted]) if wait.slotted else ([-others, -I], [counted, 0 * I])
        engine = Dense if I.size <= DENSE_ORDER else Triangular
        recurrence = engine(Functions(wait.matrix, [wait.matrix], wait.slotted), np.array(M), np.array(N))
        return Lattice(
            recurrence.sequence(recurrence.solve(counted), np.outer(self._scale * wait.row, np.ones(len(I))))
        )

    def _arrival_weights(self, selection: Selection) -> Array:
        """Return how much more often than on average the picked customers arrive in each phase."""
        return self._D[self._mask(selection)].sum(axis=(0, 2)) / self._arrival_rate(selection)

    @cached_property
    def _line(self) -> MatrixTail:
        return MatrixTail(Powers(self._scale * self._full, self._R), self._R.sum(axis=1))

    @cached_property
    def _wait(self) -> Propagator:
        """Slotted, departures come first, so an arrival finds the levels above c after one step of the drain."""
        return propagator(
            self._full @ self._drain if self.model.slotted else self._full, self._drain, self.model.slotted
        )

    def _waiting_time(self, selection: Selection) -> Result:
        return matrix_law(self._wait, self._scale * self._arrival_weights(selection))

    def _wait_of_those_who_do(self, selection: Selection) -> Result:
        return given_positive(self._wait, self._arrival_weights(selection))

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        weights = self._arrival_weights(selection)
        weights = weights / (self._wait.row @ weights) if waited else self._scale * weights
        S = np.array([[float(self.model.slotted) - self._rate]])
        at_once = np.array([0.0 if waited else 1 - self._wait.row @ weights])
        return matrix_law(then_service(self._wait, weights[:, None], S, at_once), np.append(weights, 1.0))

    def _recipes(self) -> Recipes:
        return {"R": lambda: self._R, "pi0": lambda: self._first[0] @ self._all_phases}


#: R; how the backlog drains while all servers work; the levels up to c, as ``unfolded``; iterations; residual.
_Levels = tuple[Array, Array, tuple[Any, Array], int, float]


def _continuous_levels(D0: Array, D1: Array, mu: float, c: int, algorithm: str) -> _Levels:
    I = np.eye(len(D0))
    solved = solve_qbd(c * mu * I, D0 - c * mu * I, D1, algorithm, stable=True)
    drain, steps = c * mu * (solved.R - I), [solved.R]
    if len(I) == 1:  # with one phase there is nothing to fold
        return (
            solved.R,
            drain,
            (np.ones((c + 1, 1)), cut_poisson(D1.item() / mu, c)),
            solved.iterations,
            solved.residual,
        )
    for n in range(c - 1, 0, -1):
        checkpoint()
        # The diagonal comes from the row sums: subtracting instead would lose a digit every few levels.
        steps.append(solve_right(D1, with_row_sums(-D0 - (n + 1) * mu * steps[-1], n * mu)))
    levels = unfolded(stationary(D0 + mu * steps[-1]), steps[::-1])
    return solved.R, drain, levels, solved.iterations, solved.residual


def _departures(busy: int, p: float) -> Array:
    """Return the chance of 0, 1, ... departures in a slot."""
    k = np.arange(busy + 1)
    logs = gammaln(busy + 1) - gammaln(k + 1) - gammaln(busy - k + 1) + xlogy(k, p) + xlog1py(busy - k, -p)
    return np.exp(logs) / np.exp(logs).sum()


def _slotted_levels(D0: Array, D1: Array, p: float, c: int) -> _Levels:
    def leaving(busy: int) -> Array:
        """The chance of 0, 1, ... departures, as a stack that is one longer than it need be."""
        return np.append(_departures(busy, p), 0.0)[:, None, None]

    def drops(chances: Array) -> Array:
        """The blocks that lower the level by -1, 0, 1, ..., given the chances of departures."""
        return chances * D1 + np.roll(chances, 1, axis=0) * D0

    # Where a slot nearly always empties the servers, the reduction's series is too long, and the iteration very short.
    blocks = drops(leaving(c))
    R, iterations, residual = gim1_R(blocks, "functional_iteration" if blocks[:2].max() < 1e-3 else "cyclic_reduction")
    above = leaving(c) * np.eye(len(R))  # above[k] becomes the sum over j of P[k + j departures] R^j
    for k in range(c - 1, -1, -1):
        above[k] += above[k + 1] @ R
    down, steps = above[:-1] @ D0 + above[1:] @ D1, []  # from level n, seen only up to n, to n, n - 1, ..., 0
    for n in range(c, 0, -1):
        checkpoint()
        if not down[1:].any():  # a customer comes in every slot, so no lower level is ever seen
            break
        own = drops(leaving(n - 1))
        steps.append(solve_right(own[0], with_row_sums(-down[0], down[1:].sum(axis=(0, 2)))))
        down = own[1:] + steps[-1] @ down[1:]
    return R, above[0], unfolded(stationary(down[0]), steps[::-1]), iterations, residual
