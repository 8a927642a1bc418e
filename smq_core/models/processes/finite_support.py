"""Laws with a longest value: constants, uniform laws and tables. In slotted time they are phase-type."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ...caching import cached_property
from ...errors import ModelError
from ...linalg.arrays import Array
from ...linalg.exponential import exponential, polynomial
from ...linalg.transforms import uniform_transform
from ...size_limits import check_limit
from .. import checks
from ..fields import entry
from .process import BOTH_TIMES, Distribution
from .rational import Rational

_TABLE_SLOTS = 1_000_000


@dataclass(frozen=True, eq=False)
class _Table(Distribution):
    """A law on finitely many values."""

    times = BOTH_TIMES

    @property
    @abstractmethod
    def table(self) -> tuple[Array, Array]:
        """The values in rising order, and their positive masses."""

    def _check_values(self, values: Array | float, field: str) -> None:
        values = np.atleast_1d(values)
        for bad, remedy in [
            (values < 0, "a time cannot be negative"),
            (self.slotted & (np.abs(values - values.round()) > 1e-12 * values), "slotted time takes whole numbers"),
        ]:
            if bad.any():
                where = f"entry {bad.argmax() + 1} is " if len(values) > 1 else "it is "
                raise ModelError(f"{where}{values[bad.argmax()]:g}; {remedy}.", field)

    @property
    def shortest(self) -> float:
        return float(self.table[0][0])

    @property
    def longest(self) -> float:
        return float(self.table[0][-1])

    @property
    def modes(self) -> int | None:
        return max(round(self.longest), 1) if self.slotted else None

    @property
    def footprint(self) -> float:
        return len(self.table[0])

    def _rational(self) -> Rational:
        """The phase is the number of slots left, so the chain counts down to phase 1."""
        slots = max(round(self.longest), 1)
        masses = self.density(np.arange(slots + 1.0))
        return self._from_stages(masses[:0:-1], np.eye(slots, k=1), np.eye(1, slots, slots - 1)[0], masses[0])

    @property
    def mass_at_zero(self) -> float:
        values, masses = self.table
        return float(masses[0]) if values[0] == 0 else 0.0

    @property
    def atoms(self) -> dict[float, float]:
        return dict(zip(*(part.tolist() for part in self.table), strict=True))

    def moment(self, k: int) -> float:
        values, masses = self.table
        return float(masses @ values**k)

    def transform(self, T: Array) -> Array:
        values, masses = self.table
        if not self.slotted:
            return sum(
                (mass * exponential(T * value).matrix for value, mass in zip(values, masses, strict=True)), start=0 * T
            )
        if len(values) ** 2 > values[-1] - values[0] > 0:
            dense = self.density(np.arange(values[0], values[-1] + 1))
            return np.linalg.matrix_power(T, int(values[0])) @ polynomial(dense, T)
        powers = (mass * np.linalg.matrix_power(T, int(value)) for value, mass in zip(values, masses, strict=True))
        return sum(powers, start=0 * T)

    def sf(self, x: Array) -> Array:
        values, masses = self.table
        return np.append(masses[::-1].cumsum()[::-1], 0.0)[np.searchsorted(values, x, side="right")]

    def density(self, x: Array) -> Array:
        values, masses = self.table
        nearest = np.searchsorted(values, x).clip(max=len(values) - 1)
        return np.where(self.slotted & (values[nearest] == x), masses[nearest], 0.0)


@dataclass(frozen=True, eq=False)
class Deterministic(_Table):
    """A constant time."""

    kind, title = "deterministic", "Constant"
    value: float = entry("number", "The length of every interval.", dimension="time")

    def _check(self) -> None:
        self._check_values(self.value, "value")

    @cached_property
    def table(self) -> tuple[Array, Array]:
        return np.array([float(round(self.value)) if self.slotted else self.value]), np.ones(1)

    def scaled(self, factor: float) -> "Deterministic":
        return Deterministic(self.value * factor)


@dataclass(frozen=True, eq=False)
class Pmf(_Table):
    """A time that is ``values[i]`` with probability ``probs[i]``."""

    kind, title = "pmf", "Table of values"
    values: Array = entry("vector", "The lengths that can occur.", dimension="time")
    probs: Array = entry("vector", "The chance of each; they add up to 1.")

    def _check(self) -> None:
        checks.shape(self.probs, self.values.shape, "probs", "one per value")
        checks.probabilities(self.probs, "probs")
        self._check_values(self.values, "values")

    @cached_property
    def table(self) -> tuple[Array, Array]:
        kept = self.probs > 0
        values, position = np.unique((self.values.round() if self.slotted else self.values)[kept], return_inverse=True)
        return values, np.bincount(position, self.probs[kept]) / self.probs.sum()

    def scaled(self, factor: float) -> "Pmf":
        return Pmf(self.values * factor, self.probs)


@dataclass(frozen=True, eq=False)
class Uniform(_Table):
    """A time spread evenly from ``low`` to ``high``; in slotted time, over the whole numbers between them."""

    kind, title = "uniform", "Uniform"
    low: float = entry("number", "The shortest length.", dimension="time")
    high: float = entry("number", "The longest length.", dimension="time")

    def _check(self) -> None:
        self._check_values(self.low, "low")
        self._check_values(self.high, "high")
        if self.high < self.low:
            raise ModelError(f"{self.high:g} is below low, {self.low:g}; swap them.", "high")
        if self.slotted and self.high - self.low > _TABLE_SLOTS:
            check_limit("order", self.high - self.low, "the number of slots from low to high", "high")

    @property
    def shortest(self) -> float:
        return self.low

    @property
    def is_spread(self) -> bool:
        """Whether the law has a density. If not, it is a table like the others."""
        return not self.slotted and self.high > self.low

    @cached_property
    def table(self) -> tuple[Array, Array]:
        values = np.arange(round(self.low), round(self.high) + 1.0) if self.slotted else np.array([self.high])
        return values, np.full(len(values), 1 / len(values))

    @property
    def atoms(self) -> dict[float, float]:
        return {} if self.is_spread else super().atoms

    def moment(self, k: int) -> float:
        if not self.is_spread:
            return super().moment(k)
        return sum(self.low**j * self.high ** (k - j) for j in range(k + 1)) / (k + 1)

    def transform(self, T: Array) -> Array:
        return uniform_transform(T, self.low, self.high) if self.is_spread else super().transform(T)

    def sf(self, x: Array) -> Array:
        return ((self.high - x) / (self.high - self.low)).clip(0, 1) if self.is_spread else super().sf(x)

    def density(self, x: Array) -> Array:
        if not self.is_spread:
            return super().density(x)
        return ((self.low <= x) & (x < self.high)) / (self.high - self.low)

    def scaled(self, factor: float) -> "Uniform":
        return Uniform(self.low * factor, self.high * factor)
