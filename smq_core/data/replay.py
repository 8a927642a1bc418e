"""Feeds the arrivals of a log to one server, as the yardstick for a fitted model."""

import numpy as np

from ..cancellation import checkpoint
from .em.tuning import LOADS, NEGLIGIBLE_WAIT, Target
from .log import Log

_DRAWN_CUSTOMERS = 1_000_000
_MOST_RUNS = 400
_SHUFFLES = 12


def replay(log: Log, services: np.ndarray, load: float) -> np.ndarray:
    """Return the wait of each arrival, from an empty queue, in units of the mean service time.

    ``services`` has a row per run and a mean of 1. All gaps are stretched by one factor to reach the ``load``.
    """
    checkpoint()
    gaps = log.gaps[len(log.gaps) - len(log) + 1 :] / (log.gaps.mean() * load)
    # Lindley's recursion, unrolled: a random walk less its lowest point so far.
    walk = np.zeros_like(services)
    np.cumsum(services[:, :-1] - gaps, axis=1, out=walk[:, 1:])
    return walk - np.minimum.accumulate(walk, axis=1)


def exponential_services(means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a service time with each of these means, in enough runs to average out the luck of the draw."""
    runs = min(-(-_DRAWN_CUSTOMERS // len(means)), _MOST_RUNS)
    services = means * rng.standard_exponential((runs, len(means)))
    return services / services.mean()


def replay_target(log: Log, rng: np.random.Generator) -> tuple[Target, list[str]]:
    """Return what the arrivals are tuned to, and a note if they must stand in for a pattern in the service times.

    Service is exponential with each type's mean, for which the model's waits are quick to compute.
    """
    shares, means, effect = log.type_shares, np.ones(len(log.type_shares)), np.ones(len(LOADS))
    if log.services is not None:
        means = np.bincount(log.types - 1, log.services) / (shares * log.services.sum())
        effect = _effect_of_service_order(log, log.services / log.services.mean(), rng)
    services = exponential_services(means[log.types - 1], rng)
    waits = np.array([replay(log, services, load).mean() for load in LOADS])
    target = Target(effect * waits, means, shares, log.gaps.var() / log.gaps.mean() ** 2)
    if np.all(effect == 1):
        return target, []
    place = np.abs(np.log(effect)).argmax()
    return target, [
        f"The service times depend on each other or on the traffic: at load {LOADS[place]} the mean wait is "
        f"{effect[place]:.2g} times what it is with them shuffled. The model's service times are independent, so its "
        "arrivals were tuned to make up for that."
    ]


def _effect_of_service_order(log: Log, services: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the mean waits at LOADS over those with each type's service times shuffled, or ones if it may be luck."""

    def log_waits(times: np.ndarray) -> np.ndarray:
        return np.log([replay(log, times[None], load).mean() + NEGLIGIBLE_WAIT for load in LOADS])

    def shuffled() -> np.ndarray:
        times = services.copy()
        for number in range(1, log.types.max() + 1):
            times[log.types == number] = rng.permutation(services[log.types == number])
        return times

    by_luck = np.array([log_waits(shuffled()) for _ in range(_SHUFFLES)])
    excess = log_waits(services) - by_luck.mean(axis=0)
    is_real = np.any(np.abs(excess) > np.maximum(4 * by_luck.std(axis=0), 0.1))
    return np.exp(excess) if is_real else np.ones(len(LOADS))
