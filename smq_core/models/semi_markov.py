"""Sengupta's semi-Markovian queue, in which the phase that ends a service steers the next arrival."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError, field_prefix
from ..linalg.arrays import Array, kron
from ..linalg.markov import stationary
from ..size_limits import check_limit
from . import checks
from .fields import Time, as_array, as_integer, short_repr
from .file.stretching import Stretch
from .model import Model
from .processes.finite_support import Deterministic
from .processes.markov_renewal import MarkovRenewal, Term
from .processes.markovian import MAP
from .processes.phase_type import PhaseType
from .processes.process import Process, checked_process, in_unit
from .processes.rational import Rational


class SemiMarkovQueue(Model):
    """A service matrix S of order m, and a kernel from the phase in which a customer ends service.

    The kernel gives the time until the next arrival and the phase in which that customer starts. ``type_sets`` maps
    each type's name to its end phases, counted from 1; without it each phase is a type.
    """

    def __init__(
        self,
        S: ArrayLike,
        kernel: Process,
        type_sets: Mapping[str, Sequence[int]] | None = None,
        *,
        time: Time = "continuous",
        time_unit: str | None = None,
        load: float | str | None = None,
        type_names: Sequence[str] | None = None,
        name: str = "",
        description: str = "",
    ) -> None:
        super().__init__(time, load, name, description, time_unit)
        self.S = as_array(self._read_rates(S, "semi_markov.S"), 2, "semi_markov.S")
        moves, exits = checks.with_exits(self.S, self.slotted, "semi_markov.S")
        m = len(moves)
        #: Service as a process from the phase in which it starts to the phase in which it ends.
        self.service_form = Rational(np.eye(m), moves, np.diag(exits)[None], np.zeros((1, m, m)), self.slotted)
        self._given_kernel = kernel = _checked_kernel(in_unit(kernel, time_unit, "semi_markov.kernel"), m, time)
        chain = kernel.jumps[0] @ self.service_form.moments(0)[0]
        checks.one_closed_class(chain, "semi_markov")
        #: The chance that a customer ends service in each phase.
        self.end_phases = stationary(chain)
        mean_gap = float(self.end_phases @ kernel.moments(1)[0].sum(axis=1))
        if not mean_gap >= checks.SMALLEST:
            raise ModelError("every gap is 0; give the gaps a positive mean.", "semi_markov.kernel")
        work = self.end_phases @ kernel.jumps[0] @ self.service_form.moments(1)[0]
        self.kernel, self.load = self._at_target_load(kernel, float(work.sum()) / mean_gap)
        self.arrival_rate = self.load / float(work.sum())
        self._least_service_factor = None if self.slotted else 0.0
        self._given_sets = None if type_sets is None else _checked_sets(type_sets, m)
        sets = self._given_sets or {f"phase {i}": (i,) for i in range(1, m + 1)}
        self.type_phases = tuple(sets.values())
        self.type_shares = self._by_type(self.end_phases)
        self.load_shares = self._by_type(work / work.sum())
        self._name_types(type_names, list(sets))
        self._freeze()

    def _by_type(self, by_phase: Array) -> Array:
        return np.array([sum(by_phase[i - 1] for i in phases) for phases in self.type_phases])

    def _share_of(self, types: Sequence[int] | None) -> float:
        """The sets may overlap."""
        if types is None:
            return 1.0
        return float(sum(self.end_phases[i - 1] for i in {i for k in types for i in self.type_phases[k]}))

    def _arguments(self) -> dict[str, Any]:
        return {"S": self.S, "kernel": self._given_kernel, "type_sets": self._given_sets}

    def _body(self) -> dict[str, Any]:
        return {
            "semi_markov": {"S": self.S.tolist(), "kernel": self._given_kernel.to_dict()},
            "type_sets": {name: list(phases) for name, phases in (self._given_sets or {}).items()},
        }

    def _stretched_arguments(self, gaps: float, service: float) -> dict[str, Any]:
        return {"S": self.S / service, "kernel": self._given_kernel if gaps == 1 else self._given_kernel.scaled(gaps)}

    def _stretched_keys(self, document: dict[str, Any], gaps: Stretch, service: Stretch) -> dict[str, Any]:
        given = document["semi_markov"]
        return {"semi_markov": {"S": service.numbers(given["S"], "rate"), "kernel": gaps.process(given["kernel"])}}

    def _outline(self) -> str:
        return f"semi-Markovian, order {len(self.S)}, {self.kernel.kind} kernel"

    @property
    def phase_labels(self) -> tuple[str, ...]:
        return tuple(f"service phase {i + 1}" for i in range(len(self.S)))


def _checked_kernel(kernel: Any, order: int, time: Time) -> Process:
    kernel = checked_process(kernel, time, "semi_markov.kernel", "kernel")
    with field_prefix("semi_markov.kernel"):
        if kernel.state_count != order:
            raise ModelError(f"the kernel has order {kernel.state_count} but S has order {order}; make them equal.")
        if kernel.type_count > 1:
            raise ModelError("a kernel's terms have no type; remove it, and name types in type_sets.", "terms")
    return kernel


def _checked_sets(type_sets: Any, order: int) -> dict[str, tuple[int, ...]]:
    if not isinstance(type_sets, Mapping) or not type_sets:
        raise ModelError('give each type\'s name and its end phases, such as {"short": [1], "long": [2]}.', "type_sets")
    check_limit("order", len(type_sets), "the number of types", "type_sets")
    sets = {}
    for name, phases in type_sets.items():
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"{short_repr(name)} is not a name; give each type some text as its name.", "type_sets")
        sets[name] = checked_phases(phases, order, f"type_sets.{name}")
    return sets


def checked_phases(phases: Any, order: int, field: str) -> tuple[int, ...]:
    """Return a set of phases, counted from 1, in rising order."""
    if not isinstance(phases, list | tuple | set | frozenset | range | np.ndarray) or not len(phases):
        raise ModelError(f"give a list of at least one phase, from 1 to {order}.", field)
    numbers = sorted({as_integer(phase, field) for phase in phases})
    if numbers[-1] > order:
        raise ModelError(f"there is no phase {numbers[-1]}; phases run from 1 to {order}.", field)
    return tuple(numbers)


def gap_dependent_queue(
    D0: ArrayLike, D1: ArrayLike, S: ArrayLike, starts: ArrayLike, *, name: str = "", description: str = ""
) -> SemiMarkovQueue:
    """Build the slotted D-MAP/PH/1 queue whose service depends on the gap before it (Van Houdt 2012, Section 2).

    Arrivals follow the slotted MAP (D0, D1). After a gap of l slots, service starts by the row ``starts[l - 1]`` and
    moves by S. The last row holds for all longer gaps, so no tail is cut off. Phases are ordered by service phase,
    then arrival phase, and the types are the service phases in which customers end.
    """
    arrivals = MAP(as_array(D0, 2, "D0"), as_array(D1, 2, "D1"), time="discrete").rational
    D0, D1, S, starts = arrivals.T, arrivals.H[0], as_array(S, 2, "S"), as_array(starts, 2, "starts")
    checks.with_exits(S, True, "S")
    checks.shape(starts, (len(starts), len(S)), "starts", "with a column per row of S")
    n, last = len(D0), len(starts)
    check_limit("order", n * max(len(S), last), "the order of D0 times that of S, or times the rows of starts")
    terms, quiet = [], np.eye(n)
    for gap, row in enumerate(starts, start=1):
        checks.probabilities(row, f"starts[{gap}]")
        start = np.tile(row, (len(S), 1))
        if gap < last:
            terms.append(Term(kron(start, quiet @ D1), Deterministic(gap)))
            quiet = quiet @ D0
    for (i, j), chance in np.ndenumerate(quiet @ arrivals.visits @ D1):
        if chance > 0:
            weights = np.zeros((n, n))
            weights[i, j] = chance
            terms.append(Term(kron(start, weights), _long_gap(arrivals, quiet[i], j, last - 1)))
    sets = {f"service phase {i + 1}": range(i * n + 1, (i + 1) * n + 1) for i in range(len(S))}
    kernel = MarkovRenewal(tuple(terms), time="discrete")
    return SemiMarkovQueue(kron(S, np.eye(n)), kernel, sets, time="discrete", name=name, description=description)


def _long_gap(arrivals: Rational, row: Array, end: int, delay: int) -> PhaseType:
    """Return ``delay`` slots plus the time from ``row`` to an arrival, given that it leads to phase ``end``."""
    chance = arrivals.moments(0)[0][:, end]
    live = chance > 0
    alpha = (row * chance)[live] / (row @ chance)
    S = np.eye(delay + len(alpha), k=1)
    S[delay:, delay:] = arrivals.T[np.ix_(live, live)] * chance[live] / chance[live, None]
    if not delay:
        return PhaseType(alpha, S, time="discrete")
    S[delay - 1, delay:] = alpha
    return PhaseType(np.eye(1, len(S))[0], S, time="discrete")
