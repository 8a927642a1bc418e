"""M/G/1 with any service law, by type: moments in closed form, distributions by inverting their transforms.

With c(s) the transform of the service tail, the wait's tail has the transform
rate (E[U] - c(s)) / (s (1 - rate c(s))).
"""

from math import comb

import numpy as np
from scipy.special import expm1, stirling2

from ...caching import cached_property
from ...linalg.arrays import EPS, Array, solve_right
from ...linalg.inversion import Inversion
from ...linalg.iteration import first_rise
from ...linalg.tails import TailForm
from ...models.processes.shorthand import as_map
from ...models.queue import Queue
from ...results.base import Result, masses_from_tail
from ...results.selection import EVERYONE, Selection
from ...results.service_laws import Laws, tail_form
from ..station_solution import PoissonSolution
from .inverted import InvertedSojourn, InvertedWait, checked, mixed_moment, mixed_remainders
from .laplace import excess, safe_tilt


def is_poisson_with_any_laws(model: Queue) -> bool:
    if model.slotted or model.arrivals.modes is None or model.arrivals.modes > len(model.services):
        return False
    if (matrices := as_map(model.arrivals)) is None or len(matrices[0]) > 1:
        return False
    return all(process.state_count == 1 and process.pieces and not process.is_signed for process in model.services)


class MG1Solution(PoissonSolution):
    def __init__(self, model: Queue) -> None:
        super().__init__(model, 0, 0.0)
        self._wait = PoissonWait(self._laws(EVERYONE), model.arrival_rate, model.load, 1 - model.load)

    def _relative_error(self) -> float:
        return EPS / (1 - self.load)

    def _everyone_in_system(self) -> Result:
        return self._picked_in_system(EVERYONE)

    def _picked_in_system(self, selection: Selection) -> Result:
        return _Length(InvertedSojourn(self._wait, self._laws(selection), waited=False), self._arrival_rate(selection))

    def _picked_in_line(self, selection: Selection) -> Result:
        return _Length(self._wait, self._arrival_rate(selection))

    def _waiting_time(self, selection: Selection) -> Result:
        selection.type_indices(self.model)
        return self._wait

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        return InvertedSojourn(self._wait, self._laws(selection), waited)


class PoissonWait(InvertedWait):
    """The rough part is what bounded laws give in a single service."""

    def __init__(self, service: Laws, rate: float, load: float, idle: float, tilt: float | None = None) -> None:
        self.service, self.rate, self.load = service, rate, load
        self._bounded = [(law, weight) for law, weight in service if law.longest < np.inf]
        self._others = [(law, weight) for law, weight in service if law.longest == np.inf]
        if tilt is None:
            tilt = min(self.decay_rate, *(safe_tilt(law) for law, _ in service))
        super().__init__(rate, load, idle, tilt)

    def _parts(self, s: Array) -> tuple[Array, Array]:
        """Return the transforms of the tail and the density, and their rough parts."""
        bounded = mixed_remainders(self._bounded, s) * self.rate
        whole = self._whole(s, bounded + mixed_remainders(self._others, s) * self.rate)
        return whole, self.idle * bounded[::-1] / [s**2, s]

    def _whole(self, s: Array, remainders: Array) -> Array:
        """Return the two transforms, from the service's remainders times the arrival rate."""
        first, second = remainders
        return np.array([second / s, self.idle * first]) / (s * self.idle + second)

    def transforms(self, s: Array) -> Array:
        return self._parts(s)[0]

    def _smooth_transforms(self, s: Array) -> Array:
        whole, rough = self._parts(s)
        return whole - rough

    def _rough_tail(self, x: Array) -> Array | float:
        return self.idle * self.rate * sum(weight * excess(law, x) for law, weight in self._bounded)

    def _rough_density(self, x: Array) -> Array | float:
        return self.idle * self.rate * sum(weight * law.sf(x) for law, weight in self._bounded)

    def _form(self) -> TailForm | None:
        """The wait is a geometric number of rests of a service."""
        if (service := tail_form(self.service)) is None:
            return None
        v, S, ending = service
        rests = self.rate * solve_right(v, -S)
        return TailForm(rests, S - np.outer(S @ ending, rests), ending)

    def _moment(self, k: int) -> float:
        """Takacs's recursion."""
        terms = (comb(k, j) * mixed_moment(self.service, j + 1) / (j + 1) * self.moment(k - j) for j in range(1, k + 1))
        return self.rate / (1 - self.load) * sum(terms)

    @cached_property
    def decay_rate(self) -> float:
        """The root of rate (E[exp(x U)] - 1) = x; 0 for a heavy tail, which falls slower than any exponential."""
        bound = min(law.tail_exponent for law, _ in self.service)

        def surplus(x: float) -> float:
            with np.errstate(all="ignore"):
                second = mixed_remainders(self.service, np.array([-x + 0j]))[1, 0].real
            return min(self.rate * second / x, 1e300) - (1 - self.load) if np.isfinite(second) else 1e300

        # The root lies below that of the quadratic term alone.
        return first_rise(
            surplus, 2 * (1 - self.load) / (self.rate * mixed_moment(self.service, 2)), bound * (1 - 1e-12)
        )


class _Length(Result):
    """The number of Poisson arrivals during a wait or a sojourn: the distributional form of Little's law."""

    discrete = True

    def __init__(self, delay: InvertedWait | InvertedSojourn, rate: float) -> None:
        self._delay, self._rate = delay, rate
        self._tail = Inversion(self._transform, float(np.log1p(delay.tilt / rate)), lattice=True)

    def _transform(self, s: Array) -> Array:
        return self._rate * self._delay.tail_transform(-self._rate * expm1(-s))

    def _sf(self, x: Array) -> Array:
        return checked(*self._tail(x))

    def _density(self, x: Array) -> Array:
        return masses_from_tail(self._sf, x)

    def _moment(self, k: int) -> float:
        return sum(stirling2(k, j) * self._rate**j * self._delay.moment(j) for j in range(1, k + 1))

    @property
    def decay_rate(self) -> float:
        return self._rate / (self._rate + self._delay.decay_rate)
