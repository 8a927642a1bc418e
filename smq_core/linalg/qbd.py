"""The matrix G of a quasi-birth-death process: the minimal solution of B + L G + F G^2 = 0.

B, L and F lead one level down, nowhere and one level up, and B + L + F has zero row sums. The algorithms are in
Bini, Latouche and Meini, Numerical Methods for Structured Markov Chains, 2005.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import block_diag, eigvals, ordqz

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from .arrays import (
    EPS,
    Array,
    Factored,
    Iterated,
    flushed,
    inverse,
    off_diagonal,
    plus_outer,
    relative_size,
    row_norm,
    solve,
    solve_right,
)
from .iteration import refine, repeat, stalled
from .markov import closed_classes, stationary
from .stein import Stein

SOUND = 1e-10  # a larger residual or negative entry means a breakdown
_USABLE = 1e-6
_FEW_REDUCTIONS, _MAX_REDUCTIONS = 4, 64
_CONTRACTING = 0.05
_Found = TypeVar("_Found")


class QBDMatrices(NamedTuple):
    """G (first passage down), R (visits one level up), U (the level seen on its own), and how they were found."""

    G: Array
    R: Array
    U: Array
    iterations: int
    residual: float


def cyclic_reduction(B: Array, L: Array, F: Array) -> Iterated:
    """Write the equation as G = falls + climbs G^2. Dropping every other level gives one of the same form for G^2."""
    scale = np.abs(L.diagonal())[:, None]
    steps: list[tuple[Array, Array]] = []
    for count in range(1, _MAX_REDUCTIONS + 1):
        checkpoint()
        stay = inverse(-L)  # two products with it take less time than two solves
        falls, climbs = stay @ B, stay @ F
        fall, climb = row_norm(falls), row_norm(climbs)
        # Without drift the chances stay even, but in the end a level so far up is hardly ever reached.
        remote = count > _FEW_REDUCTIONS and row_norm(F / scale) * climb * fall * fall <= EPS
        if remote or fall * climb <= _CONTRACTING:
            G = falls if remote else _by_substitution(falls, climbs, fall * climb)
            for falls, climbs in reversed(steps):
                G = falls + climbs @ G
            return Iterated(G, count)
        steps.append((falls, climbs))
        B, L, F = B @ falls, F @ falls + B @ climbs + L, F @ climbs
        if count > 1:
            B, F = flushed(B), flushed(F)
    raise stalled("cyclic reduction", _MAX_REDUCTIONS)


def _by_substitution(falls: Array, climbs: Array, contraction: float) -> Array:
    """Iterate G = falls + climbs G^2. A round takes two products, and shrinks the error by the ``contraction``.

    That is only a bound, so the last two changes tell how fast it goes.
    """
    G, previous = falls, 0.0
    for _ in range(_MAX_REDUCTIONS):
        before, G = G, climbs @ (G @ G)
        G += falls
        change = np.abs(G - before).max()
        if change * contraction <= EPS or 4 * change**2 <= EPS * previous:
            return G
        previous = change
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
    return smallest_root(np.array([B, L, F]))


def smallest_root(coefficients: Array) -> Iterated:
    """Return the G with the m smallest eigenvalues for which the sum of coefficients[k] G^k is 0.

    [I; G; G^2; ...] spans the deflating subspace of the companion pencil that belongs to them.
    """
    m, order = coefficients.shape[1], (len(coefficients) - 1) * coefficients.shape[1]
    *lower, highest = coefficients / np.abs(coefficients[1]).max(axis=1, keepdims=True)
    pencil = np.vstack([np.eye(order - m, order, m), -np.hstack(lower)]), block_diag(np.eye(order - m), highest)
    moduli = np.sort(np.abs(eigvals(*pencil)))
    split = (moduli[m - 1] + min(moduli[m], 2.0)) / 2
    Z = ordqz(*pencil, sort=lambda alpha, beta: np.abs(alpha) < split * np.abs(beta))[-1]
    return Iterated(solve_right(Z[m : 2 * m, :m], Z[:m, :m]), 1)


ALGORITHMS: dict[str, Callable[[Array, Array, Array], Iterated]] = {
    f.__name__: f for f in (cyclic_reduction, logarithmic_reduction, functional_iteration, newton, invariant_subspace)
}


def up_to_down_ratio(down: Array, up: Array, whole: Array) -> float:
    """Return the mean rate up over the mean rate down, in the closed class of ``whole`` where that is highest."""
    ratios = []
    for states in closed_classes(whole):
        pi = stationary(whole[states][:, states] if len(states) < len(whole) else whole)
        falling = pi @ down.sum(axis=1)[states]
        ratios.append(pi @ up.sum(axis=1)[states] / falling if falling > 0 else np.inf)
    return float(max(ratios))


def landing_shift(down: Array) -> Array:
    """Return the u of the shift e u: a probability vector on the columns that G can have, those that lead down."""
    u = np.abs(down).sum(axis=0)
    return u / u.sum()


def without_rounding(G: Array) -> Array:
    """Undoing a shift leaves rounding where G is 0, and that would join classes that never meet."""
    return G if G.min() >= 8 * EPS else np.where(np.abs(G) < 8 * EPS, 0.0, G)


def solve_qbd(
    B: Array, L: Array, F: Array, algorithm: str = "cyclic_reduction", shift: bool = True, stable: bool = False
) -> QBDMatrices:
    """Solve for G, R and U. The shift moves the eigenvalue 1 away, which keeps speed and digits at high load.

    A caller that knows the chain to be ``stable`` spares the test of its drift.
    """
    return solve_with_returns(B, L, F, algorithm, shift, stable)[0]


def solve_with_returns(
    B: Array, L: Array, F: Array, algorithm: str, shift: bool, stable: bool
) -> tuple[QBDMatrices, Array]:
    """Also return F G, the rates of leaving upwards and coming back, which a boundary level needs too."""
    run = ALGORITHMS[algorithm]

    def completed(G: Array, iterations: int) -> tuple[QBDMatrices, Array]:
        U = L + (returns := F @ G)
        return QBDMatrices(G, Factored(-U).solve_right(F), U, iterations, relative_size(B + U @ G, L)), returns

    is_signed = cache(lambda: min(B.min(), F.min(), off_diagonal(L).min()) < 0)

    def flaw(found: tuple[QBDMatrices, Array]) -> float:
        negative = -found[0].G.min()
        return max(found[0].residual, negative if negative > SOUND and not is_signed() else 0.0)

    # A shift takes one drift for the whole chain.
    is_whole = stable or len(closed_classes(B + off_diagonal(L) + F)) == 1
    shifted = [lambda: completed(*_shifted(run, B, L, F, stable or up_to_down_ratio(B, F, B + L + F) <= 1))]
    rescue = [lambda: completed(*functional_iteration(B, L, F))]
    attempts = [*shifted * (shift and is_whole), lambda: completed(*run(B, L, F)), *rescue * (not is_whole)]
    return first_sound(attempts, flaw, algorithm)


def first_sound(attempts: Sequence[Callable[[], _Found]], flaw: Callable[[_Found], float], name: str) -> _Found:
    """Return the first result that solves its equation and is not negative. The last may have lost some digits.

    Shifted blocks are no longer those of a Markov chain, so an algorithm may break down on them. And where the phases
    split into closed classes with opposite drifts, a reduction overflows, but plain iteration does not.
    """
    for attempt in attempts[:-1]:
        with suppress(ConvergenceError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            if flaw(found := attempt()) < SOUND:
                return found
    if not (size := flaw(found := attempts[-1]())) < _USABLE:
        raise ConvergenceError(
            f"{name} broke down on this chain, and leaves an error of {size:.1g}; try another method."
        )
    return found


def _shifted(run: Callable[[Array, Array, Array], Iterated], B: Array, L: Array, F: Array, recurrent: bool) -> Iterated:
    """Move the root 1 to 0 if it belongs to G, and otherwise to infinity."""
    if recurrent:
        u = landing_shift(B)
        G, iterations = run(plus_outer(B, -B.sum(axis=1), u), plus_outer(L, F.sum(axis=1), u), F)
        return Iterated(without_rounding(G + u), iterations)
    pi = stationary(B + L + F)
    return run(B, L + pi @ B, F - pi @ F)
