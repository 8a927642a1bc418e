"""M/G/1 with any service law, by type: moments in closed form, distributions by inverting their transforms.

With c(s) the transform of the service tail, the wait's tail has the transform
rate (E[U] - c(s)) / (s (1 - rate c(s))). Inversion converges slowly at kinks, so the terms that carry the sharpest
ones are taken out of the transform and added back in closed form.
"""

import warnings
from collections.abc import Callable
from math import comb

import numpy as np
from scipy.special import expm1, stirling2

from ...caching import cached_property
from ...errors import AccuracyWarning
from ...linalg.arrays import EPS, Array
from ...linalg.inversion import Inversion
from ...linalg.iteration import root
from ...models.processes.process import Distribution
from ...models.processes.shorthand import as_map
from ...models.queue import Queue
from ...results.base import Result, masses_from_tail, moment_of_sum
from ...results.selection import EVERYONE, Selection
from ...results.service_laws import Laws
from ..station_solution import StationSolution
from .laplace import excess, remainders, safe_tilt


def is_poisson_with_any_laws(model: Queue) -> bool:
    if model.slotted or model.arrivals.modes is None or model.arrivals.modes > len(model.services):
        return False
    if (matrices := as_map(model.arrivals)) is None or len(matrices[0]) > 1:
        return False
    return all(process.state_count == 1 and process.pieces and not process.is_signed for process in model.services)


def mixed_moment(mixture: Laws, k: int) -> float:
    return sum(weight * law.moment(k) for law, weight in mixture)


def mixed_remainders(mixture: Laws, s: Array) -> Array:
    return sum((weight * remainders(law, s) for law, weight in mixture), start=np.zeros((2, len(s)), complex))


class MG1Solution(StationSolution):
    def __init__(self, model: Queue) -> None:
        super().__init__(model, 0, 0.0)
        self._wait = InvertedWait(self._laws(EVERYONE), model.arrival_rate, model.load, 1 - model.load)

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


def _checked(values: Array, errors: Array) -> Array:
    """Pass tail probabilities through, with a warning if inversion leaves some of them fewer than two digits."""
    if (lost := errors > 0.01 * np.abs(values) + 1e-300).any():
        floor = 100 * errors[lost].max()
        message = f"tail probabilities below about {floor:.0e} are lost in rounding for this service law."
        warnings.warn(message, AccuracyWarning, stacklevel=5)
    return values


def clear_of_zero(s: Array, scale: float) -> Array:
    """The transforms are 0 / 0 at s = 0, though smooth there."""
    return np.where(np.abs(s) * scale < 1e-60, 1e-60 / scale, s)


class InvertedWait(Result):
    """A customer waits with the chance ``load``, and finds the server ``idle`` otherwise."""

    def __init__(self, service: Laws, rate: float, load: float, idle: float, tilt: float | None = None) -> None:
        self.service, self.rate, self.load, self.idle = service, rate, load, idle
        self._bounded = [(law, weight) for law, weight in service if law.longest < np.inf]
        self._others = [(law, weight) for law, weight in service if law.longest == np.inf]
        self.tilt = min(self.decay_rate, *(safe_tilt(law) for law, _ in service)) if tilt is None else tilt
        self._tail = Inversion(lambda s: self._smooth_parts(s)[0], self.tilt)
        self._slope = Inversion(lambda s: self._smooth_parts(s)[1], self.tilt)

    def _parts(self, s: Array) -> tuple[Array, Array]:
        """Return the transforms of the tail and the density, and what bounded laws give each in a single service."""
        s = clear_of_zero(s, 1 / self.rate)
        bounded = mixed_remainders(self._bounded, s) * self.rate
        whole = self._whole(s, bounded + mixed_remainders(self._others, s) * self.rate)
        return whole, self.idle * bounded[::-1] / [s**2, s]

    def _whole(self, s: Array, remainders: Array) -> Array:
        """Return the two transforms, from the service's remainders times the arrival rate."""
        first, second = remainders
        return np.array([second / s, self.idle * first]) / (s * self.idle + second)

    def transforms(self, s: Array) -> Array:
        return self._parts(s)[0]

    def tail_transform(self, s: Array) -> Array:
        return self.transforms(s)[0]

    def _smooth_parts(self, s: Array) -> Array:
        whole, rough = self._parts(s)
        return whole - rough

    def positive(self, x: Array) -> Array:
        return np.maximum(x, 1e-30 / self.rate)

    def _single(self, function: Callable[[Distribution], Array]) -> Array | float:
        return self.idle * self.rate * sum(weight * function(law) for law, weight in self._bounded)

    def _sf(self, x: Array) -> Array:
        values, errors = self._tail(self.positive(x))
        return np.where(x > 0, _checked(values + self._single(lambda law: excess(law, x)), errors), self.load)

    def _density(self, x: Array) -> Array:
        return self._slope(self.positive(x))[0] + self._single(lambda law: law.sf(x))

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
        high = min(2 * (1 - self.load) / (self.rate * mixed_moment(self.service, 2)), bound * (1 - 1e-12))
        if not high or surplus(high) <= 0:
            return float(high)
        while surplus(high / 2) > 0:
            high /= 2
        return root(surplus, high / 2, high, xtol=1e-300, rtol=1e-15)


class InvertedSojourn(Result):
    """The wait plus a service. Each atom of the service shifts the wait; the rest of it goes into the transform."""

    def __init__(self, wait: InvertedWait, service: Laws, waited: bool) -> None:
        self.wait, self._service, self.tilt = wait, service, wait.tilt
        self._chance, self._idle = (wait.load, 0.0) if waited else (1.0, wait.idle)
        pure = [bool(law.atoms) and law.longest < np.inf for law, _ in service]
        self._spread = [entry for entry, is_pure in zip(service, pure, strict=True) if not is_pure]
        tables = [entry for entry, is_pure in zip(service, pure, strict=True) if is_pure]
        self._values = np.array([value for law, _ in tables for value in law.atoms])
        self._masses = np.array([weight * mass for law, weight in tables for mass in law.atoms.values()])
        self._tail = Inversion(lambda s: self._after_waiting(self._spread, s)[0], wait.tilt)
        self._slope = Inversion(lambda s: self._after_waiting(self._spread, s)[1], wait.tilt)

    def _after_waiting(self, service: Laws, s: Array) -> tuple[Array, Array, Array]:
        """Return the transforms of the tail and the density of those who wait, and that of the service's tail."""
        s = clear_of_zero(s, 1 / self.wait.rate)
        tail, density = self.wait.transforms(s)
        first = mixed_remainders(service, s)[0]
        transform = sum(weight for _, weight in service) - first
        return self.wait.load * first / s + tail * transform, density * transform, first / s

    def tail_transform(self, s: Array) -> Array:
        tail, _, service = self._after_waiting(self._service, s)
        return tail + self._idle * service

    def _sf(self, x: Array) -> Array:
        total, errors = np.zeros(len(x)), np.zeros(len(x))
        if self._spread:
            total, errors = self._tail(self.wait.positive(x))
            total += self._idle * sum(weight * law.sf(x) for law, weight in self._spread)
        if len(self._values):
            earlier = x[:, None] - self._values
            total += np.where(earlier < 0, self._chance, self.wait.sf(earlier)) @ self._masses
        at_zero = self._chance - self._idle * sum(weight * law.mass_at_zero for law, weight in self._service)
        return np.where(x > 0, _checked(total, errors), at_zero) / self._chance

    def _density(self, x: Array) -> Array:
        total = self.wait.pdf(x[:, None] - self._values) @ self._masses
        if self._spread:
            total += self._slope(self.wait.positive(x))[0]
            total += self._idle * sum(weight * law.density(x) for law, weight in self._spread)
        return total / self._chance

    def _moment(self, k: int) -> float:
        return moment_of_sum(k, lambda j: self.wait.moment(j) / self._chance, lambda j: mixed_moment(self._service, j))

    def _isf(self, q: float) -> float:
        x = super()._isf(q)
        on_atom = np.abs(self._values - x) <= 1e-11 * x
        return float(self._values[on_atom][0]) if on_atom.any() else x

    @property
    def decay_rate(self) -> float:
        return self.wait.decay_rate


class _Length(Result):
    """The number of Poisson arrivals during a wait or a sojourn: the distributional form of Little's law."""

    discrete = True

    def __init__(self, delay: InvertedWait | InvertedSojourn, rate: float) -> None:
        self._delay, self._rate = delay, rate
        self._tail = Inversion(self._transform, float(np.log1p(delay.tilt / rate)), lattice=True)

    def _transform(self, s: Array) -> Array:
        return self._rate * self._delay.tail_transform(-self._rate * expm1(-s))

    def _sf(self, x: Array) -> Array:
        return _checked(*self._tail(x))

    def _density(self, x: Array) -> Array:
        return masses_from_tail(self._sf, x)

    def _moment(self, k: int) -> float:
        return sum(stirling2(k, j) * self._rate**j * self._delay.moment(j) for j in range(1, k + 1))

    @property
    def decay_rate(self) -> float:
        return self._rate / (self._rate + self._delay.decay_rate)
