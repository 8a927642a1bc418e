"""Chooses the arrivals: EM from several starts at several orders, then the likeliest fit that queues like the log."""

from collections.abc import Callable

import numpy as np

from .branches import PhaseBudget, worth
from .chain import Chain, Observations, em_step, starting_chain
from .tuning import Target, tune

USUAL_PHASES = 12
_STATE_COUNTS = (1, 2, 3, 4, 6, 8)
_TRIAL_STEPS, _FURTHER_STEPS = 15, 35
_FINALISTS = 2
_MOST_TUNED = 6


def search(
    data: Observations, budget: PhaseBudget, restarts: int, rng: np.random.Generator, report: Callable[[float], None]
) -> list[Chain]:
    """Return fitted chains, the best first. ``report`` is told the share of the work that is done."""

    def merit(chain: Chain) -> float:
        shapes = chain.branches.shapes
        parameters = chain.moves.size + int(np.sum(shapes > 1))
        return worth(chain.log_likelihood, len(data.types), parameters, shapes.sum())

    counts = [states for states in _STATE_COUNTS if states <= budget.phases]
    if budget.exact and budget.phases not in counts:
        counts.append(budget.phases)
    chains: list[Chain] = []
    for place, states in enumerate(counts):
        trials = []
        for restart in range(restarts if states > 1 else 1):
            report((sum(counts[:place]) + states * restart / restarts) / sum(counts))
            trials.append(_improve(_start(data, states, restart, rng), data, budget, _TRIAL_STEPS))
        finalists = sorted(trials, key=merit, reverse=True)[:_FINALISTS]
        chains += [_improve(chain, data, budget, _FURTHER_STEPS) for chain in finalists]
    return sorted(chains, key=merit, reverse=True)


def choose_by_replay(chains: list[Chain], target: Target, gap_count: int, report: Callable[[float], None]) -> Chain:
    """Return the first chain whose waits are the target's, once tuned, or else the one that comes closest."""
    # A short log's own waits are noisy, and following them closely would invent correlation.
    tolerance = min(0.03 + 2.5 / np.sqrt(gap_count), 0.12)
    # The cost of tuning grows steeply with the order.
    most = _MOST_TUNED if chains[0].branches.shapes.sum() <= USUAL_PHASES else 2
    tuned = []
    for place, chain in enumerate(chains[:most]):
        report(place / most)
        chain = chain.matched_to(target.type_shares, 1)
        tuned.append(chain if target.wait_error(chain) < tolerance / 2 else tune(chain, target))
        if target.wait_error(tuned[-1]) < tolerance:
            break
    return min(tuned, key=target.wait_error)


def _start(data: Observations, states: int, restart: int, rng: np.random.Generator) -> Chain:
    """Take turns among four guesses at what the states stand for, each over a window of random length."""
    from scipy.ndimage import uniform_filter1d  # slow to import, and only a fit needs it

    lengths = data.gaps.values[data.gaps.bin_of]
    slow, fast = rng.integers(100, 600), rng.integers(8, 60)
    match restart % 4:
        case 0:
            regimes, signal = max(states // 2, 2), uniform_filter1d(lengths, slow)
        case 1:
            regimes, signal = states, uniform_filter1d(lengths, fast)
        case 2:
            regimes, signal = max(states // 3, 1), uniform_filter1d(lengths, fast)
        case _ if data.type_count > 1:
            regimes, signal = data.type_count, np.roll(data.types, 1) + rng.random(len(lengths))
        case _:
            regimes, signal = 1, lengths
    return starting_chain(data, states, min(regimes, states), signal)


def _improve(chain: Chain, data: Observations, budget: PhaseBudget, steps: int) -> Chain:
    for _ in range(steps):
        previous, chain = chain, em_step(chain, data, budget)
        if abs(chain.log_likelihood - previous.log_likelihood) < 2e-6 * len(data.types):
            break
    return chain
