"""Servers whose states do not grow with their number: a Galerkin cut of the exact construction.

That construction holds in any basis of the phases. So the phases are projected on a few modes, mode 0 is centred on
what the servers look like when all are busy, and only the states with few servers outside it are kept. Entries then
have any sign, and the basis is changed once more so that the rows still add up as those of a Markov chain do.
"""

from functools import cache

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.special import gammaln

from ...linalg.arrays import Array, Factored, inverse, kron, solve
from ...linalg.markov import stationary
from ..levels.arrivals import ArrivalPhases
from ..levels.servers import CountedServers, Pool

_DEVIATIONS = 5.5
_SHIFT = 0.5  # per mean service time: the waits depend most on the laws at about that scale
# A heavy tail spreads over many scales. Where the mean rest of a service is more than a few times its mean, the shifts
# are divided by these powers of the excess.
_USUAL_SPREAD = 4
_SLOWER = (0, 1, 0.5, 0, 1.5, 0.25, 0.75, 0, 1.25, 2, 0)


def reduced(starts: Array, S: Array, shares: Array, modes: int) -> tuple[Array, Array]:
    """Return the starts and S of the same laws on a few modes, where the first unit vector takes the place of e.

    The basis is orthonormal under the phase of a busy server, which keeps the modes stable. It spans e, S^-1 e and
    (shift - S)^-1 e for some shifts, so each law keeps its own mean. Its first columns are a basis of that kind
    too.
    """
    leaving = Factored(-S)
    pi = leaving.solve_right(shares @ starts).clip(min=0)
    weights, basis = pi / pi.sum(), np.ones((len(S), 1))
    spread = max(leaving.solve_right(weights).sum() / pi.sum() / _USUAL_SPREAD, 1.0)
    shifted = cache(lambda shift: Factored(shift * np.eye(len(S)) - S) if shift else leaving)
    for shift in (0.0, *(_SHIFT / pi.sum() / spread**power for power in _SLOWER))[: modes - 1]:
        column = shifted(shift).solve(basis[:, -1])
        size = np.sqrt(weights @ column**2)
        for _ in range(2):  # once is not enough when most of the vector cancels
            column = column - basis @ (weights * column @ basis)
        if not (left := np.sqrt(weights @ column**2)) > 1e-7 * size:
            break
        basis = np.column_stack([basis, column / left])
    return starts @ basis, (basis.T * weights) @ S @ basis


def centred(starts: Array, S: Array, D: Array, arrivals: ArrivalPhases, servers: int) -> tuple[Array, Array, int]:
    """Change the basis so that mode 0 is the phase of a typical server, given that this many are busy.

    That comes from the mean and the covariance of the servers in each mode if there were infinitely many. Also return a
    number of busy servers that is far below the usual.
    """
    theta = stationary(arrivals.D0 + D.sum(axis=0))
    inflow = (theta / (theta @ arrivals.timed) @ D).T @ starts
    system = kron((arrivals.D0 + D.sum(axis=0)).T, np.eye(len(S))) + kron(np.diag(arrivals.timed), S.T)
    by_phase = solve(-system, inflow.ravel()).reshape(inflow.shape)
    mean, pairs = arrivals.timed @ by_phase, by_phase.T @ D.sum(axis=2).T @ starts
    covariance = solve_continuous_lyapunov(S.T, -pairs - pairs.T)[:, 0] + mean * (1 - mean[0])
    typical = mean + covariance * (servers - mean[0]) / covariance[0] if covariance[0] > 1e-3 * mean[0] else mean
    W = np.vstack([typical / typical[0], np.eye(len(S))[1:]])
    # The root of a count has nearly the same spread whatever its mean.
    lowest_root = np.sqrt(min(mean[0], servers)) - _DEVIATIONS * np.sqrt(max(covariance[0] / mean[0], 1)) / 2
    return starts @ inverse(W), W @ S @ inverse(W), int(lowest_root**2) if lowest_root > 0 else 0


def kept_states(degree: int, servers: int, modes: int) -> list[tuple[int, ...]]:
    """Return the states whose modes add up to at most ``degree``: many servers in mode 1, but few in a later one."""
    states: list[tuple[int, ...]] = [()]
    for state in states:
        if len(state) < servers:
            states += [(*state, j) for j in range(max(state, default=1), min(modes, degree - sum(state) + 1))]
    return states


class ProjectedServers(CountedServers):
    """On modes only the first state carries probability, so the matrices come in a basis in which all do."""

    markovian = False

    def __init__(self, pool: Pool, count: int, states: list[tuple[int, ...]], fewest: int) -> None:
        super().__init__(pool, count, False, states)
        self._exits, self.fewest = -pool.S[:, 0], fewest
        # The root of each state's multinomial coefficient at each level, which keeps the entries of one size.
        n = np.arange(count + 1)[:, None]
        ways = gammaln(n + 1) - gammaln((n - self.listed).clip(min=0) + 1) - gammaln(self.counts + 1).sum(axis=1)
        self._scales = np.exp(ways / 2)

    def _in_chain_form(self, X: Array, source: int, target: int) -> Array:
        X = X * (self._scales[source, : X.shape[-2], None] / self._scales[target, : X.shape[-1]])
        X[..., 1:, :] += X[..., :1, :]
        X[..., 0] -= X[..., 1:].sum(axis=-1)
        return X

    def moves(self, n: int) -> Array:
        return self._in_chain_form(super().moves(n), n, n)

    def ends(self, n: int) -> Array:
        return self._in_chain_form(super().ends(n), n, n - 1)

    def begins(self, n: int) -> Array:
        return self._in_chain_form(super().begins(n), n, n + 1)
