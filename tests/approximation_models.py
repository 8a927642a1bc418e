"""Stations that have no exact method, or too large a one: a seeded draw over laws, arrivals, servers and loads."""

import math

import numpy as np
from scipy.special import gammaln

import smq_core as smq


def lognormal(scv, mean=1.0):
    return smq.Lognormal(math.log(mean) - math.log1p(scv) / 2, math.sqrt(math.log1p(scv)))


def weibull(shape, mean=1.0):
    return smq.Weibull(shape, mean / math.exp(gammaln(1 + 1 / shape)))


def service_law(rng, mean=1.0):
    kind = rng.choice(["lognormal", "lognormal", "weibull", "gamma", "uniform", "two sizes", "constant"])
    if kind == "lognormal":
        return lognormal(rng.choice([0.25, 0.5, 1, 2, 4, 8]), mean)
    if kind == "weibull":
        return weibull(rng.choice([0.5, 0.6, 0.8, 1.5, 3]), mean)
    if kind == "gamma":
        shape = rng.choice([0.3, 0.6, 2.5, 7.5])
        return smq.Gamma(shape, shape / mean)
    if kind == "uniform":
        half = rng.choice([0.2, 0.5, 1])
        return smq.Uniform(mean * (1 - half), mean * (1 + half))
    if kind == "two sizes":
        rare, ratio = rng.choice([0.03, 0.1, 0.3]), rng.choice([4, 12, 30])
        return smq.Pmf(mean * np.array([1, ratio]) / (1 - rare + rare * ratio), [1 - rare, rare])
    return smq.Deterministic(mean)


def arrival_process(rng, servers):
    """Bursts last from a fifth of a service time to five, and are milder on many servers."""
    kind = rng.choice(["poisson", "regimes", "regimes", "bursty", "gaps", "gaps", "types", "types"])
    pace, swing = 10 ** rng.uniform(-0.7, 0.7) / servers, 1 + rng.uniform(1, 4) / math.sqrt(servers)
    if kind == "poisson":
        return smq.Exponential(1)
    if kind == "regimes":
        return smq.MMPP([1, swing], [[0, pace], [2 * pace, 0]])
    if kind == "bursty":
        return smq.Bursty(1, rng.choice([2, 4, 8]), rng.choice([0.1, 0.2]))
    if kind == "gaps":
        laws = (
            smq.Gamma(0.25, 1),
            smq.Gamma(2.5, 1),
            lognormal(2),
            weibull(0.7),
            smq.Uniform(0, 2),
            smq.Deterministic(1),
        )
        return laws[rng.integers(len(laws))]
    rates = np.array([[0.3, 0.3 + swing], [0.7, 0.4]])
    switching = np.array([[-pace, pace], [2 * pace, -2 * pace]])
    return smq.MMAP(switching - np.diag(rates.sum(axis=0)), [np.diag(row) for row in rates])


def station(seed, room=False):
    """Return a queue without an exact method, at a load where a good share of the customers wait."""
    rng = np.random.default_rng(seed)
    while True:
        servers = int(rng.choice([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 100, 200]))
        arrivals = arrival_process(rng, servers)
        service = service_law(rng) if arrivals.type_count == 1 else [service_law(rng, 0.4), service_law(rng, 1.6)]
        load = round(max(1 - rng.uniform(0.25, 1.3) / math.sqrt(servers + 3), 0.3), 3)
        places = {"waiting_room": int(rng.choice([0, 2, 5, 20, 50]))} if room else {}
        queue = smq.Queue(arrivals, service, servers, load=load + room * rng.choice([0, 0.1, 0.3]), **places)
        if not smq.methods(queue) and not (room and arrivals.type_count > 1):
            return queue
