"""No service outlasts the c gaps before its server is needed again, so nobody waits and nobody is lost.

A time u after an arrival, the customer who came j gaps d earlier is still there with the chance P[S > u + j d],
whatever the others do. That holds for constant gaps, and for any gaps if services never overlap.
"""

from math import ceil

import numpy as np

from ...cancellation import checkpoint
from ...linalg.arrays import EPS, Array
from ...models.processes.process import Distribution
from ...models.queue import Queue
from ...results.base import Result
from ...results.derived import Table
from ...results.selection import EVERYONE, Selection
from ...results.service_laws import ServiceTime
from ..cost import Cost
from ..station_solution import NoLineSolution

_TIE = 1 + 4 * EPS  # a service that ends as a customer arrives has ended


def overlap(model: Queue) -> int | None:
    """Return the most customers that can be in service together, if the method applies."""
    pieces = model.arrivals.pieces or ()
    laws = [law for law in model.services if isinstance(law, Distribution) and not law.is_signed]
    if model.slotted or not pieces or len(laws) < len(model.services):
        return None
    shortest, longest = min(law.shortest for law, _ in pieces) * _TIE, max(law.longest for law in laws)
    if not longest <= model.servers * shortest:
        return None
    constant = max(law.longest for law, _ in pieces) <= shortest and model.arrivals.state_count == 1
    return max(ceil(longest / shortest), 1) if constant or longest <= shortest else None


def cost_of_no_wait(model: Queue) -> Cost:
    most = overlap(model) or 0
    return Cost(most, 2e-3 * most)


class NoWaitSolution(NoLineSolution):
    def __init__(self, model: Queue) -> None:
        super().__init__(model, 0, 0.0)
        self._gap = model.arrivals.mean
        self._earlier = self._gap * np.arange(overlap(model) or 0)

    def _relative_error(self) -> float:
        return 1e-12

    def _present(self, selection: Selection, ages: Array) -> Array:
        """Return the chances of each count of the picked types, among customers who came these times ago."""
        checkpoint()
        chances = self.model._share_of(selection.types) * ServiceTime(self._laws(selection))._sf(ages)
        masses = np.ones(1)
        for chance in chances:
            masses = np.convolve(masses, [1 - chance, chance])
        return masses

    def _everyone_in_system(self) -> Result:
        return self._picked_in_system(EVERYONE)

    def _picked_in_system(self, selection: Selection) -> Result:
        from scipy.integrate import quad_vec

        if len(self._earlier) == 1:
            busy = self._mean_in_system(selection)
            return Table(np.array([1 - busy, busy]))
        kinks = [x for law, _ in self._laws(selection) for x in (law.shortest, law.longest, *law.atoms)]
        points = np.unique(np.mod(kinks, self._gap))
        masses = quad_vec(
            lambda u: self._present(selection, u + self._earlier), 0, self._gap, epsrel=1e-12, points=points
        )[0]
        return Table(masses / masses.sum())

    def _picked_found(self, selection: Selection) -> Result:
        return Table(self._present(selection, self._earlier[1:] * _TIE))

    def _finds_anyone(self, selection: Selection) -> float:
        return self._found(EVERYONE, False)._above_zero
