"""Every single-server queue with rational service, in one form: Sengupta's, with masses at zero and factored kernels.

A customer's life is a cycle. From one of a *start states* service runs through m *phases* to one of b *end states*.
From there a gap, which may run through r *modes*, leads to the start state of the next customer.
"""

from dataclasses import dataclass

import numpy as np

from ...caching import cached_property
from ...linalg.arrays import Array, Factored, inverse, kron, outflow
from ...linalg.markov import reachable
from ...linalg.riccati import Riccati
from ...models.processes.densities import Gamma
from ...models.processes.phase_type import Erlang
from ...models.processes.process import Distribution, Process
from ...models.processes.rational import Rational
from ...models.queue import Queue
from ...models.semi_markov import SemiMarkovQueue
from ...size_limits import check_limit

SingleServer = Queue | SemiMarkovQueue


def gaps_of(model: SingleServer) -> Process:
    return model.arrivals if isinstance(model, Queue) else model.kernel


def services_of(model: SingleServer) -> list[Rational]:
    check_limit("order", orders(model)[0], "the number of phases (arrival phases times service phases)", "service")
    return [process.rational for process in model.services] if isinstance(model, Queue) else [model.service_form]


def has_simple_gaps(model: SingleServer) -> bool:
    """Whether the gaps are distributions whose transforms are cheap, however many phases their rational form has."""
    laws = [law for law, _ in gaps_of(model).pieces or ()]
    return bool(laws) and all(isinstance(law, Erlang | Gamma) or law.longest < np.inf or law.modes == 1 for law in laws)


def orders(model: SingleServer) -> tuple[int, int | None]:
    """Return m and r, without building anything. There is no r if the gaps are not rational."""
    modes = gaps_of(model).modes
    if isinstance(model, SemiMarkovQueue):
        return len(model.S), modes
    m = model.arrivals.state_count * sum(process.modes or 0 for process in model.services)
    return m, modes and modes * model.services[0].state_count


def paired(model: Queue, of_arrivals: Array, of_service: Array) -> Array:
    """Return the Kronecker product in the order in which the model numbers its phases."""
    return kron(of_service, of_arrivals) if model.independent_service else kron(of_arrivals, of_service)


def _entered(moves: Array) -> Array:
    """Return the mask of the columns that some row leads to."""
    return np.asarray(moves.any(axis=0))


@dataclass(frozen=True, eq=False)
class Modes:
    """A gap with density V exp(Tu) H and mass D at zero. ``kept`` marks its modes among all that the model has."""

    V: Array  # b x r
    T: Array  # r x r
    H: Array  # r x a
    D: Array  # b x a
    kept: Array


@dataclass(frozen=True, eq=False)
class SenguptaForm:
    """Service has density V exp(Sx) H and mass D at zero, from start state to end state."""

    model: SingleServer
    V: Array  # a x m
    S: Array  # m x m
    H: Array  # m x b
    D: Array  # a x b
    #: The phases, start states and end states in use, among all that the model has.
    phases: Array
    starts: Array
    ends: Array

    @property
    def slotted(self) -> bool:
        return self.model.slotted

    @cached_property
    def _outflow(self) -> Factored:
        return Factored(outflow(self.S, self.slotted))

    def end_chances(self, exits: Array) -> Array:
        """Return the chance to leave by the rates ``exits``, from each phase."""
        return self._outflow.solve(exits)

    def lifted(self, by_type: Array) -> Array:
        """Spread a gap's columns over the start states: the service process keeps its state through a gap."""
        states = len(self.ends) // by_type.shape[2]
        whole = np.concatenate(kron(by_type, np.eye(states)) if states > 1 else by_type, axis=1)
        return whole if self.starts.all() else whole[:, self.starts]

    @cached_property
    def jumps(self) -> Array:
        """The chance of each start state, from each end state."""
        return self.lifted(gaps_of(self.model).jumps)[self.ends]

    @cached_property
    def start_chances(self) -> Array:
        """The distribution of an arbitrary customer's start state."""
        model = self.model
        return (model.state_chances if isinstance(model, Queue) else model.end_phases)[self.ends] @ self.jumps

    @cached_property
    def visits(self) -> Array:
        """The mean time that a customer spends in each phase. Scaled to sum to 1, it is the paper's theta."""
        return self._outflow.solve_right(self.start_chances @ self.V)

    @cached_property
    def type_masks(self) -> tuple[Array, Array]:
        """For each type, a row that marks the phases from which it leaves, and one for its start states."""
        model = self.model
        if isinstance(model, Queue):
            types = np.eye(len(model.services), dtype=bool)
            by_phase = types.repeat([model.arrivals.state_count * (s.modes or 0) for s in model.services], axis=1)
            return by_phase[:, self.phases], types.repeat(len(self.starts) // len(types), axis=1)[:, self.starts]
        by_phase = np.zeros((len(model.type_phases), len(self.phases)), bool)
        for row, phases in zip(by_phase, model.type_phases, strict=True):
            row[np.array(phases) - 1] = True
        return by_phase[:, self.phases], by_phase[:, self.starts]

    @cached_property
    def pieces(self) -> list[tuple[Distribution, Array]]:
        """The gap's distributions, each with its b x a weights."""
        lifted = [(law, self.lifted(weights)[self.ends]) for law, weights in gaps_of(self.model).pieces or ()]
        return [(law, weights) for law, weights in lifted if weights.any()]

    @cached_property
    def modes(self) -> Modes:
        form = gaps_of(self.model).rational
        I = np.eye(len(self.ends) // len(form.V))
        V, T = (kron(form.V, I), kron(form.T, I)) if len(I) > 1 else (form.V, form.T)
        V, H, D = V[self.ends], self.lifted(form.H), self.lifted(form.D)[self.ends]
        kept = reachable(T, _entered(V))
        return Modes(V, T, H, D, kept) if kept.all() else Modes(V[:, kept], T[np.ix_(kept, kept)], H[kept], D, kept)

    def recurrent(self) -> "SenguptaForm":
        """Drop what is transient or unreachable: its slow modes would put rounding errors into the far tails."""
        starts, phases = self.start_chances != 0, self.visits != 0
        if not (starts.all() and phases.all()) and not self.is_markovian:
            # With entries of any sign, a state can be entered and still have weight 0.
            links = np.block(
                [[np.abs(self.D) @ np.abs(self.jumps), self.V], [np.abs(self.H) @ np.abs(self.jumps), self.S]]
            )
            starts, phases = np.split(reachable(links, np.append(starts, np.zeros_like(phases))), [len(starts)])
        H, D = self.H[phases], self.D[starts]
        ends = _entered(H) | _entered(D)
        if starts.all() and phases.all() and ends.all():
            return self
        V, S = self.V[starts][:, phases], self.S[phases][:, phases]
        return SenguptaForm(self.model, V, S, H[:, ends], D[:, ends], phases, starts, ends)

    @cached_property
    def is_markovian(self) -> bool:
        return self.jumps.min() >= 0 and all(form.markovian for form in services_of(self.model))

    def without_duration(self, X: Array) -> Array:
        """Carry the columns of X, which are start states, through any run of services and gaps of length zero."""
        if not (self.D.any() and self.modes.D.any()):
            return X
        return X @ inverse(np.eye(len(self.D)) - self.D @ self.modes.D)

    @cached_property
    def riccati(self) -> Riccati:
        """The equation for Psi, the integral of exp(Tu) times the rates into each mode times exp(Du)."""
        gap = self.modes
        A, B, C, D = self.S, self.H @ gap.V, gap.H @ self.V, gap.T
        if gap.D.any() or self.D.any():
            after_service, after_gap = self.without_duration(self.H @ gap.D), self.without_duration(gap.H)
            A, B = A + after_service @ self.V, B + after_service @ self.D @ gap.V
            C, D = after_gap @ self.V, D + after_gap @ self.D @ gap.V
        return Riccati(A, B, C, D, self.slotted, self._chances_to_end)

    def _chances_to_end(self) -> Array:
        """The chance that a gap ends from each mode, then a service from each phase: 1, but for a change of basis."""
        gap = Factored(outflow(self.modes.T, self.slotted)).solve(self.modes.H.sum(axis=1))
        return np.concatenate([gap, self.end_chances(self.H.sum(axis=1))])


def form_of(model: SingleServer) -> SenguptaForm:
    """Return the cycle with all the model's phases, in the model's order."""
    forms = services_of(model)
    parts = [(form.V, form.T, form.H[0], form.D[0]) for form in forms]
    if isinstance(model, Queue) and (n := model.arrivals.state_count) > 1:
        check_limit("order", n * sum(len(form.V) for form in forms), "types times arrival and service states")
        I = np.eye(n)
        parts = [
            (paired(model, I, V), paired(model, I, S), paired(model, I, H), paired(model, I, D)) for V, S, H, D in parts
        ]
    H, D = np.concatenate([part[2] for part in parts]), np.concatenate([part[3] for part in parts])
    V, S, a, m = np.zeros((len(D), len(H))), np.zeros((len(H), len(H))), 0, 0
    for starts, moves, _, _ in parts:  # two calls of block_diag would take a tenth of a small model's time
        own = slice(m, m + len(moves))
        V[a : a + len(starts), own], S[own, own], a, m = starts, moves, a + len(starts), own.stop
    return SenguptaForm(model, V, S, H, D, *(np.ones(size, bool) for size in (m, a, H.shape[1])))
