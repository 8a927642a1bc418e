"""The way in to the solvers: an exact method, or on request an approximation where there is none."""

import warnings
from functools import partial
from math import inf
from time import perf_counter

from ..errors import AccuracyWarning, ModelError, UnsupportedError
from ..linalg.threads import one_thread
from ..models.fields import short_repr, suggestion
from ..models.model import Model, check_model
from ..results.solution import Solution
from ..size_limits import current_limits, limits
from .approximation.table import approximation, can_approximate
from .exact import NoExactMethod, methods, solve_exactly
from .table import METHODS

#: An exact method that would take longer gives way to an approximation, if one is allowed.
PATIENT_SECONDS = 30.0
_SIMULATE = "smq.answer, or --simulate, simulates it"


def solve(queue: Model, method: str = "auto", *, approximate: bool = False) -> Solution:
    """Return the steady state of ``queue``.

    ``method`` is "auto" or one of ``methods(queue)``. Where no exact method exists, or it would take more than about
    half a minute, ``approximate=True`` allows an approximation; the solution then says how far off it may be.
    """
    return warned_of(solve_quietly(queue, method, approximate=approximate))


def warned_of(solution: Solution) -> Solution:
    """Send the solution's notes, as warnings, to the caller of the public function."""
    for note in solution.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=3)
    return solution


@one_thread
def solve_quietly(
    queue: Model, method: str = "auto", *, approximate: bool = False, seconds: float = PATIENT_SECONDS
) -> Solution:
    """Solve without issuing warnings, for a caller that shows ``solution.notes`` itself."""
    started = perf_counter()
    check_model(queue)
    queue.check_stable()
    check_method(method)
    try:
        solution = solve_exactly(queue, method, seconds if approximate else inf)
    except NoExactMethod as refusal:
        solution = _instead(queue, method, refusal, approximate, seconds)
    solution.seconds = perf_counter() - started
    solution._solve_again = partial(_solve_within, dict(current_limits()), queue, method, approximate, seconds)
    return solution


def _solve_within(sizes: dict[str, int], queue: Model, method: str, approximate: bool, seconds: float) -> Solution:
    with limits(**sizes):
        return solve_quietly(queue, method, approximate=approximate, seconds=seconds)


def check_method(method: str) -> None:
    if not isinstance(method, str) or (method != "auto" and method not in METHODS):
        raise ModelError(f"there is no method {short_repr(method)}; {suggestion(method, ['auto', *METHODS])}", "method")


def _instead(queue: Model, method: str, refusal: NoExactMethod, approximate: bool, seconds: float) -> Solution:
    """Return the approximation if it was asked for and helps; otherwise refuse, and say what would work."""
    if approximate and (solution := approximation(queue, method, seconds)):
        return solution
    if approximate and seconds >= PATIENT_SECONDS and methods(queue):  # slow is better than nothing
        return solve_exactly(queue, method)
    if not approximate and can_approximate(queue):
        offer = "Or opt in to an approximation, which says how far off it may be: approximate=True, or --approximate."
    else:
        offer = f"No approximation helps here, but {_SIMULATE}, as do smq.simulate and the dashboard."
    raise UnsupportedError(f"{refusal.fault} {offer}", refusal.field) from None
