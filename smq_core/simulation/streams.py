"""Turns any distribution or process into an endless stream of intervals, each with a type counted from 0."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from ..errors import UnsupportedError
from .chains import Chain, Walk, exit_weights, off_diagonal, positions, steady_start
from .rational import RationalWalk

Stream = Callable[[int], tuple[np.ndarray, np.ndarray]]

_DIRECT_DRAWS: dict[str, Callable[[Any, Generator, int], np.ndarray]] = {
    "exponential": lambda law, rng, n: rng.exponential(1 / law.rate, n),
    "erlang": lambda law, rng, n: rng.gamma(law.shape, 1 / law.rate, n),
    "gamma": lambda law, rng, n: rng.gamma(law.shape, 1 / law.rate, n),
    "hyperexponential": lambda law, rng, n: rng.standard_exponential(n) / _choose(law.rates, law.probs, rng, n),
    "deterministic": lambda law, rng, n: np.full(n, law.value),
    "uniform": lambda law, rng, n: (
        rng.integers(round(law.low), round(law.high) + 1, n) if law.slotted else rng.uniform(law.low, law.high, n)
    ),
    "lognormal": lambda law, rng, n: rng.lognormal(law.mu, law.sigma, n),
    "weibull": lambda law, rng, n: law.scale * rng.weibull(law.shape, n),
    "pmf": lambda law, rng, n: _choose(law.values, law.probs, rng, n),
    "geometric": lambda law, rng, n: rng.geometric(law.p, n),
    "normal": lambda law, rng, n: law.draw(rng, n),
    "scipy": lambda law, rng, n: law.draw(rng, n),
}


def open_stream(process: Any, rng: Generator) -> Stream:
    """Return a function that draws the next intervals of ``process``, which starts in its steady state."""
    process = process.expand()
    if process.is_signed:
        raise UnsupportedError(
            f"this {process.kind} is signed: it has a density that goes negative, so it has no sample path. "
            "Simulate the law that it stands for, such as deterministic."
        )
    if direct := _DIRECT_DRAWS.get(process.kind):
        return lambda count: (direct(process, rng, count).astype(float), np.zeros(count, np.int64))
    if process.kind == "markov_renewal":
        return _markov_renewal(process.terms, rng)
    if process.kind in _RATIONAL_KERNELS:
        return RationalWalk(*_RATIONAL_KERNELS[process.kind](process), rng).draw
    jumps = _CHAINS[process.kind](process).build()
    return Walk(jumps, steady_start(jumps, rng), rng).draw


def draw_by_mark(streams: Sequence[Stream], marks: np.ndarray) -> np.ndarray:
    """Return, for each mark, the next interval of the stream that it numbers."""
    durations = np.empty(len(marks))
    for mark, places in positions(marks):
        durations[places] = streams[mark](len(places))[0]
    return durations


def _choose(values: np.ndarray, probs: np.ndarray, rng: Generator, count: int) -> np.ndarray:
    return rng.choice(values, count, p=np.divide(probs, np.sum(probs)))


def _markov_renewal(terms: Sequence[Any], rng: Generator) -> Stream:
    chain = Chain(slotted=False)
    chain.add_states(len(terms[0].weights), timed=False)
    for index, term in enumerate(terms):
        chain.add_events(term.weights, 0, 0, index)
    jumps = chain.build()
    walk = Walk(jumps, steady_start(jumps, rng), rng)
    laws = [open_stream(term.distribution, rng) for term in terms]
    types = np.array([term.type - 1 for term in terms])

    def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
        chosen = walk.draw(count)[1]
        return draw_by_mark(laws, chosen), types[chosen]

    return draw


def _phase_type(alpha: np.ndarray, S: np.ndarray, slotted: bool) -> Chain:
    chain = Chain(slotted)
    phases, start = chain.add_states(len(S), timed=True), chain.add_states(1, timed=False)
    chain.add_moves(alpha[None], start, phases)
    chain.add_moves(off_diagonal(S), phases, phases)
    chain.add_events(exit_weights(S, slotted)[:, None], phases, start, 0)
    chain.add_events(np.array([[1 - alpha.sum()]]), start, start, 0)
    return chain


def _coxian(law: Any) -> Chain:
    rates = np.asarray(law.rates, dtype=float)
    onward = rates[:-1] if law.probs is None else rates[:-1] * law.probs
    return _phase_type(np.eye(1, len(rates))[0], np.diag(onward, 1) - np.diag(rates), slotted=False)


def _marked(D0: np.ndarray, by_type: Sequence[np.ndarray], slotted: bool) -> Chain:
    chain = Chain(slotted)
    chain.add_states(len(D0), timed=True)
    chain.add_moves(off_diagonal(D0), 0, 0)
    for mark, D in enumerate(by_type):
        chain.add_events(D, 0, 0, mark)
    return chain


def _batches(process: Any) -> Chain:
    """Each customer of a batch but the first arrives from an instant state that counts those still to come."""
    chain, order = _marked(process.D0, process.D[:1], process.slotted), len(process.D0)
    for D in process.D[1:]:
        to_come = chain.add_states(order, timed=False)
        chain.add_events(D, 0, to_come, 0)
        chain.add_events(np.eye(order), to_come, to_come - order, 0)
    return chain


_CHAINS: dict[str, Callable[[Any], Chain]] = {
    "coxian": _coxian,
    "ph": lambda law: _phase_type(law.alpha, law.S, law.slotted),
    "map": lambda process: _marked(process.D0, [process.D1], process.slotted),
    "mmap": lambda process: _marked(process.D0, process.D, process.slotted),
    "bmap": _batches,
}

_RATIONAL_KERNELS: dict[str, Callable[[Any], tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]] = {
    "me": lambda law: (law.v[None], law.T, law.h[:, None], np.array([[law.d]])),
    "rap": lambda rap: (np.eye(len(rap.D0)), rap.D0, rap.D1, np.zeros_like(rap.D0)),
    "mrp_me": lambda mrp: (mrp.V, mrp.T, mrp.H, np.zeros((len(mrp.V),) * 2) if mrp.D is None else mrp.D),
}
