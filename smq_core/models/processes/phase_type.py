"""Phase-type laws: the time until a Markov chain is absorbed."""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np
from scipy.special import poch

from ...errors import ModelError
from ...linalg.arrays import Array
from ...linalg.exponential import identity_like
from ...size_limits import check_limit
from .. import checks
from ..fields import Time, entry
from .process import BOTH_TIMES, Distribution
from .rational import Rational


def time_of(moves: Array) -> Time:
    """Rates have a negative diagonal; probabilities do not."""
    return "continuous" if moves.diagonal().min() < 0 else "discrete"


def slowed(moves: Array, factor: float, slotted: bool) -> Array:
    """Slow a chain down. In slotted time its clock then ticks in a share 1 / factor of the slots."""
    return (moves / factor + (1 - 1 / factor) * np.eye(len(moves))).clip(min=0) if slotted else moves / factor


@dataclass(frozen=True, eq=False)
class Exponential(Distribution):
    """A memoryless time with mean 1 / rate. As arrivals, a Poisson process."""

    kind, title = "exponential", "Exponential"
    rate: float = entry("number", "Events per unit of time: 1 / mean.", dimension="rate")

    def _check(self) -> None:
        checks.rate(self.rate, "rate")

    @property
    def modes(self) -> int:
        return 1

    def _rational(self) -> Rational:
        return self._from_stages(np.ones(1), np.array([[-self.rate]]), np.array([self.rate]))

    def moment(self, k: int) -> float:
        return factorial(k) / self.rate**k

    def scaled(self, factor: float) -> "Exponential":
        return Exponential(self.rate / factor)


def stages_in_series(rates: Array, go_on: Array | float) -> tuple[Array, Array, Array]:
    """Return the (v, T, h) of stages that are passed in order, each but the last going on with chance ``go_on``."""
    onward = rates[:-1] * go_on
    T = np.diag(onward, 1)
    np.fill_diagonal(T, -rates)
    return np.eye(1, len(rates))[0], T, rates - np.append(onward, 0.0)


@dataclass(frozen=True, eq=False)
class Erlang(Distribution):
    """The sum of ``shape`` exponential stages of equal rate, with mean shape / rate."""

    kind, title = "erlang", "Erlang"
    shape: int = entry("integer", "The number of stages; more stages vary less.")
    rate: float = entry("number", "The rate of each stage; the mean is shape / rate.", dimension="rate")

    def _check(self) -> None:
        check_limit("order", self.shape, "the number of stages", "shape")
        checks.rate(self.rate, "rate")

    @property
    def modes(self) -> int:
        return self.shape

    def _rational(self) -> Rational:
        return self._from_stages(*stages_in_series(np.full(self.shape, self.rate), 1.0))

    def moment(self, k: int) -> float:
        return float(poch(self.shape, k)) / self.rate**k

    @property
    def tail_exponent(self) -> float:
        return self.rate

    def transform(self, T: Array) -> Array:
        return np.linalg.matrix_power(identity_like(T) - T / self.rate, -self.shape)

    def scaled(self, factor: float) -> "Erlang":
        return Erlang(self.shape, self.rate / factor)


@dataclass(frozen=True, eq=False)
class Hyperexponential(Distribution):
    """An exponential time whose rate is ``rates[i]`` with probability ``probs[i]``."""

    kind, title = "hyperexponential", "Hyperexponential"
    probs: Array = entry("vector", "The chance of each branch; they add up to 1.")
    rates: Array = entry("vector", "The rate of each branch: 1 / its mean.", dimension="rate")

    def _check(self) -> None:
        checks.shape(self.rates, self.probs.shape, "rates", "one per entry of probs")
        check_limit("order", self.modes, "the number of branches", "probs")
        checks.probabilities(self.probs, "probs")
        checks.rate(self.rates, "rates")

    @property
    def modes(self) -> int:
        return len(self.rates)

    def _rational(self) -> Rational:
        return self._from_stages(self.probs / self.probs.sum(), np.diag(-self.rates), self.rates)

    def scaled(self, factor: float) -> "Hyperexponential":
        return Hyperexponential(self.probs, self.rates / factor)


@dataclass(frozen=True, eq=False)
class Coxian(Distribution):
    """Exponential stages in series, with a chance to stop after each."""

    kind, title = "coxian", "Coxian"
    rates: Array = entry("vector", "The rate of each stage: 1 / its mean.", dimension="rate")
    probs: Array | None = entry("vector", "The chance to go on after each stage but the last; all 1 if left out.", None)

    def __post_init__(self) -> None:
        if isinstance(self.probs, list | tuple | np.ndarray) and not len(self.probs) and np.size(self.rates) == 1:
            self._set("probs", None)  # a single stage has no chances to list
        super().__post_init__()

    def _check(self) -> None:
        check_limit("order", self.modes, "the number of stages", "rates")
        checks.rate(self.rates, "rates")
        if self.probs is not None:
            checks.shape(self.probs, (self.modes - 1,), "probs", "one per stage but the last")
            checks.chances(self.probs, "probs")

    @property
    def modes(self) -> int:
        return len(self.rates)

    def _rational(self) -> Rational:
        return self._from_stages(*stages_in_series(self.rates, 1.0 if self.probs is None else self.probs.clip(max=1)))

    def scaled(self, factor: float) -> "Coxian":
        return Coxian(self.rates / factor, self.probs)


@dataclass(frozen=True, eq=False)
class PhaseType(Distribution):
    """The time until a chain that starts by ``alpha`` and moves by ``S`` leaves its phases."""

    kind, title, times = "ph", "Phase-type", BOTH_TIMES
    alpha: Array = entry("vector", "The chance to start in each phase; what it lacks of 1 is mass at zero.")
    S: Array = entry(
        "matrix",
        "Rates between phases, with minus the total rate out on the diagonal; slotted: chances.",
        dimension="rate",
    )

    def _natural_time(self) -> Time:
        return time_of(self.S)

    def _check(self) -> None:
        S, exits = checks.with_exits(self.S, self.slotted, "S")
        checks.shape(self.alpha, (len(S),), "alpha", "one per row of S")
        checks.chances(self.alpha, "alpha")
        total = self.alpha.sum()
        if not 0 < total <= 1 + checks.RTOL:
            raise ModelError(f"the entries add up to {total:.12g}; they must add up to 1, or less but not 0.", "alpha")
        whole = total >= 1 - checks.RTOL
        alpha, at_zero = (self.alpha / total, 0.0) if whole else (self.alpha, 1 - total)
        self._set("rational", replace(self._from_stages(alpha, S, exits, at_zero), checked_markovian=True))

    @property
    def modes(self) -> int:
        return len(self.S)

    @property
    def least_factor(self) -> float:
        return float(1 - self.S.diagonal().min()) if self.slotted else 0.0

    def scaled(self, factor: float) -> "PhaseType":
        return PhaseType(self.alpha, slowed(self.S, factor, self.slotted), time=self.time)


@dataclass(frozen=True, eq=False)
class Geometric(Distribution):
    """A number of slots, 1, 2, ..., that ends in each slot with chance ``p``."""

    kind, title, times = "geometric", "Geometric", ("discrete",)
    p: float = entry("number", "The chance to end in each slot: 1 / mean.")

    def _check(self) -> None:
        if not 1e-15 <= self.p <= 1:
            raise ModelError(f"{self.p:g} is out of range; give a chance above 0 and at most 1 (1 / mean).", "p")

    @property
    def modes(self) -> int:
        return 1

    def _rational(self) -> Rational:
        return self._from_stages(np.ones(1), np.array([[1 - self.p]]), np.array([self.p]))

    @property
    def least_factor(self) -> float:
        return self.p

    def scaled(self, factor: float) -> "Geometric":
        return Geometric(min(self.p / factor, 1.0))
