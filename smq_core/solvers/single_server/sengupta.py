"""The solution of a single-server queue with rational service, and the papers' own objects for it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...caching import cached_property
from ...errors import ModelError, UnsupportedError
from ...linalg.arrays import Array, kron, solve
from ...linalg.krylov import minimal_order
from ...linalg.qbd import QBDMatrices
from ...linalg.tails import MatrixTail
from ...models.fields import short_repr
from ...models.queue import Queue
from ...results.base import Result
from ...results.derived import LazyCount
from ...results.matrix_laws import matrix_law, then_service
from ...results.selection import Phases, Selection, Types, never_arrive, read_selection
from ...results.solution import Solution
from ...size_limits import check_limit
from .age import Age, Picked
from .age_length import mean_length, queue_length
from .age_methods import length_qbd
from .form import SenguptaForm, SingleServer, form_of, paired, services_of


def is_map_map(model: SingleServer) -> bool:
    """Whether arrivals and service are two independent MAPs or RAPs in continuous time."""
    if not isinstance(model, Queue) or model.slotted or len(model.services) > 1 or model.arrivals.modes is None:
        return False
    forms = model.arrivals.rational, model.services[0].rational
    return all(
        not each.D.any() and np.abs(each.outflow.solve(each.H[0].sum(axis=1)) - 1).max() < 1e-12 for each in forms
    )


class SenguptaSolution(Solution):
    def __init__(self, model: SingleServer, find_age: Callable[[SenguptaForm], Age]) -> None:
        self._find_age, self._whole_form = find_age, form_of(model)
        self._age = find_age(self._whole_form.recurrent())
        super().__init__(model, self._age.iterations, self._age.residual)

    def _relative_error(self) -> float:
        return self._age.relative_error()

    def _queue_length(self, selection: Selection) -> Result:
        return self._count(selection, line=False)

    def _line_length(self, selection: Selection) -> Result:
        return self._count(selection, line=True)

    def _count(self, selection: Selection, line: bool) -> Result:
        age, picked = self._age, self._age.pick(selection)
        return LazyCount(partial(queue_length, age, picked, line=line), partial(mean_length, age, picked, line))

    def _chances(self, selection: Selection) -> tuple[Picked, Array, Array]:
        """Return the picked exits, and the chance to leave by them from each phase and from each start state.

        All three are divided by the share of customers that do.
        """
        form, picked = self._age.form, self._age.pick(selection)
        from_phase = form.end_chances(picked.H.sum(axis=1))
        from_start = form.V @ from_phase + picked.D.sum(axis=1)
        share = form.start_chances @ from_start
        if not share > 0:
            raise never_arrive(selection)
        return Picked(picked.H / share, picked.D / share), from_phase / share, from_start / share

    def _column(self, measure: str, selection: Selection) -> Array:
        picked, _, from_start = self._chances(selection)
        if measure == "waiting_time":
            return self._age.waits @ from_start
        return picked.H.sum(axis=1) + self._age.waits @ picked.D.sum(axis=1)

    def _waiting_time(self, selection: Selection) -> Result:
        return matrix_law(self._age.propagator, self._column("waiting_time", selection))

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        age, form = self._age, self._age.form
        if not waited:
            return matrix_law(age.propagator, self._column("sojourn_time", selection))
        _, from_phase, from_start = self._chances(selection)
        waits = age.waits @ from_start
        column = np.append(waits, from_phase) / (form.visits @ waits)
        return matrix_law(then_service(age.propagator, age.waits @ form.V, form.S, 0 * from_phase), column)

    @cached_property
    def _whole_T(self) -> Array:
        """T with the transient phases too, which the measures do without."""
        return (self._age if self._age.form is self._whole_form else self._find_age(self._whole_form)).T

    @cached_property
    def _length_qbd(self) -> QBDMatrices:
        assert isinstance(self.model, Queue)
        return length_qbd(self.model)

    def _recipes(self) -> dict[str, Callable[[], Array]]:
        whole, model = self._whole_form, self._whole_form.model
        own, dual = ("R", "G") if model.slotted else ("T", "Q")
        recipes: dict[str, Callable[[], Array]] = {"theta": lambda: whole.visits / whole.visits.sum()}
        recipes[own] = lambda: self._whole_T
        if self._age.form.phases.all() and self._has_dual:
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
        return all(each.markovian for each in services_of(self._age.form.model)) and self._age.form.visits.min() > 0

    def _dual(self, X: Array) -> Array:
        """Reverse time: from T to Q, or from R to G."""
        if not self._has_dual:
            raise self._needs_sengupta("the dual process")
        theta = self._age.form.visits
        return X.T * theta / theta[:, None]

    def delay_representation(self, measure: str, types: Types = None, phases: Phases = None) -> tuple[Array, Array]:
        if measure not in ("waiting_time", "sojourn_time"):
            raise ModelError(f'{short_repr(measure)} is not a delay; give "waiting_time" or "sojourn_time".', "measure")
        return self._age.form.visits * self._column(measure, read_selection(self.model, types, phases)), self._dual(
            self._age.T
        )

    def queue_length_representation(self, types: Types = None, phases: Phases = None) -> tuple[Array, Array, Array]:
        form, picked = self._age.form, self._age.pick(read_selection(self.model, types, phases))
        m = len(form.S)
        if form.D.any():
            raise UnsupportedError("(kappa, K, nu) needs service with no mass at zero; use queue_length().")
        check_limit("order", m * m, "the order m^2 of K")
        counted, others = form.end_chances(picked.H), form.end_chances(form.H - picked.H)
        gap, I = self._dual_gap(), np.eye(m)
        stay = np.eye(m * m) - kron(others, I) @ gap
        kappa = np.diag(form.visits / form.visits.sum()).ravel()
        return kappa, solve(stay, kron(counted, I) @ gap), solve(stay, counted.sum(axis=1).repeat(m))

    def _dual_gap(self) -> Array:
        """Return the integral of (dP(u) V) (x) exp(Qu), the common factor of equations (8) and (16)."""
        age, form = self._age, self._age.form
        if age.by_pieces:
            pairs = zip(form.pieces, age.transforms, strict=True)
            return np.sum([kron(W @ form.V, self._dual(transform)) for (_, W), transform in pairs], axis=0)
        gap, Q = form.modes, self._dual(age.T)
        check_limit("order", len(gap.T) * len(Q), "the phases of the gaps times those of the service")
        I, Ir = np.eye(len(Q)), np.eye(len(gap.T))
        if form.slotted:
            through = solve(kron(Ir, I) - kron(gap.T, Q), kron(gap.H @ form.V, Q))
        else:
            through = solve(-kron(gap.T, I) - kron(Ir, Q), kron(gap.H @ form.V, I))
        return kron(gap.V, I) @ through + kron(gap.D @ form.V, I)

    def minimal_order(self, types: Types = None, phases: Phases = None) -> int:
        length = queue_length(self._age, self._age.pick(read_selection(self.model, types, phases)), dense=True)
        tail = length._tail
        assert isinstance(tail, MatrixTail)
        row, K, column = tail.powers.row, tail.powers.matrix, tail.column
        if len(length._head):  # a first term of its own takes one more state
            scale = np.linalg.norm(row) or 1.0
            K = np.block([[np.zeros(len(K) + 1)], [scale * column[:, None], K]])
            row, column = np.append(length._head, row / scale), np.eye(1, len(K))[0]
        return minimal_order(row, K, column)
