"""Several servers and an unlimited room: the age of the customer who started last, while all servers are busy.

Its density at x is v exp(Tx), over the arrival's state and the servers' phases (Asmussen and Moller 2001). With
b = v (-T)^-1, the rate of the type-k customers who wait longer than t is b exp(Tt) waits[k].
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...caching import cached_property
from ...linalg import riccati
from ...linalg.arrays import Array, Factored, Iterated, kron
from ...linalg.markov import stationary
from ...models.processes.markov_renewal import MarkovRenewal, Term
from ...models.processes.process import Distribution, Process
from ...models.semi_markov import SemiMarkovQueue
from ..single_server.age_methods import newton
from ..single_server.form import form_of
from .arrivals import ArrivalPhases
from .servers import Servers
from .states import Blocks, fold, kron_sum, thin


class Counting(NamedTuple):
    """The recurrence that counts arrivals during the age, as in ``linalg.recurrence``.

    The chance that more than n have come is the sum over i of b L_i Z_n closing[i], where L_0 is the identity.
    """

    M: Array
    N: Array
    closing: Array


@dataclass(frozen=True, eq=False)
class BusyAge:
    #: The chance of each state of the servers, for each number of customers below the number of servers.
    levels: list[Array]
    #: b is their product. The scale may underflow where hardly anyone waits.
    shape: Array
    scale: float
    T: Array
    waits: Array  # K x m
    #: For each of those levels, the rate at which each type arrives in each state of the servers.
    found: list[Array]
    #: The functions L_1, L_2, ... of T, and the recurrence in them for a mask of types.
    functions: list[Array]
    counting: Callable[[Array], Counting]
    iterations: int
    residual: float

    @cached_property
    def b(self) -> Array:
        return self.scale * self.shape

    @property
    def prompt(self) -> Array:
        """The rate of each type's customers who find a free server."""
        return np.concatenate(self.found, axis=1).sum(axis=1)


def by_phases(arrivals: ArrivalPhases, servers: Servers) -> BusyAge:
    """T = A + Psi C, from the Riccati equation of a fluid that rises with the age and falls through a gap."""
    blocks, c, timed = Blocks(arrivals, servers), servers.count, arrivals.timed > 0
    ends, begins, I = servers.ends(c), servers.begins(c - 1), np.eye(len(timed))
    no_gap = np.where(timed, 0.0, 1 / np.where(timed, 1, -arrivals.D0.diagonal()))[:, None]
    A = kron(I, servers.moves(c))
    if not timed.all():
        A += kron_sum(no_gap * blocks.D, ends @ begins)
    B, C = kron(I[:, timed], ends), kron_sum(blocks.D[:, timed], begins)
    D = kron(arrivals.D0[timed][:, timed], np.eye(ends.shape[1]))
    equation = riccati.Riccati(A, B, C, D, False, lambda: np.ones(len(A) + len(D)))
    solved: Iterated = (riccati.doubling if servers.markovian else riccati.signed_doubling)(equation)
    Psi = solved.value
    T = A + Psi @ thin(C)

    below, up = fold(blocks, c - 1), blocks.up(c - 1)
    rates = below.top.copy()
    rates[:, timed.repeat(ends.shape[1])] += thin(up) @ Psi
    unfolded, scale = below.unfolded(top := stationary(rates))
    levels = [level.reshape(len(timed), -1) for level in unfolded]
    b = Factored(-T).solve_right(top @ up)
    total = scale * b.sum() + sum(arrivals.timed @ level.sum(axis=1) for level in levels)

    by_type = arrivals.D.sum(axis=2)
    waits = Psi.reshape(len(T), timed.sum(), -1).sum(axis=2) @ by_type[:, timed].T
    waits += kron(no_gap * by_type.T, ends.sum(axis=1, keepdims=True))
    found = [by_type @ level / total for level in levels]

    def counting(picked: Array) -> Counting:
        counted, others = arrivals.D[picked].sum(axis=0), arrivals.D0 + arrivals.D[~picked].sum(axis=0)
        M, N = np.array([-others, -np.diag(arrivals.timed)]), np.array([counted, 0 * counted])
        return Counting(M, N, N.sum(axis=2))

    masses = [arrivals.timed @ level / total for level in levels]
    return BusyAge(
        masses, b, scale / total, T, waits.T, found, [T], counting, solved.iterations, equation.residual(Psi)
    )


def by_gaps(arrivals: Process, servers: Servers) -> BusyAge:
    """For gaps of any law. While all servers are busy they act as one, so T is that of a queue of Sengupta's."""
    c, I = servers.count, np.eye(arrivals.state_count)
    laws, weights = zip(*(arrivals.pieces or ()), strict=True)
    by_class = [np.tensordot(servers.members.T, W, axes=1) for W in weights]
    age = newton(form_of(_all_busy(laws, by_class, servers)))
    T, m, exits = age.T, len(age.T), servers.ends(c).sum(axis=1, keepdims=True)

    # Between two arrivals: the age runs until a departure, and then levels c - 1 down to 0 only fall.
    between = block_diag(T, *(kron(I, servers.moves(n)) for n in reversed(range(c))))
    edges = np.cumsum([0, *(len(I) * len(servers.ready(n)) for n in range(c, -1, -1))])
    level = {c - i: slice(edges[i], edges[i + 1]) for i in range(c + 1)}
    for n in range(1, c + 1):
        between[level[n], level[n - 1]] = kron(I, servers.ends(n))
    transforms = [law.transform(between) for law in laws]
    chain = np.zeros(between.shape)
    for transform, W in zip(transforms, by_class, strict=True):
        for n in range(c):
            chain[:, level[n + 1]] += transform[:, level[n]] @ kron_sum(W, servers.begins(n))
    after = stationary(chain.clip(min=0))  # the rates of the arrivals that find a free server, by where they lead
    state = np.concatenate([np.arange(len(I)).repeat(len(servers.ready(n))) for n in range(c, -1, -1)])
    spent = sum(
        _time_spent(law, after, between) * W.sum(axis=(0, 2))[state] for law, W in zip(laws, weights, strict=True)
    )
    b = Factored(-T).solve_right(after[:m])
    total = b.sum() + np.sum(spent, where=np.arange(len(state)) >= m)

    functions = [transform[:m, :m] for transform in transforms]
    waits = sum(L @ kron(W.sum(axis=2).T, exits) for L, W in zip(functions, weights, strict=True))
    rates = np.sum([W.sum(axis=2)[:, state] * (after @ X) for X, W in zip(transforms, weights, strict=True)], axis=0)
    found = [rates[:, level[n]].reshape(len(rates), len(I), -1).sum(axis=1) / total for n in range(c)]

    def counting(picked: Array) -> Counting:
        counted, others = ([W[mask].sum(axis=0) for W in weights] for mask in (picked, ~picked))
        N = np.array([0 * I, *counted])
        return Counting(np.array([I, *(-W for W in others)]), N, N.sum(axis=2))

    masses = [np.asarray(spent)[level[n]].reshape(len(I), -1).sum(axis=0) / total for n in range(c)]
    return BusyAge(
        masses, b, 1 / total, T, np.transpose(waits), found, functions, counting, age.iterations, age.residual
    )


def _all_busy(laws: tuple[Distribution, ...], weights: list[Array], servers: Servers) -> SemiMarkovQueue:
    """Return the single server whose services are the times between departures."""
    ends = servers.ends(servers.count)
    exits = ends.sum(axis=1, keepdims=True)
    # No service ends in a state without exits, so any row will do there.
    left = np.where(exits > 0, ends / np.where(exits > 0, exits, 1), ends.sum(axis=0) / ends.sum())
    restarts = left @ servers.begins(servers.count - 1)
    kernel = MarkovRenewal(tuple(Term(kron_sum(W, restarts), law) for law, W in zip(laws, weights, strict=True)))
    return SemiMarkovQueue(kron(np.eye(weights[0].shape[1]), servers.moves(servers.count)), kernel)


def _time_spent(law: Distribution, row: Array, X: Array) -> Array:
    """Return the mean integral of row exp(Xu) over a gap. A border gives it without X^-1, and with no subtraction."""
    bordered = np.pad(X, (1, 0))
    bordered[0, 1:] = row / law.mean if law.mean else 0.0
    return law.transform(bordered)[0, 1:] * law.mean
