"""Markovian arrivals and phase-type service in a finite room: any servers, batches, types and either kind of time.

If the types have laws of their own and are tied to the arrivals' phase, the state must hold the order of the line.
Otherwise it need not: a customer's law is the same for all, or can be drawn when its service starts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...caching import cached_property
from ...linalg.arrays import EPS, Array, kron
from ...models.processes.shorthand import as_map
from ...models.queue import Queue
from ...results.base import Result
from ...results.derived import Delayed, Table, mixture, thinned
from ...results.selection import Selection
from ...results.solution import Fates, no_phases
from ..cost import Cost
from ..levels.arrivals import ArrivalPhases, arrival_phases, phase_count, recurrent_map
from ..levels.servers import CorrelatedServer, CountedServers, Servers, classes_of, phase_total, pool_of, state_count
from ..levels.states import Blocks, fold
from ..levels.unlimited import cost_of_folding
from ..station_solution import StationSolution, no_distribution
from .line_delay import OwnService, line_delay
from .line_levels import alike_levels, only_steady_state, ordered_levels


def has_correlated_server(model: Queue) -> bool:
    """Whether one server has one Markovian service process for all types."""
    service = model.services[0]
    if model.servers > 1 or service.state_count == 1 or service.modes is None or len(classes_of(model)) > 1:
        return False
    return service.rational.markovian and not service.rational.D.any()


def needs_order(model: Queue, apart: Sequence[int] = ()) -> bool:
    return bool(model.waiting_room) and len(classes_of(model, apart)) > 1 and not model.independent_types


def cost_of_room(model: Queue, apart: Sequence[int] = ()) -> Cost:
    p = phase_total(model, apart) + model.slotted * model.services[0].state_count
    m = phase_count(model.arrivals.rational) * state_count(model.servers, p)
    return cost_of_folding(m, model.servers, p).plus(
        cost_of_line(model, m, m / phase_count(model.arrivals.rational), apart)
    )


def cost_of_line(model: Queue, m: float, servers: float, apart: Sequence[int] = ()) -> Cost:
    """The solve, and the curves of a delay, for levels of m states and so many states of the servers."""
    room = model.waiting_room or 0
    if needs_order(model, apart):
        classes = len(classes_of(model, apart))
        states = m * float(classes) ** min(room + 1, 100) / (classes - 1)
        return Cost(max(m, 3 * np.sqrt(states)), 4e-10 * m**3 + states * (3e-5 + 2e-7 * m))
    joins = 2 * np.log2(room + 1)
    curves = min(1e-7 * room**2 * servers, 2e-4 * np.sqrt(room) * servers**2)
    return Cost(
        max(m * np.sqrt(joins / 4 + 1), np.sqrt(m * room / 8)),
        4e-10 * (joins + 1) * m**3 + 3e-10 * room * m**2 + curves,
    )


class _View(NamedTuple):
    """The chances by state of the servers on each level with a ``free`` one, and for each line; then by length."""

    free: list[Array]
    busy: Array
    masses: Array


class FiniteRoomSolution(StationSolution):
    """``_lower`` has the levels below that of all servers busy. ``_upper`` has the rest, a row for each line."""

    def __init__(self, model: Queue, arrivals: ArrivalPhases, servers: Servers, ordered: bool) -> None:
        super().__init__(model, 0, 0.0)
        c, room, blocks = model.servers, model.waiting_room or 0, Blocks(arrivals, servers)
        self._blocks, self._servers, self._room = blocks, servers, room
        below, begins = fold(blocks, c), servers.begins(c - 1)
        self._restarts = begins if ordered else np.tensordot(model.type_shares @ servers.members, begins, axes=1)[None]
        up = kron(blocks.D if ordered else blocks.D.sum(axis=0, keepdims=True), np.diag(servers.ready(c)))
        down = kron(blocks.leaving, servers.ends(c) @ self._restarts)
        if servers.fewest + len(below.steps) < c:  # the servers are never all busy
            lower, upper = below.unfolded(only_steady_state(below.top))[0], np.zeros((1, len(up[0])))
        else:
            if ordered:
                upper, self.iterations, self.residual = ordered_levels(below.top, blocks.local(c), up, down, room)
            elif room:
                upper = alike_levels(below.top, blocks.local(c), up[0], down[0], room)
            else:
                upper = only_steady_state(below.top + up[0])[None]
            (*lower, _), factor = below.unfolded(upper[0])
            upper *= factor
        total = (upper @ blocks.timed(c).ravel()).sum() + sum(x @ blocks.timed(n).ravel() for n, x in enumerate(lower))
        upper /= total
        self._lower = [level.reshape(len(arrivals.D0), -1) / total for level in lower]
        self._upper = upper.reshape(len(upper), len(arrivals.D0), -1)
        lines = len(self._restarts) ** np.arange(room + 1)
        self._lengths = np.repeat(np.arange(room + 1), lines)[: len(upper)]
        #: The rates at which each type finds a free server, joins the line, and is lost.
        self._prompt = np.sum([np.tensordot(blocks.arriving(n), x, axes=2) for n, x in enumerate(self._lower)], axis=0)
        seen = np.tensordot(self._upper, blocks.arriving(c), ([1, 2], [1, 2]))
        self._joining, self._lost = seen[self._lengths < room].sum(axis=0), seen[self._lengths == room].sum(axis=0)

    def _relative_error(self) -> float:
        """Neither the arrival rate nor the busy servers' share has been used to scale anything, so both are checks."""
        c, masses = self.model.servers, self._in_time.masses
        offered, busy = (
            (self._prompt + self._joining + self._lost).sum(),
            masses @ np.minimum(np.arange(len(masses)), c),
        )
        checks = offered / self.model.arrival_rate, busy / c / self.utilization
        return max(EPS * (c + self._room), self.residual, -masses.min(), *(abs(check - 1) for check in checks))

    def _fates(self, selection: Selection) -> Fates:
        picked = self._mask(selection)
        served, lost = (self._prompt + self._joining)[picked].sum(), self._lost[picked].sum()
        return Fates(served / (served + lost), lost / (served + lost))

    def _view(self, weights: Array) -> _View:
        """Weigh the arrival phases: by the time that passes in them, or by the arrivals that they bring."""
        free = [weights @ level * self._servers.ready(n) for n, level in enumerate(self._lower)]
        busy = weights @ self._upper * self._servers.ready(self.model.servers)
        return _View(free, busy, np.append([x.sum() for x in free], np.bincount(self._lengths, busy.sum(axis=1))))

    @cached_property
    def _in_time(self) -> _View:
        return self._view(self._blocks.arrivals.timed)

    def _on_arrival(self, selection: Selection) -> _View:
        rates = self._blocks.arrivals.D[self._mask(selection)].sum(axis=(0, 2))
        return self._view(rates / self._arrival_rate(selection))

    def _chance_of(self, busy: int) -> float:
        return float(self._in_time.masses[busy])

    def _everyone_in_system(self) -> Result:
        return Table(self._in_time.masses)

    def _picked_found(self, selection: Selection) -> Result:
        if self._is_everyone(selection):
            return Table(self._on_arrival(selection).masses)
        whole = self._told_apart(selection)
        return whole._by_class(selection, whole._on_arrival(selection))

    def _levels(self, n: Array, at_arrival: bool) -> Array:
        if as_map(self._queue.arrivals) is None:
            raise no_phases()
        arrivals, c = self._blocks.arrivals, self.model.servers
        rows = np.zeros((len(self._in_time.masses) + 1, len(arrivals.D0)))
        rows[: len(self._lower)] = [level @ self._servers.ready(k) for k, level in enumerate(self._lower)]
        np.add.at(rows, len(self._lower) + self._lengths, self._upper @ self._servers.ready(c))
        rows = rows @ arrivals.D.sum(axis=0) / self.model.arrival_rate if at_arrival else rows
        *_, all_phases = recurrent_map(self._queue.arrivals)
        return rows[np.minimum(n, len(rows) - 1).astype(np.intp)][:, arrivals.timed > 0] @ all_phases

    def _picked_in_line(self, selection: Selection) -> Result:
        c, total = self.model.servers, self._in_time.masses
        if self._is_everyone(selection) or self._queue.independent_types or not self._room:
            return thinned(
                Table(np.append(total[: c + 1].sum(), total[c + 1 :])), self.model._share_of(selection.types)
            )
        whole = self._told_apart(selection)
        masses = np.bincount(whole._in_line(selection), whole._in_time.busy.sum(axis=1))
        masses[0] += total[:c].sum()
        return Table(masses)

    def _picked_in_system(self, selection: Selection) -> Result:
        whole = self._told_apart(selection)
        return whole._by_class(selection, whole._in_time)

    def _by_class(self, selection: Selection, view: _View) -> Result:
        """Count picked types whose servers' phases are their own."""
        servers, c, picked = self._servers, self.model.servers, self._mask(selection)
        assert isinstance(servers, CountedServers)
        below = np.sum([np.bincount(servers.in_service(n, picked), x, c) for n, x in enumerate(view.free)], axis=0)
        by_service = view.busy @ (servers.in_service(c, picked)[:, None] == np.arange(c + 1))
        if len(self._restarts) > 1 or not self._room:
            counts = self._in_line(selection)[:, None] + np.arange(c + 1)
            return Table(np.bincount(np.append(counts, np.arange(c)), np.append(by_service, below)))
        share = self.model._share_of(selection.types)
        parts: list[tuple[Array, Result]] = [(below, Table(below / below.sum()))] if below.any() else []
        parts += [(x, Delayed(thinned(Table(x / x.sum()), share), j)) for j, x in enumerate(by_service.T) if x.any()]
        return mixture([law for _, law in parts], [x.sum() for x, _ in parts])

    def _told_apart(self, selection: Selection) -> "FiniteRoomSolution":
        """Return a solution in which no class has both picked types and others."""
        queue, types = self._queue, self._arriving(selection)
        if not isinstance(self._servers, CountedServers):
            raise no_distribution("the service process does not tell the types apart")
        if len(classes_of(queue, types)) == len(classes_of(queue)):
            return self
        if not cost_of_room(queue, types).is_a_small_extra:
            raise no_distribution("the order of the types in so long a line takes too many states")
        return solve_finite_room(queue, types)

    def _in_line(self, selection: Selection) -> Array:
        """Return how many picked customers each line holds."""
        classes, counts = self._servers.classes_with(self._mask(selection)), [np.zeros(1, int)]
        for _ in range(self._room):
            counts.append((counts[-1][:, None] + classes).ravel())
        return np.concatenate(counts)[: len(self._lengths)]

    def _joined(self, types: list[int]) -> Array:
        """Return the rate at which these types join each line, by state of the servers."""
        rates = self._blocks.arrivals.D[types].sum(axis=(0, 2))
        return (
            rates @ self._upper[: np.searchsorted(self._lengths, self._room)] * self._servers.ready(self.model.servers)
        )

    def _waiting_time(self, selection: Selection) -> Result:
        types = self._arriving(selection)
        return line_delay(
            self._servers, self._restarts, self._joined(types) / (self._prompt + self._joining)[types].sum()
        )

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        picked, rates = self._arriving(selection), self._joining + self._prompt * (not waited)
        groups = [[k for k in types if k in picked] for types in classes_of(self._queue)]
        groups = [types for types in groups if rates[types].sum() > 0]
        laws = [self._sojourn_in_class(types, rates[types].sum(), waited) for types in groups]
        return mixture(laws, [rates[types].sum() for types in groups])

    def _sojourn_in_class(self, types: list[int], rate: float, waited: bool) -> Result:
        service = self._queue.services[types[0]].rational
        if isinstance(self._servers, CorrelatedServer):
            starts, at_once = service.V, self._blocks.arrivals.D[types].sum(axis=(0, 2)) @ self._lower[0] @ service.V
        else:
            starts, at_once = (
                service.V.repeat(self._restarts.shape[1], axis=0),
                self._prompt[types].sum() * service.V[0],
            )
        own = OwnService(starts, service.T, at_once * (not waited) / rate)
        return line_delay(self._servers, self._restarts, self._joined(types) / rate, own)


def solve_finite_room(model: Queue, apart: Sequence[int] = ()) -> FiniteRoomSolution:
    servers: Servers
    if has_correlated_server(model):
        servers = CorrelatedServer(model.services[0].rational, len(model.services))
    else:
        servers = CountedServers(pool_of(model, apart), model.servers, model.slotted)
    return FiniteRoomSolution(model, arrival_phases(model.arrivals.rational), servers, needs_order(model, apart))
