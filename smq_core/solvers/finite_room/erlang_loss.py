"""Poisson arrivals and no line: Erlang's loss formula, which needs only the mean of each service law."""

import numpy as np

from ...linalg.arrays import EPS
from ...models.queue import Queue
from ...results.base import Result
from ...results.derived import NOBODY, Table, thinned
from ...results.selection import Selection
from ...results.service_laws import NEVER_WAITS, ServiceTime
from ...results.solution import Fates
from ..station_solution import StationSolution


class ErlangLossSolution(StationSolution):
    def __init__(self, model: Queue) -> None:
        super().__init__(model, 0, 0.0)
        c, offered = model.servers, model.load * model.servers
        # The masses are Poisson's, cut at c. Going out from the largest, no product overflows.
        n, peak = np.arange(1.0, c + 1), int(min(offered, c))
        masses = np.concatenate([np.cumprod(n[:peak][::-1] / offered)[::-1], [1.0], np.cumprod(offered / n[peak:])])
        self._masses = masses / masses.sum()

    def _relative_error(self) -> float:
        return EPS * self.model.servers

    def _fates(self, selection: Selection) -> Fates:
        return Fates(self._masses[:-1].sum(), self._masses[-1])

    def _everyone_in_system(self) -> Result:
        return Table(self._masses)

    def _picked_in_system(self, selection: Selection) -> Result:
        return thinned(Table(self._masses), self.model.load_shares[self._mask(selection)].sum())

    def _picked_in_line(self, selection: Selection) -> Result:
        return NOBODY

    def _waiting_time(self, selection: Selection) -> Result:
        return NEVER_WAITS

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        return ServiceTime(self._laws(selection))
