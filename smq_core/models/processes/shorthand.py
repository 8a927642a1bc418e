"""Plain-language kinds: processes given by means, rates and shares, that write their own matrices."""

from abc import abstractmethod
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from ...caching import cached_property
from ...errors import ModelError, UnsupportedError, field_prefix
from ...linalg.arrays import Array, kron
from ...linalg.markov import with_row_sums
from ...size_limits import check_limit
from .. import checks
from ..fields import Time, entry
from .finite_support import Deterministic
from .markov_renewal import MarkovRenewal, Term
from .markovian import MAP, MMAP
from .phase_type import Coxian, Erlang, Exponential, Geometric, Hyperexponential
from .process import BOTH_TIMES, Distribution, Piece, Process, check_footprint, checked_process
from .rational import Rational

_SCV_HELP = "Variability: variance / mean squared. 0 is constant, 1 is exponential, above 1 is erratic."


@dataclass(frozen=True, eq=False)
class Shorthand(Process):
    """A kind that stands for a process of another kind."""

    @abstractmethod
    def _build(self) -> Process:
        """Check the fields, and return the process that they stand for."""

    @cached_property
    def _expanded(self) -> Process:
        return self._build()

    def _check(self) -> None:
        self.expand()

    def expand(self) -> Process:
        return self._expanded

    @property
    def modes(self) -> int | None:
        return self._expanded.modes

    @property
    def footprint(self) -> float:
        return self._expanded.footprint

    def _rational(self) -> Rational:
        return self._expanded.rational

    @property
    def pieces(self) -> tuple[Piece, ...] | None:
        return self._expanded.pieces

    @property
    def is_signed(self) -> bool:
        return self._expanded.is_signed

    @property
    def least_factor(self) -> float | None:
        return self._expanded.least_factor

    def scaled(self, factor: float) -> Process:
        return self._expanded.scaled(factor)


def two_moment_law(mean: float, scv: float) -> Distribution:
    """Return a constant, a mix of two Erlang laws, or a hyperexponential whose branches carry equal load."""
    if scv < 0:
        raise ModelError(f"{scv:g} is negative; give 0 for a constant, 1 for exponential, or more.", "scv")
    if scv == 0:
        return Deterministic(mean)
    if scv > 1:
        rare = 1 / (scv + 1) / (1 + sqrt((scv - 1) / (scv + 1)))
        probs = np.array([1 - rare, rare])
        return Hyperexponential(probs, 2 * probs / mean)
    check_limit("order", 1 / scv, "the number of stages that so little variability takes (0 needs none)", "scv")
    stages = ceil(1 / scv - 1e-9)
    if abs(stages * scv - 1) < 1e-9:
        return Erlang(stages, stages / mean) if stages > 1 else Exponential(1 / mean)
    skip = (stages * scv - sqrt(max(stages * (1 + scv) - stages**2 * scv, 0.0))) / (1 + scv)  # the last stage
    return Coxian(np.full(stages, (stages - skip) / mean), np.append(np.ones(stages - 2), 1 - skip))


@dataclass(frozen=True, eq=False)
class Poisson(Shorthand):
    """Events that come at random, each independently of the others: exponential gaps."""

    kind, title = "poisson", "At random (Poisson)"
    rate: float = entry("number", "Events per unit of time.", dimension="rate")

    def _build(self) -> Process:
        return Exponential(self.rate)


@dataclass(frozen=True, eq=False)
class Duration(Shorthand):
    """A time given by its mean and its variability."""

    kind, title = "duration", "Mean and variability"
    mean: float = entry("number", "The mean length.", dimension="time")
    scv: float = entry("number", _SCV_HELP, 1.0)

    def _build(self) -> Process:
        checks.positive(self.mean, "mean")
        return two_moment_law(self.mean, self.scv)


@dataclass(frozen=True, eq=False)
class Bursty(Shorthand):
    """Events given by their rate, the variability of the gaps, and the correlation of each gap with the next.

    Gaps are short or long, as in ``duration``, and each keeps the kind of the one before with a fixed chance.
    So the correlation changes neither their mean nor their distribution.
    """

    kind, title = "bursty", "In bursts"
    rate: float = entry("number", "Events per unit of time.", dimension="rate")
    scv: float = entry("number", _SCV_HELP, 1.0)
    correlation: float = entry("number", "Of each gap with the next: from 0 to below (1 - 1 / scv) / 2.", 0.0)

    def _build(self) -> Process:
        checks.rate(self.rate, "rate")
        gap = two_moment_law(1 / self.rate, self.scv)
        if self.correlation == 0:
            return gap
        if not isinstance(gap, Hyperexponential):
            raise ModelError("bursts need gaps that vary: raise scv above 1, or set this to 0.", "correlation")
        highest = (1 - 1 / self.scv) / 2
        if not 0 < self.correlation < highest:
            remedy = f"give from 0 to below {highest:.4g}, or raise scv"
            raise ModelError(f"{self.correlation:g} is out of reach at scv {self.scv:g}; {remedy}.", "correlation")
        keep = self.correlation / highest
        return MAP(np.diag(-gap.rates), gap.rates[:, None] * (keep * np.eye(2) + (1 - keep) * gap.probs))


def _modulated(rates: Array, switching: Array) -> MAP:
    return MAP(with_row_sums(switching, -rates), np.diag(rates))


@dataclass(frozen=True, eq=False)
class OnOff(Shorthand):
    """Identical sources that each switch on and off, and send Poisson arrivals while on."""

    kind, title, roles = "on_off", "On/off sources", ("arrivals",)
    rate: float = entry("number", "Arrivals per unit of time from one source while it is on.", dimension="rate")
    mean_on: float = entry("number", "The mean time that a source stays on.", dimension="time")
    mean_off: float = entry("number", "The mean time that it stays off.", dimension="time")
    sources: int = entry("integer", "The number of independent sources.", 1)

    def _build(self) -> Process:
        checks.rate(self.rate, "rate")
        checks.positive(self.mean_on, "mean_on")
        checks.positive(self.mean_off, "mean_off")
        check_limit("order", self.sources + 1, "the number of phases, one more than the sources,", "sources")
        on = np.arange(self.sources + 1.0)
        return _modulated(on * self.rate, np.diag(on[:0:-1] / self.mean_off, 1) + np.diag(on[1:] / self.mean_on, -1))


@dataclass(frozen=True, eq=False)
class MMPP(Shorthand):
    """Poisson events whose rate depends on a regime that switches at random."""

    kind, title = "mmpp", "Switching rates (MMPP)"
    rates: Array = entry("vector", "Events per unit of time in each regime.", dimension="rate")
    switching: Array = entry(
        "matrix", "The rate from each regime (row) to each other (column); the diagonal is 0.", dimension="rate"
    )

    def _build(self) -> Process:
        checks.non_negative(self.rates, "rates")
        checks.shape(self.switching, (len(self.rates),) * 2, "switching", "with a row and a column per rate")
        checks.non_negative(self.switching, "switching", but_diagonal=True)
        if self.switching.diagonal().any():  # written as a generator
            checks.row_sums([self.switching], 0.0, "switching", "switching")
        checks.one_closed_class(self.switching, "switching")
        checks.leads_out(self.switching, self.rates, "rates", "no event ever follows")
        return _modulated(self.rates, self.switching)


def as_map(process: Process) -> tuple[Array, Array] | None:
    """Return the D0, and the D by type, of a process that is a MAP in disguise; None for any other."""
    if process.modes is None or not process.rational.markovian or process.rational.D.any():
        return None
    return process.rational.T, process.rational.H @ process.rational.V


def with_independent_types(arrivals: Process, shares: Array) -> Process:
    """Return the same arrival times, with each customer's type drawn afresh by ``shares``."""
    arrivals = arrivals.expand()
    if isinstance(arrivals, Exponential | Geometric) or arrivals.pieces is None:
        if (matrices := as_map(arrivals)) is None:
            raise UnsupportedError(f"{arrivals.kind} arrivals cannot carry types; use a distribution or a map.")
        return MMAP(matrices[0], shares[:, None, None] * matrices[1].sum(axis=0), time=arrivals.time)
    check_footprint(len(arrivals.pieces) * len(shares) * (len(shares) * arrivals.state_count**2 + 100))
    terms = (
        Term(share * weights.sum(axis=0), law, k)
        for law, weights in arrivals.pieces
        for k, share in enumerate(shares, start=1)
    )
    return MarkovRenewal(tuple(terms), time=arrivals.time)


@dataclass(frozen=True, eq=False)
class Mix(Shorthand):
    """One stream of arrivals in which each customer's type is drawn by fixed shares."""

    kind, title, times, roles = "mix", "Mix of types by share", BOTH_TIMES, ("arrivals",)
    arrivals: Process = entry("process", "When customers arrive, whatever their type.")
    shares: Array = entry("vector", "The share of each type; they add up to 1.")

    def _natural_time(self) -> Time:
        return checked_process(self.arrivals, None, "arrivals").time or "continuous"

    def _build(self) -> Process:
        self._set("arrivals", checked_process(self.arrivals, self.time, "arrivals"))
        checks.probabilities(self.shares, "shares")
        check_limit("order", len(self.shares) * self.arrivals.state_count, "types times phases", "shares")
        with field_prefix("arrivals"):
            if self.arrivals.type_count > 1:
                raise ModelError("these arrivals have types already; give a process with one type.")
            return with_independent_types(self.arrivals, self.shares / self.shares.sum())


@dataclass(frozen=True, eq=False)
class Merge(Shorthand):
    """Independent streams of arrivals, one per type, that join one queue."""

    kind, title, roles = "merge", "One stream per type", ("arrivals",)
    streams: tuple[Process, ...] = entry("processes", "The arrivals of each type.")

    def _build(self) -> Process:
        if not isinstance(self.streams, list | tuple) or not self.streams:
            raise ModelError("give a list with one process per type.", "streams")
        streams = [checked_process(s, self.time, f"streams[{k}]") for k, s in enumerate(self.streams, start=1)]
        self._set("streams", tuple(streams))
        size = len(streams) * np.prod([float(stream.modes or 1) for stream in streams])
        check_limit("order", size, "the number of streams times the product of their orders", "streams")
        D0, D = np.zeros((1, 1)), np.zeros((0, 1, 1))
        for k, stream in enumerate(streams, start=1):
            if stream.type_count > 1 or (matrices := as_map(stream)) is None:
                remedy = "use exponential, bursty, on_off, mmpp, map or a phase-type law"
                raise UnsupportedError(f"a stream must be Markovian, with one type; {remedy}.", f"streams[{k}]")
            before, own = np.eye(len(D0)), np.eye(len(matrices[0]))
            D0 = kron(D0, own) + kron(before, matrices[0])
            D = np.concatenate([kron(D, own), kron(before, matrices[1])])
        return MMAP(D0, D)
