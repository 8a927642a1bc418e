"""MMAP[K]/PH[K]/c, with batches too, and SM[K]/PH[K]/c: every measure by type, from the age of ``busy_age``."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...caching import cached_property
from ...cancellation import checkpoint
from ...linalg.arrays import EPS, Array, kron
from ...linalg.propagators import ExpPropagator
from ...linalg.recurrence import Dense, Functions, Recurrence, Triangular
from ...models.queue import Queue
from ...results.base import Result
from ...results.closed_forms import Recipes
from ...results.derived import LazyCount
from ...results.matrix_laws import Lattice, MatrixExponentialLaw, given_positive, then_service
from ...results.selection import EVERYONE, Selection
from ..cost import Cost
from ..single_server.form import has_simple_gaps
from ..station_solution import StationSolution, no_distribution
from .arrivals import arrival_phases, phase_count
from .busy_age import BusyAge, by_gaps, by_phases
from .servers import CountedServers, Servers, classes_of, phase_total, pool_of, state_count

_DENSE_ORDER = 400
_LEAST_WEIGHT = 1e-30


def cost_by_phases(model: Queue, apart: Sequence[int] = ()) -> Cost:
    rational, c, p = model.arrivals.rational, model.servers, phase_total(model, apart)
    m, fewer = phase_count(rational) * state_count(c, p), len(rational.T) * state_count(c - 1, p)
    return Cost(m, 6e-10 * (m + fewer) ** 3 + 2e-9 * m**3).plus(cost_of_folding(m, c, p))


def cost_of_folding(m: float, c: int, p: int) -> Cost:
    """The levels below m states shrink like n^(p - 1), and one matrix is kept for each."""
    return Cost(
        m * np.sqrt(c / (2 * p - 1) / 20), c * (2e-4 + 1.2e-10 * m**3 / (3 * p - 2) + 2e-8 * m**2 / (2 * p - 1))
    )


def cost_by_gaps(model: Queue, apart: Sequence[int] = ()) -> Cost:
    states, p = model.arrivals.state_count, phase_total(model, apart)
    m, whole = states * state_count(model.servers, p), states * state_count(model.servers, p + 1)
    products = sum(30 if law.modes or law.longest < np.inf else 300 for law, _ in model.arrivals.pieces or ())
    return Cost(max(whole, 4 * m), products * (1.5e-10 * whole**3 + 2.5e-8 * m**3 + 3e-4))


class UnlimitedRoomSolution(StationSolution):
    """The line holds exactly those who came during the age, and a customer's service is independent of its wait."""

    def __init__(self, model: Queue, servers: Servers, age: BusyAge) -> None:
        super().__init__(model, age.iterations, age.residual)
        self._servers, self._age = servers, age
        self._with_services: dict[tuple[tuple[int, ...], bool], ExpPropagator] = {}

    def _relative_error(self) -> float:
        """Neither the arrival rate nor the load has been used to scale anything, so both are checks."""
        age, c = self._age, self.model.servers
        busy = age.b.sum() + sum(n / c * level.sum() for n, level in enumerate(age.levels))
        checks = (age.prompt.sum() + age.b @ age.waits.sum(axis=0)) / self.model.arrival_rate, busy / self.load
        return max(max(self.residual, EPS) / (1 - self.load), *(abs(check - 1) for check in checks))

    def _chance_of(self, busy: int) -> float:
        """Return the chance of this many customers, fewer than the servers."""
        return float(self._age.levels[busy].sum())

    @cached_property
    def _wait(self) -> ExpPropagator:
        return ExpPropagator(self._age.shape, self._age.T)

    def _waiting_time(self, selection: Selection) -> Result:
        waits = self._mask(selection) @ self._age.waits
        return MatrixExponentialLaw(self._wait, self._age.scale * waits / self._arrival_rate(selection))

    def _wait_of_those_who_do(self, selection: Selection) -> Result:
        return given_positive(self._wait, self._mask(selection) @ self._age.waits)

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        age, picked = self._age, self._arriving(selection)
        everyone, scale = self._arriving(EVERYONE), 1.0 if waited else age.scale
        # One matrix exponential serves all the types, unless their phases would make it much larger.
        types = everyone if sum(self._queue.services[k].modes or 0 for k in everyone) <= len(age.T) else picked
        laws = [self._queue.services[k].rational for k in types]
        if (key := (tuple(types), waited)) not in self._with_services:
            starts = block_diag(*(law.V for law in laws))
            at_once = age.prompt[types] @ starts * (not waited)
            along = then_service(
                self._wait, scale * age.waits[types].T @ starts, block_diag(*(law.T for law in laws)), at_once
            )
            assert isinstance(along, ExpPropagator)
            self._with_services[key] = along
        waits = scale * age.waits[picked].sum(axis=0)
        column = np.append(waits, np.isin(types, picked).repeat([len(law.T) for law in laws]))
        return MatrixExponentialLaw(
            self._with_services[key], column / (age.shape @ waits if waited else self._arrival_rate(selection))
        )

    def _everyone_in_system(self) -> Result:
        return LazyCount(self._count_everyone, partial(self._mean_in_system, EVERYONE))

    def _count_everyone(self) -> Result:
        return self._counted(self._mask(EVERYONE), *self._of_everyone(self._age.levels))

    def _of_everyone(self, levels: list[Array]) -> tuple[Array, Array]:
        """Return the masses of the count while a server is free, and the count in service of each state beyond."""
        c = self.model.servers
        return np.array([level.sum() for level in levels]), np.full(len(self._servers.ready(c)), c)

    def _of_class(self, levels: list[Array], picked: Array) -> tuple[Array, Array]:
        """The same for picked types whose servers' phases are their own."""
        servers, c = self._servers, self.model.servers
        assert isinstance(servers, CountedServers)
        below = [np.bincount(servers.in_service(n, picked), level, c) for n, level in enumerate(levels)]
        return np.sum(below, axis=0), servers.in_service(c, picked)

    def _picked_in_line(self, selection: Selection) -> Result:
        return self._counted(
            self._mask(selection), np.empty(0), np.zeros(len(self._servers.ready(self.model.servers)), int)
        )

    def _told_apart(self, selection: Selection) -> Any:
        queue = self._queue
        is_apart = len(classes_of(queue, self._arriving(selection))) == len(classes_of(queue))
        return self if is_apart else told_apart(queue, selection)

    def _picked_in_system(self, selection: Selection) -> Result:
        return self._told_apart(selection).in_system_by_class(selection)

    def in_system_by_class(self, selection: Selection) -> Result:
        return self._counted(self._mask(selection), *self._of_class(self._age.levels, self._mask(selection)))

    def _picked_found(self, selection: Selection) -> Result:
        if self._is_everyone(selection):
            return self._seen(selection, *self._of_everyone(self._found_levels(selection)))
        return self._told_apart(selection).found_by_class(selection)

    def found_by_class(self, selection: Selection) -> Result:
        return self._seen(selection, *self._of_class(self._found_levels(selection), self._mask(selection)))

    def _found_levels(self, selection: Selection) -> list[Array]:
        return [self._mask(selection) @ rates / self._arrival_rate(selection) for rates in self._age.found]

    @cached_property
    def _scaled(self) -> tuple[Array, Functions]:
        """Each state is measured against its own weight, since a large recurrence only keeps its largest entries."""
        age = self._age
        weights = (
            np.maximum(age.b / age.b.sum(), _LEAST_WEIGHT)
            if self._servers.markovian and age.b.any()
            else np.ones(len(age.b))
        )
        T, *functions = weights[:, None] * np.array([age.T, *age.functions]) / weights
        return weights, Functions(T, functions, slotted=False)

    def _since(self, picked: Array, row: Array, in_service: Array, top: int) -> tuple[Recurrence, Array, Array, Array]:
        """Run the recurrence that counts the picked arrivals during the age, and weigh it by ``row``.

        A state of the servers that has j of them ``in_service`` enters at level j. Return the recurrence, its state at
        the ``top`` level, the matrix that reads a term off a state, and the terms up to there.
        """
        weights, functions = self._scaled
        M, N, closing = self._age.counting(picked)
        output = (row / weights @ functions.L).T @ closing
        engine: type[Recurrence] = Dense if output.size <= _DENSE_ORDER else Triangular
        recurrence, I = engine(functions, M, N), np.eye(M.shape[1])
        Z, terms = np.zeros(output.shape), np.zeros(top + 1)
        for n in range(in_service.min(), top + 1):
            checkpoint()
            Z = recurrence.solve(recurrence.carry(Z) + weights[:, None] * kron(I, (in_service == n)[:, None] * 1.0))
            terms[n] = np.vdot(output, Z)
        return recurrence, Z, output, terms

    def _counted(self, picked: Array, below: Array, in_service: Array) -> Lattice:
        """Count the picked types at an arbitrary time. ``below`` has their masses while a server is free."""
        b, top = self._age.b, len(below)
        recurrence, Z, output, terms = self._since(picked, b, in_service, top)
        busy = np.bincount(in_service, b.reshape(-1, len(in_service)).sum(axis=0), top + 1)
        tails = np.append(busy[::-1].cumsum()[::-1], 0.0) + np.append(0.0, terms)  # from -1 up
        masses = np.append(below, 0.0) - np.diff(tails)
        head = tails[1:-1] + np.append(below[::-1].cumsum()[::-1], 0.0)[1:]
        return Lattice(recurrence.sequence(Z, output), head, masses if top else np.empty(0))

    def _seen(self, selection: Selection, below: Array, in_service: Array) -> Lattice:
        """Count them at their arrivals. With the age's density in place of its tail, the terms are the masses."""
        density = -self._age.b @ self._age.T / self._arrival_rate(selection)
        recurrence, Z, output, terms = self._since(self._mask(selection), density, in_service, len(below))
        return Lattice.from_masses(np.append(below, 0.0) + terms, recurrence.sequence(recurrence.total(Z), output))

    def _recipes(self) -> Recipes:
        return {"T": lambda: self._age.T}


def solve_by_phases(model: Queue, apart: Sequence[int] = ()) -> UnlimitedRoomSolution:
    servers = CountedServers(pool_of(model, apart), model.servers, slotted=False)
    return UnlimitedRoomSolution(model, servers, by_phases(arrival_phases(model.arrivals.rational), servers))


def solve_by_gaps(model: Queue, apart: Sequence[int] = ()) -> UnlimitedRoomSolution:
    servers = CountedServers(pool_of(model, apart), model.servers, slotted=False)
    return UnlimitedRoomSolution(model, servers, by_gaps(model.arrivals, servers))


def prefers_gaps(model: Queue) -> bool:
    """Whether the gaps have no phases, or so many that their transforms cost less."""
    if not model.arrivals.pieces or model.arrivals.is_signed:
        return False
    if model.arrivals.modes is None or model.arrivals.modes > 20 * model.arrivals.state_count:
        return model.arrivals.modes is None or has_simple_gaps(model)
    return not model.arrivals.rational.markovian


def told_apart(model: Queue, selection: Selection) -> UnlimitedRoomSolution:
    """Solve again with a copy of the service law for the picked types, so that the servers' phases count them."""
    types = selection.type_indices(model)
    cost, solve = (cost_by_gaps, solve_by_gaps) if prefers_gaps(model) else (cost_by_phases, solve_by_phases)
    if not cost(model, types).is_a_small_extra:
        raise no_distribution("counting a type among so many servers takes too many states")
    return solve(model, types)
