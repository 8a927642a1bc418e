"""Structured Markov chains, as functions on arrays.

Blocks may be probabilities, whose rows add up to 1, or rates, whose rows add up to 0. Lists of blocks start with
the one that moves furthest in the skip-free direction. ``shift`` moves the known eigenvalue 1 out of the way,
which keeps speed and digits near the edge of stability.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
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
from .linalg.threads import one_thread
from .models import checks
from .models.fields import as_array, as_integer, short_repr, suggestion
from .models.model import STABLE_BELOW
from .size_limits import check_limit

__all__ = ["gim1", "gim1_levels", "mg1", "mg1_levels", "non_skip_free", "non_skip_free_levels", "qbd", "qbd_levels"]

#: A row for each level; a list of them if level 0 has another size.
Levels = Array | list[Array]


@one_thread
def qbd(
    down: ArrayLike,
    local: ArrayLike,
    up: ArrayLike,
    *,
    method: str = "cyclic_reduction",
    shift: bool = True,
    rap: bool = False,
) -> QBDMatrices:
    """Return ``G``, ``R``, ``U``, ``iterations`` and ``residual`` of a quasi-birth-death chain, stable or not.

    ``method`` is cyclic_reduction, logarithmic_reduction, functional_iteration, newton or invariant_subspace. With
    ``rap`` the blocks are rates of any sign, as they come from rational arrival processes.
    """
    blocks = _stack(down=down, local=local, up=up)
    I = np.eye(blocks.shape[1]) * (not _are_rates(blocks, 1, "local", rap))
    solved = _qbd.solve_qbd(blocks[0], blocks[1] - I, blocks[2], _known(method, _qbd.ALGORITHMS), shift)
    return solved._replace(U=solved.U + I)


@one_thread
def mg1(blocks: ArrayLike, *, method: str = "cyclic_reduction", shift: bool = True) -> ChainMatrix:
    """Return G, as ``matrix``, of an M/G/1-type chain in which ``blocks[k]`` raises the level by k - 1.

    ``method`` is cyclic_reduction, functional_iteration, newton, invariant_subspace or ramaswami_reduction.
    """
    return _skip_free.mg1_G(_chances(blocks, 1)[0], _known(method, _skip_free.ALGORITHMS), shift)


@one_thread
def gim1(blocks: ArrayLike, *, method: str = "cyclic_reduction", shift: bool = True) -> ChainMatrix:
    """Return R, as ``matrix``, of a GI/M/1-type chain in which ``blocks[k]`` lowers the level by k - 1."""
    return _skip_free.gim1_R(_chances(blocks, 1)[0], _known(method, _skip_free.ALGORITHMS), shift)


@one_thread
def non_skip_free(blocks: ArrayLike, drop: int, *, method: str = "cyclic_reduction", shift: bool = True) -> ChainMatrix:
    """Return G for groups of ``drop`` levels, in a chain in which ``blocks[k]`` raises the level by k - drop."""
    drop = as_integer(drop, "drop")
    grouped = _skip_free.reblocked(_chances(blocks, drop)[0], drop)
    return _skip_free.mg1_G(grouped, _known(method, _skip_free.ALGORITHMS), shift)


@one_thread
def qbd_levels(
    down: ArrayLike,
    local: ArrayLike,
    up: ArrayLike,
    local0: ArrayLike,
    count: int,
    *,
    up0: ArrayLike | None = None,
    down1: ArrayLike | None = None,
    method: str = "cyclic_reduction",
    rap: bool = False,
) -> Levels:
    """Return the stationary vectors of the first ``count`` levels, one per row; ``local0`` keeps level 0.

    ``up0`` leads from level 0 to 1 and ``down1`` back, if they differ from ``up`` and ``down``. Level 0 may then have
    another size, and the vectors come as a list. ``method`` and ``rap`` are those of ``qbd``.
    """
    blocks, count = _stack(down=down, local=local, up=up), as_integer(count, "count")
    total, m = float(not _are_rates(blocks, 1, "local", rap)), blocks.shape[1]
    B0 = _block(local0, None, None, "local0", rap, local=not total)
    B1 = _block(blocks[2] if up0 is None else up0, len(B0), m, "up0", rap)
    back = _block(blocks[0] if down1 is None else down1, m, len(B0), "down1", rap)
    checks.row_sums([B0, B1], total, "local0", "level 0")
    checks.row_sums([blocks[1], blocks[2], back], total, "down1", "level 1")
    _require_stable(_qbd.up_to_down_ratio(blocks[0], blocks[2], blocks.sum(axis=0)))
    _, R, U, *_ = qbd(*blocks, method=method, rap=rap)
    visits = solve_right(B1, total * np.eye(m) - U)
    lowest = stationary(B0 + visits @ back)
    return _matrix_geometric(lowest, lowest @ visits, R, count)


@one_thread
def mg1_levels(
    blocks: ArrayLike,
    boundary: Iterable[ArrayLike],
    count: int,
    *,
    down1: ArrayLike | None = None,
    method: str = "cyclic_reduction",
) -> Levels:
    """Return the stationary vectors of the first ``count`` levels; ``boundary[k]`` leads from level 0 to k.

    ``down1`` leads from level 1 to 0, if it differs from ``blocks[0]``. Level 0 may then have another size, and the
    vectors come as a list.
    """
    (A, clock), (first, *others) = _chances(blocks, 1), _listed(boundary, "boundary")
    m, B0 = A.shape[1], _block(first, None, None, "boundary[1]", local=bool(clock))
    rises = [_block(each, len(B0), m, f"boundary[{k}]") for k, each in enumerate(others, start=2)]
    back = _block(A[0] * (clock or 1) if down1 is None else down1, m, len(B0), "down1") / (clock or 1)
    checks.row_sums([B0, *rises], float(not clock), "boundary", "level 0")
    checks.row_sums([*A[1:], back], 1.0, "down1", "level 1")
    rising = np.array(rises or [np.zeros((len(B0), m))]) / (clock or 1)
    return _ramaswami(A, B0 / (clock or 1), rising, back, as_integer(count, "count"), method)


@one_thread
def gim1_levels(
    blocks: ArrayLike,
    boundary: Iterable[ArrayLike],
    count: int,
    *,
    up0: ArrayLike | None = None,
    method: str = "cyclic_reduction",
) -> Levels:
    """Return the stationary vectors of the first ``count`` levels; ``boundary[k]`` leads from level k to 0.

    ``up0`` leads from level 0 to 1, if it differs from ``blocks[0]``. Level 0 may then have another size, and the
    vectors come as a list.
    """
    (A, clock), (first, *others) = _chances(blocks, 1), _listed(boundary, "boundary")
    m, B0 = A.shape[1], _block(first, None, None, "boundary[1]", local=bool(clock))
    B1 = _block(A[0] * (clock or 1) if up0 is None else up0, len(B0), m, "up0")
    falls = [_block(each, m, len(B0), f"boundary[{k}]") / (clock or 1) for k, each in enumerate(others, start=2)]
    checks.row_sums([B0, B1], float(not clock), "boundary", "level 0")
    for level in range(1, max(len(A) - 1, len(falls) + 1)):
        checks.row_sums([*A[1 : level + 1], A[0], *falls[level - 1 : level]], 1.0, "boundary", f"level {level}")
    _require_stable(1 / _skip_free.mean_rise(A))
    R = _skip_free.gim1_R(A, _known(method, _skip_free.ALGORITHMS)).matrix

    def from_above(targets: Sequence[Array], width: int) -> Array:
        return reduce(lambda later, block: block + R @ later, reversed(targets), np.zeros((m, width)))

    visits = solve_right(B1 / (clock or 1), np.eye(m) - from_above(list(A[1:]), m))
    lowest = stationary(B0 / (clock or 1) + visits @ from_above(falls, len(B0)))
    return _matrix_geometric(lowest, lowest @ visits, R, as_integer(count, "count"))


@one_thread
def non_skip_free_levels(
    blocks: ArrayLike,
    drop: int,
    count: int,
    *,
    boundary: Iterable[ArrayLike] | None = None,
    method: str = "cyclic_reduction",
) -> Array:
    """Return the stationary vectors of the first ``count`` levels of a chain that falls by up to ``drop`` at once.

    ``boundary[i][k]`` leads from level i to level k, for each i below ``drop``. Without it those levels step as level
    ``drop`` does, as under bulk service: ``blocks[k]`` leads from each of them to level k.
    """
    drop, count = as_integer(drop, "drop"), as_integer(count, "count")
    A, clock = _chances(blocks, drop)
    grouped, m = _skip_free.reblocked(A, drop), A.shape[1]
    rows = [A] * drop if boundary is None else _boundary_rows(boundary, drop, m, clock)
    width = drop * max(-(-max(map(len, rows)) // drop), 2)
    whole = np.vstack([np.pad(np.hstack(list(row)), [(0, 0), (0, (width - len(row)) * m)]) for row in rows])
    B0, *rises = np.hsplit(whole, width // drop)
    levels = _ramaswami(grouped, B0, np.array(rises), grouped[0], -(-count // drop), method)
    return np.reshape(levels, (-1, m))[:count]


def _boundary_rows(boundary: Iterable[ArrayLike], drop: int, m: int, clock: float) -> list[Array]:
    """Return the blocks out of each level below ``drop`` as probabilities, but for the diagonal, which is not read."""
    if len(listed := _listed(boundary, "boundary")) != drop:
        raise ModelError(f"there are {len(listed)} rows of blocks; give one for each level below {drop}.", "boundary")
    rows = []
    for i, row in enumerate(listed):
        field = f"boundary[{i + 1}]"
        each = enumerate(_listed(row, field))
        rows.append(np.array([_block(X, m, m, f"{field}[{k + 1}]", local=bool(clock) and k == i) for k, X in each]))
        checks.row_sums(list(np.roll(rows[-1], -i, axis=0)), float(not clock), field, f"level {i}")
    return [row / (clock or 1) for row in rows]


def _ramaswami(A: Array, B0: Array, rises: Array, back: Array, count: int, method: str) -> Levels:
    """``rises[k]`` leads from level 0 to level k + 1, and ``back`` from level 1 to 0."""
    _require_stable(_skip_free.mean_rise(A))
    G, I = _skip_free.mg1_G(A, _known(method, _skip_free.ALGORITHMS)).matrix, np.eye(A.shape[1])
    A, B = A[1:].copy(), rises.copy()
    for blocks in (A, B):  # now the chance to land at that level or above it, and then come down to it
        for k in range(len(blocks) - 2, -1, -1):
            blocks[k] += blocks[k + 1] @ G
    levels, stay = np.zeros((count + len(A) + len(B), len(I))), Factored(I - A[0])
    lowest = stationary(B0 + B[0] @ stay.solve(back))
    lowest /= 1 + solve_right(lowest @ B.sum(axis=0), I - A.sum(axis=0)).sum()
    levels[: len(B)] = lowest @ B
    for n in range(count - 1):
        levels[n] = stay.solve_right(levels[n])
        levels[n + 1 : n + len(A)] += levels[n] @ A[1:]
    return _from_level_0(lowest, levels[: count - 1])


def _matrix_geometric(lowest: Array, first: Array, R: Array, count: int) -> Levels:
    total = lowest.sum() + solve_right(first, np.eye(len(R)) - R).sum()
    return _from_level_0(lowest / total, Powers(first / total, R).first(count - 1))


def _from_level_0(lowest: Array, others: Array) -> Levels:
    return np.vstack([lowest, others]) if len(lowest) == others.shape[1] else [lowest, *others]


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


def _listed(blocks: Any, field: str) -> list[Any]:
    if not isinstance(blocks, Iterable) or not (listed := list(blocks)):
        raise ModelError(f"{short_repr(blocks)} is not a list of blocks; give at least one.", field)
    return listed


def _block(
    given: ArrayLike, rows: int | None, columns: int | None, field: str, rap: bool = False, local: bool = False
) -> Array:
    """Read a block of the boundary, which is square if no size is given. A ``local`` one has rates on its diagonal."""
    block = as_array(given, 2, field)
    checks.shape(block, (rows or len(block), columns or len(block)), field, "to fit the levels that it joins")
    if not rap:
        checks.non_negative(block, field, but_diagonal=local)
    return block


def _are_rates(blocks: Array, local: int, field: str, rap: bool = False) -> bool:
    """Check the signs and row sums, and tell rates from probabilities."""
    checks.shape(blocks, (blocks.shape[1],) * 2, field, "square")
    if len(blocks) <= local:
        raise ModelError(f"there is no block that keeps the level; give at least {local + 1}.", field)
    rates = rap or bool(blocks[local].diagonal().min() < 0)
    for k, block in enumerate(() if rap else blocks):
        checks.non_negative(block, f"blocks[{k + 1}]", but_diagonal=rates and k == local)
    checks.row_sums([blocks[local], *np.delete(blocks, local, axis=0)], float(not rates), field, "all the blocks")
    return rates


def _chances(blocks: ArrayLike, local: int) -> tuple[Array, float]:
    """Return the blocks as probabilities, and the rate by which they were uniformised, or 0. That keeps G and R."""
    A = as_array(blocks, 3, "blocks")
    check_limit("order", local * A.shape[1], "the order of a group of levels", "drop")
    if not _are_rates(A, local, "blocks"):
        return A, 0.0
    A = A / (clock := -float(A[local].min()))
    A[local] += np.eye(A.shape[1])
    return A, clock
