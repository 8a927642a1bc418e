"""Queues in which nobody waits, and those whose times are all multiples of one length."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core import Deterministic, Pmf, Uniform


def test_two_overlapping_uniform_services_give_polynomials():
    """A time u after an arrival, the last two customers stay with the chances 1 - u/2 and (1 - u)/2."""
    solution = smq.solve(smq.Queue(Deterministic(1), Uniform(0, 2), 2))
    assert_allclose(solution.queue_length().pmf([0, 1, 2, 3]), [5 / 24, 14 / 24, 5 / 24, 0], rtol=1e-12)
    assert_allclose(solution.queue_length(at="arrival").pmf([0, 1]), 0.5)
    assert (solution.method, solution.waiting_time().sf(0), solution.line_length().mean()) == ("no_wait", 0, 0)
    assert_allclose(solution.sojourn_time().ppf(0.9), 1.8)


def test_a_service_that_ends_as_a_customer_arrives_frees_the_server():
    solution = smq.solve(smq.Queue(Deterministic(0.7), Deterministic(2.1), 3, capacity=3))
    assert_allclose([solution.queue_length().pmf(3), solution.queue_length(at="arrival").pmf(2)], 1)
    assert solution.loss_probability() == 0


def test_random_gaps_are_exact_only_while_services_cannot_overlap():
    assert_allclose(smq.solve(smq.Queue(Uniform(1, 2), Uniform(0, 1))).queue_length().pmf([0, 1]), [2 / 3, 1 / 3])
    assert smq.methods(smq.Queue(Uniform(1, 2), Uniform(0, 2), 2)) == []


@pytest.mark.parametrize("slot", [5, 0.1, 1e-7 / 3])
def test_appointments_make_a_simple_random_walk(slot):
    wait = smq.solve(smq.Queue(Deterministic(2 * slot), Pmf([slot, 3 * slot], [0.7, 0.3]))).waiting_time()
    n = np.arange(40)
    assert_allclose([wait.sf(n * slot), wait.sf((n + 0.99) * slot)], [(3 / 7) ** (n + 1)] * 2, rtol=1e-9)
    assert_allclose([wait.mean(), wait.expect(lambda t: t), wait.ppf(0.9)], np.array([0.75, 0.75, 2]) * slot)
    assert_allclose(wait.decay_rate, np.log(7 / 3) / slot)


@pytest.mark.parametrize(
    "queue",
    [
        smq.Queue(Pmf([0, 0.3, 0.7], [0.2, 0.4, 0.4]), Pmf([0.1, 0.6], [0.7, 0.3])),
        smq.Queue(Pmf([0.1, 0.3], [0.5, 0.5]), Deterministic(0.5), 3),
        smq.Queue(Pmf([0.1, 0.3], [0.5, 0.5]), Pmf([0.1, 0.4], [0.5, 0.5]), capacity=4),
        smq.Queue(Deterministic(2), Deterministic(4), capacity=3),
    ],
)
def test_a_common_slot_agrees_with_the_simulator_in_continuous_time(queue):
    exact, simulated = smq.solve(queue, "common_slot"), smq.simulate(queue, 200_000, seed=1)
    for figure in (
        lambda x: x.queue_length().mean(),
        lambda x: x.queue_length(at="arrival").mean(),
        lambda x: x.sojourn_time().mean(),
    ):
        estimate = figure(simulated)
        assert abs(figure(exact) - estimate.value) <= 2 * estimate.half_width + 1e-4
