"""The Riccati equation A Psi + Psi D + Psi C Psi + B = 0, for the m x r matrix Psi that makes A + Psi C stable.

Think of a fluid that rises in the m phases of A and falls in the r phases of D; Psi holds the chances of first
return to a level. The slotted form is Psi = (A + Psi C)(B + Psi D).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, schur, solve_sylvester

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from .arrays import EPS, Array, Factored, Iterated, flushed, inverse, relative_size, solve, solve_right
from .iteration import refine, repeat, stalled
from .markov import with_row_sums
from .qbd import solve_qbd
from .stein import GapIntegral, fastest_rate

_MAX_DOUBLINGS, _MAX_SIGNED_DOUBLINGS = 200, 60


@dataclass(frozen=True)
class Riccati:
    A: Array
    B: Array
    C: Array
    D: Array
    slotted: bool
    #: Returns the vector that [[D, C], [B, A]] maps to zero. For a Markov chain it is all ones.
    null: Callable[[], Array]

    @property
    def whole(self) -> Array:
        return np.concatenate([np.concatenate([self.D, self.C], axis=1), np.concatenate([self.B, self.A], axis=1)])

    def residual(self, Psi: Array, rows: Array | slice = slice(None)) -> float:
        """Return the size of what Psi leaves of the equation in some rows, relative to the size of its terms."""
        A, B, C, D = self.A, self.B, self.C, self.D
        if self.slotted:
            inner = B + Psi @ D
            return relative_size((A @ inner + Psi @ (C @ inner) - Psi)[rows], Psi, B)
        left = A @ Psi + Psi @ (D + C @ Psi) + B
        return relative_size(left[rows], np.abs(A) @ np.abs(Psi), np.abs(Psi) @ np.abs(D))


def doubling(equation: Riccati) -> Iterated:
    """Alternating-directional doubling (Wang, Wang and Li 2012), with one r x r inverse a step.

    The iterate [[E, G], [H, F]] is a stochastic matrix. Keeping it so, and taking pivots from row sums, leaves no
    subtraction: without that, the error would grow like 1 / (1 - load)^2.
    """
    Psi, iterations = (np.ones(equation.B.shape), 0) if len(equation.D) == 1 else _doubled(equation)
    if equation.slotted:
        Psi = equation.A @ solve_right(Psi, with_row_sums(-equation.C @ Psi, equation.D.sum(axis=1)))
    return Iterated(Psi, iterations)


def _doubled(equation: Riccati) -> Iterated:
    r, X = len(equation.D), equation.whole if equation.slotted else _cayley(equation)
    rising = np.arange(len(X)) >= r
    halves = np.array([~rising, rising], float).T
    for count in range(_MAX_DOUBLINGS):
        X /= X.sum(axis=1, keepdims=True)
        E, G, H, F = X[:r, :r], X[:r, r:], X[r:, :r], X[r:, r:]
        sums = X.dot(halves)
        falls, missing = sums[:r, 0], sums[r:, 1]
        if (most := missing.max()) <= EPS:
            return Iterated(H, count)
        if count > 4:
            # What H lacks ends up spread like the rows of E. Once those are alike, it can be added at once.
            spread = E.sum(axis=0) / falls.sum()
            alike = falls[:, None] * spread
            if (np.abs(E - alike) <= 16 * EPS / most * alike).all():
                return Iterated(H + missing[:, None] * spread, count)
        checkpoint()
        across = X[:, r:].dot(F)  # G F above F F
        loops = _spent(G.dot(H), falls + G.dot(missing), np.concatenate([E, across[:r]], axis=1))
        X = np.concatenate([E, F.dot(H)]).dot(loops)
        X[:r, r:] += G
        X[r:, :r] += H
        X[r:, r:] += across[r:]
        flushed(X)
    raise stalled("doubling", _MAX_DOUBLINGS)


def signed_doubling(equation: Riccati) -> Iterated:
    """Doubling for entries of any sign, to 10 digits. One shift serves both sides, since modes may oscillate."""
    r, whole = len(equation.D), equation.whole
    # With no signs to keep, the shift can lie nearer to the slow modes, which saves steps.
    rate = np.sqrt(fastest_rate(equation.A) * fastest_rate(equation.D)) / 6
    X = 2 * rate * inverse(rate * np.eye(len(whole)) - whole) - np.eye(len(whole))
    E, G, H, F = X[:r, :r], X[:r, r:], X[r:, :r], X[r:, r:]
    for count in range(_MAX_SIGNED_DOUBLINGS):
        checkpoint()
        if (left := np.abs(F).max()) <= 1e-10:
            return Iterated(H, count)
        if not left < 1e50:
            break
        loops, climbed = inverse(np.eye(r) - G @ H), F @ H
        back, across = loops @ E, loops @ (G @ F)
        E, G, H, F = E @ back, G + E @ across, H + climbed @ back, F @ F + climbed @ across
    raise stalled("doubling", _MAX_SIGNED_DOUBLINGS)


def _spent(returns: Array, leaks: Array, B: Array) -> Array:
    """Return (I - returns)^-1 B, where the rows of ``returns`` lack ``leaks`` of 1. It overwrites ``returns``."""
    diagonal = returns.reshape(-1)[:: len(returns) + 1]
    diagonal[:] = 0.0
    diagonal[:] = -leaks - returns.sum(axis=1)
    return -solve(returns, B) if len(B) < 32 else -inverse(returns) @ B  # a product beats a triangular solve


def _cayley(equation: Riccati) -> Array:
    """Return the stochastic matrix whose slotted equation has the same solution."""
    m, r = equation.B.shape
    a, d = -equation.A.diagonal().min(), -equation.D.diagonal().min()
    rates = np.array([a] * r + [d] * m)
    whole = equation.whole
    return flushed(Factored(np.diag(rates) - whole).solve((np.diag(np.array([d] * r + [a] * m)) + whole) * rates))


def sylvester_iteration(equation: Riccati) -> Iterated:
    """Solve a Sylvester equation with the last T at each step (Van Houdt 2012, 4.3.2). It converges linearly."""

    def step(Psi: Array) -> Array:
        return GapIntegral(equation.A + Psi @ equation.C, equation.D, equation.slotted)(equation.B)

    return repeat(step, np.zeros(equation.B.shape), "the Sylvester iteration")


def newton(equation: Riccati) -> Iterated:
    """Newton's iteration from zero (Guo 2001)."""
    A, B, C, D = equation.A, equation.B, equation.C, equation.D

    def step(Psi: Array) -> Array:
        T = A + Psi @ C
        return Psi - solve_sylvester(T, D + C @ Psi, T @ Psi + Psi @ D + B)

    Psi, iterations = refine(step, np.zeros(B.shape), "Newton's iteration")
    # Near load 1 the rounding error points along the row sums, which are known.
    return Iterated(Psi / Psi.sum(axis=1, keepdims=True), iterations)


def fluid_qbd(equation: Riccati, algorithm: str = "cyclic_reduction") -> Iterated:
    """Ramaswami's QBD for the fluid queue (Van Houdt 2012, 4.3.2)."""
    r, whole = len(equation.D), equation.whole
    I = np.eye(len(whole))
    rising = I.diagonal().cumsum() > r
    moves = (I + whole / fastest_rate(whole)) * np.where(rising, 0.5, 1.0)[:, None]
    solved = solve_qbd(moves * ~rising, moves * rising - I, np.diag(rising / 2), algorithm)
    return Iterated(solved.G[r:, :r], solved.iterations)


def slotted_qbd(equation: Riccati, algorithm: str = "cyclic_reduction") -> Iterated:
    """A QBD of order m + r counts each gap down slot by slot; R is a corner of its own (Van Houdt 2012, 3.3.2)."""
    A, B, C, D = equation.A, equation.B, equation.C, equation.D
    m, r = B.shape
    down, local, up = np.zeros((3, m + r, m + r))
    down[:, :r], local[:, r:], up[r:, r:] = np.vstack([D, B @ D]), np.vstack([C, B @ C]), A
    solved = solve_qbd(down, local - np.eye(m + r), up, algorithm)
    return Iterated(GapIntegral(solved.R[r:, r:], D, slotted=True)(B), solved.iterations)


def _coupling(equation: Riccati) -> Array:
    """Return the matrix whose stable subspace is [I; Psi]. Its eigenvalue 0 is moved left by a rate of the model."""
    r, x = len(equation.D), equation.null()
    coupling = equation.whole
    coupling[r:] *= -1
    return coupling - np.abs(np.trace(equation.D)) / r * np.outer(x, x / (x @ x))


def _from_subspace(basis: Array, count: int, wanted: int) -> Array:
    if count != wanted:
        raise ConvergenceError(
            f"{count} eigenvalues fell on the arrivals' side where {wanted} belong: the representation is badly "
            "conditioned, or is no probability law. Rescale it, or lower its order."
        )
    return solve_right(basis[wanted:, :wanted], basis[:wanted, :wanted])


def ordered_schur(equation: Riccati) -> Iterated:
    """Split the spectrum by an ordered real Schur form (Akar and Sohraby 2009)."""
    _, Q, count = schur(_coupling(equation), sort="lhp")
    return Iterated(_from_subspace(Q, count, len(equation.D)), 1)


def matrix_sign(equation: Riccati) -> Iterated:
    """Split the spectrum by Newton's iteration for the matrix sign, then a rank-revealing QR (Akar 2006)."""
    start = _coupling(equation)

    def step(Z: Array) -> Array:
        other = inverse(Z)
        # Scaling frees the count of steps from the time unit, but would spoil the last, quadratic ones.
        scale = np.sqrt(np.linalg.norm(other) / np.linalg.norm(Z)) if relative_size(Z - other, Z) > 1e-2 else 1.0
        return (scale * Z + other / scale) / 2

    sign, iterations = refine(step, start / np.abs(start).max(), "the sign iteration")
    projector = (np.eye(len(sign)) - sign) / 2
    basis = qr(projector, pivoting=True)[0]
    return Iterated(_from_subspace(basis, round(np.trace(projector)), len(equation.D)), iterations)


def householder(equation: Riccati) -> Iterated:
    """For r = 1 the subspace is the null vector's, and one reflection takes the first axis to it."""
    w = equation.null()
    w[0] += np.copysign(np.linalg.norm(w), w[0])
    first_column = np.eye(len(w), 1) - 2 * w[:, None] * w[0] / (w @ w)
    return Iterated(_from_subspace(first_column, 1, 1), 0)
