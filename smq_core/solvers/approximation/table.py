"""Which approximation takes which model, and what each tells its user."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ...errors import ConvergenceError, SizeError
from ...models.model import Model
from ...models.queue import Queue
from ...results.solution import Solution
from ..cost import Cost
from ..exact import NoExactMethod
from .check import HARDLY_ANYONE, congestion, tail_spread
from .projection import by_projection, can_project, projection_cost
from .stand_ins import can_replace_laws, with_stand_ins

_GOOD_ENOUGH = 0.03
_WIDEST_SPREAD = 1e5  # no fit follows a heavier tail, so only its means can be trusted


class Approximation(NamedTuple):
    """As a ``Method``. ``run`` takes the model, the name of an exact method to use within, and the seconds to spend."""

    applies: Callable[[Queue], bool]
    run: Callable[[Queue, str, float], Solution]
    handles: frozenset[str]
    cost: Callable[[Queue], Cost] = lambda _: Cost()

    def takes(self, model: Model) -> bool:
        return isinstance(model, Queue) and model.features <= self.handles and self.applies(model)


APPROXIMATIONS = {
    "stand_ins": Approximation(can_replace_laws, with_stand_ins, frozenset({"servers"})),
    "projection": Approximation(can_project, by_projection, frozenset({"servers", "capacity"}), projection_cost),
}


def can_approximate(model: Model) -> bool:
    return any(each.takes(model) for each in APPROXIMATIONS.values())


def approximation(model: Model, method: str, seconds: float) -> Solution | None:
    """Return the first approximation that is good enough, or else the best; None if none gives a sound result."""
    found: list[Solution] = []
    for each in APPROXIMATIONS.values():
        with suppress(ConvergenceError, NoExactMethod, SizeError):
            if each.takes(model) and isinstance(model, Queue) and each.cost(model).fits(2 * seconds):
                found.append(each.run(model, method, seconds))
        if found and (found[-1].error <= _GOOD_ENOUGH or not model.features):
            break
    if not found:
        return None
    solution = min(found, key=lambda each: each.error)
    if isinstance(model, Queue) and tail_spread(model) > _WIDEST_SPREAD:
        solution.error = max(solution.error, 1.0)
    how, *others = solution.notes
    solution.model, solution.basis = model, "approximate"
    solution.notes = (f"approximate result: {how}. {_verdict(solution)}", *others)
    return solution


def _verdict(solution: Solution) -> str:
    figures = (
        "The loss and the waits"
        if "capacity" in solution.model.features
        else "The mean wait, its p99 and the chance of waiting"
    )
    size = f"by about {max(solution.error, 0.01):.0%}" if solution.error < 1 else "by a factor"
    if congestion(solution) < HARDLY_ANYONE:
        return f"Hardly anyone finds the servers busy, and what is said of those few may be far off, {size} or more."
    return f"{figures} may be off {size}."
