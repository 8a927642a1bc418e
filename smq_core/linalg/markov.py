"""Finite Markov chains: which states matter, the stationary vector, and the time spent in each state."""

import numpy as np
from scipy.linalg.blas import dtrmv
from scipy.linalg.lapack import dgetrf, dtrtrs

from .arrays import EPS, Array, off_diagonal, solve_right

_LAPACK_ORDER = 8  # above this, a factorisation and its check take less time than elimination in Python
_GTH_ORDER = 400  # above this, elimination in Python is slower than it is worth


def reachable(links: Array, start: Array) -> Array:
    """Return the mask of the states that the non-zero entries of ``links`` lead to from the mask ``start``."""
    seen = frontier = start
    while np.count_nonzero(frontier) and np.count_nonzero(seen) < len(seen):
        frontier = links[frontier].any(axis=0) & ~seen
        seen = seen | frontier
    return seen


def _class_labels(links: Array) -> Array:
    """Return a number for each state, which is the same for those that the non-zero entries lead to each other."""
    if len(links) <= 32:  # a few products cost less than setting up a sparse graph
        reach = (links != 0) + np.eye(len(links))
        for _ in range(len(links).bit_length()):
            reach = np.sign(reach @ reach)
        return (reach * reach.T).argmax(axis=1)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(csr_array(links != 0), connection="strong")[1]


def communicating_classes(links: Array) -> list[Array]:
    label = np.zeros(len(links)) if links.all() else _class_labels(links)
    return [np.flatnonzero(label == each) for each in np.unique(label)]


def closed_classes(links: Array) -> list[Array]:
    """Return the states of each class that the non-zero entries of ``links`` never leave."""
    if links.all():
        return [np.arange(len(links))]
    label, (source, target) = _class_labels(links), np.nonzero(links)
    leaking = label[source[label[source] != label[target]]]
    return [np.flatnonzero(label == each) for each in sorted(set(label.tolist()) - set(leaking.tolist()))]


def stationary(P: Array) -> Array:
    """Return the stationary vector of a stochastic matrix or a generator with one closed class.

    Only the entries off the diagonal are read, so either form will do. Transient states get exactly 0.
    Entries may be negative, as in a rational arrival process.
    """
    states = closed_classes(P)[0]
    flows = off_diagonal(P[states][:, states] if len(states) < len(P) else P)
    pi = np.zeros(len(P))
    markovian = flows.min() >= 0
    if markovian and len(flows) > _LAPACK_ORDER and (found := _by_factoring(flows)) is not None:
        pi[states] = found
    else:
        pi[states] = _by_elimination(flows) if markovian and len(flows) <= _GTH_ORDER else _by_solving(flows)
    return pi


def _by_factoring(flows: Array) -> Array | None:
    """LAPACK's elimination subtracts only in the pivots. Return None unless they kept their digits.

    A sound pivot is minus the sum of the rates that it divides.
    """
    n = len(flows)
    weights = 1 + np.arange(n) / n  # they break ties in favour of the diagonal, so that no rows are exchanged
    generator = flows / weights
    generator.flat[:: n + 1] = -flows.sum(axis=1) / weights
    lu, pivots, _ = dgetrf(generator.T, overwrite_a=True)
    lost = np.abs(dtrmv(lu, weights, lower=True, trans=True, diag=True) / weights)[:-1].sum()
    if (pivots != np.arange(n)).any() or not lost <= 16 * n * EPS:
        return None
    lu[-1, -1] = 1.0
    pi = dtrtrs(lu, np.eye(1, n, n - 1)[0])[0]
    return pi / pi.sum() if pi.max() < 1e300 else None


def _by_elimination(flows: Array) -> Array:
    """Grassmann, Taksar and Heyman's elimination never subtracts, so tiny probabilities keep their digits."""
    for k in range(len(flows) - 1, 0, -1):
        flows[:k, k] /= flows[k, :k].sum()
        flows[:k, :k] += flows[:k, k, None] * flows[k, :k]
    pi = np.ones(len(flows))
    for k in range(1, len(flows)):
        pi[k] = pi[:k] @ flows[:k, k]
        if pi[k] > 1e100:
            pi[: k + 1] /= pi[k]
    return pi / pi.sum()


def _by_solving(flows: Array) -> Array:
    Q = flows - np.diag(flows.sum(axis=1))
    scale = np.abs(Q).max()
    return solve_right(np.full(len(Q), scale), Q + scale)


def with_row_sums(A: Array, sums: Array | float) -> Array:
    """Return a copy of A whose diagonal is set so that the rows add up to ``sums``."""
    A = off_diagonal(A)
    A.flat[:: len(A) + 1] = sums - A.sum(axis=1)
    return A
