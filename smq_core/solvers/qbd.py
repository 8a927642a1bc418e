"""The QBD queue: a matrix-geometric length, and Ozawa's sojourn time (Horvath, Van Houdt and Telek 2014, Section 2).

P[sojourn > t] = eta W(t) e, where W' = W (L + F) + R_hat W B and W(0) = I. As one matrix that has order N^2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import EPS, Array, kron, solve, solve_right
from ..linalg.propagators import ExpPropagator, Powers
from ..linalg.qbd import QBDMatrices
from ..linalg.recurrence import DENSE_ORDER, Functions, OneAtATime, Triangular
from ..linalg.tails import MatrixTail, SteppedTail, TailForm
from ..linalg.threads import one_thread
from ..models.qbd import DEFAULT_ALGORITHM, QBDQueue, steady_state
from ..results.base import Result
from ..results.closed_forms import Recipes
from ..results.matrix_laws import Lattice, MatrixExponentialLaw, Uniformised, check_form_order
from ..results.selection import Selection
from ..results.solution import Solution

_MANY_TICKS = 5_000  # a tail that neither ends nor turns geometric by then is left to squaring, while N^2 allows
_LARGEST_SQUARED = 1_700


class QBDSolution(Solution):
    def __init__(self, model: QBDQueue, algorithm: str) -> None:
        known = model.steady if algorithm == DEFAULT_ALGORITHM else None
        self._queue, self._steady = model, known or steady_state(model.B, model.L, model.F, model.L0, algorithm)
        super().__init__(model, self._steady.matrices.iterations, self._steady.matrices.residual)

    def _relative_error(self) -> float:
        """A queue can be near its limit while often empty, so the mean length tells more than the load."""
        return max(max(self.residual, EPS) / (1 - self.load), self.residual * self._steady.mean_length)

    def _queue_length(self, selection: Selection) -> Result:
        R, empty = self._steady.matrices.R, self._steady.empty
        return Lattice.from_masses(empty.sum(keepdims=True), MatrixTail(Powers(empty @ R, R), self._steady.and_above))

    def _line_length(self, selection: Selection) -> Result:
        R = self._steady.matrices.R
        return Lattice(MatrixTail(Powers(self._steady.empty @ R @ R, R), self._steady.and_above))

    def _found_length(self, selection: Selection) -> Result:
        """An arrival finds level n with the chances pi_n F / lambda (Theorem 1)."""
        R, empty = self._steady.matrices.R, self._steady.empty
        rates, powers = self._queue.F.sum(axis=1) / self._steady.arrival_rate, Powers(empty @ R, R)
        return Lattice.from_masses(np.array([empty @ rates]), MatrixTail(powers, powers.outflow.solve(rates)))

    def _levels(self, n: Array, at_arrival: bool) -> Array:
        F, steady = self._queue.F, self._steady
        return Powers(steady.empty, steady.matrices.R).values(
            n, F / steady.arrival_rate if at_arrival else np.eye(len(F))
        )

    @one_thread
    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        B, moves, recipes = self._queue.B, self._queue.L + self._queue.F, self._recipes()
        I, R_hat = np.eye(len(B)), recipes["R_hat"]()
        output = np.outer(recipes["eta_hat"](), np.ones(len(B)))

        def form() -> TailForm:
            return TailForm(output.ravel(), kron(I, moves.T) + kron(R_hat, B.T), I.ravel())

        def checked_form() -> TailForm:
            check_form_order(I.size)
            return form()

        rate = -1.02 * moves.diagonal().min()  # a little above the fastest phase, so that the ticks have no period
        if I.size > DENSE_ORDER:
            tail = SteppedTail(_Ticks(R_hat, I + moves / rate, B / rate), I, output)
            brief = rate * self._steady.mean_length / self._steady.arrival_rate < _MANY_TICKS
            if brief or I.size > _LARGEST_SQUARED or tail.geometric_part(_MANY_TICKS)[0] < np.inf:
                return Uniformised(tail, rate, checked_form)
        row, T, column = form()
        return MatrixExponentialLaw(ExpPropagator(row, T), column)

    def _recipes(self) -> Recipes:
        return qbd_recipes(lambda: Solved(self._queue.B, self._queue.F, self._steady.matrices, self._steady.empty))


class Solved(NamedTuple):
    """The blocks down and up of a QBD in continuous time, its matrices, and the chances of level 0."""

    B: Array
    F: Array
    matrices: QBDMatrices
    empty: Array


def qbd_recipes(solved: Callable[[], Solved]) -> Recipes:
    """Return the objects of Horvath, Van Houdt and Telek for a QBD that is only solved when one is asked for."""

    def R_hat() -> Array:
        return solve(-solved().matrices.U, solved().F)

    def eta_hat() -> Array:
        eta = solve_right(solved().empty @ solved().F, np.eye(len(solved().F)) - R_hat())
        return eta / eta.sum()

    return {
        "R": lambda: solved().matrices.R,
        "G": lambda: solved().matrices.G,
        "U": lambda: solved().matrices.U,
        "R_hat": R_hat,
        "G_hat": lambda: solve_right(solved().B, -solved().matrices.U),
        "pi0": lambda: solved().empty,
        "eta_hat": eta_hat,
    }


class _Ticks(OneAtATime):
    """One tick of a Poisson clock takes W to W quiet + R_hat W served, at a cost of N^3."""

    def __init__(self, R_hat: Array, quiet: Array, served: Array) -> None:
        self._R_hat, self._quiet, self._served = R_hat, quiet, served
        I = np.eye(len(R_hat))
        self._equations = Triangular(Functions(R_hat, [R_hat], True), np.array([I, 0 * I]), np.array([quiet, served]))

    def step(self, state: Array) -> Array:
        return state @ self._quiet + self._R_hat @ state @ self._served

    def total(self, state: Array) -> Array:
        return self._equations.total(state)

    @property
    def rate(self) -> float:
        return self._equations.rate
