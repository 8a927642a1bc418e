"""Follows the customers of each kind of model through the queue, a block at a time, starting from empty."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from ..errors import field_prefix
from ..models.model import Model
from ..models.qbd import QBDQueue
from ..models.queue import Queue
from ..models.semi_markov import SemiMarkovQueue
from .chains import Chain, Walk, exit_weights, off_diagonal, steady_start
from .stations import SERVED, Block, Customers, Demands, simulator_for
from .streams import Stream, draw_by_mark, open_stream


def follow_customers(model: Model, seed: int) -> Customers:
    """Return a function that gives the next customers of the run that ``seed`` picks."""
    simulator = simulator_for(model)
    # Separate generators give two models with the same arrivals the same arrival times.
    arrival_rng, service_rng = np.random.default_rng(seed).spawn(2)
    if isinstance(model, QBDQueue):
        return _QBDCustomers(model, arrival_rng).draw
    if isinstance(model, SemiMarkovQueue):
        return simulator.run(_semi_markov_demands(model, arrival_rng), model)
    assert isinstance(model, Queue)
    return simulator.run(_queue_demands(model, arrival_rng, service_rng), model)


def labels_by_type(model: Model) -> tuple[int, list[frozenset[int]]]:
    """Return the number of labels that customers can carry, and the labels that make up each type."""
    if isinstance(model, SemiMarkovQueue):
        return len(model.S), [frozenset(phase - 1 for phase in phases) for phases in model.type_phases]
    return len(model.type_names), [frozenset([label]) for label in range(len(model.type_names))]


def _queue_demands(queue: Queue, arrival_rng: Generator, service_rng: Generator) -> Demands:
    with field_prefix("arrivals"):
        arrivals = open_stream(queue.arrivals, arrival_rng)
    service_times = _service_times(queue.service, service_rng)

    def draw(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        with field_prefix("arrivals"):
            gaps, types = arrivals(count)
        with field_prefix("service"):
            return gaps, types, service_times(types)

    is_correlated = queue.services[0].state_count > 1
    return Demands(draw, partial(_services_in_turn, queue, service_rng) if is_correlated else None)


def _services_in_turn(queue: Queue, rng: Generator) -> Callable[[int], np.ndarray]:
    """The types of SM[K] service move the phase alike: first draw its path, then each type's time for each move."""
    if all(process == queue.services[0] for process in queue.services):
        shared = open_stream(queue.services[0], rng)
        return lambda count: shared(count)[0][:, None]
    by_type: list[Any] = [process.terms for process in queue.services]  # type: ignore[attr-defined]
    chain, moves = Chain(slotted=False), np.sum([term.weights for term in by_type[0]], axis=0)
    chain.add_states(order := len(moves), timed=False)
    for target in range(order):
        chain.add_events(moves[:, [target]], 0, target, order * np.arange(order) + target)
    jumps = chain.build()
    walk = Walk(jumps, steady_start(jumps, rng), rng)
    laws = [[open_stream(term.distribution, rng) for term in terms] for terms in by_type]
    cumulative = [np.cumsum([term.weights.ravel() for term in terms], axis=0) for terms in by_type]

    def draw(count: int) -> np.ndarray:
        path, levels = walk.draw(count)[1], rng.random(count)
        terms = ((chances[:, path] <= levels * chances[-1, path]).sum(axis=0) for chances in cumulative)
        return np.column_stack([draw_by_mark(streams, chosen) for streams, chosen in zip(laws, terms, strict=True)])

    return draw


def _service_times(service: Any, rng: Generator) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from customers' types to their service times. A process moves on once per customer."""
    if not isinstance(service, tuple):
        with field_prefix("service"):
            shared = open_stream(service, rng)
        return lambda types: shared(len(types))[0]
    processes = [process.expand() for process in service]
    if all(process.kind == "markov_renewal" for process in processes):
        with field_prefix("service"):
            return _shared_phase_service(processes, rng)
    streams = []
    for number, process in enumerate(processes, start=1):
        with field_prefix(f"service[{number}]"):
            streams.append(open_stream(process, rng))
    return lambda types: draw_by_mark(streams, types)


def _shared_phase_service(processes: Sequence[Any], rng: Generator) -> Callable[[np.ndarray], np.ndarray]:
    """SM[K] service: one phase, and each customer moves it by the terms of its own type."""
    from .loops import walk_by_type

    chain, order = Chain(slotted=False), len(processes[0].terms[0].weights)
    laws: list[Stream] = []
    for process in processes:
        first = chain.add_states(order, timed=False)
        for term in process.terms:
            chain.add_events(term.weights, first, 0, len(laws))
            laws.append(open_stream(term.distribution, rng))
    jumps = chain.build()
    phase = steady_start(jumps, rng, states=order)

    def draw(types: np.ndarray) -> np.ndarray:
        nonlocal phase
        terms = np.empty_like(types)
        phase = walk_by_type(jumps, phase, types * order, terms, rng)
        return draw_by_mark(laws, terms)

    return draw


def _semi_markov_demands(queue: SemiMarkovQueue, rng: Generator) -> Demands:
    """One chain takes turns: a gap, marked by its term, then a service, marked by the phase in which it ends."""
    kernel: Any = queue.kernel.expand()
    chain, order, markovian = Chain(queue.slotted), len(queue.S), kernel.kind == "map"
    serving, between = chain.add_states(order, timed=True), chain.add_states(order, timed=markovian)
    if markovian:
        chain.add_moves(off_diagonal(kernel.D0), between, between)
    endings = [kernel.D1] if markovian else [term.weights for term in kernel.terms]
    for index, weights in enumerate(endings):
        chain.add_events(weights, between, serving, index)
    chain.add_moves(off_diagonal(queue.S), serving, serving)
    chain.add_events(np.diag(exit_weights(queue.S, queue.slotted)), serving, between, len(endings) + np.arange(order))
    jumps = chain.build()
    walk = Walk(jumps, steady_start(jumps, rng, from_mark=len(endings)), rng)
    with field_prefix("semi_markov.kernel"):
        laws = [] if markovian else [open_stream(term.distribution, rng) for term in kernel.terms]

    def draw(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        durations, marks = walk.draw(2 * count)
        gaps = durations[::2] if markovian else draw_by_mark(laws, marks[::2])
        return gaps, marks[1::2] - len(endings), durations[1::2].copy()

    return Demands(draw)


class _QBDCustomers:
    """Runs the level and the phase together, and pairs the n-th departure with the n-th arrival."""

    def __init__(self, queue: QBDQueue, rng: Generator) -> None:
        from .loops import ARRIVAL, DEPARTURE

        chain, order = Chain(queue.slotted), len(queue.L)
        busy, empty = chain.add_states(order, timed=True), chain.add_states(order, timed=True)
        chain.add_events(queue.B, busy, 0, DEPARTURE)
        for first, local in ((busy, queue.L), (empty, queue.L0)):
            chain.add_moves(off_diagonal(local), first, 0)
            chain.add_events(queue.F, first, 0, ARRIVAL)
        jumps = chain.build()
        # A phase of the busy queue may mean nothing in an empty one, so the run starts with a customer at time 0.
        self._walk = Walk(jumps, steady_start(jumps, rng, states=order), rng, level=1)
        self._arrivals, self._departures, self._now = np.zeros(1), np.empty(0), 0.0
        self._last_departure = 0.0

    def draw(self, count: int) -> Block:
        from .loops import ARRIVAL

        while len(self._departures) < count:
            durations, marks = self._walk.draw(2 * (count - len(self._departures)) + 64)
            times = self._now + durations.cumsum()
            self._arrivals = np.append(self._arrivals, times[marks == ARRIVAL])
            self._departures = np.append(self._departures, times[marks != ARRIVAL])
            self._now = times[-1]
        arrivals, sojourns = self._arrivals[:count], self._departures[:count] - self._arrivals[:count]
        before = np.append(self._last_departure, self._departures[: count - 1])
        self._last_departure = self._departures[count - 1] - arrivals[-1]
        self._arrivals, self._departures = (
            times[count:] - arrivals[-1] for times in (self._arrivals, self._departures)
        )
        self._now -= arrivals[-1]
        return Block(
            arrivals,
            np.zeros(count, np.int64),
            np.full(count, SERVED),
            np.maximum(before - arrivals, 0),
            sojourns,
            None,
        )
