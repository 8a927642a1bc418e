"""Arrivals as a Markov chain that brings one customer at a time, whatever the batches and the kind of time.

What happens in an instant is spread over extra phases in which the clock stands still: the customers of a batch that
are still to come, and in slotted time the draw at a boundary. The timed phases alone then have the true steady state.
"""

from typing import NamedTuple

import numpy as np

from ...linalg.arrays import Array, inverse, solve
from ...linalg.markov import closed_classes, with_row_sums
from ...models.processes.process import Process
from ...models.processes.rational import Rational
from ...models.processes.shorthand import as_map


class ArrivalPhases(NamedTuple):
    """A MAP with types, of order r. When the servers take a step of time, the phase moves by ``clock``."""

    D0: Array  # r x r
    D: Array  # K x r x r
    timed: Array  # r: 1 where time passes, else 0
    clock: Array  # r x r


def has_phases(arrivals: Process) -> bool:
    return arrivals.modes is not None and arrivals.rational.markovian


def phase_count(rational: Rational) -> int:
    """Return the order of ``arrival_phases``, at most."""
    return len(rational.T) * (1 + rational.slotted) + int(rational.D.any(axis=(0, 2)).sum())


def arrival_phases(rational: Rational) -> ArrivalPhases:
    """Return the recurrent phases: the modes of the gaps, the states that a gap of zero follows, and the slots."""
    modes, at_once = len(rational.T), rational.D.sum(axis=(0, 2))
    pending = np.flatnonzero(rational.D.any(axis=(0, 2)))
    instant = slice(modes, modes + len(pending))
    r = phase_count(rational)
    timed = slice(instant.stop, r) if rational.slotted else slice(modes)
    landing, D0, D, clock = (
        np.zeros((len(rational.V), r)),
        np.zeros((r, r)),
        np.zeros((len(rational.H), r, r)),
        np.zeros((r, r)),
    )
    landing[:, timed], landing[pending, instant] = rational.V, np.diag(at_once[pending])
    rate = 1.0 if rational.slotted else np.abs(rational.T).max()  # any rate would do; this one keeps the scale
    D[:, :modes] = rational.H @ landing
    D[:, instant] = rate * rational.D[:, pending] / at_once[pending, None] @ landing
    D0[:modes, timed], clock[timed, :modes] = rational.T, np.eye(modes)
    D0 = with_row_sums(D0, -D.sum(axis=(0, 2)))
    kept = closed_classes(np.abs(D0) + np.abs(D).sum(axis=0) + clock)[0]
    return ArrivalPhases(D0[kept][:, kept], D[:, kept][:, :, kept], clock.sum(axis=1)[kept], clock[kept][:, kept])


def recurrent_map(arrivals: Process) -> tuple[Array, Array, Array]:
    """Return D0 and D by type on the recurrent phases of a MAP, and the matrix that puts those among all its phases."""
    matrices = as_map(arrivals)
    assert matrices is not None
    D0, D = matrices
    kept = closed_classes(np.abs(D0) + D.sum(axis=0))[0]
    return D0[kept][:, kept], D[:, kept][:, :, kept], np.eye(len(D0))[kept]


def in_chain_form(rational: Rational) -> Rational:
    """Return the same process in a basis in which a gap is sure to end from each mode, as in a Markov chain."""
    if rational.markovian:
        return rational
    ending = rational.outflow.solve(rational.H.sum(axis=(0, 2)))
    largest = np.abs(ending).argmax()
    W = ending[largest] * np.eye(len(ending))
    W[:, largest] += ending - ending[largest]
    return Rational(rational.V @ W, solve(W, rational.T @ W), inverse(W) @ rational.H, rational.D, slotted=False)
