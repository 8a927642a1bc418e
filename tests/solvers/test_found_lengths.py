"""The length that an arrival finds at one server. Stations are held against a plain chain in test_stations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from tests import random_models as draw
from tests.solvers.brute_force import BruteForce
from tests.solvers.test_stations import BATCHES, E2, FEEDBACK, SLOTS, SLOTTED, SLOTTED_BATCHES, TIED, M, slotted


def test_bursts_find_more_than_the_time_average():
    solution = smq.solve(smq.example("map_map_1"))
    assert [round(solution.queue_length(at=at).mean(), 1) for at in ("any", "arrival")] == [11.0, 16.3]


@pytest.mark.parametrize(
    ("queue", "cut"),
    [
        (smq.Queue(TIED, [E2, M], load=0.03), 9),
        (smq.Queue(BATCHES, FEEDBACK, load=0.3), 70),
        (smq.Queue(smq.Erlang(3, 1), FEEDBACK, load=0.5), 50),
        (slotted(SLOTTED, [SLOTS, smq.Deterministic(2)], load=0.02), 8),
        (slotted(SLOTTED_BATCHES, SLOTS, load=0.3), 60),
    ],
    ids=["types", "batches", "stages", "slotted types", "slotted batches"],
)
def test_every_method_finds_what_the_plain_chain_does(queue, cut):
    chain, n = BruteForce(queue, cut), np.arange(5)
    for types in {(0,), tuple(range(len(queue.type_names)))}:
        expected = chain.found(types)[n]
        for method in smq.methods(queue):
            found = smq.solve(queue, method).queue_length([k + 1 for k in types], at="arrival")
            assert_allclose(found.pmf(n), expected, rtol=1e-7, atol=1e-9, err_msg=method)


def test_poisson_arrivals_find_the_time_average_also_where_the_recurrence_is_compressed():
    rng = np.random.default_rng(4)
    poisson = smq.MMAP([[-2, 1], [1, -2]], [[[0.2, 0.1], [0, 0.3]], [[0.7, 0], [0.3, 0.4]]])
    solution = smq.solve(smq.Queue(poisson, [draw.phase_type(rng, 30) for _ in range(2)], load=0.8))
    n = [0, 1, 5, 100]
    assert_allclose(solution.queue_length(2, at="arrival").sf(n), solution.queue_length(2).sf(n), rtol=1e-10)


def test_those_who_find_someone_are_those_who_wait():
    solution = smq.solve(smq.example("figure1"))
    assert solution.queue_length(at="arrival").sf(0) == pytest.approx(solution.waiting_time().sf(0))
    assert solution.queue_length(given_busy=True, at="arrival").sf(0) == pytest.approx(1)
    plain, given = (solution.queue_length(phases=[3, 12], given_busy=flag, at="arrival") for flag in (False, True))
    assert plain.mean() == pytest.approx(given.mean() * solution.waiting_time(phases=[3, 12]).sf(0))


SIMULATED = {
    "general kernel": smq.example("figure2").with_values(r=2, load=0.6),
    "constant service, types": smq.Queue(TIED, smq.Deterministic(1), 2, load=0.6),
    "constant service, batches": smq.Queue(BATCHES, smq.Deterministic(1), 2, load=0.6),
    "general gaps, two servers": smq.Queue(smq.Mix(smq.Uniform(0, 2), [0.4, 0.6]), [E2, M], 2, load=0.7),
    "services of no time": smq.Queue(BATCHES, smq.PhaseType([0.6], [[-1]]), load=0.5),
    "slotted, with loss": slotted(SLOTTED_BATCHES, SLOTS, 2, capacity=4),
    "constant gaps": smq.Queue(smq.Deterministic(0.1), E2, load=0.7),
    "qbd": smq.example("qbd_weather").with_values(load=0.5),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_the_simulator_finds_the_same(name):
    queue = SIMULATED[name]
    solution, run = smq.solve(queue), smq.simulate(queue, 100_000, confidence=0.9999)
    for options in {}, {"types": 1}, {"given_busy": True}:
        exact, seen = (each.queue_length(at="arrival", **options) for each in (solution, run))
        assert seen.sf([1, 2]).covers(exact.sf([1, 2])).all()
        assert all(seen.moment(k).covers(exact.moment(k)) for k in (1, 2))
    assert run.sojourn_time().moment(2).covers(solution.sojourn_time().moment(2))


def test_one_who_leaves_as_another_comes_is_not_found():
    run = smq.simulate(smq.Queue(smq.Deterministic(0.1), smq.Deterministic(0.2), 3), 50_000)
    assert run.queue_length(at="arrival").pmf(1).value == 1


def test_the_approximation_and_the_ladders_simulation_say_what_arrivals_find():
    queue = smq.Queue(smq.MMPP([1, 3], [[0, 1], [1, 0]]), smq.Lognormal(0, 0.8), 4, load=0.7)
    with pytest.warns(smq.AccuracyWarning):
        solution = smq.answer(queue)
    found = solution.queue_length(at="arrival")
    assert found.sf(3) == pytest.approx(solution.waiting_time().sf(0))
    assert found.mean() == pytest.approx(smq.simulate(queue, 400_000).queue_length(at="arrival").mean().value, rel=0.03)


def test_a_wrong_moment_or_length_is_named():
    solution = smq.solve(smq.example("mm1"))
    with pytest.raises(smq.ModelError, match=r"at: .*did you mean 'arrival'"):
        solution.queue_length(at="arrivals")
    with pytest.raises(smq.ModelError, match="n: "):
        solution.length_and_phase([0.5])
    with pytest.raises(smq.UnsupportedError, match="MAP/MAP/1"):
        smq.solve(smq.example("figure2")).length_and_phase(3)
