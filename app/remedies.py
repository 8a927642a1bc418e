"""An error in the user's words, and the next steps that a button can take."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import smq_core as smq
from smq_core.models.file.balance import balance_diagonal

from .components.text import number
from .editing.paths import Document
from .editing.sections import SECTIONS, all_controls, place_of
from .editing.variables import with_value
from .state.workbench import Workbench
from .state.worker import CANCELLED

_STABLE_LOAD = 0.9

Steps = dict[str, Callable[[], object]]  # by the label of the button, the likeliest first


class Remedy(NamedTuple):
    message: str
    steps: Steps


def remedy(bench: Workbench, error: smq.ModelError) -> Remedy:
    if error.fault == CANCELLED:
        return Remedy(error.fault, {"Try again": bench.solve})
    if isinstance(error, smq.UnstableQueueError) and bench.model.load >= 1 - 1e-9:
        return _overloaded(bench, bench.model)
    if bench.exact_only and isinstance(error, smq.UnsupportedError | smq.ConvergenceError) and not _is_invalid(bench):
        message = f"You asked for exact answers only, and {_without_advice(error)}"
        return Remedy(message, {"Answer anyway": partial(setattr, bench, "exact_only", False)})
    steps: Steps = {}
    if bench.method != "auto" and not _is_invalid(bench):
        steps["Use the usual method"] = partial(setattr, bench, "method", "auto")
    if balanced := _balanced(bench.document, error):
        steps["Balance the diagonal"] = partial(bench.revise, balanced)
    place = place_of(bench.document, error.field)
    if place and place.section not in bench.sections:
        steps["Show the field"] = partial(setattr, bench, "sections", (*bench.sections, place.section))
    if bench.history.past and bench.document != bench.result.request.document:
        steps["Go back to the last good model"] = partial(bench.edit, bench.result.request.document)
    return Remedy(f"{SECTIONS[place.section].title}, {place.label}: {error.fault}" if place else str(error), steps)


def _overloaded(bench: Workbench, model: smq.Model) -> Remedy:
    work = model.load * model.servers
    there_are = "is 1" if model.servers == 1 else f"are {model.servers:,}"
    needed = f"{number(work)} server{'s' * (number(work) != '1')}"
    message = (
        f"The line grows without end: the arrivals bring work for {needed}, and there {there_are} "
        f"(load {number(model.load)})."
    )
    steps: Steps = {}
    if isinstance(model, smq.Queue):
        enough = math.floor(work + 1e-9) + 1
        if enough <= (model.variables["servers"].max or math.inf):
            steps[f"Use {enough:,} servers"] = partial(bench.set_value, "servers", enough)
        steps["Plan capacity"] = partial(_plan_capacity, bench)
    if model.load_range is not None:
        lowered = with_value(bench.document, "load", _STABLE_LOAD)
        steps[f"Lower the load to {_STABLE_LOAD}"] = partial(bench.edit, lowered)
    return Remedy(message, steps or {"Undo": bench.undo})


def _is_invalid(bench: Workbench) -> bool:
    return bench.model.to_dict() != {"format": 1} | bench.document


def _without_advice(error: smq.ModelError) -> str:
    """A refusal is raised over the bare reason, to which it adds advice for Python and the command line."""
    reason = error.__context__
    return reason.fault if isinstance(reason, smq.ModelError) and error.fault.startswith(reason.fault) else error.fault


def _plan_capacity(bench: Workbench) -> None:
    """Open a plan for the model as it is, with the target that the user last gave."""
    from .tabs.plan.question import Question
    from .tabs.sweep.study import Study

    target = Question.of(bench).model.target
    if bench.tab == "sweep":
        with suppress(smq.ModelError):
            target = Study.of(bench).target().text(bench.model)
    bench.plan_capacity(target)


def _balanced(document: Document, error: smq.ModelError) -> Document | None:
    """Return the document with the diagonal of the faulty process balanced, if that is all it takes."""
    process = error.field.rpartition(".")[0]
    if any(control.shape == "matrix" and control.field.startswith(process) for control in all_controls(document)):
        with suppress(smq.ModelError):
            smq.from_dict(balanced := balance_diagonal(document, process))
            return balanced if balanced != document else None
    return None
