"""The age of the customer in service, from which every measure of a single-server queue follows (Sengupta 1989).

With theta the mean time per customer in each phase, and exp(Tt) read as R^t in slotted time,

    P[wait > t, start state] = theta exp(Tt) waits,       waits = the integral of exp(Tu) leaves dP(u),
    P[sojourn > t, end state] = theta exp(Tt) leaves,     leaves = H + waits D,      T = S + waits V.

Methods differ only in how they find ``waits``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...caching import cached_property
from ...linalg.arrays import EPS, Array
from ...linalg.krylov import compressed
from ...linalg.propagators import Propagator, propagator
from ...linalg.recurrence import Functions
from ...linalg.stein import fastest_rate
from ...results.selection import Selection
from .form import SenguptaForm, gaps_of

COMPRESSED_FROM = 100  # phases; the compressed flow usually has 20 to 60
_MOST_COMPRESSED = 200


class Picked(NamedTuple):
    """The parts of H and D by which the selected customers end their service."""

    H: Array
    D: Array


class Counting(NamedTuple):
    """What the queue length needs of the age: the flow of ``busy``, in a basis that ``lift`` leads out of."""

    busy: Array
    functions: Functions
    lift: Array | None = None


@dataclass(frozen=True, eq=False)
class Age:
    form: SenguptaForm
    waits: Array  # m x a
    iterations: int
    residual: float
    #: Whether the queue length takes the gaps as distributions, rather than in their rational form.
    by_pieces: bool
    #: The solution of the form's Riccati equation, if the method went through it.
    Psi: Array | None = None

    @cached_property
    def T(self) -> Array:
        return self.form.S + self.waits @ self.form.V

    @cached_property
    def propagator(self) -> Propagator:
        return propagator(self.form.visits, self.T, self.form.slotted)

    @cached_property
    def transforms(self) -> list[Array]:
        """E[exp(TU)] for each distribution of the gaps."""
        return [law.transform(self.T) for law, _ in self.form.pieces]

    @cached_property
    def busy(self) -> Array:
        """The chance that the server is at work in each phase."""
        return self.form.model.arrival_rate * self.form.visits

    @cached_property
    def counting(self) -> Counting:
        functions = self.transforms if self.by_pieces else [self.T]
        return Counting(self.busy, Functions(self.T, functions, self.form.slotted))

    @cached_property
    def large_counting(self) -> Counting:
        """The same for a recurrence that is only accurate relative to its largest entries.

        Each phase is measured against its own weight, so that rare ones keep their digits. Fewer phases may do, since
        the arrivals only see the age at the ticks of their own clock.
        """
        form, (busy, functions, _) = self.form, self.counting
        if busy.min() < 1e-140 or not form.is_markovian:
            return self.counting
        row, (T, *scaled) = np.ones(len(busy)), busy[:, None] * np.array([self.T, *functions.L[1:]]) / busy
        if len(T) >= COMPRESSED_FROM and not self.by_pieces and gaps_of(form.model).rational.markovian:
            clock = None if form.slotted else fastest_rate(form.modes.T)
            if small := compressed(row, T, clock, min(len(T) // 2, _MOST_COMPRESSED)):
                projected = Functions(small.matrix, [small.matrix], form.slotted, original=functions)
                return Counting(small.row, projected, small.lift * busy)
        return Counting(row, Functions(T, scaled, form.slotted), np.diag(busy))

    @cached_property
    def _picked(self) -> dict[Selection, Picked]:
        return {}

    def pick(self, selection: Selection) -> Picked:
        form = self.form
        if selection.phases is not None:
            return Picked(form.H * np.isin(np.flatnonzero(form.phases), selection.phases)[:, None], form.D)
        if selection.types is None:
            return Picked(form.H, form.D)
        if selection not in self._picked:
            phases, starts = (mask.take(selection.types, axis=0).sum(axis=0)[:, None] > 0 for mask in form.type_masks)
            self._picked[selection] = Picked(form.H * phases, form.D * starts)
        return self._picked[selection]

    def relative_error(self) -> float:
        """Estimate how far rounding in the entries of T can move the mean sojourn time, relative to its size.

        The queue length also loses a rounding error per level, and as many levels matter as arrive in a long sojourn.
        """
        form = self.form
        before = self.propagator.outflow.solve_right(form.visits)
        after = self.propagator.outflow.solve((form.H + self.waits @ form.D).sum(axis=1))
        mean = form.visits @ after
        if not 0 < mean < np.inf:
            return np.inf
        moved = np.abs(form.S) @ np.abs(after) + np.abs(self.waits) @ (np.abs(form.V) @ np.abs(after))
        levels = form.model.arrival_rate * abs(before @ after)
        return float((max(self.residual, EPS) * (np.abs(before) @ moved) + EPS * levels) / mean)
