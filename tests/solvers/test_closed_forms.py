"""Queues whose distributions are known in closed form."""

from math import factorial

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smq_core as smq


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("method", smq.methods(smq.example("mm1")))
def test_every_method_solves_mm1_in_any_time_unit(method, unit):
    solution = smq.solve(smq.Queue(smq.Exponential(0.8 * unit), smq.Exponential(unit)), method)
    n, t = np.array([0, 10, 200, 900]), np.array([0, 1, 50, 900]) / unit
    assert_allclose(solution.queue_length().sf(n), 0.8 ** (n + 1), rtol=1e-9)
    assert_allclose(solution.queue_length().pmf(n), 0.2 * 0.8**n, rtol=1e-9)
    assert_allclose(solution.waiting_time().sf(t), 0.8 * np.exp(-0.2 * unit * t), rtol=1e-9)
    assert_allclose(solution.sojourn_time().pdf(t), 0.2 * unit * np.exp(-0.2 * unit * t), rtol=1e-9)
    assert_allclose(solution.sojourn_time().ppf(0.99), np.log(100) / 0.2 / unit, rtol=1e-9)
    assert_allclose(solution.queue_length().decay_rate, 0.8, rtol=1e-9)
    assert_allclose(solution.waiting_time().decay_rate, 0.2 * unit, rtol=1e-9)


@pytest.mark.parametrize("method", ["householder", "level_reduction", "pollaczek_khinchine"])
def test_those_who_must_wait_in_mm1_wait_an_exponential_time(method):
    solution = smq.solve(smq.Queue(smq.Exponential(0.75), smq.Exponential(1)), method)
    t = np.array([0, 0.5, 4, 40])
    assert_allclose(solution.waiting_time(given_busy=True).sf(t), np.exp(-t / 4), rtol=1e-10)
    assert_allclose(solution.sojourn_time(given_busy=True).sf(t), (4 * np.exp(-t / 4) - np.exp(-t)) / 3, rtol=1e-10)
    assert_allclose(solution.sojourn_time(given_busy=True).mean(), 5, rtol=1e-12)
    assert_allclose(solution.queue_length(given_busy=True).pmf([0, 1, 2]), [0, 0.25, 0.1875], atol=1e-12)


@pytest.mark.parametrize(("servers", "load"), [(2, 0.5), (40, 0.1), (1000, 0.98), (5000, 0.9999)])
def test_mmc_waits_as_erlang_says(servers, load):
    solution = smq.solve(smq.Queue(smq.Exponential(load * servers), smq.Exponential(1), servers))
    blocked = 1.0
    for k in range(1, servers + 1):
        blocked = load * servers * blocked / (k + load * servers * blocked)
    waits, t = blocked / (1 - load + load * blocked), np.array([0, 0.01, 1])
    assert_allclose(solution.waiting_time().sf(t), waits * np.exp(-servers * (1 - load) * t), rtol=1e-9)
    assert_allclose(solution.queue_length().mean(), load * servers + waits * load / (1 - load), rtol=1e-10)
    # Below c the shape is Poisson, however small the numbers get.
    n = servers // 2 if servers < 100 else servers - 300
    ratio = solution.queue_length().pmf(n) / solution.queue_length().pmf(n - 1)
    assert_allclose(ratio, load * servers / n, rtol=1e-12)


def erlangs_md1_tail(load, t):
    with mp.workdps(250):
        terms = (
            (load * (k - mp.mpf(t))) ** k / mp.factorial(k) * mp.exp(load * (t - mp.mpf(k))) for k in range(int(t) + 1)
        )
        return float(1 - (1 - mp.mpf(load)) * mp.fsum(terms))


@pytest.mark.parametrize("load", [0.125, 0.875])
@pytest.mark.parametrize("method", ["pollaczek_khinchine", "crommelin"])
def test_md1_follows_erlangs_formula_at_its_kinks_and_far_out(method, load):
    t = np.array([0, 0.25, 1, 1.5, 2, 3, 7.75, 60])
    solution = smq.solve(smq.Queue(smq.Exponential(load), smq.Deterministic(1)), method)
    expected = [erlangs_md1_tail(load, x) for x in t]
    assert_allclose(solution.waiting_time().sf(t), expected, rtol=2e-8)
    assert_allclose(solution.sojourn_time().sf(t + 1), expected, rtol=2e-8)
    assert solution.sojourn_time().sf(0.999) == 1
    assert solution.sojourn_time().ppf(0.1) == 1
    assert_allclose(solution.waiting_time().moment(2), 2 * (load / 2 / (1 - load)) ** 2 + load / 3 / (1 - load))


SERVICES = {
    "gamma": (smq.Gamma(0.4, 0.5), stats.gamma(0.4, scale=2)),
    "uniform": (smq.Uniform(0.25, 1.5), stats.uniform(0.25, 1.25)),
    "lognormal": (smq.Lognormal(-0.5, 0.8), stats.lognorm(0.8, scale=np.exp(-0.5))),
    "narrow lognormal": (smq.Lognormal(0, 0.05), stats.lognorm(0.05)),
    "heavy weibull": (smq.Weibull(0.7, 0.6), stats.weibull_min(0.7, scale=0.6)),
    "light weibull": (smq.Weibull(2.5, 1), stats.weibull_min(2.5)),
}


@pytest.mark.parametrize("name", SERVICES)
def test_mg1_satisfies_the_level_crossing_equation(name):
    """The workload falls through x as often as it jumps over it: w(x) = rate P[W <= x < W + U]."""
    law, frozen = SERVICES[name]
    solution = smq.solve(smq.Queue(smq.Exponential(0.7), law))
    wait, sojourn = solution.waiting_time(), solution.sojourn_time()
    assert_allclose(wait.mean(), 0.7 * frozen.moment(2) / 2 / (1 - solution.load), rtol=1e-12)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    for x in 0.2, 1.7, 9.0:
        # The sojourn is the wait plus a service, integrated here over the service's quantiles.
        top = frozen.cdf(x)
        u = frozen.ppf(top * np.sin(np.pi / 4 * (nodes + 1)) ** 2)
        inside = weights * np.pi / 4 * top * np.sin(np.pi / 2 * (nodes + 1)) @ wait.sf(np.maximum(x - u, 0))
        assert_allclose(sojourn.sf(x), frozen.sf(x) + inside, rtol=1e-7)
        assert_allclose(wait.pdf(x), 0.7 * (sojourn.sf(x) - wait.sf(x)), rtol=1e-8)


@pytest.mark.parametrize("name", SERVICES)
def test_mg1_length_is_that_of_the_chain_at_departures(name):
    law, frozen = SERVICES[name]
    solution = smq.solve(smq.Queue(smq.Exponential(0.7), law))
    more_than = [frozen.expect(lambda u, k=k: stats.poisson.sf(k, 0.7 * u), epsabs=1e-14) for k in range(7)]
    p = [1 - solution.load]
    for n in range(1, 7):
        p.append((p[0] * more_than[n - 1] + sum(p[i] * more_than[n - i] for i in range(1, n))) / (1 - more_than[0]))
    assert_allclose(solution.queue_length().pmf(range(7)), p, rtol=1e-7)


def test_a_table_of_service_times_agrees_with_the_constant_that_it_is_made_of():
    """Services of 0 or 1 are M/D/1 with thinned arrivals, as far as waiting goes."""
    wait = smq.solve(smq.Queue(smq.Exponential(1.75), smq.Pmf([0, 1], [0.5, 0.5]))).waiting_time()
    assert_allclose(wait.sf([0.5, 1, 4.5]), [erlangs_md1_tail(0.875, x) for x in (0.5, 1, 4.5)], rtol=1e-9)


def test_a_heavy_tail_warns_where_inversion_runs_out_of_digits():
    wait = smq.solve(smq.Queue(smq.Exponential(0.3), smq.Lognormal(0, 1))).waiting_time()
    assert wait.decay_rate == 0
    with pytest.warns(smq.AccuracyWarning, match="lost in rounding"):
        wait.sf(1e6)


def test_geo_geo_1_is_a_birth_death_chain():
    a, s = 0.3, 0.5
    ratio = a * (1 - s) / (s * (1 - a))
    queue = smq.Queue(smq.Geometric(a), smq.Geometric(s), time="discrete")
    for method in smq.methods(queue):
        solution, n = smq.solve(queue, method), np.arange(0, 200, 20)
        assert_allclose(solution.queue_length().sf(n), a / s * ratio**n, rtol=1e-10)
        assert_allclose(solution.sojourn_time().sf(n), ((1 - s) / (1 - a)) ** n, rtol=1e-10)


def test_a_customer_in_every_slot_never_leaves_the_servers_empty():
    solution = smq.solve(smq.Queue(smq.Deterministic(1), smq.Geometric(0.5), 60, time="discrete"))
    # With so many servers nobody waits: the one who came k slots ago is still there with chance 2^-k.
    assert_allclose(solution.queue_length().pmf([0, 1]), [0, np.prod(1 - 0.5 ** np.arange(1, 60))], atol=1e-14)
    assert_allclose(solution.queue_length().mean(), 2, rtol=1e-12)


def test_a_qbd_may_have_a_phase_that_only_the_empty_queue_enters():
    """An idle M/M/1 queue closes its doors half of the time, which only makes its idle spells twice as long."""
    queue = smq.QBDQueue(B=[[1, 0], [0, 0]], L=[[-1.5, 0], [0, 0]], F=[[0.5, 0], [0, 0]], L0=[[-1.5, 1], [1, -1]])
    solution = smq.solve(queue)
    assert_allclose(solution.queue_length().pmf([0, 1, 2]), [2 / 3, 1 / 6, 1 / 12])
    assert_allclose(solution.sojourn_time().sf(3), np.exp(-1.5))


def test_a_queue_in_which_nobody_waits():
    solution = smq.solve(smq.Queue(smq.Deterministic(3), smq.Deterministic(2), time="discrete"))
    assert solution.waiting_time().cdf(0) == 1
    assert_allclose(solution.sojourn_time().pmf([1, 2, 3]), [0, 1, 0], atol=1e-15)
    assert solution.sojourn_time().ppf(1) == 2
    assert_allclose(solution.queue_length().pmf([0, 1, 2]), [1 / 3, 2 / 3, 0], atol=1e-15)
    with pytest.raises(smq.ModelError, match="never wait"):
        solution.waiting_time(given_busy=True)


def test_mdc_waits_as_erlang_c_d_1_does():
    """Constant services go to the servers in turn, so each sees every c-th arrival; a Pade law stands in for D."""
    many = smq.solve(smq.Queue(smq.Exponential(4.5), smq.Deterministic(1), 5)).waiting_time()
    with pytest.warns(smq.AccuracyWarning, match="signed"):
        one = smq.solve(smq.Queue(smq.Erlang(5, 4.5), smq.Pade(1, 25))).waiting_time()
    assert_allclose([many.moment(k) for k in (1, 2, 3)], [one.moment(k) for k in (1, 2, 3)], rtol=1e-9)
    assert_allclose(many.sf([0, 3.3, 10]), one.sf([0, 3.3, 10]), rtol=1e-7)
    assert_allclose(many.pdf([3.3, 10]), one.pdf([3.3, 10]), rtol=1e-7)
    assert_allclose(many.decay_rate, one.decay_rate, rtol=1e-9)


def test_poisson_types_share_the_wait_and_thin_the_length():
    arrivals, shares = smq.Mix(smq.Exponential(0.9), [0.25, 0.75]), [0.25, 0.75]
    solution = smq.solve(smq.Queue(arrivals, smq.Exponential(1)))
    for k, share in enumerate(shares, start=1):
        ratio = 0.9 * share / (0.1 + 0.9 * share)
        assert_allclose(solution.queue_length(k).sf([0, 5, 300]), ratio ** np.array([1, 6, 301]), rtol=1e-10)
        third = sum(c * factorial(j) * (9 * share) ** j for j, c in ((1, 1), (2, 3), (3, 1)))
        assert_allclose(solution.queue_length(k).moment(3), third, rtol=1e-10)
