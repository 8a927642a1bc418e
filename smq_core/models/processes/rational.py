"""The matrix form that phase-type and matrix-exponential laws and processes all share."""

from dataclasses import dataclass
from math import factorial

from scipy.special import stirling2

from ...caching import cached_property
from ...linalg.arrays import Array, Factored, off_diagonal, outflow


@dataclass(frozen=True, eq=False)
class Rational:
    """A process with n states, r modes and K types, whose kernel is a matrix exponential.

    From state i, an interval that ends in state j with a customer of type k has density (V exp(Tx) H[k])_ij and mass
    D[k]_ij at zero. In slotted time the mass at x >= 1 is (V T^(x-1) H[k])_ij.
    """

    V: Array  # n x r
    T: Array  # r x r
    H: Array  # K x r x n
    D: Array  # K x n x n
    slotted: bool
    checked_markovian: bool = False  # spares a second look at matrices that passed the checks of a Markov chain

    @cached_property
    def outflow(self) -> Factored:
        return Factored(outflow(self.T, self.slotted))

    @cached_property
    def markovian(self) -> bool:
        """Whether the modes are the phases of a Markov chain."""
        if self.checked_markovian:
            return True
        moves = self.T if self.slotted else off_diagonal(self.T)
        if min(self.V.min(), self.H.min(), self.D.min(), moves.min()) < 0:
            return False
        exits = self.H.sum(axis=(0, 2))
        return bool((abs(self.T.sum(axis=1) + exits - self.slotted) <= 1e-13 * (moves.sum(axis=1) + exits)).all())

    @cached_property
    def visits(self) -> Array:
        """V (-T)^-1, or V (I - T)^-1: the mean time in each mode."""
        return self.outflow.solve_right(self.V)

    def moments(self, k: int) -> Array:
        """Return E[X^k; end state, type] from each state."""
        rows = [self.visits]
        for _ in range(k):
            rows.append(self.outflow.solve_right(rows[-1]))
        if k == 0:
            return self.visits @ self.H + self.D
        if not self.slotted or k == 1:
            return factorial(k) * rows[k] @ self.H
        # rows[j] gives the rising factorial moment over j!, and x^k is a signed sum of rising factorials.
        terms = ((-1) ** (k - j) * stirling2(k, j) * factorial(j) * rows[j] for j in range(1, k + 1))
        return sum(terms) @ self.H
