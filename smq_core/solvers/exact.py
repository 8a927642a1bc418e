"""Picks an exact method from the table, runs it, and says how many digits its answer has."""

from collections.abc import Iterator
from math import inf

import numpy as np

from ..errors import ConvergenceError, SizeError, UnsupportedError
from ..models.model import Model, check_model
from ..models.queue import Queue
from ..models.semi_markov import SemiMarkovQueue
from ..results.solution import Solution
from ..size_limits import current_limits
from .cost import Cost
from .single_server.form import gaps_of
from .table import METHODS, Traits

_WARN_ABOVE = 1e-6  # estimated relative error
_REFUSE_ABOVE = 0.1
_SIGNED = "this model is signed: its moments are sound, but its curves may leave [0, 1] and need not be monotone."


class NoExactMethod(UnsupportedError):
    """No exact method covers the model, or none within the limits. An approximation or a simulation may."""


def methods(queue: Model) -> list[str]:
    """Return the names of the exact methods that apply to ``queue`` within the size limits, the default first."""
    check_model(queue)
    traits = Traits(queue)
    return [name for name, method in METHODS.items() if method.takes(traits) and method.cost(queue).fits()]


def solve_exactly(queue: Model, method: str = "auto", seconds: float = inf) -> Solution:
    """Solve by the named method, or else by the first that applies and should take at most about ``seconds``."""
    try:
        name, solution = _first_that_fits(queue, _candidates(queue, method, seconds))
    except SizeError as error:
        raise NoExactMethod(error.fault, error.field) from None
    solution.method, solution.error, solution._signed = name, solution._relative_error(), _is_signed(queue)
    solution.notes = (*[_SIGNED] * solution._signed, *_lost_digits(solution.error))
    return solution


def _first_that_fits(queue: Model, names: Iterator[str]) -> tuple[str, Solution]:
    """Some methods only find out on the way that a model is too large for them. Then the next is tried."""
    refusals = []
    for name in names:
        try:
            return name, METHODS[name].run(queue)
        except SizeError as error:
            refusals.append(error)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(f"{name} broke down on this model ({error}); try another method.") from None
    raise refusals[0]


def _candidates(queue: Model, method: str, seconds: float) -> Iterator[str]:
    """Yield the methods that may be used, in order, and refuse if there is none."""
    traits, costs, most = Traits(queue), [], seconds if method == "auto" else inf
    if method != "auto" and method not in methods(queue) and methods(queue):
        raise UnsupportedError(f"{method} does not apply to this queue; use {', '.join(methods(queue))}.", "method")
    for name, each in METHODS.items():
        if method in ("auto", name) and each.takes(traits):
            costs.append(each.cost(queue))
            if costs[-1].fits(most):
                yield name
    if not any(cost.fits(most) for cost in costs):
        field = min(queue._station.given if isinstance(queue, Queue) else (), default="service")
        raise NoExactMethod(_too_large(min(costs)) if costs else _not_covered(queue), field)


def _too_large(cost: Cost) -> str:
    if cost.fits():
        return f"the exact method would take about {cost.seconds:.2g} s on this queue."
    order = f"{cost.order:,.0f}" if cost.order < 1e15 else "more than 10^15"
    size = f"it would hold as much as a matrix of order {order}, above the limit of {current_limits()['order']:,}"
    return f"this queue is too large for an exact method: {size}. Make it smaller, or raise smq.limits(order=...)."


def _not_covered(queue: Model) -> str:
    covered = [each.covers for each in METHODS.values() if each.covers and _suits(queue.features, each.handles)]
    known = f"these are exact: {'; '.join(covered)}" if covered else "none is exact"
    station = " and ".join(sorted(queue.features)) or "one server"
    return f"no exact method covers this queue ({queue._outline()}). With {station}, {known}."


def _suits(features: frozenset[str], handles: frozenset[str]) -> bool:
    """A method for more servers is worth naming, but not one that needs another kind of station."""
    return features <= handles <= features | ({"servers"} if features else set())


def _is_signed(queue: Model) -> bool:
    services = queue.services if isinstance(queue, Queue) else ()
    gaps = [gaps_of(queue)] if isinstance(queue, Queue | SemiMarkovQueue) else []
    return any(process.is_signed for process in (*gaps, *services))


def _lost_digits(error: float) -> list[str]:
    cause = "the load is very close to 1, or the rates are very far apart"
    if not error < _REFUSE_ABOVE:
        raise ConvergenceError(f"no digit of the result can be trusted: {cause}. Ease one of them.")
    return [f"expect only about {int(-np.log10(error))} correct digits: {cause}."] if error > _WARN_ABOVE else []
