"""The matrix G of a quasi-birth-death process: the minimal solution of B + L G + F G^2 = 0.

B, L and F lead one level down, nowhere and one level up, and B + L + F has zero row sums. The algorithms are in
Bini, Latouche and Meini, Numerical Methods for Structured Markov Chains, 2005.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvals, ordqz

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from .arrays import EPS, Array, Iterated, flushed, inverse, off_diagonal, relative_size, row_norm, solve, solve_right
from .iteration import refine, repeat, stalled
from .markov import closed_classes, stationary
from .stein import Stein

SOUND = 1e-10  # a larger residual or negative entry means a breakdown
_MAX_REDUCTIONS = 64


class QBDMatrices(NamedTuple):
    """G (first passage down), R (visits one level up), U (the level seen on its own), and how they were found."""

    G: Array
    R: Array
    U: Array
    iterations: int
    residual: float


def cyclic_reduction(B: Array, L: Array, F: Array) -> Iterated:
    down, U = B, L
    scale = np.abs(L).max(axis=1, keepdims=True)
    for count in range(1, _MAX_REDUCTIONS + 1):
        checkpoint()
        stays = inverse(-L)
        falls, climbs = stays @ down, stays @ F
        up_then_down = F @ falls
        U = U + up_then_down
        # What is left out is the chance to climb twice as far, and to come down again.
        if row_norm(F / scale) * row_norm(climbs) * row_norm(falls) ** 2 <= EPS:
            return Iterated(solve(-U, B), count)
        down, L, F = flushed(down @ falls), L + up_then_down + down @ climbs, flushed(F @ climbs)
    raise stalled("cyclic reduction", _MAX_REDUCTIONS)


def logarithmic_reduction(B: Array, L: Array, F: Array) -> Iterated:
    down, up = solve(-L, B), solve(-L, F)
    G, climbed = down, up
    for count in range(1, _MAX_REDUCTIONS + 1):
        checkpoint()
        down, up = np.hsplit(solve(np.eye(len(B)) - down @ up - up @ down, np.hstack([down @ down, up @ up])), 2)
        G, climbed = G + climbed @ down, climbed @ up
        if np.abs(climbed).max() * np.abs(down).max() <= EPS / len(B):
            return Iterated(G, count)
    raise stalled("logarithmic reduction", _MAX_REDUCTIONS)


def functional_iteration(B: Array, L: Array, F: Array) -> Iterated:
    return repeat(lambda G: solve(-L - F @ G, B), np.zeros(B.shape), "the functional iteration")


def newton(B: Array, L: Array, F: Array) -> Iterated:
    def step(G: Array) -> Array:
        climb, target = np.hsplit(solve(-L - F @ G, np.hstack([F, B])), 2)
        return G + Stein(climb, G).solve(target - G)

    return refine(step, np.zeros(B.shape), "Newton's iteration")


def invariant_subspace(B: Array, L: Array, F: Array) -> Iterated:
    """[I; G] spans the deflating subspace of the companion pencil that belongs to its m smallest eigenvalues."""
    m, scale = len(B), np.abs(L).max(axis=1, keepdims=True)
    I, zero = np.eye(m), np.zeros((m, m))
    pencil = np.block([[zero, I], [-B / scale, -L / scale]]), np.block([[I, zero], [zero, F / scale]])
    moduli = np.sort(np.abs(eigvals(*pencil)))
    split = (moduli[m - 1] + min(moduli[m], 2.0)) / 2
    Z = ordqz(*pencil, sort=lambda alpha, beta: np.abs(alpha) < split * np.abs(beta))[-1]
    return Iterated(solve_right(Z[m:, :m], Z[:m, :m]), 1)


ALGORITHMS: dict[str, Callable[[Array, Array, Array], Iterated]] = {
    f.__name__: f for f in (cyclic_reduction, logarithmic_reduction, functional_iteration, newton, invariant_subspace)
}


def up_to_down_ratio(down: Array, up: Array, whole: Array) -> float:
    """Return the mean rate up over the mean rate down, in the closed class of ``whole`` where that is highest."""
    ratios = []
    for states in closed_classes(whole):
        pi = stationary(whole[states][:, states])
        falling = pi @ down[states].sum(axis=1)
        ratios.append(pi @ up[states].sum(axis=1) / falling if falling > 0 else np.inf)
    return float(max(ratios))


def landing_shift(down: Array) -> Array:
    """Return e u for a probability vector u on the columns that G can have: those of the block that leads down."""
    u = np.abs(down).sum(axis=0)
    return np.tile(u / u.sum(), (len(down), 1))


def without_rounding(G: Array) -> Array:
    """Undoing a shift leaves rounding where G is 0, and that would join classes that never meet."""
    return np.where(np.abs(G) < 8 * EPS, 0.0, G)


def solve_qbd(
    B: Array, L: Array, F: Array, algorithm: str = "cyclic_reduction", shift: bool = True, stable: bool = False
) -> QBDMatrices:
    """Solve for G, R and U. The shift moves the eigenvalue 1 away, which keeps speed and digits at high load.

    A caller that knows the chain to be ``stable`` spares the test of its drift.
    """
    run = ALGORITHMS[algorithm]

    def completed(G: Array, iterations: int) -> QBDMatrices:
        U = L + F @ G
        return QBDMatrices(G, solve_right(F, -U), U, iterations, relative_size(B + U @ G, L))

    if shift:
        # Shifted blocks are no longer those of a Markov chain, so an algorithm may break down on them.
        with suppress(ConvergenceError):
            found = completed(*_shifted(run, B, L, F, stable or up_to_down_ratio(B, F, B + L + F) <= 1))
            any_sign = min(B.min(), F.min(), off_diagonal(L).min()) < 0
            if found.residual < SOUND and (any_sign or found.G.min() > -SOUND):
                return found
    return completed(*run(B, L, F))


def _shifted(run: Callable[[Array, Array, Array], Iterated], B: Array, L: Array, F: Array, recurrent: bool) -> Iterated:
    """Move the root 1 to 0 if it belongs to G, and otherwise to infinity."""
    if recurrent:
        Q = landing_shift(B)
        G, iterations = run(B - B @ Q, L + F @ Q, F)
        return Iterated(without_rounding(G + Q), iterations)
    pi = stationary(B + L + F)
    return run(B, L + pi @ B, F - pi @ F)
