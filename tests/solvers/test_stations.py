"""Several servers and finite rooms, against a chain that follows every server and the order of the line."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.solvers.finite_room import line_delay
from tests.solvers.brute_force import BruteForce

TIED = smq.MMAP([[-1.5, 0.3], [0.5, -3.1]], [[[0.9, 0], [0, 0.2]], [[0.1, 0.2], [0, 2.4]]])
MIXED = smq.Mix(smq.MMPP([0.5, 3], [[0, 0.2], [0.6, 0]]), [0.3, 0.7])
BATCHES = smq.BMAP([[-1.0, 0.2], [0.3, -0.9]], [[[0.3, 0], [0, 0.1]], [[0.1, 0.1], [0, 0]], [[0, 0.3], [0.2, 0.3]]])
THREE = smq.MMAP([[-2, 1], [1, -3]], [[[1, 0], [0, 0]], [[0, 0], [0.5, 0.5]], [[0, 0], [0, 1]]])
SLOTTED = smq.MMAP([[0.5, 0.1], [0.1, 0.1]], [[[0.3, 0], [0, 0.1]], [[0.05, 0.05], [0, 0.7]]])
SLOTTED_BATCHES = smq.BMAP([[0.5, 0.1], [0.2, 0.3]], [[[0.3, 0], [0, 0.1]], [[0, 0], [0, 0]], [[0, 0.1], [0.1, 0.3]]])
FEEDBACK = smq.PhaseType([0.7, 0.3], [[-3, 1], [0.5, -1]])
E2, M = smq.Erlang(2, 3), smq.Exponential(0.8)
SLOTS = smq.PhaseType([0.6, 0.4], [[0.2, 0.4], [0.1, 0.5]])


def slotted(*arguments, **station):
    return smq.Queue(*arguments, time="discrete", **station)


FINITE = {
    "one law": smq.Queue(TIED, FEEDBACK, 2, capacity=5),
    "laws tied to the phase": smq.Queue(TIED, [E2, M], 2, waiting_room=3),
    "two of three types share a law": smq.Queue(THREE, [M, E2, M], 2, waiting_room=2),
    "independent types": smq.Queue(MIXED, [FEEDBACK, M], 2, capacity=5),
    "independent types, one law": smq.Queue(MIXED, E2, 1, capacity=5, load=1),
    "no line": smq.Queue(TIED, [E2, FEEDBACK], 3, waiting_room=0),
    "one place": smq.Queue(TIED, [E2, M], 1, waiting_room=1, load=5),
    "batches": smq.Queue(BATCHES, FEEDBACK, 3, capacity=7),
    "batches larger than the system": smq.Queue(BATCHES, M, 2, capacity=2),
    "phase-type gaps": smq.Queue(smq.Erlang(3, 6), FEEDBACK, 2, capacity=6),
    "Poisson": smq.Queue(smq.Mix(smq.Exponential(1), [0.4, 0.6]), [FEEDBACK, M], capacity=5),
    "Poisson, no line": smq.Queue(smq.Mix(smq.Exponential(4), [0.4, 0.6]), [FEEDBACK, M], 3, capacity=3),
    "slotted": slotted(SLOTTED, SLOTS, 2, capacity=5),
    "slotted, a law per type": slotted(SLOTTED, [SLOTS, smq.Deterministic(3)], 2, capacity=4),
    "slotted batches": slotted(SLOTTED_BATCHES, smq.Geometric(0.3), 3, capacity=8),
    "slotted batches, constant service": slotted(SLOTTED_BATCHES, smq.Deterministic(2), 2, capacity=6),
    "slotted, no line": slotted(SLOTTED, smq.Uniform(1, 3), 2, capacity=2),
    "slotted, a law per type but nobody waits": slotted(
        SLOTTED, [smq.Deterministic(2), smq.Uniform(1, 2)], 2, capacity=4
    ),
    "slotted, never full": slotted(smq.Geometric(0.6), smq.Deterministic(2), 3, capacity=4),
    "slotted batches, never full": slotted(SLOTTED_BATCHES, smq.Deterministic(1), 4, capacity=5),
    "slotted, short gaps, never full": slotted(smq.Uniform(1, 2), smq.Uniform(1, 2), 3, capacity=4),
    "slotted, full but nobody waits": slotted(smq.Geometric(0.6), smq.Deterministic(2), 2, capacity=4),
}
# With the chain cut at this capacity, which loses less than the tolerance.
UNLIMITED = {
    "laws tied to the phase": (smq.Queue(TIED, [E2, M], 2, load=0.02), 8),
    "one law": (smq.Queue(TIED, E2, 2, load=0.02), 8),
    "exponential": (smq.Queue(TIED, M, 3, load=0.02), 9),
    "independent types": (smq.Queue(MIXED, [FEEDBACK, M], 2, load=0.008), 8),
    "independent types, exponential": (smq.Queue(MIXED, M, 2, load=0.01), 8),
    "batches, exponential": (smq.Queue(BATCHES, M, 4, load=0.5), 130),
    "batches": (smq.Queue(BATCHES, FEEDBACK, 2, load=0.4), 100),
    "phase-type gaps": (smq.Queue(smq.Hyperexponential([0.7, 0.3], [2, 1]), FEEDBACK, 3, load=0.6), 70),
    "slotted constant": (slotted(smq.MAP(SLOTTED.D0, SLOTTED.D.sum(axis=0)), smq.Deterministic(3), 2, load=0.5), 40),
    "slotted constant, batches": (slotted(SLOTTED_BATCHES, smq.Deterministic(2), 3, load=0.4), 80),
    "slotted constant, types": (slotted(SLOTTED, smq.Deterministic(3), 2, load=0.04), 7),
    "slotted constant, nobody waits": (slotted(SLOTTED, smq.Deterministic(2), 2), 3),
}


def assert_agrees(solution, chain, rtol, atol=1e-13):
    queue, points = chain.queue, (0, 1, 2, 5)
    everyone = tuple(range(len(queue.type_names)))
    for types in [everyone, *((k,) for k in everyone)][: 3 if len(everyone) > 1 else 1]:
        numbers = [k + 1 for k in types]
        rates, lost = chain.entering(types)
        served = sum(rates.values())
        assert_allclose(solution.throughput(numbers), served, rtol=rtol)
        assert_allclose(solution.loss_probability(numbers), lost / (lost + served), rtol=rtol, atol=atol)
        for law, line_only in (solution.queue_length(numbers), False), (solution.line_length(numbers), True):
            masses = chain.masses(types, line_only)
            n = np.arange(len(masses))
            assert_allclose(law.pmf(n), masses, rtol=rtol, atol=atol)
            assert_allclose([law.mean(), law.moment(2)], [masses @ n, masses @ n**2], rtol=rtol, atol=100 * atol)
        found, masses = solution.queue_length(numbers, at="arrival"), chain.found(types)
        n = np.arange(len(masses))
        assert_allclose(
            [*found.pmf(n), found.moment(2) / 100], [*masses, masses @ n**2 / 100], rtol=rtol, atol=10 * atol
        )
        for law, sojourn in (solution.waiting_time(numbers), False), (solution.sojourn_time(numbers), True):
            ours = [law.mean(), law.moment(2), *law.sf(points)]
            assert_allclose(ours, chain.delay(types, sojourn, points), rtol=rtol, atol=100 * atol)
    busy = [len(servers) for _, servers, _ in chain.states]
    assert_allclose(solution.utilization, chain.pi @ busy / queue.servers, rtol=rtol)


@pytest.mark.parametrize("name", FINITE)
def test_every_method_for_a_finite_room_gives_what_the_plain_chain_does(name):
    queue = FINITE[name]
    chain = BruteForce(queue)
    assert smq.methods(queue)
    for method in smq.methods(queue):
        assert_agrees(smq.solve(queue, method), chain, rtol=1e-9)


@pytest.mark.parametrize("name", UNLIMITED)
def test_every_method_for_several_servers_gives_what_the_plain_chain_does(name):
    queue, cut = UNLIMITED[name]
    chain = BruteForce(queue, cut)
    assert smq.methods(queue)
    for method in smq.methods(queue):
        assert_agrees(smq.solve(queue, method), chain, rtol=1e-7, atol=1e-9)


MAP = smq.MAP(TIED.D0, TIED.D.sum(axis=0))
SLOTTED_MAP = smq.MAP(SLOTTED.D0, SLOTTED.D.sum(axis=0))
WITH_PHASE = {
    "finite": (FINITE["laws tied to the phase"], None),
    "slotted, finite": (FINITE["slotted"], None),
    "exponential": (smq.Queue(MAP, M, 3, load=0.4), 60),
    "geometric": (slotted(SLOTTED_MAP, smq.Geometric(0.4), 3), 40),
    "slotted constant": UNLIMITED["slotted constant"],
    "MAP/PH/1": (smq.Queue(MAP, FEEDBACK, load=0.4), 80),
    "slotted MAP/PH/1": (slotted(SLOTTED_MAP, SLOTS, load=0.4), 80),
}


@pytest.mark.parametrize("name", WITH_PHASE)
def test_the_length_and_the_phase_together_are_those_of_the_plain_chain(name):
    queue, cut = WITH_PHASE[name]
    solution, chain, n = smq.solve(queue), BruteForce(queue, cut), np.arange(6)
    by_arrival_phase = solution.length_and_phase(n).reshape(len(n), -1, 2).sum(axis=1)
    assert_allclose(by_arrival_phase, chain.with_phase()[n], rtol=1e-8)
    found = solution.length_and_phase(np.arange(200), at="arrival")
    assert_allclose(found[n].sum(axis=1), chain.found(range(2))[n], rtol=1e-8)
    assert_allclose(found.reshape(-1, 2).sum(axis=0), queue.arrivals.stationary, rtol=1e-10)


@pytest.mark.parametrize("name", ["one law", "independent types", "batches", "slotted", "slotted batches"])
def test_counting_departures_by_squaring_gives_the_delays_that_stepping_does(name, monkeypatch):
    def figures():
        solution = smq.solve(FINITE[name].with_values(capacity=90, load=0.85))
        laws = solution.waiting_time(), solution.sojourn_time(), solution.sojourn_time(1, given_busy=True)
        t = np.array([0, 1, 7, 30, 60])
        return [
            [*law.sf(t), *(law.pmf if law.discrete else law.pdf)(t), law.moment(3), law.ppf(0.99), law.decay_rate]
            for law in laws
        ]

    stepped = figures()
    monkeypatch.setattr(line_delay._Line, "squaring_is_quicker", lambda *_: True)
    assert_allclose(figures(), stepped, rtol=1e-10, atol=1e-13)
