"""MAP/M/c and its slotted twin MAP/Geo/c (Perez, Van Velthoven and Van Houdt 2008, 5.3.2).

From level c up, the length is matrix-geometric. The levels below are folded in one at a time from the top.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from ...caching import cached_property
from ...cancellation import checkpoint
from ...errors import UnsupportedError
from ...linalg.arrays import EPS, Array, Factored, solve_right
from ...linalg.markov import closed_classes, stationary, with_row_sums
from ...linalg.propagators import Powers, Propagator, propagator
from ...linalg.qbd import solve_qbd
from ...linalg.skip_free import gim1_R
from ...linalg.tails import MatrixTail
from ...models.processes.shorthand import as_map
from ...models.queue import Queue
from ...results.base import Result
from ...results.matrix_laws import Lattice, matrix_law, wait_then_service
from ...results.selection import Selection
from ...results.solution import Solution
from ...size_limits import check_limit


def memoryless_rate(model: Queue) -> float | None:
    """Return the rate, or chance per slot, of an exponential or geometric service that all types share."""
    if any(process.modes != 1 or process.rational.D.any() or process.state_count > 1 for process in model.services):
        return None
    rates = [1 / process.mean for process in model.services]
    return min(rates[0], 1.0 if model.slotted else np.inf) if np.ptp(rates) <= 1e-14 * rates[0] else None


class SharedServiceSolution(Solution):
    """Markovian arrivals to servers that treat every type alike, so types differ only in what they find."""

    def _read_arrivals(self, model: Queue) -> tuple[Array, Array]:
        """Return D0 and D1 on the recurrent phases."""
        matrices = as_map(model.arrivals)
        assert matrices is not None
        D0, D = matrices
        kept = closed_classes(np.abs(D0) + D.sum(axis=0))[0]
        self._rates_by_type = D.sum(axis=2)[:, kept]
        return D0[np.ix_(kept, kept)], D.sum(axis=0)[np.ix_(kept, kept)]

    def _relative_error(self) -> float:
        return max(self.residual, EPS) / (1 - self.load)

    def _arrival_weights(self, selection: Selection) -> Array:
        """Return how much more often than on average the picked customers arrive in each phase."""
        if selection.phases is not None:
            raise UnsupportedError("this method picks customers by type only; use the default method.", "phases")
        types = list(selection.types or range(len(self._rates_by_type)))
        return self._rates_by_type[types].sum(axis=0) / (self.model.arrival_rate * self.model.type_shares[types].sum())

    def _counts_everyone(self, selection: Selection) -> bool:
        """Tell a selection of all the customers from one of none; any other has no queue length here."""
        counted = self._rates_by_type[list(selection.types or range(len(self._rates_by_type)))].any(axis=1).sum()
        if selection.phases is None and counted in (0, self._rates_by_type.any(axis=1).sum()):
            return bool(counted)
        raise UnsupportedError(
            "this queue's length is known for all types together; by type it has waiting and sojourn times, and the "
            "mean length is the type's arrival rate times its mean sojourn time.",
            "types",
        )


class MemorylessSolution(SharedServiceSolution):
    def __init__(self, model: Queue) -> None:
        D0, D1 = self._read_arrivals(model)
        self._rate, c = memoryless_rate(model) or 0.0, model.servers
        if model.slotted:
            check_limit("order", c * len(D0), "the servers times the arrival phases", "servers")
        else:
            check_limit("order", np.sqrt(c / 10) * len(D0), "the arrival phases times sqrt(servers / 10)", "servers")
        fold = _slotted_levels if model.slotted else _continuous_levels
        self._R, self._drain, lowest, steps, iterations, residual = fold(D0, D1, self._rate, c)
        super().__init__(model, iterations, residual)
        levels = _unfolded(lowest, steps)
        beyond = Factored(np.eye(len(D0)) - self._R).solve_right(levels[-1])
        total = levels[:-1].sum() + beyond.sum()
        self._masses = np.append(np.zeros(c - len(steps)), levels.sum(axis=1) / total)
        self._levels, self._full = levels / total, beyond / total

    def _queue_length(self, selection: Selection) -> Result:
        self._counts_everyone(selection)
        return Lattice.from_masses(self._masses, self._line)

    def _line_length(self, selection: Selection) -> Result:
        self._counts_everyone(selection)
        return Lattice(self._line)

    @cached_property
    def _line(self) -> MatrixTail:
        return MatrixTail(Powers(self._full, self._R), self._R.sum(axis=1))

    @cached_property
    def _wait(self) -> Propagator:
        """Slotted, departures come first, so an arrival finds the levels above c after one step of the drain."""
        return propagator(
            self._full @ self._drain if self.model.slotted else self._full, self._drain, self.model.slotted
        )

    def _waiting_time(self, selection: Selection) -> Result:
        return matrix_law(self._wait, self._arrival_weights(selection))

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        weights = self._arrival_weights(selection)
        chance = float(self._wait.row @ weights)
        S = np.array([[float(self.model.slotted) - self._rate]])
        column = np.append(weights, 1.0) / (chance if waited else 1.0)
        return wait_then_service(self._wait, weights[:, None], S, column, np.array([0.0 if waited else 1 - chance]))

    def _recipes(self) -> dict[str, Callable[[], Array]]:
        return {"R": lambda: self._R}


#: R; how the backlog drains while all servers work; the lowest level; the steps up to level c; iterations; residual.
_Levels = tuple[Array, Array, Array, list[Array], int, float]


def _continuous_levels(D0: Array, D1: Array, mu: float, c: int) -> _Levels:
    I = np.eye(len(D0))
    solved = solve_qbd(c * mu * I, D0 - c * mu * I, D1, stable=True)
    steps = [solved.R]
    for n in range(c - 1, 0, -1):
        checkpoint()
        # The diagonal comes from the row sums: subtracting instead would lose a digit every few levels.
        steps.append(solve_right(D1, with_row_sums(-D0 - (n + 1) * mu * steps[-1], n * mu)))
    lowest = stationary(D0 + mu * steps[-1])
    return solved.R, c * mu * (solved.R - I), lowest, steps[::-1], solved.iterations, solved.residual


def _slotted_levels(D0: Array, D1: Array, p: float, c: int) -> _Levels:
    def leaving(busy: int) -> Array:
        """The chance of 0, 1, ... departures, as a stack that is one longer than it need be."""
        k = np.arange(busy + 1)
        logs = gammaln(busy + 1) - gammaln(k + 1) - gammaln(busy - k + 1) + xlogy(k, p) + xlog1py(busy - k, -p)
        return np.append(np.exp(logs) / np.exp(logs).sum(), 0.0)[:, None, None]

    def drops(chances: Array) -> Array:
        """The blocks that lower the level by -1, 0, 1, ..., given the chances of departures."""
        return chances * D1 + np.roll(chances, 1, axis=0) * D0

    R, iterations, residual = gim1_R(drops(leaving(c)))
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
    return R, above[0], stationary(down[0]), steps[::-1], iterations, residual


def _unfolded(lowest: Array, steps: list[Array]) -> Array:
    """Return each level's vector, the largest scaled to sum to 1. With many servers they span more than a float can."""
    levels, logs = [lowest], [0.0]
    for step in steps:
        level = levels[-1] @ step
        size = level.sum()
        levels.append(level / size if size > 0 else level)
        logs.append(np.log(size) if size > 0 else -np.inf)
    heights = np.cumsum(logs)
    return np.array(levels) * np.exp(heights - heights.max())[:, None]
