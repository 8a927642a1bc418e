"""Stations against formulas in high precision, against each other, and against what must hold for any of them."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smq_core as smq
from tests import random_models as draw
from tests.solvers.test_stations import BATCHES, E2, FEEDBACK, SLOTTED, TIED

POISSON = smq.Exponential(1)


@pytest.mark.parametrize("method", ["finite_levels", "level_crossing"])
@pytest.mark.parametrize(("load", "capacity"), [(0.01, 140), (0.5, 900), (1 - 1e-9, 500), (1, 77), (3, 900), (50, 2)])
def test_mm1n_keeps_the_digits_of_a_tiny_loss_or_a_tiny_throughput(method, load, capacity):
    solution = smq.solve(smq.Queue(POISSON, POISSON, load=load, capacity=capacity), method)
    with mp.workdps(50):
        weights = [mp.mpf(load) ** n for n in range(capacity + 1)]
        loss, admitted = weights[-1] / mp.fsum(weights), mp.fsum(weights[:-1])
        second = mp.fsum(w * n * (n + 1) for n, w in enumerate(weights[:-1])) / admitted
        expected = [float(x) for x in (loss, load * (1 - loss), second)]
    assert_allclose(
        [solution.loss_probability(), solution.throughput(), solution.waiting_time().moment(2)], expected, rtol=1e-10
    )


@pytest.mark.parametrize("load", [0.3, 1, 1.7])
@pytest.mark.parametrize("capacity", [2, 12, 150])
def test_level_crossing_gives_the_curves_of_the_markov_chain(load, capacity):
    queue = smq.Queue(smq.Mix(POISSON, [0.3, 0.7]), [FEEDBACK, smq.Gamma(3, 2)], load=load, capacity=capacity)
    chain, crossing = (smq.solve(queue, method) for method in ("finite_levels", "level_crossing"))
    for measure in "waiting_time", "sojourn_time":
        expected, found = (getattr(each, measure)(2) for each in (chain, crossing))
        t = expected.isf(expected.sf(0) * np.array([0.9, 0.3, 1e-3]))
        assert_allclose(
            [*found.sf(t), *found.pdf(t), found.moment(3)],
            [*expected.sf(t), *expected.pdf(t), expected.moment(3)],
            rtol=1e-7,
        )


@pytest.mark.parametrize(("load", "capacity"), [(0.8, 2), (0.8, 4), (2, 10), (0.1, 40), (60, 300)])
def test_the_wait_of_md1n_is_right_up_to_its_kinks(load, capacity):
    """The moments come from counts of arrivals, so they check the curves on every piece."""
    wait = smq.solve(smq.Queue(POISSON, smq.Deterministic(1), load=load, capacity=capacity)).waiting_time()
    nodes, weights = np.polynomial.legendre.leggauss(60)
    t, weights = np.arange(capacity)[:, None] + (1 + nodes) / 2, weights / 2
    integrals = [(curve @ weights).sum() for curve in (wait.sf(t), 2 * t * wait.sf(t), t**3 * wait.pdf(t))]
    assert_allclose(integrals, [wait.moment(k) for k in (1, 2, 3)], rtol=1e-11)


def test_md1_with_one_place_in_line_has_a_closed_form():
    """Whoever waits is the first to arrive during a service, so the tail falls to 0 at one service time."""
    t = np.array([0, 0.3, 1 - 2**-20, 1 - 2**-40, 1, 7])
    wait = smq.solve(smq.Queue(smq.Exponential(0.8), smq.Deterministic(1), capacity=2)).waiting_time()
    assert_allclose(wait.sf(t), -np.expm1(-0.8 * np.maximum(1 - t, 0)), rtol=1e-13)


@pytest.mark.parametrize(
    "law",
    [smq.Lognormal(-0.5, 1), smq.Weibull(0.6, 0.7), smq.Uniform(0.2, 1.8), smq.Pmf([0, 4], [0.75, 0.25])],
    ids=lambda law: law.kind,
)
def test_the_loss_of_mg1n_follows_from_the_unlimited_queue(law):
    """Below load 1 it is (1 - load) P / (1 - load P), with P the chance of N or more in an unlimited room."""
    queue = smq.Queue(POISSON, law, load=0.8)
    unlimited, roomy = smq.solve(queue), smq.solve(queue.replace(capacity=3000))
    for capacity in 2, 25:
        P = unlimited.queue_length().sf(capacity - 1)
        assert smq.solve(queue.replace(capacity=capacity)).loss_probability() == pytest.approx(
            0.2 * P / (1 - 0.8 * P), rel=1e-8
        )
    assert roomy.waiting_time().mean() == pytest.approx(unlimited.waiting_time().mean(), rel=1e-5)


def test_a_line_whose_order_matters_keeps_a_tiny_loss():
    """The same law under another name makes the method follow the order of the line."""
    queue = smq.Queue(TIED, E2, 2, waiting_room=7, load=1e-4)
    ordered = smq.solve(queue.replace(service=[E2, smq.Gamma(2, 3)]))
    assert ordered.iterations > 0
    assert ordered.loss_probability(1) == pytest.approx(smq.solve(queue).loss_probability(1), rel=1e-9, abs=0)
    assert ordered.loss_probability(1) < 1e-30


def test_a_tiny_loss_under_a_heavy_tail_keeps_its_digits():
    """With one place in line, the lost are the arrivals in a service beyond the first."""
    rate, law = 1e-9, smq.Lognormal(0, 1)
    lost = rate**2 * law.moment(2) / 2 - rate**3 * law.moment(3) / 6
    assert smq.solve(smq.Queue(smq.Exponential(rate), law, capacity=2)).loss_probability() == pytest.approx(
        lost, rel=1e-10, abs=0
    )


def test_erlang_b_holds_for_any_law_and_its_sojourn_is_the_service():
    law = smq.Lognormal(0, 1)
    solution = smq.solve(smq.Queue(smq.Exponential(30 / law.mean), law, 25, capacity=25))
    assert solution.loss_probability() == pytest.approx(
        stats.poisson(30).pmf(25) / stats.poisson(30).cdf(25), rel=1e-12
    )
    assert solution.sojourn_time().ppf(0.99) == pytest.approx(stats.lognorm(1).ppf(0.99), rel=1e-10)
    assert (solution.waiting_time().ppf(0.999), solution.service_level(0)) == (
        0,
        pytest.approx(1 - solution.loss_probability()),
    )


@pytest.mark.parametrize("servers", [2, 40])
def test_the_wait_of_gi_m_c_falls_at_the_rate_of_its_root(servers):
    gap = 1 / (0.9 * servers)
    sigma = optimize.brentq(lambda s: s - np.exp(-servers * (1 - s) * gap), 1e-9, 1 - 1e-9, xtol=1e-15)
    solution = smq.solve(smq.Queue(smq.Deterministic(gap), POISSON, servers))
    assert solution.waiting_time(given_busy=True).mean() == pytest.approx(1 / (servers * (1 - sigma)), rel=1e-10)
    assert solution.line_length().decay_rate == pytest.approx(sigma, rel=1e-10)


def test_markov_renewal_arrivals_give_the_same_by_their_gaps_as_by_their_phases():
    terms = [smq.Term([[0.7, 0], [0.4, 0]], smq.Erlang(2, 1)), smq.Term([[0, 0.3], [0, 0.6]], smq.Exponential(4), 2)]
    queue = smq.Queue(smq.MarkovRenewal(terms), [FEEDBACK, smq.Exponential(1)], 3, load=0.8)
    solutions = [smq.solve(queue, method) for method in ("busy_age", "busy_age_newton")]
    for measure in "queue_length", "line_length", "waiting_time", "sojourn_time":
        assert_allclose(*(getattr(each, measure)(2).sf([0, 1, 5, 30]) for each in solutions), rtol=1e-10)


@pytest.mark.parametrize("servers", [3, 120])
def test_several_servers_have_the_far_tail_of_one_that_is_so_many_times_as_fast(servers):
    law = smq.Hyperexponential([0.9, 0.1], [1.5, 0.25])
    queue = smq.Queue(smq.MMPP([1, 1.3], [[0, 0.01], [0.02, 0]]), law, servers, load=0.9)
    many, one = smq.solve(queue), smq.solve(smq.Queue(queue.arrivals, law.scaled(1 / servers)))
    for measure in "waiting_time", "queue_length":
        assert getattr(many, measure)().decay_rate == pytest.approx(getattr(one, measure)().decay_rate, rel=1e-8)
    n = np.arange(many.queue_length().isf(1e-13))
    assert many.queue_length().sf(n).sum() == pytest.approx(many.queue_length().mean(), rel=1e-9)


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (BATCHES, smq.MMPP([1, 4], [[0, 0.3], [0.2, 0]])),
        (SLOTTED, smq.MAP([[0.1, 0.1], [0.1, 0.4]], [[0.7, 0.1], [0, 0.5]])),
    ],
    ids=["continuous", "slotted"],
)
def test_correlated_service_in_a_large_room_is_the_unlimited_queue(arrivals, service):
    queue = smq.Queue(arrivals, service, time=arrivals.time, load=0.5)
    unlimited, roomy = smq.solve(queue), smq.solve(queue.replace(capacity=400))
    for measure in "queue_length", "line_length", "waiting_time", "sojourn_time":
        assert_allclose(getattr(roomy, measure)().sf([0, 2, 9]), getattr(unlimited, measure)().sf([0, 2, 9]), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:this model is signed", "ignore:tail probabilities")
@pytest.mark.parametrize("key", [key for key in smq.examples() if smq.methods(smq.example(key)) and key != "voice"])
def test_every_queue_has_the_measures_of_a_station(key):
    queue = smq.example(key)
    solution = smq.solve(queue)
    length, line, n = solution.queue_length(), solution.line_length(), np.arange(5)
    assert_allclose(line.sf(n), length.sf(n + queue.servers), rtol=1e-8)
    assert length.mean() - line.mean() == pytest.approx(solution.utilization * queue.servers, rel=1e-9)
    assert solution.throughput() == pytest.approx(queue.arrival_rate * (1 - solution.loss_probability()))
    assert (solution.abandonment_probability(), solution.loss_probability() > 0) == (0, "capacity" in queue.features)
    if "waiting_time" in solution.measures:
        assert solution.service_level(np.inf) == pytest.approx(1 - solution.loss_probability())
        assert solution.waiting_time(outcome="entered").mean() == solution.waiting_time().mean()
        line = solution.line_length(1)
        if queue.type_shares[0] < 1:
            tail = line.sf(np.arange(line.isf(1e-11) + 1)).sum()
            assert tail == pytest.approx(solution.throughput(1) * solution.waiting_time(1).mean(), rel=1e-7)


@pytest.mark.parametrize(
    "service", [smq.Deterministic(0.9), smq.Exponential(1), smq.Geometric(0.4)], ids=lambda law: law.kind
)
def test_the_curve_of_a_length_by_type_has_its_moments_and_its_decay(service):
    queue = smq.Queue(SLOTTED if service.slotted else TIED, service, 2, time=service.time, load=0.6)
    solution = smq.solve(queue)
    for law in [solution.line_length(2)] + [solution.queue_length(2)] * (not service.slotted):
        n = np.arange(law.isf(1e-13) + 30)
        assert_allclose([law.sf(n).sum(), law.pmf(n) @ n**2], [law.mean(), law.moment(2)], rtol=1e-9)
        assert law.sf(n[-1] + 1) / law.sf(n[-1]) == pytest.approx(law.decay_rate, rel=1e-5)


@pytest.mark.parametrize(("load", "share"), [(0.01, 0.5), (0.9, 0.02), (0.999, 0.9)])
def test_a_type_drawn_by_its_share_has_a_thinned_geometric_line(load, share):
    solution = smq.solve(smq.Queue(smq.Mix(POISSON, [share, 1 - share]), POISSON, 2, load=load))
    ratio, n = load * share / (1 - load + load * share), np.array([0, 1, 7, 90])
    assert_allclose(solution.line_length(1).sf(n), 2 * load**2 / (1 + load) * ratio ** (n + 1), rtol=1e-9)


def test_a_length_by_type_that_is_out_of_reach_still_has_its_mean():
    solution = smq.solve(smq.Queue(TIED, E2, 2, capacity=60))
    means = solution.summary()["queue_length.mean"]
    assert means.iloc[1:].sum() == pytest.approx(means["all"])
    with pytest.raises(smq.UnsupportedError, match=r"only the mean.*smq\.simulate"):
        solution.queue_length(1).sf(0)


@st.composite
def stations(pick):
    rng = np.random.default_rng(pick(st.integers(0, 10**6)))
    texture = {"sparse": pick(st.booleans()), "decades": pick(st.sampled_from([0, 3]))}
    room = pick(st.sampled_from([None, None, 0, 3]))
    arrivals = draw.mmap(rng, pick(st.integers(1, 3)), 2, **texture)
    service = [draw.phase_type(rng, pick(st.integers(1, 2)), **texture) for _ in range(2)]
    load = pick(st.sampled_from([0.05, 0.6, 0.98] if room is None else [0.05, 1, 4]))
    return smq.Queue(arrivals, service, pick(st.integers(2, 4)), load=load, waiting_room=room)


def figures(queue, unit=1.0, types=(1, 2)):
    solution = smq.solve(queue)
    lengths = [solution.queue_length(k).sf([0, 3]) for k in types]
    delays = [solution.sojourn_time(k).moment(2) / unit**2 for k in types]
    return [*np.ravel(lengths), *delays, *(solution.loss_probability(k) for k in types)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(stations(), st.sampled_from([1e-9, 1e6]))
def test_neither_the_time_unit_nor_the_numbering_of_types_and_phases_matters(queue, unit):
    D0, D = queue.arrivals.D0[::-1, ::-1], queue.arrivals.D[::-1, ::-1, ::-1]
    service = [smq.PhaseType(law.alpha[::-1], law.S[::-1, ::-1] / unit) for law in queue.services[::-1]]
    other = queue.replace(arrivals=smq.MMAP(D0 / unit, D / unit), service=service, load=None)
    assert_allclose(figures(other, unit, (2, 1)), figures(queue), rtol=1e-7, atol=1e-13)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(stations())
def test_littles_law_holds_for_each_type(queue):
    solution = smq.solve(queue)
    for k in 1, 2:
        # The length's own mean is taken from Little's law, so this goes to the distribution behind it.
        assert solution.queue_length(k)._law.mean() == pytest.approx(
            solution.throughput(k) * solution.sojourn_time(k).mean(), rel=1e-7
        )


def test_a_summary_refuses_a_service_level_for_a_negative_wait():
    with pytest.raises(smq.ModelError, match="within: -1 is no length of a wait"):
        smq.solve(smq.Queue(POISSON, POISSON, capacity=3)).summary(within=-1)
