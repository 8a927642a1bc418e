"""Gamma, lognormal and Weibull laws: their transforms come from the trapezoid rule in log u."""

from abc import abstractmethod
from dataclasses import dataclass
from math import exp, lgamma, log, pi, sqrt

import numpy as np
from scipy.special import gammaincc, gammainccinv, gammaincinv, ndtr, poch

from ...errors import ModelError
from ...linalg.arrays import Array
from ...linalg.transforms import LogDensity, log_trapezoid_transform
from ...size_limits import current_limits
from .. import checks
from ..fields import entry
from .phase_type import Erlang
from .process import Distribution
from .rational import Rational


@dataclass(frozen=True, eq=False)
class Smooth(Distribution):
    """A law whose density is analytic in log u."""

    @property
    @abstractmethod
    def log_density(self) -> LogDensity:
        """The density of log U, up to a constant factor."""

    @property
    def modes(self) -> int | None:
        return None

    @property
    def mass_at_zero(self) -> float:
        return 0.0

    def transform(self, T: Array) -> Array:
        return log_trapezoid_transform(T, self.log_density)

    def density(self, x: Array) -> Array:
        x = np.maximum(x, 1e-300)
        with np.errstate(over="ignore"):
            return self.log_density.at(np.log(x)) / x

    def _check_range(self, value: float, low: float, high: float, field: str, remedy: str) -> None:
        if not low <= value <= high:
            raise ModelError(f"{value:g} is out of range; give a number from {low:g} to {high:g}{remedy}.", field)


_OR_CONSTANT = ", or use deterministic for a time that hardly varies"


@dataclass(frozen=True, eq=False)
class Gamma(Smooth):
    """A gamma time with mean shape / rate and squared coefficient of variation 1 / shape."""

    kind, title = "gamma", "Gamma"
    shape: float = entry("number", "Larger shapes vary less; 1 is exponential.")
    rate: float = entry("number", "The mean is shape / rate.", dimension="rate")

    def _check(self) -> None:
        self._check_range(self.shape, 1e-4, 1e8, "shape", _OR_CONSTANT)
        checks.rate(self.rate, "rate")

    @property
    def modes(self) -> int | None:
        """A whole shape makes it an Erlang law."""
        return int(self.shape) if self.shape.is_integer() and self.shape <= current_limits()["order"] else None

    def _rational(self) -> Rational:
        return Erlang(int(self.shape), self.rate).rational

    @property
    def log_density(self) -> LogDensity:
        a, centre = self.shape, log(self.shape / self.rate)
        peak = a * log(a) - a - lgamma(a)
        low = log(gammaincinv(a, 1e-30) / a) if a > 1 else -45 / a - log(a)
        high = log(gammainccinv(a + 2, 1e-20) / a)

        def at(y: Array) -> Array:
            return np.exp(peak + a * (y - centre - np.expm1(y - centre)))

        return LogDensity(at, centre + low, centre + high, min(pi / 4, 2 / sqrt(a)))

    def moment(self, k: int) -> float:
        return float(poch(self.shape, k)) / self.rate**k

    def sf(self, x: Array) -> Array:
        return gammaincc(self.shape, self.rate * x)

    @property
    def tail_exponent(self) -> float:
        return self.rate

    def scaled(self, factor: float) -> "Gamma":
        return Gamma(self.shape, self.rate / factor)


@dataclass(frozen=True, eq=False)
class Lognormal(Smooth):
    """A time whose logarithm is normal with mean ``mu`` and standard deviation ``sigma``."""

    kind, title = "lognormal", "Lognormal"
    mu: float = entry("number", "The mean of the logarithm; the median is exp(mu).", dimension="log_time")
    sigma: float = entry("number", "The standard deviation of the logarithm.")

    def _check(self) -> None:
        self._check_range(self.mu, -200, 200, "mu", " (it is the mean of the logarithm)")
        self._check_range(self.sigma, 1e-4, 6, "sigma", _OR_CONSTANT)

    @property
    def log_density(self) -> LogDensity:
        mu, sigma = self.mu, self.sigma

        def at(y: Array) -> Array:
            return np.exp(-(((y - mu) / sigma) ** 2) / 2) / (sigma * sqrt(2 * pi))

        # The range reaches far enough up to hold the second moment.
        return LogDensity(at, mu - 11 * sigma, mu + (9.5 + 2 * sigma) * sigma, min(pi / 4, 2 * sigma))

    def moment(self, k: int) -> float:
        return exp(min(k * self.mu + (k * self.sigma) ** 2 / 2, 709))

    def sf(self, x: Array) -> Array:
        return ndtr((self.mu - np.log(np.maximum(x, 1e-300))) / self.sigma)

    @property
    def tail_exponent(self) -> float:
        return 0.0

    def scaled(self, factor: float) -> "Lognormal":
        return Lognormal(self.mu + log(factor), self.sigma)


@dataclass(frozen=True, eq=False)
class Weibull(Smooth):
    """A time with P[U > x] = exp(-(x / scale)^shape)."""

    kind, title = "weibull", "Weibull"
    shape: float = entry("number", "Below 1 the tail is heavy; 1 is exponential.")
    scale: float = entry("number", "63% of the intervals are shorter than this.", dimension="time")

    def _check(self) -> None:
        self._check_range(self.shape, 0.05, 1e4, "shape", _OR_CONSTANT)
        checks.positive(self.scale, "scale")

    @property
    def modes(self) -> int | None:
        """A shape of 1 makes it an exponential law."""
        return 1 if self.shape == 1 else None

    def _rational(self) -> Rational:
        return Erlang(1, 1 / self.scale).rational

    @property
    def log_density(self) -> LogDensity:
        k, centre = self.shape, log(self.scale)

        def at(y: Array) -> Array:
            return k * np.exp(k * (y - centre) - np.exp(k * (y - centre)))

        return LogDensity(at, centre - 42 / k, centre + log(300) / k, pi / 4 / max(k, 1))

    def moment(self, k: int) -> float:
        return exp(min(k * log(self.scale) + lgamma(1 + k / self.shape), 709))

    def sf(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(-((x / self.scale) ** self.shape))

    @property
    def tail_exponent(self) -> float:
        return 0.0 if self.shape < 1 else 1 / self.scale if self.shape == 1 else np.inf

    def scaled(self, factor: float) -> "Weibull":
        return Weibull(self.shape, self.scale * factor)
