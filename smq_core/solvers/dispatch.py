"""The one way in: pick a method, run it, and say how far the answer can be trusted."""

import warnings
from contextlib import suppress
from time import perf_counter

import numpy as np

from ..errors import AccuracyWarning, ConvergenceError, ModelError, UnsupportedError
from ..linalg.threads import one_thread
from ..models.fields import short_repr, suggestion
from ..models.model import Model, check_model
from ..models.queue import Queue
from ..models.semi_markov import SemiMarkovQueue
from ..results.solution import Solution
from .approximation import with_phase_type_laws
from .single_server.form import gaps_of
from .table import METHODS, Traits

_WARN_ABOVE = 1e-6  # estimated relative error
_REFUSE_ABOVE = 0.1
_SIGNED = "this model is signed: its moments are sound, but its curves may leave [0, 1] and need not be monotone."


def methods(queue: Model) -> list[str]:
    """Return the names of the exact methods that apply to ``queue``, the default first."""
    check_model(queue)
    traits = Traits(queue)
    return [name for name, method in METHODS.items() if method.takes(traits)]


def solve(queue: Model, method: str = "auto", *, approximate: bool = False) -> Solution:
    """Return the steady state of ``queue``.

    ``method`` is "auto" or one of ``methods(queue)``. Where no exact method exists, ``approximate=True`` replaces
    the laws that stand in the way by phase-type laws with their moments, and the solution says so.
    """
    solution = solve_quietly(queue, method, approximate=approximate)
    for note in solution.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return solution


@one_thread
def solve_quietly(queue: Model, method: str = "auto", *, approximate: bool = False) -> Solution:
    """Solve without issuing warnings, for a caller that shows ``solution.notes`` itself."""
    started = perf_counter()
    check_model(queue)
    queue.check_stable()
    check_method(method)
    solved, notes = queue, []
    if (default := _default(queue)) is None:
        solved, note = _stand_in(queue, approximate)
        default, notes = _default(solved), [note]
    name = str(default) if method == "auto" else method
    if name != default and not METHODS[name].takes(Traits(solved)):
        raise UnsupportedError(f"{name} does not apply to this queue; use {', '.join(methods(solved))}.", "method")
    solution = _run(name, solved)
    solution.model, solution.method = queue, name
    solution.basis = "exact" if solved is queue else "approximate"
    solution._signed = _is_signed(queue)
    solution.notes = (*notes, *([_SIGNED] if solution._signed else []), *_lost_digits(solution))
    solution.seconds = perf_counter() - started
    return solution


def check_method(method: str) -> None:
    if not isinstance(method, str) or (method != "auto" and method not in METHODS):
        raise ModelError(f"there is no method {short_repr(method)}; {suggestion(method, ['auto', *METHODS])}", "method")


def _default(queue: Model) -> str | None:
    traits = Traits(queue)
    return next((name for name, method in METHODS.items() if method.takes(traits)), None)


def _run(name: str, queue: Model) -> Solution:
    try:
        return METHODS[name].run(queue)
    except np.linalg.LinAlgError as error:
        raise ConvergenceError(f"{name} broke down on this model ({error}); try another method.") from None


def _is_signed(queue: Model) -> bool:
    services = queue.services if isinstance(queue, Queue) else ()
    gaps = [gaps_of(queue)] if isinstance(queue, Queue | SemiMarkovQueue) else []
    return any(process.is_signed for process in (*gaps, *services))


def _lost_digits(solution: Solution) -> list[str]:
    solution.error = error = solution._relative_error()
    cause = "the load is very close to 1, or the rates are very far apart"
    if not error < _REFUSE_ABOVE:
        raise ConvergenceError(f"no digit of the result can be trusted: {cause}. Ease one of them.")
    return [f"expect only about {int(-np.log10(error))} correct digits: {cause}."] if error > _WARN_ABOVE else []


def _stand_in(queue: Model, approximate: bool) -> tuple[Model, str]:
    """Return the approximation if it was asked for and helps; otherwise refuse, and say what would work."""
    assert isinstance(queue, Queue)  # the other two descriptions always have a method
    offer = " No approximation helps here, but smq.simulate and the dashboard's Simulate tab take this queue."
    with suppress(ModelError):
        stand_in, note = with_phase_type_laws(queue)
        if _default(stand_in):
            if approximate:
                return stand_in, note
            offer = " Or opt in to a phase-type law with the same moments: approximate=True, or --approximate."
    covered = "; or ".join(each.covers for each in METHODS.values() if each.covers and queue.features <= each.handles)
    field = min(queue.features, default="service")
    raise UnsupportedError(
        f"no exact method covers this queue ({queue._outline()}). It would take {covered}.{offer}", field
    )
