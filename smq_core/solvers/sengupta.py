"""The solution of a single-server queue with rational service, and the papers' own objects for it."""

from collections.abc import Callable

import numpy as np

from ..caching import cached_property
from ..errors import ModelError, UnsupportedError
from ..linalg.arrays import Array, kron, solve
from ..linalg.krylov import minimal_order
from ..linalg.qbd import QBDMatrices
from ..linalg.sequences import MatrixSequence
from ..models.fields import shown
from ..models.queue import Queue
from ..results.base import Result
from ..results.matrix_laws import matrix_law, wait_then_service
from ..results.solution import Phases, Selection, Solution, Types, never_arrive
from ..size_limits import check_limit
from .age import Age, Picked
from .age_length import LazyLength, queue_length
from .age_methods import length_qbd
from .cycle import Cycle, SingleServer, cycle_of, orders, paired, services_of


def is_map_map(model: SingleServer) -> bool:
    """Whether arrivals and service are two independent MAPs or RAPs in continuous time."""
    if not isinstance(model, Queue) or model.slotted or len(model.services) > 1 or model.arrivals.modes is None:
        return False
    forms = model.arrivals.rational, model.services[0].rational
    return all(
        not form.D.any() and np.abs(form.outflow.solve(form.H[0].sum(axis=1)) - 1).max() < 1e-12 for form in forms
    )


class SenguptaSolution(Solution):
    def __init__(self, model: SingleServer, find_age: Callable[[Cycle], Age]) -> None:
        self._find_age, self._whole_cycle = find_age, cycle_of(model)
        self._age = find_age(self._whole_cycle.recurrent())
        m, r = orders(model)
        self._is_tiny = m * max(r or 0, len(self._age.cycle.ends)) <= 100 and m <= 32
        super().__init__(model, self._age.iterations, self._age.residual)

    def _relative_error(self) -> float:
        return self._age.relative_error()

    def _queue_length(self, selection: Selection) -> Result:
        return LazyLength(self._age, self._age.pick(selection))

    def _chances(self, selection: Selection) -> tuple[Picked, Array, Array]:
        """Return the picked exits, and the chance to leave by them from each phase and from each start state.

        All three are divided by the share of customers that do.
        """
        cycle, picked = self._age.cycle, self._age.pick(selection)
        from_phase = cycle.end_chances(picked.H.sum(axis=1))
        from_start = cycle.V @ from_phase + picked.D.sum(axis=1)
        share = cycle.start_chances @ from_start
        if not share > 0:
            raise never_arrive(selection)
        return Picked(picked.H / share, picked.D / share), from_phase / share, from_start / share

    def _column(self, measure: str, selection: Selection) -> Array:
        picked, _, from_start = self._chances(selection)
        if measure == "waiting_time":
            return self._age.waits @ from_start
        return picked.H.sum(axis=1) + self._age.waits @ picked.D.sum(axis=1)

    def _waiting_time(self, selection: Selection) -> Result:
        return matrix_law(self._age.flow, self._column("waiting_time", selection))

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        age, cycle = self._age, self._age.cycle
        if not waited:
            return matrix_law(age.flow, self._column("sojourn_time", selection))
        _, from_phase, from_start = self._chances(selection)
        waits = age.waits @ from_start
        column = np.append(waits, from_phase) / (cycle.visits @ waits)
        return wait_then_service(age.flow, age.waits @ cycle.V, cycle.S, column, 0 * from_phase)

    @cached_property
    def _whole_T(self) -> Array:
        """T with the transient phases too, which the measures do without."""
        return (self._age if self._age.cycle is self._whole_cycle else self._find_age(self._whole_cycle)).T

    @cached_property
    def _length_qbd(self) -> QBDMatrices:
        assert isinstance(self.model, Queue)
        return length_qbd(self.model)

    def _recipes(self) -> dict[str, Callable[[], Array]]:
        whole, model = self._whole_cycle, self._whole_cycle.model
        own, dual = ("R", "G") if model.slotted else ("T", "Q")
        recipes: dict[str, Callable[[], Array]] = {"theta": lambda: whole.visits / whole.visits.sum()}
        recipes[own] = lambda: self._whole_T
        if self._age.cycle.phases.all() and self._has_dual:
            recipes[dual] = lambda: self._dual(self._age.T)
        if isinstance(model, Queue) and is_map_map(model):
            gap, I = model.arrivals.rational, np.eye(model.services[0].modes or 0)
            recipes |= {
                "R": lambda: self._length_qbd.R,
                "G": lambda: self._length_qbd.G,
                "U": lambda: self._length_qbd.U,
                "R_hat": lambda: solve(-self._length_qbd.U, paired(model, gap.H[0] @ gap.V, I)),
            }
        return recipes

    @property
    def _has_dual(self) -> bool:
        return all(form.markovian for form in services_of(self._age.cycle.model)) and self._age.cycle.visits.min() > 0

    def _dual(self, X: Array) -> Array:
        """Reverse time: from T to Q, or from R to G."""
        if not self._has_dual:
            raise self._needs_sengupta("the dual process")
        theta = self._age.cycle.visits
        return X.T * theta / theta[:, None]

    def delay_representation(self, measure: str, types: Types = None, phases: Phases = None) -> tuple[Array, Array]:
        if measure not in ("waiting_time", "sojourn_time"):
            raise ModelError(f'{shown(measure)} is not a delay; give "waiting_time" or "sojourn_time".', "measure")
        return self._age.cycle.visits * self._column(measure, self._selection(types, phases)), self._dual(self._age.T)

    def queue_length_representation(self, types: Types = None, phases: Phases = None) -> tuple[Array, Array, Array]:
        cycle, picked = self._age.cycle, self._age.pick(self._selection(types, phases))
        m = len(cycle.S)
        if cycle.D.any():
            raise UnsupportedError("(kappa, K, nu) needs service with no mass at zero; use queue_length().")
        check_limit("order", m * m, "the order m^2 of K")
        counted, others = cycle.end_chances(picked.H), cycle.end_chances(cycle.H - picked.H)
        gap, I = self._dual_gap(), np.eye(m)
        stay = np.eye(m * m) - kron(others, I) @ gap
        kappa = np.diag(cycle.visits / cycle.visits.sum()).ravel()
        return kappa, solve(stay, kron(counted, I) @ gap), solve(stay, counted.sum(axis=1).repeat(m))

    def _dual_gap(self) -> Array:
        """Return the integral of (dP(u) V) (x) exp(Qu), the common factor of equations (8) and (16)."""
        age, cycle = self._age, self._age.cycle
        if age.by_pieces:
            pairs = zip(cycle.pieces, age.transforms, strict=True)
            return np.sum([kron(W @ cycle.V, self._dual(transform)) for (_, W), transform in pairs], axis=0)
        gap, Q = cycle.modes, self._dual(age.T)
        check_limit("order", len(gap.T) * len(Q), "the phases of the gaps times those of the service")
        I, Ir = np.eye(len(Q)), np.eye(len(gap.T))
        if cycle.slotted:
            through = solve(kron(Ir, I) - kron(gap.T, Q), kron(gap.H @ cycle.V, Q))
        else:
            through = solve(-kron(gap.T, I) - kron(Ir, Q), kron(gap.H @ cycle.V, I))
        return kron(gap.V, I) @ through + kron(gap.D @ cycle.V, I)

    def minimal_order(self, types: Types = None, phases: Phases = None) -> int:
        length = queue_length(self._age, self._age.pick(self._selection(types, phases)), dense=True)
        tail = length._tail
        assert isinstance(tail, MatrixSequence)
        row, K, column = tail.powers.row, tail.powers.matrix, tail.column
        if len(length._head):  # a first term of its own takes one more state
            scale = np.linalg.norm(row) or 1.0
            K = np.block([[np.zeros(len(K) + 1)], [scale * column[:, None], K]])
            row, column = np.append(length._head, row / scale), np.eye(1, len(K))[0]
        return minimal_order(row, K, column)
