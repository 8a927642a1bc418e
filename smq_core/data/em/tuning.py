"""Moves a fitted chain, at the least cost in likelihood, until its mean waits are those of the log's replay.

Likelihood weighs every gap alike, while waits come from a few long bursts. The rare moves into and out of those bursts
are the ones that the likelihood fixes least firmly, so they are the ones that change.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...cancellation import checkpoint
from .chain import Chain, as_probabilities, stationary

LOADS = (0.3, 0.5, 0.7, 0.85)
# A finite log says least about the lightest load, where stages decide, and about the heaviest, where its length does.
_LOAD_WEIGHTS = np.array([0.5, 1, 1, 0.25])
# An error of 10% in a wait is as bad as a loss of 0.02 in log-likelihood per gap.
_FIRMNESS = 4
_STEP = 1e-6
# Waits far below one service time matter little, and a replay measures them roughly. This is added before comparing.
NEGLIGIBLE_WAIT = 0.02


@dataclass(frozen=True)
class Target:
    """The mean waits to reach at LOADS with exponential service, in mean service times, and what must be kept."""

    waits: np.ndarray
    service_means: np.ndarray
    type_shares: np.ndarray
    scv: float

    def wait_error(self, chain: Chain) -> float:
        return float(np.abs(self.errors([chain])[0, : len(LOADS)]).max())

    def errors(self, chains: list[Chain]) -> np.ndarray:
        """Return weighted relative errors, a row per chain. Chains after the first must be very close to it."""
        matrices = [chain.matrices() for chain in chains]
        D0, D = np.array([D0 for D0, _ in matrices]), np.array([D for _, D in matrices])
        pi = stationary(D0 + D.sum(axis=1))
        rates = np.einsum("ci,ckij->ck", pi, D)
        service = rates @ self.service_means / rates.sum(axis=1)
        full_load = 1 / (rates @ self.service_means)
        waits = [
            _mean_waits(D0 * speed[:, None, None], D * speed[:, None, None, None], pi, self.service_means) / service
            for speed in np.outer(LOADS, full_load)
        ]
        wait_errors = np.log((np.transpose(waits) + NEGLIGIBLE_WAIT) / (self.waits + NEGLIGIBLE_WAIT))
        share_errors = np.log(rates / rates.sum(axis=1, keepdims=True) / self.type_shares)
        second_moments = 2 * rates.sum(axis=1) * np.einsum("ci,cij->c", pi, np.linalg.inv(-D0))
        moment_errors = np.log(second_moments / (1 + self.scv))
        return np.column_stack([wait_errors * _LOAD_WEIGHTS, share_errors, 0.3 * moment_errors])


def tune(chain: Chain, target: Target) -> Chain:
    """Return the chain that minimises the squared errors plus the log-likelihood per gap that is lost.

    The unknowns are the logarithms of factors on each branch's mean and each move. To second order, the loss is their
    square weighted by Fisher's information.
    """
    states, visits = chain.states, chain.visits
    information = np.concatenate([visits * chain.branches.shapes, (visits[:, None] * chain.moves.sum(axis=0)).ravel()])
    stiffness = np.sqrt(information / _FIRMNESS + 1e-5)

    def changed(logs: np.ndarray) -> Chain:
        factors = np.exp(logs)
        branches = replace(chain.branches, means=chain.branches.means * factors[:states])
        moves = as_probabilities(chain.moves * factors[states:].reshape(states, states))
        return replace(chain, branches=branches, moves=moves)

    def residuals(logs: np.ndarray) -> np.ndarray:
        checkpoint()
        return np.concatenate([target.errors([changed(logs)])[0], stiffness * logs])

    def jacobian(logs: np.ndarray) -> np.ndarray:
        errors = target.errors([changed(logs), *map(changed, logs + _STEP * np.eye(len(logs)))])
        return np.vstack([(errors[1:] - errors[0]).T / _STEP, np.diag(stiffness)])

    from scipy.optimize import least_squares  # slow to import, and only a fit needs it

    logs = least_squares(residuals, np.zeros(len(information)), jacobian, ftol=1e-2, max_nfev=20).x
    return changed(logs).matched_to(target.type_shares, 1)


def _mean_waits(D0: np.ndarray, D: np.ndarray, pi: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return the mean wait in each of a stack of MMAP[K]/M[K]/1 queues that differ very little from the first.

    The workload's transform obeys v(s) (sI + D0 + sum_k D_k / (1 + s m_k)) = s (1 - load) u, where u is the stationary
    vector of the idle generator. The terms in s and s^2 determine the workload's mean by phase.
    """
    arrivals, work = D.sum(axis=1), np.einsum("k,ckij->cij", means, D)
    drain = 1 - work.sum(axis=2)
    idle = np.einsum("ci,ci->c", pi, drain)[:, None] * stationary(_idle_generators(D0, D, means))
    left, right = D0 + arrivals, pi - np.einsum("ci,cij->cj", pi, work) - idle
    left[:, :, 0], right[:, 0] = drain, np.einsum("ci,k,ckij->c", pi, means**2, D)
    workload = np.einsum("ci,cij->cj", right, np.linalg.inv(left))
    return np.einsum("ci,cij->c", workload, arrivals) / np.einsum("ci,cij->c", pi, arrivals)


def _idle_generators(D0: np.ndarray, D: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Solve U = D0 + sum_k D_k (I - m_k U)^-1 by Newton's method for the first queue, and one more step for the rest.

    Sharing that step's matrix is what makes a gradient cost little more than one solution.
    """
    order = D0.shape[1]
    U = D0[0]
    for _ in range(50):
        R = np.linalg.inv(np.eye(order) - means[:, None, None] * U)
        slope = np.einsum("kia,kbj->ijab", means[:, None, None] * D[0] @ R, R, optimize=True)
        newton = np.eye(order**2) - slope.reshape(order**2, -1)
        step = np.linalg.solve(newton, (D0[0] + (D[0] @ R).sum(axis=0) - U).ravel()).reshape(order, order)
        if np.abs(step).max() < 1e-11 * np.abs(U).max():
            break
        U = U + step
    steps = np.linalg.solve(newton, (D0 + (D @ R).sum(axis=1) - U).reshape(len(D0), -1).T)
    return U + steps.T.reshape(D0.shape)
