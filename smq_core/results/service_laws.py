"""A service time as a result: on its own where nobody waits, and after a wait that is only known approximately."""

import numpy as np
from scipy.linalg import block_diag

from ..caching import cached_property
from ..linalg.arrays import Array
from ..linalg.propagators import ExpPropagator
from ..linalg.tails import TailForm
from ..models.processes.process import Distribution
from .base import Result, moment_of_sum
from .matrix_laws import MatrixExponentialLaw, mixed_form

#: Distributions with weights that add up to 1.
Laws = list[tuple[Distribution, float]]

NEVER_WAITS = MatrixExponentialLaw(ExpPropagator(np.zeros(1), -np.ones((1, 1))), np.zeros(1))
_LEFT_OUT = 1e-9  # of the waits, beyond their last cell


def ends_after(wait: Result, laws: Laws) -> tuple[float, float]:
    """Return the least and the greatest value of a wait plus a service."""
    return min(law.shortest for law, _ in laws), float(wait.isf(0)) + max(law.longest for law, _ in laws)


def tail_form(laws: Laws) -> TailForm | None:
    """Return the tail of the mixture in matrices, if all its laws are rational."""
    if any(law.modes is None for law, _ in laws):
        return None
    forms = [TailForm(*law.stages[:2], law.rational.outflow.solve(law.stages[2])) for law, _ in laws]
    return mixed_form(forms, [weight for _, weight in laws])


def wait_then_service(wait: TailForm, service: TailForm) -> TailForm:
    """Return the tail of the sum of two independent times."""
    m, starts = len(wait.row), np.outer(wait.column, service.row)
    whole = block_diag(wait.matrix, service.matrix)
    whole[:m, m:] = -wait.matrix @ starts
    row = np.append(wait.row, (1 - wait.row @ wait.column) * service.row)
    return TailForm(row, whole, np.append(wait.column, service.column))


class ServiceTime(Result):
    def __init__(self, laws: Laws) -> None:
        self._laws = laws
        self._atoms = np.array(sorted({value for law, _ in laws for value in law.atoms}))

    def _sf(self, x: Array) -> Array:
        return np.sum([weight * law.sf(x) for law, weight in self._laws], axis=0)

    def _density(self, x: Array) -> Array:
        return np.sum([weight * law.density(x) for law, weight in self._laws], axis=0)

    def _moment(self, k: int) -> float:
        return sum(weight * law.moment(k) for law, weight in self._laws)

    def _form(self) -> TailForm | None:
        return tail_form(self._laws)

    @property
    def _ends(self) -> tuple[float, float]:
        return ends_after(NEVER_WAITS, self._laws)

    @property
    def decay_rate(self) -> float:
        return min(law.tail_exponent for law, _ in self._laws)

    @cached_property
    def _excess_table(self) -> tuple[Array, Array]:
        """E[max(U - x, 0)] on a grid that is fine wherever the law has weight."""
        end = 1.001 * self._isf(1e-13)
        ends = [law.longest for law, _ in self._laws if law.longest < np.inf]
        grids = np.geomspace(1e-6 * self.mean(), end, 2000), np.linspace(0, min(end, 4 * self.mean()), 2000)
        x = np.unique(np.concatenate([*grids, self._atoms, ends]))
        return x, np.append((np.diff(x) * self._sf((x[1:] + x[:-1]) / 2))[::-1].cumsum()[::-1], 0.0)

    def excess(self, t: Array) -> Array:
        """Return E[max(U - t, 0)], to about five digits."""
        x, table = self._excess_table
        inside = t.clip(0, x[-1])
        after = np.searchsorted(x, inside)
        return table[after] + (x[after] - inside) * self.sf((x[after] + inside) / 2) - np.minimum(t, 0)


class WaitThenService(Result):
    """A wait plus an independent service time, to about three digits: the wait is spread evenly within narrow cells."""

    def __init__(self, wait: Result, service: ServiceTime) -> None:
        self._wait, self._service, self._atoms = wait, service, service._atoms

    @property
    def _ends(self) -> tuple[float, float]:
        return ends_after(self._wait, self._service._laws)

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The edges of the cells, and the density of the wait in each."""
        if not (chance := self._wait._above_zero) > 1e-200:
            return np.zeros(1), np.empty(0)
        early, middle, end = self._wait.isf(chance * np.array([0.9, 0.1, _LEFT_OUT]))
        # Even cells suit a light tail, and widening ones a heavy tail.
        grids = np.linspace(0, middle, 61), np.geomspace(early / 8, end, 200)
        edges, first = np.unique(np.concatenate(grids), return_index=True)
        tails = np.concatenate([self._wait.sf(grid) for grid in grids])[first]
        return edges, -np.diff(tails) / np.diff(edges)

    def _sf(self, x: Array) -> Array:
        edges, heights = self._cells
        waiting = np.diff(self._service.excess(x[:, None] - edges)) @ heights
        return (1 - self._wait._above_zero) * self._service._sf(x) + waiting

    def _density(self, x: Array) -> Array:
        edges, heights = self._cells
        waiting = np.diff(self._service.sf(x[:, None] - edges)) @ heights
        return (1 - self._wait._above_zero) * self._service._density(x) + waiting

    def _moment(self, k: int) -> float:
        return moment_of_sum(k, self._wait.moment, self._service.moment)

    @property
    def decay_rate(self) -> float:
        return min(self._wait.decay_rate, self._service.decay_rate)
