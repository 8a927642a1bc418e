"""What every arrival or service process offers to the solvers."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ...caching import cached_property
from ...errors import ModelError, field_prefix
from ...linalg.arrays import Array
from ...linalg.exponential import identity_like
from ...linalg.markov import stationary
from ...linalg.propagators import propagator
from ...linalg.spectrum import spectral_abscissa
from ...linalg.transforms import rational_transform
from ...size_limits import check_limit
from .. import checks
from ..fields import AXES, Time, converted, dimension_in, only_numbers, short_repr
from ..file.expressions import read_numbers, unit_in
from .rational import Rational

CONTINUOUS: tuple[Time, ...] = ("continuous",)
BOTH_TIMES: tuple[Time, ...] = ("continuous", "discrete")


class Piece(NamedTuple):
    """One distribution of a kernel, with its weights by type (K x n x n)."""

    law: "Distribution"
    weights: Array


@cache
def declared_fields(kind: type) -> tuple[dataclasses.Field[Any], ...]:
    """Return the fields that a kind has in a model file."""
    return tuple(field for field in dataclasses.fields(kind) if "shape" in field.metadata)


@dataclass(frozen=True, eq=False)
class Process(ABC):
    """A sequence of intervals, steered by a finite chain of states: gaps between arrivals, or service times.

    ``time`` may be left out: it is read off the numbers, and a queue sets it to its own. A number may be text,
    such as "30 ms", "300/h" or "80%": a queue reads it in its ``time_unit``, and until then it is in seconds.
    """

    kind: ClassVar[str]
    title: ClassVar[str]
    times: ClassVar[tuple[Time, ...]] = CONTINUOUS
    roles: ClassVar[tuple[str, ...]] = ("arrivals", "service")

    time: Time | None = dataclasses.field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        given = ((field.name, getattr(self, field.name)) for field in declared_fields(type(self)))
        self._set("_with_units", {name: value for name, value in given if _has_units(value)})
        for field in declared_fields(type(self)):
            value = getattr(self, field.name)
            if isinstance(value, str | list | tuple) and field.metadata["shape"] in AXES:
                value = self._read(field, value, "s")
            if value is not None or field.default is not None:
                self._set(field.name, converted(value, field.metadata["shape"], field.name))
        if self.time is None:
            self._set("time", self._natural_time())
        if self.time not in self.times:
            remedy = "geometric, pmf, uniform, ph or map" if self.slotted else 'exponential, or set time to "discrete"'
            raise ModelError(f"{self.kind} does not exist in {self.time} time; use {remedy}.", "kind")
        self._check()

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _read(self, field: dataclasses.Field[Any], value: Any, time_unit: str | None) -> Any:
        with field_prefix(field.name):
            if field.metadata["shape"] not in AXES:
                return _in_unit(value, time_unit)
            return read_numbers(
                value, {}, dimension_in(self.time, field.metadata.get("dimension", "number")), time_unit
            )

    def in_unit(self, time_unit: str | None) -> Self:
        """Return the process with whatever was written with a unit converted to ``time_unit``."""
        if not (written := self.__dict__["_with_units"]):
            return self
        fields = (field for field in declared_fields(type(self)) if field.name in written)
        return dataclasses.replace(self, **{f.name: self._read(f, written[f.name], time_unit) for f in fields})

    def _natural_time(self) -> Time:
        return self.times[0]

    @abstractmethod
    def _check(self) -> None:
        """Raise a ModelError unless the fields describe a process."""

    @abstractmethod
    def scaled(self, factor: float) -> "Process":
        """Return this process with every interval multiplied by ``factor``; in slotted time, only on average."""

    @property
    def least_factor(self) -> float | None:
        """The smallest factor that ``scaled`` takes; None for whole numbers of slots, which cannot be scaled."""
        return None if self.slotted else 0.0

    @property
    @abstractmethod
    def modes(self) -> int | None:
        """The number of modes of the rational form, known before it is built; None where there is none."""

    def _rational(self) -> Rational:
        raise NotImplementedError(f"{self.kind} has no rational form")

    @cached_property
    def rational(self) -> Rational:
        """The rational form, for a process that has ``modes``."""
        check_limit("order", self.modes or 0, f"the number of phases of this {self.kind}")
        return self._rational()

    @property
    def footprint(self) -> float:
        """About how many numbers it takes to work with the process."""
        return float(self.modes or 0) ** 2

    @property
    def pieces(self) -> tuple[Piece, ...] | None:
        """The kernel as weighted distributions; None where it is not written that way."""
        return None

    def moments(self, k: int) -> Array:
        """Return E[X^k; end state, type] from each state, as a K x n x n array."""
        if self.pieces is None:
            return self.rational.moments(k)
        return np.sum([weights * (law.moment(k) if k else 1.0) for law, weights in self.pieces], axis=0)

    @cached_property
    def jumps(self) -> Array:
        """The chance of each next state and type, as a K x n x n array."""
        return self.moments(0)

    @cached_property
    def stationary(self) -> Array:
        """The distribution of the state at the start of an arbitrary interval."""
        chain = self.jumps.sum(axis=0)
        checks.one_closed_class(chain, "")
        return stationary(chain)

    @cached_property
    def mean(self) -> float:
        """The mean interval, per customer."""
        return self.moment(1)

    def moment(self, k: int) -> float:
        """Return the k-th raw moment of an arbitrary interval."""
        return float(self.stationary @ self.moments(k).sum(axis=(0, 2)))

    @cached_property
    def type_shares(self) -> Array:
        shares = self.jumps.sum(axis=2) @ self.stationary
        return shares / shares.sum()

    @property
    def type_count(self) -> int:
        return len(self.jumps)

    @property
    def state_count(self) -> int:
        return self.jumps.shape[1]

    @property
    def slotted(self) -> bool:
        return self.time == "discrete"

    @property
    def is_signed(self) -> bool:
        """Whether the density may be negative."""
        return False

    def expand(self) -> "Process":
        """Return the same process in matrices and named distributions; only plain-language kinds change."""
        return self

    def in_time(self, time: Time | None) -> Self:
        return self if time == self.time else dataclasses.replace(self, time=time)

    def to_dict(self) -> dict[str, Any]:
        """Return the process as it is written in a model file."""
        return {"kind": self.kind, **plain_fields(self)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Process) and (self.time, self.to_dict()) == (other.time, other.to_dict())

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))


def _has_units(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return not only_numbers(value) and any(map(_has_units, value))
    if isinstance(value := getattr(value, "distribution", value), Process):  # of a term
        return bool(value.__dict__["_with_units"])
    return unit_in(value) is not None


def _in_unit(part: Any, time_unit: str | None) -> Any:
    """Convert a nested process or term, or a list of them."""
    if isinstance(part, list | tuple):
        return tuple(_in_unit(item, time_unit) for item in part)
    if isinstance(part, Process):
        return part.in_unit(time_unit)
    return dataclasses.replace(part, distribution=part.distribution.in_unit(time_unit))


def in_unit(value: Any, time_unit: str | None, field: str) -> Any:
    """Return a model's process, or its list of them, in the model's unit. Anything else is left to be refused."""
    if isinstance(value, list | tuple):
        return [in_unit(item, time_unit, f"{field}[{k}]") for k, item in enumerate(value, start=1)]
    with field_prefix(field):
        return value.in_unit(time_unit) if isinstance(value, Process) else value


def check_footprint(entries: float, field: str = "") -> None:
    """Refuse a list of processes that are each within the limit on the order, but fill the memory together."""
    check_limit("order", np.sqrt(entries / 2), "the order of one matrix as large as all of these together", field)


def plain_fields(part: Any) -> dict[str, Any]:
    """Return the declared fields of ``part`` as lists, dicts and numbers, without those left at their default."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if isinstance(value, np.ndarray | np.bool_):
            return value.tolist()
        return value.to_dict() if hasattr(value, "to_dict") else value

    values = ((field, plain(getattr(part, field.name))) for field in declared_fields(part.__class__))
    return {field.name: value for field, value in values if value != field.default}


def checked_process(value: Any, time: Time | None, field: str, role: str = "arrivals") -> Process:
    """Return ``value`` as a process in the given time, or refuse it if it cannot play the ``role``."""
    if not isinstance(value, Process):
        remedy = "give one such as smq.Exponential(rate=1), "
        remedy += "read a dict with smq.from_dict, or convert a SciPy law or measured times with smq.as_distribution"
        raise ModelError(f"{short_repr(value)} is not a process; {remedy}.", field)
    if role not in value.roles:
        remedy = "markov_renewal or map" if role == "kernel" else "a distribution, a map, or a list with one per type"
        raise ModelError(f"{value.kind} cannot describe the {role}; use {remedy}.", f"{field}.kind")
    if time is None or time == value.time:
        return value
    with field_prefix(field):
        return value.in_time(time)


@dataclass(frozen=True, eq=False)
class Distribution(Process):
    """The law of one interval; as a process, its intervals are independent.

    The defaults here work from the rational form. A law that has none overrides them.
    """

    @property
    def pieces(self) -> tuple[Piece, ...]:
        return (Piece(self, self.jumps),)

    @cached_property
    def jumps(self) -> Array:
        return np.ones((1, 1, 1))

    @cached_property
    def stationary(self) -> Array:
        return np.ones(1)

    def moment(self, k: int) -> float:
        return float(self.rational.moments(k).item())

    def _from_stages(self, v: Array, T: Array, h: Array, at_zero: float = 0.0) -> Rational:
        return Rational(v[None], T, h[None, :, None], np.full((1, 1, 1), at_zero), self.slotted)

    @property
    def stages(self) -> tuple[Array, Array, Array]:
        """The (v, T, h) of the density v exp(Tx) h."""
        return self.rational.V[0], self.rational.T, self.rational.H[0, :, 0]

    @property
    def mass_at_zero(self) -> float:
        return float(self.rational.D.item())

    @property
    def atoms(self) -> dict[float, float]:
        """The values that have a mass of their own, in continuous time."""
        return {0.0: self.mass_at_zero} if self.mass_at_zero else {}

    @property
    def shortest(self) -> float:
        """The start of the support, in continuous time."""
        return 0.0

    @property
    def longest(self) -> float:
        """The end of the support."""
        return np.inf

    @property
    def tail_exponent(self) -> float:
        """The rate up to which E[exp(rate U)] is finite, in continuous time: 0 for a heavy tail."""
        return np.inf if self.modes is None else -spectral_abscissa(self.rational.T)

    def transform(self, T: Array) -> Array:
        """Return E[exp(TU)], or E[T^U] in slotted time, for a stack of matrices."""
        v, S, h = self.stages
        if np.tril(S, -1).any():
            check_limit("order", len(S) * T.shape[-1], "the product of the orders of a gap and the service")
        return rational_transform(T, v, S, h, self.slotted) + self.mass_at_zero * identity_like(T)

    def sf(self, x: Array) -> Array:
        """Return P[U > x] for x >= 0."""
        v, T, h = self.stages
        return propagator(v, T, self.slotted).values(x, self.rational.outflow.solve(h))

    def density(self, x: Array) -> Array:
        """Return the density, without the atoms, at x >= 0; in slotted time, the pmf."""
        v, T, h = self.stages
        if self.slotted:
            return np.where(x > 0, propagator(v, T, True).values(np.maximum(x - 1, 0), h), self.mass_at_zero)
        return propagator(v, T, False).values(x, h)
