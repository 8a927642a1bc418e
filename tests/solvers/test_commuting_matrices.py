"""The theorems of Horvath, Van Houdt and Telek 2014, on random MAP/MAP/1 queues."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import inv, matrix_power
from numpy.testing import assert_allclose
from scipy.linalg import expm

import smq_core as smq
from tests import random_models as draw


def build(seed, arrival_order, service_order, load):
    rng = np.random.default_rng(seed)
    queue = smq.Queue(draw.single_map(rng, arrival_order), draw.single_map(rng, service_order), load=load)
    solution, Ia, Is = smq.solve(queue), np.eye(arrival_order), np.eye(service_order)
    q = SimpleNamespace(solution=solution, queue=queue, I=np.kron(Ia, Is), **solution.matrices)
    q.D0, q.D1 = np.kron(queue.arrivals.D0, Is), np.kron(queue.arrivals.D1, Is)
    q.S0, q.S1 = np.kron(Ia, queue.service.D0), np.kron(Ia, queue.service.D1)
    empty = np.linalg.svd(q.D0 + q.R @ q.S1)[0][:, -1]
    q.pi0 = empty / (empty @ inv(q.I - q.R)).sum()
    q.mu = queue.arrival_rate / load
    return q


def theorem(test):
    queues = st.builds(build, st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 3), st.floats(0.1, 0.95))
    return settings(max_examples=15, derandomize=True, deadline=None)(given(queues)(test))


def assert_commute(*matrices):
    for X in matrices:
        for Y in matrices:
            assert_allclose(X @ Y, Y @ X, atol=1e-11)


@theorem
def test_r_g_and_u_solve_their_equations(q):
    L = q.D0 + q.S0
    assert_allclose(q.D1 + q.R @ L + q.R @ q.R @ q.S1, 0, atol=1e-12)
    assert_allclose(q.S1 + L @ q.G + q.D1 @ q.G @ q.G, 0, atol=1e-12)
    assert_allclose(q.U, L + q.D1 @ inv(-q.U) @ q.S1, atol=1e-12)
    assert_allclose(q.T, q.S0 + q.R_hat @ q.S1, atol=1e-12)


@theorem
def test_theorems_1_and_5_link_the_arrivals_to_the_age(q):
    first = q.pi0 @ q.D1 / q.queue.arrival_rate
    assert_allclose(q.pi0 @ q.R @ q.R @ q.D1 / q.queue.arrival_rate, first @ q.R_hat @ q.R_hat, atol=1e-12)
    assert_allclose(first, -q.theta @ q.T / q.mu, atol=1e-11)


@theorem
def test_theorem_6_is_a_sylvester_equation_for_u(q):
    assert_allclose(q.T @ inv(-q.U) + inv(-q.U) @ q.D0, -q.I, atol=1e-11)


@theorem
def test_theorems_7_to_10_commute(q):
    G_hat = q.S1 @ inv(-q.U)
    assert_commute(q.R, q.S0 + q.R @ q.S1, q.D1 + q.R @ q.D0)
    assert_commute(q.R_hat, q.T)
    assert_commute(q.G, q.D0 + q.D1 @ q.G, q.S1 + q.S0 @ q.G)
    assert_commute(G_hat, q.D0 + q.D1 @ G_hat)


def test_remark_3_names_a_pair_that_does_not_commute():
    q = build(1, 3, 2, 0.7)
    other = q.D1 + q.R_hat @ q.D0
    assert np.abs(q.R_hat @ other - other @ q.R_hat).max() > 1e-4


@theorem
def test_theorems_2_3_11_and_12_give_one_sojourn_time(q):
    as_qbd = smq.solve(smq.QBDQueue(q.S1, q.D0 + q.S0, q.D1, q.D0))
    eta = q.pi0 @ q.D1 / q.queue.arrival_rate @ inv(q.I - q.R_hat)
    t = 2 * as_qbd.sojourn_time().mean()
    frozen_arrivals = expm(t * (np.kron(q.S0.T, q.I) + np.kron(q.S1.T, q.R_hat))) @ q.I.ravel()
    expected = as_qbd.sojourn_time().sf(t)
    assert q.solution.sojourn_time().sf(t) == pytest.approx(expected, rel=1e-10)
    assert (q.theta @ expm(q.T * t) @ q.S1).sum() / q.mu == pytest.approx(expected, rel=1e-10)
    assert np.kron(np.ones(len(eta)), eta) @ frozen_arrivals == pytest.approx(expected, rel=1e-10)
    assert (eta @ expm(q.T * t)).sum() == pytest.approx(expected, rel=1e-10)


@theorem
def test_theorems_4_13_and_14_give_one_queue_length(q):
    load, (kappa, K, nu) = q.queue.load, q.solution.queue_length_representation()
    for k in 1, 2, 7:
        expected, Q = (q.pi0 @ matrix_power(q.R, k)).sum(), matrix_power(q.R_hat, k - 1) @ inv(-q.U)
        assert q.solution.queue_length().pmf(k) == pytest.approx(expected, rel=1e-9)
        assert load * kappa @ matrix_power(K, k - 1) @ (nu - K @ nu) == pytest.approx(expected, rel=1e-9)
        assert load * (-q.theta @ q.T @ Q).sum() == pytest.approx(expected, rel=1e-9)
        assert_allclose(q.T @ q.R_hat @ Q + q.R_hat @ Q @ q.D0, -Q @ q.D1, atol=1e-11)


@pytest.mark.parametrize("load", [0.2, 0.9, 0.999])
def test_a_large_qbd_has_the_sojourn_time_of_the_map_map_1_queue_that_it_is(load):
    q = build(3, 5, 4, load)
    general, special = smq.solve(smq.QBDQueue(q.S1, q.D0 + q.S0, q.D1, q.D0)).sojourn_time(), q.solution.sojourn_time()
    t = special.isf([0.9, 0.5, 1e-3, 1e-30])
    assert_allclose(general.sf(t), special.sf(t), rtol=1e-8)
    assert_allclose(general.pdf(t), special.pdf(t), rtol=1e-8)
    assert_allclose(general.ppf(0.99), special.ppf(0.99), rtol=1e-9)
    assert_allclose([general.moment(3), general.decay_rate], [special.moment(3), special.decay_rate], rtol=1e-9)
