"""MMAP[K]/G[K]/1, with batches and with Markov-renewal service: a customer waits for the work that it finds."""

from functools import partial

import numpy as np

from ...caching import cached_property
from ...linalg.arrays import EPS, Array
from ...models.queue import Queue
from ...results.base import Result
from ...results.closed_forms import Recipes
from ...results.derived import LazyCount, mixture
from ...results.matrix_laws import Lattice
from ...results.selection import EVERYONE, Selection
from ...results.service_laws import Laws
from ..cost import Cost
from ..levels.arrivals import phase_count
from ..station_solution import StationSolution
from .counts import CountTail
from .inverted import InvertedSojourn, InvertedWait
from .spikes import TIE, Spikes, atoms_and_jumps, rough_transforms
from .workload import Transforms, Workload

_TOLERANCE = 1e-9  # it only decides near a kink, and each term takes a solve


def has_general_service(model: Queue) -> bool:
    """Whether the arrivals are rational, and the service is written as distributions that are not all so."""
    if model.slotted or model.arrivals.modes is None or model.arrivals.is_signed:
        return False
    services = model.services
    return all(s.pieces and not s.is_signed for s in services) and any(s.modes is None for s in services)


def cost_of_workload(model: Queue) -> Cost:
    """Each term of an inversion takes a solve. A kink takes many, and a length some for each arrival phase and type."""
    timed = (model.arrivals.modes or 0) * model.services[0].state_count
    n, types = phase_count(model.arrivals.rational) * model.services[0].state_count, len(model.services)
    laws = {law for service in model.services for law, _ in service.pieces or ()}
    nodes = sum(len(law.atoms) if law.longest < np.inf else 400 for law in laws)
    terms = (30_000 if any(law.longest < np.inf for law in laws) else 4_000) + 500 * (types + 1) * (
        model.arrivals.modes or 0
    )
    newton = 2e-5 * timed**3 * (0.05 + nodes / 400)
    return Cost(8 * n * np.sqrt(len(laws) * types), newton + terms * (2e-6 + 3e-8 * (n**2 + nodes) + 4e-10 * n**3))


class WorkloadSolution(StationSolution):
    def __init__(self, model: Queue) -> None:
        self._work = work = Workload(model)
        super().__init__(model, work.iterations, work.residual)
        self._on_contours: dict[tuple[complex, int], tuple[Transforms, Array]] = {}

    def _relative_error(self) -> float:
        return self._work.relative_error()

    def on_contour(self, s: Array) -> tuple[Transforms, Array]:
        """Return the transforms, and those of the work less its spikes. All the delays share the same contours."""
        if (key := (s[0], len(s))) not in self._on_contours:
            whole = self._work.transforms(s)
            self._on_contours[key] = whole, whole.work - rough_transforms(*self.spikes, s)
        return self._on_contours[key]

    @cached_property
    def spikes(self) -> tuple[Spikes, Spikes]:
        return atoms_and_jumps(self._work)

    def _rates(self, selection: Selection) -> Array:
        """Return the rate at which picked customers arrive, by service law and phase."""
        return self._work.M[:, self._mask(selection)].sum(axis=(1, 3))

    def _waiting_time(self, selection: Selection) -> Result:
        return _Wait(self, self._rates(selection).sum(axis=0))

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        """Given its service law, a customer's wait and service are independent."""
        work, parts, weights = self._work, [], []
        for law, rates in zip(work.laws, self._rates(selection), strict=True):
            if rates.any():
                parts.append(InvertedSojourn(wait := _Wait(self, rates), [(law, 1.0)], waited))
                weights.append(work.pi @ rates * (wait.load if waited else 1))
        return mixture(parts, weights)

    def _count(self, selection: Selection, **options: bool) -> Result:
        return Lattice(CountTail(self._work, self._mask(selection), **options))

    def _everyone_in_system(self) -> Result:
        return LazyCount(partial(self._count, EVERYONE), partial(self._mean_in_system, EVERYONE))

    def _picked_in_system(self, selection: Selection) -> Result:
        return self._count(selection)

    def _picked_in_line(self, selection: Selection) -> Result:
        return LazyCount(partial(self._count, selection, line=True), partial(self._mean_in_line, selection))

    def _picked_found(self, selection: Selection) -> Result:
        return self._count(selection, at_arrival=True)

    def _recipes(self) -> Recipes:
        return {"Q_workload": lambda: self._work.Q, "pi0": lambda: self._work.v0[: len(self._work.Q)]}


class _Wait(InvertedWait):
    """The work as it is found by those who arrive at these ``rates`` from each phase."""

    def __init__(self, solution: WorkloadSolution, rates: Array) -> None:
        self._work = work = solution._work
        self._solution, self._weights = solution, rates / (work.pi @ rates)
        idle, chance = work.empty @ self._weights, work.busy @ self._weights
        super().__init__(solution.model.arrival_rate, chance, idle, work.tilt, _TOLERANCE)
        self.rounding = EPS * solution.load
        atoms, jumps = solution.spikes
        self._atoms, self._masses = atoms.places, atoms.rows @ self._weights
        self._kinks, self._jumps = jumps.places, jumps.rows @ self._weights

    def positive(self, x: Array) -> Array:
        """Within a batch a density starts as that of a service, whose transform is only good in absolute terms."""
        return super().positive(x) if self._work.timed.all() else np.maximum(x, 1e-7 * self._work.law_moments(1).max())

    def transforms(self, s: Array) -> Array:
        return self._solution.on_contour(s)[0].work @ self._weights

    def _smooth_transforms(self, s: Array) -> Array:
        return self._solution.on_contour(s)[1] @ self._weights

    def first_remainder(self, service: Laws, s: Array) -> Array:
        ((law, _),) = service
        return self._solution.on_contour(s)[0].services[:, self._work.laws.index(law)]

    def _rough_tail(self, x: Array) -> Array:
        ahead = x[:, None] < self._atoms * (1 - TIE)
        return ahead @ self._masses - (self._kinks - x[:, None]).clip(min=0) @ self._jumps

    def _rough_density(self, x: Array) -> Array:
        return -((x[:, None] < self._kinks * (1 - TIE)) @ self._jumps)

    def _moment(self, k: int) -> float:
        return float(self._work.moment(k) @ self._weights)

    @property
    def decay_rate(self) -> float:
        return self._work.decay_rate
