"""Structured Markov chains, as functions on arrays.

Blocks may be probabilities, whose rows add up to 1, or rates, whose rows add up to 0. Lists of blocks start with
the one that moves furthest in the skip-free direction. ``shift`` moves the known eigenvalue 1 out of the way,
which keeps speed and digits near the edge of stability.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import ModelError, UnstableQueueError
from .linalg import qbd as _qbd
from .linalg import skip_free as _skip_free
from .linalg.arrays import Array, Factored, solve_right
from .linalg.markov import stationary
from .linalg.propagators import Powers
from .linalg.qbd import QBDMatrices
from .linalg.skip_free import ChainMatrix
from .models import checks
from .models.fields import as_array, as_integer, short_repr, suggestion
from .models.model import STABLE_BELOW
from .size_limits import check_limit

__all__ = ["gim1", "gim1_levels", "mg1", "mg1_levels", "non_skip_free", "non_skip_free_levels", "qbd", "qbd_levels"]


def qbd(
    down: ArrayLike, local: ArrayLike, up: ArrayLike, *, method: str = "cyclic_reduction", shift: bool = True
) -> QBDMatrices:
    """Return ``G``, ``R``, ``U``, ``iterations`` and ``residual`` of a quasi-birth-death chain, stable or not.

    ``method`` is cyclic_reduction, logarithmic_reduction, functional_iteration, newton or invariant_subspace.
    """
    blocks = _stack(down=down, local=local, up=up)
    rates = _are_rates(blocks, 1, "local")
    I = np.eye(blocks.shape[1]) * (not rates)
    solved = _qbd.solve_qbd(blocks[0], blocks[1] - I, blocks[2], _known(method, _qbd.ALGORITHMS), shift)
    return solved._replace(U=solved.U + I)


def mg1(blocks: ArrayLike, *, method: str = "cyclic_reduction", shift: bool = True) -> ChainMatrix:
    """Return G, as ``matrix``, of an M/G/1-type chain in which ``blocks[k]`` raises the level by k - 1.

    ``method`` is cyclic_reduction, functional_iteration or newton.
    """
    return _skip_free.mg1_G(_chances(blocks, 1)[0], _known(method, _skip_free.ALGORITHMS), shift)


def gim1(blocks: ArrayLike, *, method: str = "cyclic_reduction", shift: bool = True) -> ChainMatrix:
    """Return R, as ``matrix``, of a GI/M/1-type chain in which ``blocks[k]`` lowers the level by k - 1."""
    return _skip_free.gim1_R(_chances(blocks, 1)[0], _known(method, _skip_free.ALGORITHMS), shift)


def non_skip_free(blocks: ArrayLike, drop: int, *, method: str = "cyclic_reduction", shift: bool = True) -> ChainMatrix:
    """Return G for groups of ``drop`` levels, in a chain in which ``blocks[k]`` raises the level by k - drop."""
    drop = as_integer(drop, "drop")
    grouped = _skip_free.reblocked(_chances(blocks, drop)[0], drop)
    return _skip_free.mg1_G(grouped, _known(method, _skip_free.ALGORITHMS), shift)


def qbd_levels(down: ArrayLike, local: ArrayLike, up: ArrayLike, local0: ArrayLike, count: int) -> Array:
    """Return the stationary vectors of the first ``count`` levels, one per row; ``local0`` keeps level 0."""
    blocks = _stack(down=down, local=local, up=up, local0=local0)
    return mg1_levels(blocks[:3], blocks[[3, 2]], count)


def mg1_levels(blocks: ArrayLike, boundary: ArrayLike, count: int) -> Array:
    """Return the stationary vectors of the first ``count`` levels; ``boundary[k]`` leads from level 0 to k."""
    A, B = _chances(blocks, 1, boundary)
    checks.row_sums(list(B), 1.0, "boundary", "the boundary blocks")
    return _ramaswami(A, B, as_integer(count, "count"))


def gim1_levels(blocks: ArrayLike, boundary: ArrayLike, count: int) -> Array:
    """Return the stationary vectors of the first ``count`` levels; ``boundary[k]`` leads from level k to 0."""
    A, B = _chances(blocks, 1, boundary)
    for level in range(max(len(A) - 1, len(B))):
        to_zero = B[level] if level < len(B) else 0 * B[0]
        checks.row_sums([to_zero, *A[: level + 1]], 1.0, "boundary", f"level {level}")
    _require_stable(1 / _skip_free.mean_rise(A))
    R, censored = _skip_free.gim1_R(A).matrix, 0 * B[0]
    for block in B[::-1]:
        censored = block + R @ censored
    lowest = stationary(censored)
    return Powers(lowest / solve_right(lowest, np.eye(len(R)) - R).sum(), R).first(as_integer(count, "count"))


def non_skip_free_levels(blocks: ArrayLike, drop: int, count: int) -> Array:
    """Return the stationary vectors of the first ``count`` levels under bulk service.

    Each level below ``drop`` steps as level ``drop`` does: ``blocks[k]`` leads from it to level k.
    """
    drop, count = as_integer(drop, "drop"), as_integer(count, "count")
    grouped = _skip_free.reblocked(_chances(blocks, drop)[0], drop)
    m = grouped.shape[1] // drop
    return _ramaswami(grouped, np.tile(grouped[:, :m], (1, drop, 1)), -(-count // drop)).reshape(-1, m)[:count]


def _ramaswami(A: Array, B: Array, count: int) -> Array:
    _require_stable(_skip_free.mean_rise(A))
    G, I = _skip_free.mg1_G(A).matrix, np.eye(A.shape[1])
    A, B = A.copy(), B.copy()
    for blocks in (A, B):  # now the chance to land at that level or above it, and then come down to it
        for k in range(len(blocks) - 2, -1, -1):
            blocks[k] += blocks[k + 1] @ G
    levels, stay = np.zeros((count + len(A) + len(B), len(I))), Factored(I - A[1])
    lowest = stationary(B[0])
    levels[0] = lowest / (1 + solve_right(lowest @ B[1:].sum(axis=0), I - A[1:].sum(axis=0)).sum())
    levels[1 : len(B)] = levels[0] @ B[1:]
    for n in range(1, count):
        levels[n] = stay.solve_right(levels[n])
        levels[n + 1 : n + len(A) - 1] += levels[n] @ A[2:]
    return levels[:count]


def _require_stable(ratio: float) -> None:
    if not ratio < STABLE_BELOW:
        raise UnstableQueueError("the chain does not drift down, so it has no steady state; lower its load.", "blocks")


def _known(method: str, algorithms: Mapping[str, Any]) -> str:
    if method not in algorithms:
        raise ModelError(f"there is no method {short_repr(method)}; {suggestion(method, algorithms)}", "method")
    return method


def _stack(**named: ArrayLike) -> Array:
    blocks = {name: as_array(block, 2, name) for name, block in named.items()}
    for name, block in blocks.items():
        checks.shape(block, (len(blocks["down"]),) * 2, name, "square and like down")
    return np.array(list(blocks.values()))


def _are_rates(blocks: Array, local: int, field: str) -> bool:
    """Check the signs and row sums, and tell rates from probabilities."""
    checks.shape(blocks, (blocks.shape[1],) * 2, field, "square")
    if len(blocks) <= local:
        raise ModelError(f"there is no block that keeps the level; give at least {local + 1}.", field)
    rates = bool(blocks[local].diagonal().min() < 0)
    for k, block in enumerate(blocks):
        checks.non_negative(block, f"blocks[{k + 1}]", but_diagonal=rates and k == local)
    checks.row_sums([blocks[local], *np.delete(blocks, local, axis=0)], float(not rates), field, "all the blocks")
    return rates


def _chances(blocks: ArrayLike, local: int, boundary: ArrayLike | None = None) -> tuple[Array, Array]:
    """Return the blocks and the boundary as probabilities; rates are uniformised, which changes neither G nor R."""
    A = as_array(blocks, 3, "blocks").copy()
    check_limit("order", local * A.shape[1], "the order of a group of levels", "drop")
    rates = _are_rates(A, local, "blocks")
    B = 0 * A[:1] if boundary is None else as_array(boundary, 3, "boundary").copy()
    checks.shape(B, A.shape[1:], "boundary", "like the blocks")
    if rates:
        fastest = -min(A[local].min(), B[0].min())
        A, B = A / fastest, B / fastest
        A[local] += np.eye(A.shape[1])
        B[0] += np.eye(A.shape[1])
    checks.non_negative(B, "boundary")
    return A, B
