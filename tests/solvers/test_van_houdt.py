"""The figures, worked examples and theorems of Van Houdt 2012."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import smq_core as smq
from tests import random_models as draw


def test_figure_1_and_its_single_type_queue():
    queue = smq.example("figure1")
    solution = smq.solve(queue)
    assert_allclose(queue.type_shares, [0.3, 0.5, 0.2])
    assert_allclose([solution.queue_length(k).mean() for k in (1, 2, 3)], [1.78983, 3.37767, 1.26026], atol=5e-6)
    assert_allclose(smq.solve(smq.ignore_correlation(queue)).queue_length().mean(), 7.83458, atol=5e-6)
    for k, phases in enumerate([range(1, 5), range(5, 11), [11, 12]], start=1):
        assert_allclose(solution.queue_length(phases=phases).sf([0, 9]), solution.queue_length(k).sf([0, 9]))
    assert queue.phase_labels[4] == "type 2, service phase 1, arrival phase 1"
    assert solution.matrices["T"].shape == (12, 12)


@pytest.mark.parametrize(("r", "decay", "twin_mean"), [(100, [0.892, 0.830], 4.268), (1000, [0.953, 0.927], 4.281)])
def test_figure_2_has_the_slower_tail_in_its_lighter_type(r, decay, twin_mean):
    queue = smq.example("figure2").with_values(r=r)
    solution = smq.solve(queue)
    assert_allclose([solution.queue_length(k).decay_rate for k in (1, 2)], decay, atol=5e-4)
    assert_allclose(smq.solve(smq.ignore_correlation(queue)).queue_length().mean(), twin_mean, atol=5e-4)


@pytest.mark.parametrize("method", smq.methods(smq.example("section3_2")))
def test_section_3_2_has_the_printed_matrices(method):
    s, r = 0.2, 0.25
    solution = smq.solve(smq.example("section3_2"), method)
    scale = (1 - r) * (1 - s)
    assert_allclose(solution.matrices["R"] * scale, [[s, s * (1 - s)], [r**2, r * (1 - s)]], rtol=1e-11)
    kappa, K, nu = solution.queue_length_representation()
    assert_allclose(kappa * (2 - r - s), [1 - r, 0, 0, 1 - s], atol=1e-12)
    printed = [
        [0, 0, s, r**2 * (1 - s) / (1 - r)],
        [0, 0, s * (1 - r), r * (1 - s)],
        [s * (r**2 + s - r**2 * s) / scale, r**2 * (r + s - r * s) / (1 - r) ** 2, 0, 0],
        [s * (r + s - r * s) / (1 - s), r**2 / (1 - r), 0, 0],
    ]
    assert_allclose(K * scale, printed, atol=1e-12)
    assert_allclose(nu, 1)


@pytest.mark.parametrize("method", ["doubling", "newton"])
@pytest.mark.parametrize(("s", "order"), [(0.2, 4), (0, 3), (0.25, 2)])
def test_section_3_2_has_minimal_orders_4_3_and_2(s, order, method):
    assert smq.solve(smq.example("section3_2").with_values(s=s), method).minimal_order() == order


def test_section_4_2_has_a_rational_t_and_needs_all_four_states():
    solution = smq.solve(smq.example("section4_2"))
    assert_allclose(solution.matrices["T"], [[-1, 3 / 4], [1 / 3, -1]], rtol=1e-12)
    assert solution.minimal_order() == 4


def test_independent_service_brings_the_order_down_to_m():
    assert smq.solve(smq.example("mm1")).minimal_order() == 1
    assert smq.solve(smq.example("map_map_1")).minimal_order() == 4


@pytest.mark.parametrize("key", ["figure1", "figure2", "section3_2", "slotted_sm_ph_1", "map_map_1", "batches"])
def test_the_papers_representations_give_the_same_curves(key):
    queue = smq.example(key).with_values(**({"stages": 2} if key == "batches" else {}))
    solution, n = smq.solve(queue), np.arange(12)
    for choice in {}, {"phases": range(2, len(queue.phase_labels) + 1, 2)}:
        kappa, K, nu = solution.queue_length_representation(**choice)
        assert kappa.sum() == pytest.approx(1)
        assert K.min() > -1e-14
        assert K.sum(axis=1).max() < 1 + 1e-12
        expected = [kappa @ np.linalg.matrix_power(K, k) @ nu for k in n]
        assert_allclose(solution.queue_length(**choice, given_busy=True).sf(n), expected, rtol=1e-10)
        for measure in "waiting_time", "sojourn_time":
            alpha, S = solution.delay_representation(measure, **choice)
            later = np.linalg.matrix_power(S, 7) if solution.model.slotted else expm(7 * S)
            assert alpha.min() >= 0
            assert S.sum(axis=1).max() <= solution.model.slotted + 1e-12
            assert_allclose(getattr(solution, measure)(**choice).sf(7), (alpha @ later).sum(), rtol=1e-10)


def test_theta_and_the_dual_are_as_defined():
    queue = smq.example("figure2")
    matrices = smq.solve(queue).matrices
    theta, P = matrices["theta"], sum(term.weights for term in queue.kernel.terms)
    assert_allclose(theta @ (queue.S - np.diag(queue.S.sum(axis=1)) @ P), 0, atol=1e-16)
    assert_allclose(matrices["Q"], np.diag(1 / theta) @ matrices["T"].T @ np.diag(theta))
    assert list(smq.solve(smq.example("section3_2")).matrices) == ["theta", "R", "G", "S", "P_inf", "Psi"]


@pytest.mark.parametrize("rows", [1, 4])
def test_gap_dependent_service_equals_the_kernel_written_out(rows):
    rng = np.random.default_rng(rows)
    D0, (D1,) = draw.marked_matrices(rng, 2, 1, slotted=True, quiet=1.5)
    S, starts = np.array([[0.2, 0.1], [0, 0.6]]), rng.dirichlet([1, 1], rows)
    terms = [
        smq.Term(np.kron(np.tile(starts[min(gap, rows - 1)], (2, 1)), np.linalg.matrix_power(D0, gap) @ D1), law)
        for gap, law in enumerate(map(smq.Deterministic, range(1, 300)))
    ]
    written_out = smq.solve(smq.SemiMarkovQueue(np.kron(S, np.eye(2)), smq.MarkovRenewal(terms), time="discrete"))
    built = smq.solve(smq.gap_dependent_queue(D0, D1, S, starts))
    assert_allclose(built.queue_length(2).sf(range(9)), written_out.queue_length([3, 4]).sf(range(9)), rtol=1e-10)
    assert_allclose(built.waiting_time().sf(range(9)), written_out.waiting_time().sf(range(9)), rtol=1e-10)
