"""Poisson arrivals and no line: Erlang's loss formula, which needs only the mean of each service law."""

from ...linalg.arrays import EPS
from ...linalg.transforms import cut_poisson
from ...models.queue import Queue
from ...results.base import Result
from ...results.derived import Table, thinned
from ...results.selection import Selection
from ...results.solution import Fates
from ..station_solution import NoLineSolution, PoissonSolution


class ErlangLossSolution(NoLineSolution, PoissonSolution):
    def __init__(self, model: Queue) -> None:
        super().__init__(model, 0, 0.0)
        self._masses = cut_poisson(model.load * model.servers, model.servers)

    def _relative_error(self) -> float:
        return EPS * self.model.servers

    def _fates(self, selection: Selection) -> Fates:
        return Fates(self._masses[:-1].sum(), self._masses[-1])

    def _everyone_in_system(self) -> Result:
        return Table(self._masses)

    def _picked_in_system(self, selection: Selection) -> Result:
        return thinned(Table(self._masses), self.model.load_shares[self._mask(selection)].sum())
