"""Any number of servers with any service laws, at a cost that does not grow with the servers' states.

The laws are fitted by phase-type ones and projected on a few modes, as in ``modes``. The degree of the projection is
raised until the main figures settle. Each type keeps its own law throughout, and its sojourn time adds the true one.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...errors import ConvergenceError
from ...linalg.arrays import Array
from ...models.processes.markov_renewal import MarkovRenewal, Term
from ...models.processes.matrix_exponential import MatrixExponential
from ...models.processes.process import Distribution, Process
from ...models.queue import Queue
from ...results.base import Result
from ...results.derived import Conditioned, Folded, mixture
from ...results.selection import Selection
from ...results.service_laws import ServiceTime, WaitThenService
from ...results.solution import Solution
from ..cost import Cost
from ..finite_room.markovian import FiniteRoomSolution, cost_of_line, needs_order
from ..levels.arrivals import ArrivalPhases, arrival_phases, in_chain_form, phase_count
from ..levels.busy_age import by_phases
from ..levels.servers import Pool, classes_of, has_phase_type_service
from ..levels.unlimited import UnlimitedRoomSolution
from ..station_solution import StationSolution, no_distribution
from .check import HARDLY_ANYONE, Attempt, attempt, congestion, tail_spread
from .fits import stand_in, variability_error
from .modes import ProjectedServers, centred, kept_states, reduced

_FIRST_ORDER, _FIRST_DEGREE, _HIGHEST_DEGREE = 120, 6, 12
_SETTLED, _NEARLY_SETTLED = 0.05, 0.08
_DEAR_ORDER = 150  # beyond this, a higher degree is only tried if the figures have not nearly settled
_LEAST_ERROR = 0.02
_NEGLIGIBLE_LEVEL = 1e-6
_MOST_SECONDS = 5.0  # for a refinement


class _Detail(NamedTuple):
    """How closely the laws are followed: the most stages of a fit, and the modes of a gap."""

    stages: int
    gap_modes: int


_FINE, _COARSE = _Detail(192, 5), _Detail(96, 4)


def can_project(model: Queue) -> bool:
    if model.slotted or model.arrivals.is_signed or needs_order(model):
        return False
    if not all(process.state_count == 1 and process.pieces and not process.is_signed for process in model.services):
        return False
    # A service of no time frees its server for the next of the same batch, and one that is merely short does not.
    return model.capacity is None or not (_can_be_zero(model.arrivals) and any(map(_can_be_zero, model.services)))


def _can_be_zero(process: Process) -> bool:
    return any(law.mass_at_zero for law, _ in process.pieces) if process.pieces else bool(process.rational.D.any())


def projection_cost(model: Queue, degree: int = 3, arrival_order: int = 0) -> Cost:
    servers = len(kept_states(degree, model.servers, degree + 1))
    m = servers * (arrival_order or phase_count(_few_modes(model, _FINE).rational))
    levels = min(model.servers, max(1 - model.load, 0) * model.servers + 15 * np.sqrt(model.servers))
    fold = _cost_of_levels(levels, m).plus(Cost(0, 2e-5 * model.servers))
    return fold.plus(Cost(m, 6e-9 * m**3) if model.capacity is None else cost_of_line(model, m, servers))


def _cost_of_levels(levels: float, m: int) -> Cost:
    return Cost(m * np.sqrt(levels / 20), levels * (4e-4 + 2.5e-10 * m**3))


def _few_modes(model: Queue, detail: _Detail) -> Process:
    """Return the arrivals with each law of a gap on a few modes."""

    def short(law: Distribution) -> Distribution:
        if law.modes is not None and law.modes <= _FINE.gap_modes:
            return law
        form = _as_phase_type(((law, 1.0),), detail.stages, 1 / model.arrival_rate).rational
        starts, S = reduced(form.V, form.T, np.ones(1), detail.gap_modes)
        return MatrixExponential(starts[0], S, -S[:, 0], signed=True)

    if isinstance(arrivals := model.arrivals.expand(), MarkovRenewal):
        laws = [(short(law), weights) for law, weights in arrivals.pieces]
        return MarkovRenewal(tuple(Term(W, law, k) for law, weights in laws for k, W in enumerate(weights, start=1)))
    return short(arrivals) if isinstance(arrivals, Distribution) else arrivals


def _as_phase_type(laws: tuple[tuple[Distribution, float], ...], stages: int, scale: float) -> Distribution:
    (law, _), *others = laws
    if not others and law.modes is not None and law.modes <= 1000 and law.rational.markovian and not law.mass_at_zero:
        return law
    return stand_in(laws, stages, scale)


class _Projector:
    """Solves the model at any degree, with the laws in the given detail."""

    def __init__(self, model: Queue, detail: _Detail, seconds: float) -> None:
        self.seconds, self._model, classes = seconds, model, classes_of(model)
        self.gaps = _few_modes(model, detail)
        self.arrivals: ArrivalPhases = arrival_phases(in_chain_form(self.gaps.rational))
        mixed = [tuple((law, W.item()) for law, W in model.services[types[0]].pieces or ()) for types in classes]
        self.laws = [_as_phase_type(laws, detail.stages, 1 / model.arrival_rate) for laws in mixed]
        self.misfit = max(map(variability_error, mixed, self.laws))
        self.tried: dict[int, Attempt | None] = {}
        self._has_lulls = False
        self._members = np.array([[k in types for types in classes] for k in range(len(model.services))], float)
        starts, S = (block_diag(*(getattr(law.rational, part) for law in self.laws)) for part in "VT")
        self._starts, self._S = reduced(starts, S, model.type_shares @ self._members, _HIGHEST_DEGREE + 1)

    def order(self, degree: int) -> int:
        return len(self.arrivals.D0) * len(kept_states(degree, self._model.servers, len(self._S)))

    def attempt(self, degree: int) -> Attempt | None:
        if degree not in self.tried:
            self.tried[degree] = attempt(partial(self._solve, degree))
        return self.tried[degree]

    def change(self, degree: int) -> float:
        """Return how far the figures are from those of a lower degree: two lower from 5 up, as they may pause."""
        lower = map(self.attempt, range(degree - 1 - (degree > 4), -1, -1))
        found = self.attempt(degree)
        return np.inf if found is None else found.distance(next(filter(None, lower), None))

    def _solve(self, degree: int) -> Solution:
        model, arrivals, kept = self._model, self.arrivals, slice(degree + 1)
        D: Array = np.tensordot(self._members.T, arrivals.D, axes=1)
        starts, S, usual_fewest = centred(self._starts[:, kept], self._S[kept, kept], D, arrivals, model.servers)
        pool, states = Pool(starts, S, self._members, np.zeros(len(S), int)), kept_states(degree, model.servers, len(S))
        # The lowest levels are left out, unless a long lull in the arrivals turns out to reach them.
        for fewest in dict.fromkeys([usual_fewest * (not self._has_lulls), 0]):
            if not _cost_of_levels(model.servers - fewest, self.order(degree)).fits(self.seconds):
                raise ConvergenceError("the number of busy servers swings too widely for the time allowed.")
            servers = ProjectedServers(pool, model.servers, states, fewest)
            solution = (
                _UnlimitedRoom(model, servers, by_phases(arrivals, servers))
                if model.capacity is None
                else _FiniteRoom(model, arrivals, servers, ordered=False)
            )
            if not fewest or abs(solution._chance_of(fewest)) < _NEGLIGIBLE_LEVEL:
                break
            self._has_lulls = True
        return solution


def by_projection(model: Queue, method: str, seconds: float) -> Solution:
    fine = _Projector(model, _FINE, seconds)

    def is_affordable(degree: int) -> bool:
        return projection_cost(model, degree, len(fine.arrivals.D0)).fits(min(seconds, _MOST_SECONDS) / 2)

    degree = next((d for d in range(_FIRST_DEGREE, 3, -1) if fine.order(d) <= _FIRST_ORDER and is_affordable(d)), 3)
    while degree < _HIGHEST_DEGREE and is_affordable(degree + 1):
        enough = _SETTLED if fine.order(degree + 1) <= _DEAR_ORDER else _NEARLY_SETTLED
        if fine.change(degree) <= enough or _is_rare(fine):
            break
        degree += 1
    if not fine.attempt(degree) and not any(map(fine.attempt, range(degree, -1, -1))):
        raise ConvergenceError("the approximation gave no sound distribution on this model.")
    if fine.change(degree) > _NEARLY_SETTLED:  # a high degree can go astray where a lower one had nearly settled
        sound = [d for d in sorted(fine.tried, reverse=True) if fine.tried[d]]
        degree = min([d for d in sound if d > 2] or sound[:1], key=fine.change)
    found = fine.attempt(degree)
    assert found is not None
    solution = found.solution
    solution.method = "projection"
    solution.error = max(_likely_error(model, fine, degree), _unseen_error(model, solution))
    solution.notes = (f"the service times were followed in less detail, by a projection of degree {degree}",)
    return solution


def _unseen_error(model: Queue, solution: Solution) -> float:
    """Return the error that all degrees may share, so that no comparison shows it."""
    least = _LEAST_ERROR * max(np.log(tail_spread(model)), 1)  # a few modes cannot follow a tail over many decades
    if _longest_wait(model) == np.inf:
        return least
    # A bounded wait has kinks. And with fixed service times, servers that are kept busy fall into a lasting rhythm.
    is_fixed = model.servers > 1 and any(law.atoms for each in model.services for law, _ in each.pieces or ())
    return 2 * least + is_fixed * solution.loss_probability() / _rounds(model)


def _rounds(model: Queue) -> int:
    """Return how many service times the last in line can wait: each moves it up by a place for every server."""
    return ((model.capacity or 0) - 1) // model.servers


def _longest_wait(model: Queue) -> float:
    """Return the bound that a finite line and bounded service times put on the wait, or else infinity."""
    if not model.waiting_room:
        return np.inf
    arriving = (each for each, share in zip(model.services, model.type_shares, strict=True) if share > 0)
    return _rounds(model) * max(law.longest for each in arriving for law, _ in each.pieces or ())


def _is_rare(projector: _Projector) -> bool:
    """Whether so few wait that the figures are not worth refining."""
    sound = [found for _, found in sorted(projector.tried.items()) if found]
    return bool(sound) and congestion(sound[-1].solution) < HARDLY_ANYONE


def _likely_error(model: Queue, fine: _Projector, degree: int) -> float:
    """Add the change that coarser laws make, at a low degree, to the change that a lower degree makes."""
    # A loss settles more slowly than a wait, so the same change leaves more to come.
    error = fine.change(degree) * (1 if model.capacity is None else 2) + fine.misfit
    if has_phase_type_service(model) and fine.gaps == model.arrivals.expand():
        return error
    coarse, low = (
        _Projector(model, _COARSE, fine.seconds),
        min((d for d in fine.tried if fine.tried[d]), key=lambda d: abs(d - 3.5)),
    )
    is_sharp = coarse.laws != fine.laws  # a law with a jump or a narrow peak
    # Its departures come in waves, which are slow to settle if the gaps are too regular to break them up.
    has_waves = is_sharp and model.arrivals.moment(2) < 1.9 * model.arrivals.mean**2
    if (found := fine.attempt(low)) and (is_sharp or len(coarse.arrivals.D0) != len(fine.arrivals.D0)):
        return error * (2.5 if has_waves else 1) + min(found.distance(coarse.attempt(low)), 0.25)
    return error


class _Projected(StationSolution):
    """A mode belongs to no one type, so the servers cannot be counted by type."""

    def _picked_in_system(self, selection: Selection) -> Result:
        raise no_distribution("the approximation does not tell which types are in service")

    def _picked_found(self, selection: Selection) -> Result:
        if self._is_everyone(selection):
            return super()._picked_found(selection)  # type: ignore[safe-super]
        return self._picked_in_system(selection)

    def _told_apart(self, selection: Selection) -> FiniteRoomSolution:
        raise no_distribution("the approximation does not tell which types are in line")

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        if has_phase_type_service(self._queue):
            return super()._sojourn_time(selection, waited)  # type: ignore[safe-super]
        types = [Selection((k,)) for k in self._arriving(selection)]
        waits = [self._result("waiting_time", each, False) for each in types]
        weights = [
            self._throughput(each) * (wait._above_zero if waited else 1)
            for each, wait in zip(types, waits, strict=True)
        ]
        waits = [Conditioned(wait, wait._above_zero) for wait in waits] if waited else waits
        return mixture(
            [WaitThenService(wait, ServiceTime(self._laws(each))) for each, wait in zip(types, waits, strict=True)],
            weights,
        )


class _UnlimitedRoom(_Projected, UnlimitedRoomSolution):
    pass


class _FiniteRoom(_Projected, FiniteRoomSolution):
    def _waiting_time(self, selection: Selection) -> Result:
        """The fits have no longest time, so they know no longest wait."""
        wait, longest = super()._waiting_time(selection), _longest_wait(self._queue)
        return Folded(wait, longest) if longest < np.inf else wait
