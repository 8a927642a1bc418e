"""MMAP[K]/G[K]/1. The workload method takes any law, so rational and constant ones hold it against other methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.solvers.general_service.markovian import WorkloadSolution
from smq_core.solvers.general_service.workload import Workload
from tests.solvers.test_stations import BATCHES, E2, FEEDBACK, MAP, TIED

IN_TURN = smq.MarkovRenewal([smq.Term([[0.1, 0.9], [0, 0]], E2), smq.Term([[0, 0], [1, 0]], smq.Exponential(1))])
SOLVED_OTHERWISE = {
    "types": smq.example("figure1"),
    "heavy load": smq.Queue(MAP, E2, load=0.999),
    "light load": smq.Queue(MAP, E2, load=1e-3),
    "batches": smq.Queue(BATCHES, FEEDBACK, load=0.8),
    "constant service, batches": smq.Queue(BATCHES, smq.Deterministic(0.7), load=0.8),
    "slow phases": smq.Queue(smq.MMPP([1, 0.2], [[0, 1e-7], [2e-7, 0]]), E2),
    "a slow phase in overload": smq.Queue(smq.MMPP([2, 0.2], [[0, 1e-4], [1e-4, 0]]), E2),
    "gaps in stages": smq.Queue(smq.Erlang(6, 1), E2, load=0.8),
    "zeros": smq.Queue(smq.PhaseType([0.3, 0.3], [[-1, 0.5], [0, -2]]), smq.PhaseType([0.8], [[-3]]), load=0.7),
    "matrix-exponential gaps": smq.Queue(smq.example("d_me_1").service, E2, load=0.7),
    "Markov-renewal service": smq.Queue(TIED, IN_TURN, load=0.7),
}
MEASURES = [
    ("waiting_time", {}),
    ("sojourn_time", {}),
    ("sojourn_time", {"given_busy": True}),
    ("queue_length", {}),
    ("queue_length", {"at": "arrival"}),
    ("line_length", {}),
]


@pytest.mark.parametrize("name", SOLVED_OTHERWISE)
def test_the_workload_gives_what_another_method_does(name):
    queue = SOLVED_OTHERWISE[name]
    ours, theirs = WorkloadSolution(queue), smq.solve(queue)
    assert theirs.method != "workload"
    for measure, options in MEASURES:
        found, expected = (getattr(each, measure)(1, **options) for each in (ours, theirs))
        x = expected.isf([0.5, 1e-3, 1e-15])
        assert_allclose(found.sf(x), expected.sf(x), rtol=1e-7, err_msg=measure)
        figures = [[law.moment(1), law.moment(2), law.moment(3), law.decay_rate] for law in (found, expected)]
        assert_allclose(*figures, rtol=1e-7, err_msg=measure)
        if not found.discrete and x[1]:
            assert_allclose(found.pdf(x[1:]), expected.pdf(x[1:]), rtol=1e-7, err_msg=measure)


@pytest.mark.parametrize(
    "law", [smq.Lognormal(0, 1.5), smq.Weibull(2, 1), smq.Gamma(0.4, 1), smq.Uniform(1, 2)], ids=str
)
def test_poisson_arrivals_in_two_phases_give_pollaczek_and_khinchine(law):
    disguised = smq.Queue(smq.MAP([[-3, 2], [1, -2]], [[0.4, 0.6], [0, 1]]), law, load=0.8)
    ours, theirs = smq.solve(disguised), smq.solve(smq.Queue(smq.Exponential(1), law, load=0.8))
    assert (ours.method, ours.basis) == ("workload", "exact")
    for measure in "waiting_time", "sojourn_time", "queue_length":
        found, expected = getattr(ours, measure)(), getattr(theirs, measure)()
        x = np.round(expected.mean() * np.array([0.5, 4])) + 0.37 * (not found.discrete)
        assert_allclose([*found.sf(x), found.moment(3)], [*expected.sf(x), expected.moment(3)], rtol=1e-8)


def test_the_atoms_of_a_batchs_wait_are_where_they_belong():
    """Of pairs that find the queue empty, the second waits for exactly one service."""
    queue = smq.Queue(smq.BMAP([[-1]], [[[0]], [[1]]]), smq.Pmf([0.1, 0.3], [0.75, 0.25]), load=0.4)
    wait, sojourn = smq.solve(queue).waiting_time(), smq.solve(queue).sojourn_time()
    for law, value, mass in (wait, 0.1, 0.3 * 0.75), (wait, 0.3, 0.3 * 0.25), (sojourn, 0.4, 0.3 * 2 * 0.75 * 0.25):
        below, above = law.sf([value - 1e-9, value])
        assert below - above == pytest.approx(mass, abs=1e-8)
        assert law.isf(above + mass / 2) == value


def test_a_contour_may_pass_through_a_point_where_the_equation_is_singular():
    work = Workload(smq.Queue(MAP, smq.Lognormal(0, 1), load=0.8))
    s = -np.linalg.eigvals(work.Q).min() * np.array([1, 0.998, 1.002, 0.996, 1.004]) + 0j
    on, *near = work.transforms(s).work.transpose(1, 0, 2)
    assert_allclose(on, np.tensordot([4, 4, -1, -1], near, axes=1) / 6, rtol=1e-8)


@pytest.mark.parametrize(
    "queue",
    [
        smq.Queue(TIED, [smq.Lognormal(0, 0.6), smq.Pmf([0, 1, 2], [0.2, 0.5, 0.3])], load=0.6),
        smq.Queue(BATCHES, smq.Uniform(0.5, 1), load=0.6),
    ],
    ids=["types", "batches"],
)
def test_general_laws_agree_with_the_simulator(queue):
    solution, run = smq.solve(queue), smq.simulate(queue, 200_000, confidence=0.9999)
    for measure, options in MEASURES:
        exact, seen = (getattr(each, measure)(1, **options) for each in (solution, run))
        assert seen.sf([0.75, 1, 3]).covers(exact.sf([0.75, 1, 3])).all()
        assert seen.moment(2).covers(exact.moment(2))


def test_the_idle_phases_are_those_of_the_riccati_equation():
    queue = smq.example("figure1")
    for name in "Q_workload", "pi0":
        assert_allclose(WorkloadSolution(queue).matrices[name], smq.solve(queue).matrices[name], rtol=1e-11)


def test_a_refusal_does_not_offer_what_the_model_has_already():
    service = smq.MarkovRenewal([smq.Term([[0, 1], [1, 0]], smq.Deterministic(1))])
    assert smq.solve(smq.Queue(smq.Exponential(0.5), service)).waiting_time().mean() == pytest.approx(0.5)
    with pytest.raises(smq.UnsupportedError, match="independent service times and Poisson"):
        smq.solve(smq.Queue(smq.Exponential(0.5), service, capacity=5))


def test_the_shortest_waits_keep_their_digits():
    """Phases that change faster than customers come once made the solve pivot badly, far out on the contour."""
    queue = smq.Queue(smq.MMPP([0.1, 0.3], [[0, 2], [3, 0]]), smq.Pmf([1, 4], [0.6, 0.4]))
    wait, x = smq.solve(queue).waiting_time(), np.array([1e-7, 1e-10, 1e-15])
    assert_allclose(wait.sf(x), wait.sf(0) - x * wait.pdf(1e-7), rtol=1e-11)
