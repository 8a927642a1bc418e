"""A marked arrival process as a hidden Markov chain that picks an Erlang branch for each gap, and its EM step.

The structure is known as ER-CHMM. Its EM step needs no matrix exponential, and costs the same for any number of stages.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...cancellation import checkpoint
from .branches import Binned, Branches, PhaseBudget

# Every move is counted this often beyond the data, which keeps the chain irreducible.
_PRIOR_COUNT = 1e-4


@dataclass(frozen=True)
class Observations:
    """The gaps, and the type, from 0, of the arrival that ends each."""

    gaps: Binned
    types: np.ndarray
    type_count: int


@dataclass(frozen=True)
class Chain:
    """State i draws a gap from branch i. With probability ``moves[k, i, j]`` a type k then arrives and j is next.

    ``log_likelihood`` is that of the chain from which this one is an EM step, and so a close lower bound.
    """

    branches: Branches
    moves: np.ndarray
    log_likelihood: float = -np.inf

    @property
    def states(self) -> int:
        return self.moves.shape[1]

    @property
    def visits(self) -> np.ndarray:
        """The share of gaps that each state draws."""
        return stationary(self.moves.sum(axis=0) - np.eye(self.states))

    @property
    def type_shares(self) -> np.ndarray:
        return self.moves.sum(axis=2) @ self.visits

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """Return D0 and the stack of one D per type."""
        branches, D0 = self.branches, self.branches.generator()
        D = np.zeros((len(self.moves), *D0.shape))
        D[:, branches.last_phases[:, None], branches.first_phases] = branches.rates[:, None] * self.moves
        return D0, D

    def matched_to(self, type_shares: np.ndarray, mean_gap: float) -> Self:
        """Return the chain with the small changes that give it exactly these type shares and this mean gap."""
        chain = self
        for _ in range(200):
            excess = chain.type_shares / type_shares
            if np.abs(excess - 1).max() < 1e-12:
                break
            chain = replace(chain, moves=as_probabilities(chain.moves / excess[:, None, None]))
        means = chain.branches.means
        return replace(chain, branches=replace(chain.branches, means=means * mean_gap / (chain.visits @ means)))


def stationary(generator: np.ndarray) -> np.ndarray:
    """Return the stationary vector of a generator, or of each in a stack."""
    bordered = generator.copy()
    bordered[..., 0] = 1
    return np.linalg.inv(bordered)[..., 0, :]


def as_probabilities(moves: np.ndarray) -> np.ndarray:
    return moves / moves.sum(axis=(0, 2))[:, None]


def starting_chain(data: Observations, states: int, regimes: int, signal: np.ndarray) -> Chain:
    """Guess the states as so many levels of a ``signal``, such as the local rate, each split by the length of the gap.

    From a random start EM settles on the fine structure of the gaps and misses the slow changes that build queues.
    """
    gaps, regime_of = data.gaps, _equal_groups(signal, regimes)
    state_of = np.zeros(len(signal), dtype=int)
    for regime, own in enumerate(np.array_split(np.arange(states), regimes)):
        members = regime_of == regime
        state_of[members] = own[_equal_groups(gaps.bin_of[members], len(own))]
    bin_counts = np.outer(gaps.counts, np.full(states, 0.02 / states))
    move_counts = np.full((data.type_count, states, states), 0.1)
    np.add.at(bin_counts, (gaps.bin_of, state_of), 1)
    np.add.at(move_counts, (data.types, state_of, np.roll(state_of, -1)), 1)
    # Stages handed out now would freeze the groups as they are, so the branches start as exponentials.
    return Chain(Branches.fitted(gaps.values, bin_counts, PhaseBudget(states)), as_probabilities(move_counts))


def _equal_groups(values: np.ndarray, groups: int) -> np.ndarray:
    ranks = np.empty(len(values), dtype=int)
    ranks[np.argsort(values, kind="stable")] = np.arange(len(values))
    return ranks * groups // max(len(values), 1)


def em_step(chain: Chain, data: Observations, budget: PhaseBudget) -> Chain:
    """Return the chain after one step of the Baum-Welch algorithm."""
    from .forward_backward import forward_backward

    checkpoint()
    gaps, types = data.gaps, data.types
    densities, log_factors = chain.branches.densities(gaps.values)
    posterior, scales = np.empty((len(types) + 1, chain.states)), np.empty(len(types))
    posterior[0] = 1 / chain.states
    bin_counts, move_counts = np.zeros_like(densities), np.zeros_like(chain.moves)
    moves_back, backward = chain.moves.transpose(0, 2, 1).copy(), np.ones((2, chain.states))
    forward_backward(
        gaps.bin_of, types, densities, chain.moves, moves_back, posterior, scales, backward, bin_counts, move_counts
    )
    move_counts *= chain.moves
    # The last move leads back to the start. Each state is then entered as often as it is left, so the chain spends
    # the log's share of time in it, even if the log begins in one regime and ends in another.
    move_counts[types[-1]] += np.outer(posterior[-2], posterior[0])
    return Chain(
        Branches.fitted(gaps.values, bin_counts, budget),
        as_probabilities(move_counts + _PRIOR_COUNT),
        float(np.log(scales).sum() + gaps.counts @ log_factors),
    )
