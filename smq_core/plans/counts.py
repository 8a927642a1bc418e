"""A queue at each number of servers, held against the targets."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..cancellation import checkpoint
from ..errors import ModelError
from ..ladder import Effort, Ladder
from ..models.model import STABLE_BELOW, Model
from ..results.solution import Basis, Solution, basis_label
from ..simulation.as_solution import SimulatedSolution
from ..simulation.estimates import TIE
from ..studies.ample import best_value
from ..studies.metrics import Metric
from ..studies.targets import Target

_SCOUTING = Effort(seconds=0.2, customers=200_000)
_SOJOURN_DIGITS = 1e-3  # an approximate wait is joined to the service on a grid
_UNSEEN = 10  # events that a run may easily have missed, as they come in clusters


class Reading(NamedTuple):
    """A metric's value, and the ends of its interval or of its likely error. They are the value where it is exact."""

    value: float
    low: float
    high: float


class Trial(NamedTuple):
    """What one queue gives: a reading for each target. ``crowding`` is the share that find no free server."""

    servers: int
    readings: tuple[Reading, ...]
    basis: Basis
    error: float
    loss: float
    crowding: float
    utilization: float
    notes: tuple[str, ...]

    @property
    def label(self) -> str:
        return basis_label(self.basis, self.error)

    def verdicts(self, targets: Sequence[Target], judge: Callable[..., bool] | None = None) -> list[bool]:
        """Tell which targets the values meet; with ``all`` or ``any``, which the ends of the intervals do."""
        return [
            judge(map(target.is_met_by, reading[1:])) if judge else target.is_met_by(reading.value)
            for target, reading in zip(targets, self.readings, strict=True)
        ]


class Counts:
    """The trials so far. ``least`` is the fewest servers with a steady state, and ``most`` the most there can be."""

    def __init__(self, model: Model, targets: Sequence[Target], ladder: Ladder) -> None:
        self.model, self.targets, self.ladder = model, tuple(targets), ladder
        self.offered = model.load * model.servers
        self.least = math.floor(self.offered / (STABLE_BELOW * model._unstable_from)) + 1
        self.most = int(servers.max or 1) if (servers := model._key_variables().get("servers")) else 1
        self.bests = [best_value(model, target.metric) for target in targets]
        self._tried: dict[tuple[int, Ladder], Trial] = {}
        hurried = Effort(
            min(ladder.effort.seconds, _SCOUTING.seconds), min(ladder.effort.customers, _SCOUTING.customers)
        )
        # A hurried rung needs one below it to fall back on.
        self.scouting = ladder._replace(effort=hurried) if ladder.down_to == "simulated" else ladder

    def model_at(self, servers: int) -> Model:
        return self.model.replace(servers=servers) if self.most > 1 else self.model

    def at(self, servers: int) -> Trial:
        """Return the trial on the best basis that the effort allows."""
        quick = self._tried.get((servers, self.scouting))
        return quick if quick and quick.basis == "exact" else self._trial(servers, self.ladder)

    def roughly_at(self, servers: int) -> Trial:
        """Return a quick trial, to find where the thorough ones are needed."""
        return self._tried.get((servers, self.ladder)) or self._trial(servers, self.scouting)

    def _trial(self, servers: int, ladder: Ladder) -> Trial:
        if (servers, ladder) not in self._tried:
            self._tried[servers, ladder] = self.try_model(self.model_at(servers), ladder)
        return self._tried[servers, ladder]

    def try_model(self, model: Model, ladder: Ladder) -> Trial:
        checkpoint()
        try:
            solution = ladder(model)
            pairs = zip(self.targets, self.bests, strict=True)
            readings = tuple(_tied(_reading(solution, target.metric, best), target) for target, best in pairs)
        except ModelError as refusal:
            raise type(refusal)(f"with {model.servers:,} servers, {refusal.fault}", refusal.field) from None
        loss = solution.loss_probability()
        crowding = loss + float(solution.waiting_time().sf(0)) if self.most > 1 else 1.0
        error = max(target.metric.error(solution) for target in self.targets)
        return Trial(
            model.servers, readings, solution.basis, error, loss, crowding, solution.utilization, solution.notes
        )


def _tied(reading: Reading, target: Target) -> Reading:
    """A figure that is the target but for rounding meets it: a load of 20 / 25, or a percentile at a constant time."""
    tolerance = 3 * TIE if target.metric.statistic == "ppf" else 1e-13
    return Reading(*(target.value if math.isclose(x, target.value, rel_tol=tolerance) else x for x in reading))


def _reading(solution: Solution, metric: Metric, best: float | None) -> Reading:
    value = metric.of(solution)
    if solution.basis == "exact":
        return Reading(value, value, value)
    if isinstance(solution, SimulatedSolution) and metric.statistic != "std":
        estimate = metric.read(solution.simulation)
        low, high = float(estimate.low), float(estimate.high)
        if metric.dimension == "share":
            unseen = _UNSEEN / solution.simulation.customers
            low, high = np.fmin(low, max(value - unseen, 0.0)), np.fmax(high, min(value + unseen, 1.0))
        return Reading(value, 0.0 if math.isnan(low) else float(low), math.inf if math.isnan(high) else float(high))
    # Only the part that congestion adds is approximate.
    margin = min(solution.error, 1.0) * abs(value - (best or 0.0))
    margin += _SOJOURN_DIGITS * value * (metric.measure == "sojourn_time")
    return Reading(value, value - margin, min(value + margin, 1.0 if metric.dimension == "share" else math.inf))
