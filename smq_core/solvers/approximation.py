"""The opt-in for queues with no exact method: laws are replaced by phase-type ones with the same moments."""

from dataclasses import replace
from math import sqrt

import numpy as np

from ..models.checks import SMALLEST
from ..models.processes.markov_renewal import MarkovRenewal
from ..models.processes.phase_type import Hyperexponential
from ..models.processes.process import Distribution, Process
from ..models.processes.shorthand import two_moment_law
from ..models.queue import Queue

_MOST_STAGES = 100


def matched(law: Distribution) -> tuple[Distribution, str]:
    """Return a phase-type law with the first three moments if two branches can have them, else two; and say which."""
    mean = law.mean
    second, third = law.moment(2) / mean**2 / 2, law.moment(3) / mean**3 / 6
    scv = 2 * second - 1
    if scv > 1 + 1e-9 and third > second**2 * (1 + 1e-6):
        # The branches' means are the two points that have the moments 1, second and third.
        total = (third - second) / (second - 1)
        long = (total + sqrt(total**2 - 4 * (total - second))) / 2
        short = (total - second) / long
        rare = (1 - short) / (long - short)
        return Hyperexponential(np.array([1 - rare, rare]), 1 / (mean * np.array([short, long]))), "first three moments"
    if scv < 1 / _MOST_STAGES:
        return two_moment_law(mean, 1 / _MOST_STAGES), f"mean and, at {_MOST_STAGES} stages, more variance"
    return two_moment_law(mean, scv), "mean and variance"


def with_phase_type_laws(model: Queue) -> tuple[Queue, str]:
    """Return the queue with the laws that stand in the way replaced, and a sentence that says what was done."""
    changes: dict[str, None] = {}

    def rational(process: Process, role: str) -> Process:
        process = process.expand()
        if isinstance(process, MarkovRenewal):
            terms = (replace(term, distribution=rational(term.distribution, role)) for term in process.terms)
            return MarkovRenewal(tuple(terms))
        if process.modes is not None or not isinstance(process, Distribution) or process.mean < SMALLEST:
            return process
        law, what = matched(process)
        changes[f"the {process.kind} {role} by a phase-type law with the same {what}"] = None
        return law

    service = [rational(process, "service") for process in model.services]
    arrivals = rational(model.arrivals, "gap") if model.servers > 1 else model.arrivals
    shared = service[0] if not isinstance(model.service, tuple) else service
    stand_in = model.replace(arrivals=arrivals, service=shared, load=None)
    return stand_in, f"approximate result: replaced {'; '.join(changes)}."
