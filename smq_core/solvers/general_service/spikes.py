"""Where the work has an atom, or its density a jump. An inversion is slow there, so they are taken out.

Atoms come from a batch with constant service times that finds the queue empty. The density jumps one such time on.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expm1

from ...cancellation import checkpoint
from ...linalg.arrays import EPS, Array
from ...models.processes.finite_support import Uniform
from .laplace import beyond_linear
from .workload import Workload

TIE = 1e-12  # sums of service times this close, relative to their size, are the same
_MOST_SPIKES = 512
_ENTRIES_AT_ONCE = 500_000
_LONGEST_BATCH = 2_000


class Spikes(NamedTuple):
    """A row of weights by phase at each of some places."""

    places: Array
    rows: Array

    @classmethod
    def merged(cls, *parts: "Spikes") -> "Spikes":
        """Add up those at the same place, and keep the largest."""
        places, rows = (np.concatenate(each) for each in zip(*parts, strict=True))
        if not len(places):
            return cls(places, rows)
        order = places.argsort()
        firsts = np.flatnonzero(np.diff(places[order], prepend=-np.inf) > TIE * places[order])
        places, rows = places[order][firsts], np.add.reduceat(rows[order], firsts)
        sizes = np.abs(rows).sum(axis=1)
        kept = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_SPIKES)]
        return cls(places[kept], rows[kept])

    def after(self, values: dict[float, float], M: Array) -> "Spikes":
        """Return them after an arrival by M, whose service has these weights on its ``values``."""
        largest = sorted(values, key=lambda value: -abs(values[value]))[:_MOST_SPIKES]
        rows = np.multiply.outer([values[value] for value in largest], self.rows @ M)
        return Spikes(np.add.outer(largest, self.places).ravel(), rows.reshape(-1, len(M)))

    def above_zero(self) -> "Spikes":
        return Spikes(self.places[self.places > 0], self.rows[self.places > 0])

    def times(self, by_phase: Array) -> "Spikes":
        return Spikes(self.places, self.rows * by_phase)


def atoms_and_jumps(work: Workload) -> tuple[Spikes, Spikes]:
    laws = list(zip(work.laws, work.M.sum(axis=1), strict=True))
    stays = (1 - work.timed) / np.abs(work.D0).max(axis=1)  # the weight of a phase of a batch, per arrival into it

    def arrival(spikes: Spikes) -> list[Spikes]:
        return [spikes.after(law.atoms, M) for law, M in laws]

    def through_batches(start: Spikes) -> Spikes:
        found = [start]
        while len(found) < _LONGEST_BATCH and np.abs(found[-1].rows).sum() > EPS * np.abs(start.rows).sum():
            found.append(Spikes.merged(*(each.times(stays) for each in arrival(found[-1]))))
        return Spikes.merged(*found)

    atoms = through_batches(Spikes(np.zeros(1), work.v0[None]))
    jumps = [each.times(-work.timed) for each in (*arrival(atoms), atoms.after({0.0: 1.0}, work.D0))]
    for law, M in laws:
        if isinstance(law, Uniform) and law.is_spread:
            height = 1 / (law.high - law.low)
            jumps.append(atoms.after({law.low: height, law.high: -height}, M).times(stays))
    return atoms.above_zero(), through_batches(Spikes.merged(*jumps)).above_zero()


def rough_transforms(atoms: Spikes, jumps: Spikes, s: Array) -> Array:
    """Return the transforms of the tail and the density of the atoms, and of ramps that end at the jumps."""
    parts = []
    for part in np.array_split(s[:, None], len(s) * (len(atoms.places) + len(jumps.places)) // _ENTRIES_AT_ONCE + 1):
        checkpoint()
        to_atoms, to_jumps = -part * atoms.places, -part * jumps.places
        tail = -expm1(to_atoms) @ atoms.rows / part - beyond_linear(to_jumps) @ jumps.rows / part**2
        parts.append([tail, np.exp(to_atoms) @ atoms.rows + expm1(to_jumps) @ jumps.rows / part])
    return np.concatenate(parts, axis=1)
