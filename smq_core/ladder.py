"""The ladder that every question can go down: exact, else approximate, else simulated."""

from math import inf
from time import perf_counter
from typing import NamedTuple

from .errors import ConvergenceError, ModelError, UnsupportedError
from .models.fields import short_repr, suggestion
from .models.model import Model
from .results.solution import BASES, Basis, Solution
from .simulation.as_solution import SimulatedSolution
from .simulation.run import Simulation
from .size_limits import current_limits
from .solvers.approximation.check import congestion
from .solvers.dispatch import PATIENT_SECONDS, solve_quietly, warned_of

_GOOD_ENOUGH = 0.1  # an approximation that may be further off is held against a simulation
_TOO_RARE = 1e-4  # where fewer wait or are lost, a simulation would hardly see them


class Effort(NamedTuple):
    """About how long a method may take before the next rung is tried, and the length of a simulation."""

    seconds: float = PATIENT_SECONDS
    customers: int = 4_000_000


class Ladder(NamedTuple):
    """How to answer: the lowest rung that will do, the effort to spend, and the exact method to use."""

    down_to: Basis = "simulated"
    effort: Effort = Effort()
    method: str = "auto"

    @classmethod
    def of_flags(cls, method: str, approximate: bool, simulate: bool) -> "Ladder":
        return cls("simulated" if simulate else "approximate" if approximate else "exact", method=method)

    def __call__(self, queue: Model) -> Solution:
        """Answer without issuing warnings, for a caller that shows ``solution.notes`` itself."""
        started, found = perf_counter(), None
        try:
            found = solve_quietly(queue, self.method, approximate=self.down_to != "exact", seconds=self.effort.seconds)
        except (UnsupportedError, ConvergenceError) as refusal:
            if self.down_to != "simulated" or self.method != "auto":
                raise
            found = self._simulated(queue, refusal)
        if self.down_to == "simulated" and self._is_doubtful(found):
            found = min(found, self._simulated(queue), key=lambda solution: solution.error)
        found.seconds = perf_counter() - started
        return found

    def _is_doubtful(self, solution: Solution) -> bool:
        if solution.basis != "approximate" or solution._signed or solution.error <= _GOOD_ENOUGH:
            return False
        return congestion(solution) >= _TOO_RARE or solution.error == inf

    def _simulated(self, queue: Model, refusal: ModelError | None = None) -> Solution:
        customers = min(self.effort.customers, current_limits()["simulated_customers"])
        try:
            return SimulatedSolution(Simulation(queue, customers, 0, 0.95, None))
        except UnsupportedError as error:
            if isinstance(refusal, ConvergenceError):
                raise refusal from None
            raise UnsupportedError(
                f"no method covers this queue, and it cannot be simulated: {error.fault}", error.field
            ) from None


def answer(queue: Model, *, down_to: Basis = "simulated") -> Solution:
    """Return the steady state on the firmest basis that the queue allows: exact, else approximate, else simulated.

    The solution's ``basis``, ``error`` and ``label`` say which it is and how far off it may be, and one that is not
    exact comes with an AccuracyWarning. ``down_to`` is the least firm basis that will do. A simulation follows four
    million customers from a fixed seed; it also takes the place of an approximation that may be over 10% off, if it
    does better.
    """
    if down_to not in BASES:
        raise ModelError(f"{short_repr(down_to)} is not a basis; {suggestion(down_to, BASES)}", "down_to")
    return warned_of(Ladder(down_to)(queue))
