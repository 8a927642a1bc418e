"""Delays that are known by their Laplace transforms.

Inversion converges slowly at kinks, so the terms that carry the sharpest ones are taken out of the transform and added
back in closed form.
"""

import warnings
from abc import abstractmethod
from functools import partial

import numpy as np

from ...errors import AccuracyWarning
from ...linalg.arrays import Array
from ...linalg.inversion import Inversion
from ...linalg.tails import TailForm
from ...results.base import Result, moment_of_sum
from ...results.matrix_laws import mixed_form
from ...results.service_laws import Laws, ends_after, tail_form, wait_then_service
from .laplace import remainders


def mixed_moment(mixture: Laws, k: int) -> float:
    return sum(weight * law.moment(k) for law, weight in mixture)


def mixed_remainders(mixture: Laws, s: Array) -> Array:
    return sum((weight * remainders(law, s) for law, weight in mixture), start=np.zeros((2, len(s)), complex))


def checked(values: Array, errors: Array) -> Array:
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
    """A customer waits with the chance ``load``, and finds the server ``idle`` otherwise.

    ``rate`` is that of the arrivals, and ``tilt`` is as much of the tail's decay as may be divided out.
    """

    rounding = 0.0  # what the transforms themselves may be off by, as a probability

    def __init__(self, rate: float, load: float, idle: float, tilt: float, tolerance: float = 1e-11) -> None:
        self.rate, self.load, self.idle, self.tilt = rate, load, idle, tilt
        self.inversion = partial(Inversion, decay=tilt, tolerance=tolerance)
        self._tail = self.inversion(lambda s: self._smooth_transforms(clear_of_zero(s, 1 / rate))[0])
        self._slope = self.inversion(lambda s: self._smooth_transforms(clear_of_zero(s, 1 / rate))[1])

    @abstractmethod
    def transforms(self, s: Array) -> Array:
        """Return the transforms of the tail and of the density, stacked, for s clear of 0."""

    @abstractmethod
    def _smooth_transforms(self, s: Array) -> Array:
        """The same without the rough parts."""

    @abstractmethod
    def _rough_tail(self, x: Array) -> Array | float: ...

    @abstractmethod
    def _rough_density(self, x: Array) -> Array | float: ...

    def first_remainder(self, service: Laws, s: Array) -> Array:
        """Return 1 - B(s) of a service that follows, for a wait that may know it already."""
        return mixed_remainders(service, s)[0]

    def tail_transform(self, s: Array) -> Array:
        return self.transforms(clear_of_zero(s, 1 / self.rate))[0]

    def positive(self, x: Array) -> Array:
        return np.maximum(x, 1e-30 / self.rate)

    def _sf(self, x: Array) -> Array:
        values, errors = np.zeros((2, len(x)))
        values[x > 0], errors[x > 0] = self._tail(self.positive(x[x > 0]))
        tails = checked(values + self._rough_tail(x), (errors + self.rounding * np.exp(-self.tilt * x)) * (x > 0))
        return np.where(x > 0, np.minimum(tails, self.load), self.load)

    def _density(self, x: Array) -> Array:
        return self._slope(self.positive(x))[0] + self._rough_density(x)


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
        self._atoms = np.add.outer(np.append(0.0, wait._atoms), self._values).ravel()
        self._tail = wait.inversion(lambda s: self._after_waiting(self._spread, s)[0])
        self._slope = wait.inversion(lambda s: self._after_waiting(self._spread, s)[1])

    def _after_waiting(self, service: Laws, s: Array) -> tuple[Array, Array, Array]:
        """Return the transforms of the tail and the density of those who wait, and that of the service's tail."""
        s = clear_of_zero(s, 1 / self.wait.rate)
        tail, density = self.wait.transforms(s)
        first = self.wait.first_remainder(service, s)
        transform = sum(weight for _, weight in service) - first
        return self.wait.load * first / s + tail * transform, density * transform, first / s

    def tail_transform(self, s: Array) -> Array:
        tail, _, service = self._after_waiting(self._service, s)
        return tail + self._idle * service

    def _sf(self, x: Array) -> Array:
        total, errors = np.zeros(len(x)), np.zeros(len(x))
        if self._spread:
            total[x > 0], errors[x > 0] = self._tail(self.wait.positive(x[x > 0]))
            total += self._idle * sum(weight * law.sf(x) for law, weight in self._spread)
        if len(self._values):
            earlier = x[:, None] - self._values
            total += np.where(earlier < 0, self._chance, self.wait.sf(earlier)) @ self._masses
        at_zero = self._chance - self._idle * sum(weight * law.mass_at_zero for law, weight in self._service)
        return np.where(x > 0, checked(total, errors), at_zero) / self._chance

    def _density(self, x: Array) -> Array:
        total = self.wait.pdf(x[:, None] - self._values) @ self._masses
        if self._spread:
            total += self._slope(self.wait.positive(x))[0]
            total += self._idle * sum(weight * law.density(x) for law, weight in self._spread)
        return total / self._chance

    def _moment(self, k: int) -> float:
        return moment_of_sum(k, lambda j: self.wait.moment(j) / self._chance, lambda j: mixed_moment(self._service, j))

    @property
    def _ends(self) -> tuple[float, float]:
        return ends_after(self.wait, self._service)

    def _form(self) -> TailForm | None:
        wait, service = mixed_form([self.wait._form()], [1 / self._chance]), tail_form(self._service)
        return wait and service and wait_then_service(wait, service)

    @property
    def decay_rate(self) -> float:
        return self.wait.decay_rate
