"""The closed forms and the named matrices. Each curve is rebuilt from the matrices alone, with SciPy."""

import numpy as np
import pytest
from numpy.linalg import inv, matrix_power
from numpy.testing import assert_allclose
from scipy.linalg import expm, schur

import smq_core as smq
from smq_core.results.closed_forms import meaning
from smq_core.solvers import solve_quietly
from smq_core.solvers.finite_room import line_delay
from tests import random_models as draw
from tests.solvers.test_stations import BATCHES, E2, FEEDBACK, FINITE, MIXED, TIED, M

ME = smq.example("d_me_1").service
SOMETIMES_ZERO = smq.PhaseType([0.5, 0.3], [[-3, 1], [0, -2]])
KEYS = ["figure1", "figure2", "d_me_1", "rap_rap_1", "alternating_service", "batches", "map_m_c", "qbd_setup"]
QUEUES = {key: smq.example(key) for key in KEYS} | {
    "MAP/PH/c": smq.Queue(TIED, [E2, FEEDBACK], 3, load=0.7),
    "GI/PH/c": smq.Queue(smq.Uniform(0, 2), E2, 2, load=0.7),
    "large QBD": draw.qbd_queue(np.random.default_rng(1), 13, 0.7),
    "finite room": FINITE["laws tied to the phase"],
    "finite, independent types": FINITE["independent types"],
    "no line": FINITE["Poisson, no line"],
    "M/ME/1/N": smq.Queue(smq.Exponential(0.9), ME, capacity=4),
    "M/PH/1/N with services of no time": smq.Queue(smq.Exponential(2), SOMETIMES_ZERO, capacity=5),
    "M/ME/1": smq.Queue(smq.Mix(smq.Exponential(0.6), [0.5, 0.5]), [ME, SOMETIMES_ZERO]),
}


def assert_rebuilds(delay):
    v, T, h, d = delay.matrix_exponential()
    assert v.ndim == h.ndim == 1
    t = delay.mean() * np.array([0.3, 1, 4])
    rows = np.array([v @ expm(T * each) for each in t])
    assert_allclose(rows @ inv(-T) @ h, delay.sf(t), rtol=1e-9, atol=1e-12)
    assert_allclose(rows @ h, delay.pdf(t), rtol=1e-8, atol=1e-11)
    assert_allclose([d, v @ inv(T @ T) @ h], [delay.cdf(0), delay.mean()], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", QUEUES)
def test_a_delays_tail_follows_from_v_T_h_d(name):
    queue = QUEUES[name]
    for method in {"auto"} | {"pollaczek_khinchine", "level_crossing"} & set(smq.methods(queue)):
        solution = solve_quietly(queue, method)
        waits = "waiting_time" in solution.measures and solution.waiting_time().sf(0) > 0
        for measure in solution.measures[1:]:
            for options in [{}, {"types": 1}, {"given_busy": True}][: 2 + waits]:
                assert_rebuilds(getattr(solution, measure)(**options))


def test_a_long_line_has_the_form_too_until_it_is_too_large(monkeypatch):
    monkeypatch.setattr(line_delay._Line, "squaring_is_quicker", lambda *_: True)
    assert_rebuilds(smq.solve(FINITE["one law"]).waiting_time())
    with pytest.raises(smq.UnsupportedError, match="above the limit"):
        smq.solve(FINITE["one law"].with_values(capacity=2000, load=1)).waiting_time().matrix_exponential()


@pytest.mark.parametrize("key", ["md1", "mg1_lognormal", "map_d_c", "slotted_ph_ph_1"])
def test_a_delay_without_the_form_says_what_to_use(key):
    with pytest.raises(smq.UnsupportedError, match=r"[Uu]se (sf|matrix_geometric)"):
        smq.solve(smq.example(key)).sojourn_time().matrix_exponential()


def test_the_phase_type_form_points_to_the_general_one():
    for key in "d_me_1", "map_m_c", "qbd_setup":
        with pytest.raises(smq.UnsupportedError, match="matrix_exponential"):
            smq.solve(smq.example(key)).delay_representation("sojourn_time")


def tail(form, count):
    kappa, K, nu = form
    return [kappa @ matrix_power(K, n) @ nu for n in range(count)]


@pytest.mark.parametrize("name", [*KEYS, "MAP/PH/c", "finite, independent types", "map_d_c", "slotted_mmap_ph_1"])
def test_a_lengths_tail_follows_from_its_matrix_geometric_form(name):
    solution = solve_quietly(QUEUES.get(name) or smq.example(name))
    laws = [solution.queue_length(1), solution.line_length(), solution.queue_length(at="arrival", given_busy=True)]
    for law in filter(lambda law: law.discrete, [*laws, solution.sojourn_time()]):
        for minimal in False, True:
            assert_allclose(tail(law.matrix_geometric(minimal=minimal), 9), law.sf(range(9)), rtol=1e-8, atol=1e-10)


def test_a_thinned_length_has_the_form():
    law = smq.solve(smq.Queue(MIXED, M, 3, load=0.8)).queue_length(1)
    assert_allclose(tail(law.matrix_geometric(), 9), law.sf(range(9)), rtol=1e-11)


@pytest.mark.parametrize("key", ["voice", "map_map_1", "dm1", "slotted_map_map_1", "d_me_1", "rap_rap_1"])
def test_sm_map_1_has_a_length_of_order_m(key):
    solution = smq.solve(smq.example(key))
    kappa, K, nu = form = solution.queue_length_representation(order="m")
    assert len(K) == np.count_nonzero(solution.matrices["theta"]) or key == "d_me_1"
    assert_allclose(tail(form, 6), solution.queue_length(given_busy=True).sf(range(6)), rtol=1e-10)
    if solution.model.phase_labels:
        assert_allclose([kappa.sum(), *nu], 1)
        assert K.min() > -1e-14
        assert K.sum(axis=1).max() < 1 + 1e-12


def test_the_default_form_falls_back_on_a_smaller_order():
    assert len(smq.solve(smq.example("voice")).queue_length_representation()[1]) == 240
    assert len(smq.solve(smq.example("map_map_1")).queue_length_representation()[1]) == 16
    solution = smq.solve(QUEUES["M/ME/1"])
    expected = solution.queue_length(1, given_busy=True).sf(range(6))
    assert_allclose(tail(solution.queue_length_representation(1), 6), expected, rtol=1e-10)
    with pytest.raises(smq.UnsupportedError, match=r"order: .*SM/MAP/1"):
        smq.solve(smq.example("figure1")).queue_length_representation(order="m")


@pytest.mark.parametrize(("key", "choice"), [("section3_2", {}), ("figure1", {"types": 2}), ("figure2", {"phases": 1})])
def test_the_minimal_form_has_the_minimal_order(key, choice):
    solution = smq.solve(smq.example(key))
    form = solution.queue_length_representation(**choice, order="minimal")
    assert len(form[1]) == solution.minimal_order(**choice) <= len(solution.queue_length_representation(**choice)[1])
    assert_allclose(tail(form, 30), solution.queue_length(**choice, given_busy=True).sf(range(30)), rtol=1e-8)


def table_1_of_2009(queue):
    """Akar and Sohraby's algorithm, step by step: TF, x0, d0, and the two delays' (v, T, H, d)."""
    A, B = queue.arrivals.rational, queue.services[0].rational
    Va, Ta, Ha, Da = (np.kron(X, np.eye(len(B.V))) for X in (A.V, A.T, A.H[0], A.D[0]))
    Vb, Tb, Hb, Db = (np.kron(np.eye(len(A.V)), X) for X in (B.V, B.T, B.H[0], B.D[0]))
    N, p = inv(np.eye(len(Da)) - Da @ Db), len(Ta)
    TF = np.block([[-Ta - Ha @ Db @ N @ Va, -Ha @ N @ Vb], [Hb @ N @ Va, Tb + Hb @ Da @ N @ Vb]])
    HW, HS = np.vstack([-Ha @ N, Hb @ Da @ N]), np.vstack([-Ha @ Db @ N, Hb @ N])
    E = np.block([[np.eye(p, len(TF))], [Db @ N @ Va, N @ Vb]])
    Q1, Q2 = np.hsplit(schur(TF, sort=lambda real, _: real > -1e-6)[1], [p])
    T, at_zero = Q2.T @ TF @ Q2, np.vstack([0 * Ha, N])
    system = np.hstack([E @ Q1, at_zero - E @ Q2 @ inv(T) @ Q2.T @ HW])
    z = np.append(np.zeros(p), np.kron(queue.arrivals.stationary, queue.services[0].stationary)) @ inv(system)
    v, d = z @ E @ Q2, z @ at_zero
    return TF, z[:p], z[p:], {"waiting_time": (v, T, Q2.T @ HW, d), "sojourn_time": (v, T, Q2.T @ HS, d @ Db)}


AKAR = {key: QUEUES[key] for key in ("rap_rap_1", "alternating_service", "batches")} | {
    "zeros on both sides": smq.Queue(SOMETIMES_ZERO.scaled(2), SOMETIMES_ZERO),
    "batches, correlated service": smq.Queue(BATCHES, draw.single_map(np.random.default_rng(2), 2), load=0.7),
    "MAP/PH/1": smq.Queue(draw.single_map(np.random.default_rng(3), 2), FEEDBACK, load=0.7),
}


@pytest.mark.parametrize("name", AKAR)
def test_akars_objects_are_those_of_his_algorithm(name):
    solution, (TF, x0, d0, delays) = solve_quietly(AKAR[name]), table_1_of_2009(AKAR[name])
    for key, expected in ("coupling", TF), ("x0", x0), ("d0", d0):
        assert_allclose(solution.matrices[key], expected, rtol=1e-8, atol=1e-11, err_msg=key)
    for measure, theirs in delays.items():
        ours = solution.delay_by_state(measure)
        for t in 0.5, 9:
            assert_allclose(*([*v @ expm(T * t) @ H, *d] for v, T, H, d in (ours, theirs)), rtol=1e-8, atol=1e-11)


def test_the_split_by_state_adds_up_to_a_types_delay():
    solution = smq.solve(smq.example("figure1"))
    for measure in "waiting_time", "sojourn_time":
        (v, T, H, d), law = solution.delay_by_state(measure, types=3), getattr(solution, measure)(3)
        assert_allclose([*v @ expm(T * 4) @ H, *d], [0, law.pdf(4), 0, law.cdf(0)], atol=1e-14)


@pytest.mark.parametrize("key", ["figure1", "map_map_1", "dm1", "ph_map_1", "slotted_mmap_ph_1", "slotted_sm_ph_1"])
def test_a_queue_written_as_senguptas_is_the_same_queue(key):
    solution = smq.solve(smq.example(key))
    again = smq.solve(solution.as_semi_markov())
    assert_allclose(again.queue_length(1).sf(range(9)), solution.queue_length(1).sf(range(9)), rtol=1e-10)
    assert_allclose(again.matrices["theta"], solution.matrices["theta"], atol=1e-14)
    assert_allclose(solution.matrices["P_inf"].sum(axis=1), 1)


def test_van_houdts_equations_hold_for_his_named_matrices():
    solution = smq.solve(smq.example("figure1"))
    S, D0, D1, T = (solution.matrices[key] for key in ("S", "D0_bar", "D1_bar", "T"))
    Psi = smq.solve(solution.as_semi_markov(), "sylvester").matrices["Psi"]
    assert_allclose(T @ Psi + Psi @ D0, np.diag(S.sum(axis=1)), atol=1e-12)
    assert_allclose(T, S + Psi @ D1, atol=1e-12)
    assert_allclose(solution.matrices["Psi"], Psi.reshape(12, 6, 2).sum(axis=1), atol=1e-12)


def test_psi_does_not_depend_on_the_method():
    queue = smq.example("ph_ph_1")
    assert_allclose(*(smq.solve(queue, method).matrices["Psi"] for method in ("newton", "doubling")), rtol=1e-10)


def test_horvaths_objects_are_as_defined():
    queue = smq.example("map_map_1")
    solution, I = smq.solve(queue), np.eye(2)
    D0, D1, S0, S1 = (
        np.kron(queue.arrivals.D0, I),
        np.kron(queue.arrivals.D1, I),
        *np.kron(I, [queue.service.D0, queue.service.D1]),
    )
    for each in solution, smq.solve(smq.QBDQueue(S1, D0 + S0, D1, D0)):
        R, U, R_hat, G_hat, pi0, eta = (each.matrices[key] for key in ("R", "U", "R_hat", "G_hat", "pi0", "eta_hat"))
        first = pi0 @ D1 / queue.arrival_rate
        assert_allclose([*pi0 @ (D0 + R @ S1), pi0.sum()], [0, 0, 0, 0, 1 - queue.load], atol=1e-13)
        assert_allclose(-G_hat @ U, S1, atol=1e-13)
        assert_allclose(eta, first @ inv(np.eye(4) - R_hat))
        assert_allclose(each.length_and_phase(3, at="arrival"), first @ matrix_power(R_hat, 3))
        assert_allclose(each.length_and_phase([0, 3]), [pi0, pi0 @ matrix_power(R, 3)])
    assert_allclose(solution.matrices["Q_workload"], D0 + D1 @ solution.matrices["G"])
    assert_allclose(solution.matrices["alpha0"], first * queue.arrival_rate / queue.load)


@pytest.mark.parametrize("key", [key for key in smq.examples() if smq.methods(smq.example(key))])
def test_every_matrix_can_be_made_and_has_a_meaning(key):
    solution = solve_quietly(smq.example(key))
    for name, matrix in solution.matrices.items():
        assert np.isfinite(matrix).all()
        assert meaning(name, solution)
