"""M/G/1-type, GI/M/1-type and non-skip-free chains. ``blocks`` is a stack A_0, A_1, ... with a stochastic sum."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from ..size_limits import check_limit
from . import qbd
from .arrays import EPS, Array, Iterated, relative_size, solve
from .iteration import newton_step, refine, repeat, stalled
from .markov import closed_classes, stationary
from .qbd import landing_shift, up_to_down_ratio, without_rounding

_MAX_REDUCTIONS = 64
_MAX_ENTRIES = 1 << 27


class ChainMatrix(NamedTuple):
    """G or R, the steps that it took, and what it leaves of its equation."""

    matrix: Array
    iterations: int
    residual: float


def _horner(blocks: Array, G: Array) -> Array:
    """Return the sum of A_k G^k."""
    total = blocks[-1] + 0 * G
    for block in blocks[-2::-1]:
        total = block + total @ G
    return total


def functional_iteration(blocks: Array) -> Iterated:
    I = np.eye(blocks.shape[1])
    return repeat(lambda G: solve(I - _horner(blocks[1:], G), blocks[0]), 0 * I, "the functional iteration")


def newton(blocks: Array) -> Iterated:
    def step(G: Array) -> Array:
        return newton_step(lambda X: _horner(blocks, X) - X, G)

    G, iterations = refine(step, np.zeros(blocks.shape[1:]), "Newton's iteration")
    return Iterated(step(G), iterations + 1)  # the steps may be inexact, so one more makes sure


def cyclic_reduction(blocks: Array) -> Iterated:
    """Bini and Meini's point-wise cyclic reduction: each step drops every other level, on a circle of FFT points."""
    series, first_row = blocks, blocks[1:]
    I = np.eye(blocks.shape[1])
    for count in range(1, _MAX_REDUCTIONS + 1):
        series, first_row = _halved(series, first_row)
        # What is left out is the chance to climb this far, times the chance to come down again.
        if (
            len(first_row) == 1
            or np.abs(first_row[1:]).max() * np.abs(solve(I - series[1], series[0])).max() <= 8 * EPS
        ):
            return Iterated(solve(I - first_row[0], blocks[0]), count)
    raise stalled("cyclic reduction", _MAX_REDUCTIONS)


def _halved(series: Array, first_row: Array) -> tuple[Array, Array]:
    m = series.shape[1]
    points, last = 1 << max(len(series) + 1, 8).bit_length(), np.inf
    most = min(64 * points, _MAX_ENTRIES // m**2)
    while points <= most:
        checkpoint()
        even, odd, first_even, first_odd = (
            np.fft.rfft(part, points, axis=0) if len(part) else np.zeros((1, m, m))
            for part in (series[::2], series[1::2], first_row[::2], first_row[1::2])
        )
        through = np.linalg.solve(np.eye(m) - odd, even)
        z = np.exp(-2j * np.pi * np.arange(len(even)) / points)[:, None, None]
        new = np.fft.irfft([z * odd + even @ through, first_even + first_odd @ through], points, axis=1)
        sizes = np.abs(new).max(axis=(2, 3))
        # Blocks may be zero in between, so the stretch that must have died out is as long as the longest pause.
        last, before = sizes[:, -max(len(series) // 2 + 1, points // 8) :].max(), last
        noise = 4 * EPS * max(np.abs(through).max(), 1.0) * sizes.max()
        if before / 4 < last < 1e4 * noise:  # more points no longer help, so what is left is rounding
            noise = max(2 * last, noise)
        if last <= noise:
            ends = [np.flatnonzero(size > noise).max(initial=0) + 1 for size in sizes]
            return new[0, : max(ends[0], 2)], new[1, : ends[1]]
        points *= 2
    raise ConvergenceError("cyclic reduction needs too long a series for this chain; try another method.")


def _as_rates(blocks: Array) -> Array:
    """Return at least three blocks, less the identity in the one that keeps the level."""
    check_limit("order", (len(blocks) - 1) * blocks.shape[1], "the order of the blocks times their number", "blocks")
    rates = np.pad(blocks, [(0, max(3 - len(blocks), 0)), (0, 0), (0, 0)])
    rates[1] -= np.eye(blocks.shape[1])
    return rates


def invariant_subspace(blocks: Array) -> Iterated:
    """Akar and Sohraby's method of 1997, with the QZ algorithm to split the spectrum."""
    return qbd.smallest_root(_as_rates(blocks))


def ramaswami_reduction(blocks: Array) -> Iterated:
    """Ramaswami's reduction of 1998 to a QBD, whose phase holds the levels of a jump that are still to be climbed."""
    falls, *others = _as_rates(blocks)
    m, order = len(falls), len(falls) * len(others)
    down, local = np.zeros((order, order)), -np.eye(order)
    down[:m, :m], local[:m] = falls, np.hstack(others)
    G, iterations = qbd.cyclic_reduction(down, local, np.eye(order, k=-m))
    return Iterated(G[:m, :m], iterations)


ALGORITHMS: dict[str, Callable[[Array], Iterated]] = {
    f.__name__: f for f in (cyclic_reduction, functional_iteration, newton, invariant_subspace, ramaswami_reduction)
}


def mean_rise(blocks: Array) -> float:
    """Return the mean k of a step A_k, in the closed class where that is highest."""
    m = blocks.shape[1]
    return up_to_down_ratio(np.eye(m), np.tensordot(np.arange(len(blocks)), blocks, axes=1), blocks.sum(axis=0))


def mg1_G(blocks: Array, algorithm: str = "cyclic_reduction", shift: bool = True) -> ChainMatrix:
    """Return the minimal G = sum of A_k G^k, where A_k raises the level by k - 1."""
    run, rise = ALGORITHMS[algorithm], mean_rise(blocks)
    is_whole = len(closed_classes(blocks.sum(axis=0))) == 1
    # A shift takes one drift for the whole chain, and far from the edge of stability it gains nothing.
    shifted = [partial(_shifted, run, recurrent=rise <= 1)] * (shift and is_whole and abs(rise - 1) < 0.2)
    return _checked(blocks, [*shifted, run, *[functional_iteration] * (not is_whole)], algorithm)


def _checked(blocks: Array, ways: list[Callable[[Array], Iterated]], name: str) -> ChainMatrix:
    def attempt(way: Callable[[Array], Iterated]) -> ChainMatrix:
        G, iterations = way(blocks)
        return ChainMatrix(G, iterations, relative_size(_horner(blocks, G) - G, G, blocks))

    return qbd.first_sound([partial(attempt, way) for way in ways], lambda G: max(G.residual, -G.matrix.min()), name)


def _shifted(run: Callable[[Array], Iterated], blocks: Array, recurrent: bool) -> Iterated:
    """Move the root 1 to 0 if it belongs to G, and otherwise to infinity."""
    shifted, from_here = blocks.copy(), blocks[::-1].cumsum(axis=0)[::-1]
    if recurrent:
        Q = np.tile(landing_shift(blocks[0]), (blocks.shape[1], 1))
        shifted[0] -= blocks[0] @ Q
        shifted[1:-1] += from_here[2:] @ Q
        G, iterations = run(shifted)
        return Iterated(without_rounding(G + Q), iterations)
    pi = stationary(from_here[0])
    shifted[1] += pi @ blocks[0]
    shifted[2:] -= (pi @ from_here[2:])[:, None]
    return run(shifted)


def gim1_R(blocks: Array, algorithm: str = "cyclic_reduction", shift: bool = True) -> ChainMatrix:
    """Return the minimal R = sum of R^k A_k, where A_k lowers the level by k - 1, from the G of Ramaswami's dual."""
    theta = stationary(blocks.sum(axis=0))
    if theta.min() > 0:
        G, iterations, residual = mg1_G(blocks.transpose(0, 2, 1) * theta / theta[:, None], algorithm, shift)
        return ChainMatrix(G.T * theta / theta[:, None], iterations, residual)
    # With transient phases or several classes there is no one dual, but the transposed equation has the same form.
    G, iterations, residual = _checked(
        blocks.transpose(0, 2, 1), [ALGORITHMS[algorithm], functional_iteration], algorithm
    )
    return ChainMatrix(G.T, iterations, residual)


def reblocked(blocks: Array, drop: int) -> Array:
    """Group ``drop`` levels into one: where A_k raises the level by k - drop, the result is of M/G/1 type."""
    count, m, _ = blocks.shape
    groups = np.arange(max((count + drop - 2) // drop + 1, 2))[:, None, None]
    k = groups * drop + np.arange(drop) - np.arange(drop)[:, None]
    padded = np.concatenate([blocks, np.zeros((1, m, m))])
    return padded[np.where((k >= 0) & (k < count), k, count)].transpose(0, 1, 3, 2, 4).reshape(-1, drop * m, drop * m)
