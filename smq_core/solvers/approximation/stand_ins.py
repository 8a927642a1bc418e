"""Solves a queue exactly after replacing the laws that stand in the way by phase-type ones."""

from dataclasses import replace

import numpy as np

from ...errors import ConvergenceError
from ...models.processes.markov_renewal import MarkovRenewal
from ...models.processes.process import Distribution, Process
from ...models.queue import Queue
from ...results.solution import Solution
from ..constant_service.crommelin import constant_time
from ..exact import solve_exactly
from .check import attempt
from .fits import FEWEST_STAGES, stand_in, variability_error

_MOST_STAGES = 96
_LEAST_ERROR, _ERROR_OF_MOMENTS = 0.01, 0.15


def can_replace_laws(model: Queue) -> bool:
    """With one server it is the service laws that stand in the way, and with constant service the gaps."""
    if model.slotted:
        return False
    return bool(_general_laws(model)) and (model.servers == 1 or bool(constant_time(model)))


def _general_laws(model: Queue) -> set[Distribution]:
    processes = model.services if model.servers == 1 else [model.arrivals]
    return {law for process in processes for law, _ in process.pieces or () if law.modes is None}


def _with_stand_ins(model: Queue, most_stages: int) -> Queue:
    def replaced(process: Process) -> Process:
        if isinstance(process := process.expand(), MarkovRenewal):
            return MarkovRenewal(
                tuple(replace(term, distribution=replaced(term.distribution)) for term in process.terms)
            )
        if process.modes is not None or not isinstance(process, Distribution):
            return process
        return stand_in(((process, 1.0),), most_stages, 1 / model.arrival_rate)

    if model.servers > 1:
        return model.replace(arrivals=replaced(model.arrivals), load=None)
    return model.replace(
        service=[*map(replaced, model.services)] if isinstance(model.service, tuple) else replaced(model.service)
    )


def with_stand_ins(model: Queue, method: str, seconds: float) -> Solution:
    laws, states = _general_laws(model), model.arrivals.state_count * model.services[0].state_count
    # The order that takes about a second: Newton's method and Crommelin's are dearer than doubling.
    order = 300 if model.servers > 1 else 50 if model.arrivals.modes is None else 600
    order *= np.clip(seconds, 0.1, 8 if model.servers == 1 else 1) ** (1 / 3)
    stages = min(int(order / (states * max(len(laws), len(model.services)) * model.servers)), _MOST_STAGES)
    fine, coarse = _with_stand_ins(model, max(stages, 4)), _with_stand_ins(model, max(stages // 2, 2))
    if (found := attempt(lambda: solve_exactly(fine, method))) is None:
        raise ConvergenceError("the queue with phase-type laws in place of its own could not be solved.")
    change = 0.0 if coarse == fine else found.distance(attempt(lambda: solve_exactly(coarse)))
    solution, role = found.solution, "service" if model.servers == 1 else "gaps"
    alone = [((law, 1.0),) for law in laws]
    misfit = max(variability_error(each, stand_in(each, max(stages, 4), 1 / model.arrival_rate)) for each in alone)
    solution.error = max(1.5 * change + misfit, _LEAST_ERROR if stages >= FEWEST_STAGES else _ERROR_OF_MOMENTS)
    kinds = " and ".join(sorted({law.kind for law in laws}))
    solution.notes = (f"replaced the {kinds} {role} by a phase-type law fitted to it", *solution.notes)
    return solution
