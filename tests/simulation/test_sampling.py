"""Samples of processes and sample paths, against distribution functions and moments worked out by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import smq_core as smq
from smq_core.simulation.rational import RationalWalk
from tests.studies.queues import exponential, mmc, queue

SIZE = 50_000
# The density (1 - cos x) 2 exp(-x) touches zero, so no phase-type law has it.
WAVY = {"kind": "me", "v": [2, -2, 0], "T": [[-1, 0, 0], [0, -1, -1], [0, 1, -1]], "h": [1, 1, 0]}
D0, D1 = np.array([[-5.1, 0.1], [0.1, -0.6]]), np.array([[5.0, 0], [0, 0.5]])


def wavy_cdf(x):
    return 1 - np.exp(-x) * (2 - np.cos(x) + np.sin(x))


def two_stages_cdf(x):
    return 1 - 2 * np.exp(-x) + np.exp(-2 * x)


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        (exponential(4), stats.expon(scale=0.25).cdf),
        ({"kind": "erlang", "shape": 3, "rate": 2}, stats.gamma(3, scale=0.5).cdf),
        ({"kind": "gamma", "shape": 0.4, "rate": 2}, stats.gamma(0.4, scale=0.5).cdf),
        ({"kind": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3).cdf),
        ({"kind": "lognormal", "mu": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=math.e).cdf),
        ({"kind": "weibull", "shape": 0.7, "scale": 3}, stats.weibull_min(0.7, scale=3).cdf),
        (
            {"kind": "hyperexponential", "probs": [0.2, 0.8], "rates": [1, 5]},
            lambda x: 1 - 0.2 * np.exp(-x) - 0.8 * np.exp(-5 * x),
        ),
        ({"kind": "coxian", "rates": [1, 2]}, two_stages_cdf),
        ({"kind": "coxian", "rates": [2, 1], "probs": [0.5]}, stats.expon().cdf),
        ({"kind": "ph", "alpha": [0, 1], "S": [[-1, 0], [2, -2]]}, two_stages_cdf),
        ({"kind": "duration", "mean": 3, "scv": 0.5}, stats.gamma(2, scale=1.5).cdf),
        (WAVY, wavy_cdf),
        (
            {"kind": "me", "v": [0.5, 0.5], "T": [[-1e-4, 0], [0, -1e4]], "h": [1e-4, 1e4]},
            lambda x: 1 - (np.exp(-1e-4 * x) + np.exp(-1e4 * x)) / 2,
        ),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_draws_follow_the_distribution_function(law, cdf):
    assert stats.kstest(smq.sample(law, SIZE)["duration"], cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("law", "time", "chances"),
    [
        ({"kind": "uniform", "low": 2, "high": 5}, "discrete", {1: 0, 2: 0.25, 5: 0.25, 6: 0}),
        ({"kind": "geometric", "p": 0.4}, "discrete", {0: 0, 1: 0.4, 2: 0.24}),
        ({"kind": "ph", "alpha": [1, 0], "S": [[0, 1], [0, 0.5]]}, "discrete", {1: 0, 2: 0.5, 3: 0.25}),
        ({"kind": "map", "D0": [[0.7]], "D1": [[0.3]]}, "discrete", {0: 0, 1: 0.3, 2: 0.21}),
        ({"kind": "pmf", "values": [0.5, 7], "probs": [0.9, 0.1]}, "continuous", {0.5: 0.9, 7: 0.1}),
        ({"kind": "ph", "alpha": [0.7], "S": [[-1]]}, "continuous", {0: 0.3}),
        ({"kind": "me", "v": [0.7], "T": [[-1]], "h": [1], "d": 0.3}, "continuous", {0: 0.3}),
        ({"kind": "bmap", "D0": [[-2]], "D": [[[1]], [[0]], [[1]]]}, "continuous", {0: 0.5}),
    ],
)
def test_atoms_have_their_chances(law, time, chances):
    durations = smq.sample(law, SIZE, time=time)["duration"]
    assert_allclose([np.mean(durations == value) for value in chances], list(chances.values()), rtol=0.05)


def disguised_rap():
    """Return the MAP (D0, D1) in another basis, where it has negative entries and no phases to follow."""
    basis = np.array([[2.0, -1], [-0.5, 1.5]])
    return smq.RAP(*(np.linalg.solve(basis, D @ basis) for D in (D0, D1)))


@pytest.mark.parametrize("process", [smq.MAP(D0, D1), disguised_rap(), smq.MRPME(np.eye(2), D0, D1)], ids=type)
def test_successive_gaps_keep_their_correlation(process):
    start, mean_times = np.array([10, 1]) / 11, np.linalg.inv(-D0)
    gaps = smq.sample(process, 400_000)["duration"].to_numpy()
    assert gaps.mean() == pytest.approx(1 / 2.75, rel=0.03)
    assert np.mean(gaps[1:] * gaps[:-1]) == pytest.approx(
        (start @ mean_times @ mean_times @ D1 @ mean_times).sum(), rel=0.05
    )


def test_a_rap_that_is_negative_only_after_some_histories_is_caught():
    # After a long gap the state is (-0.05, 1.05), whose slow mode has a negative weight.
    kernel = np.eye(2), np.diag([-1.0, -10]), np.array([[-0.05, 1.05], [3, 7]]), np.zeros((2, 2))
    with pytest.raises(smq.UnsupportedError, match="negative density"):
        RationalWalk(*kernel, np.random.default_rng(0)).draw(SIZE)


def test_the_type_belongs_to_the_customer_who_ends_the_interval():
    terms = [
        {"weights": [[0, 1], [0, 0]], "distribution": {"kind": "deterministic", "value": 1}, "type": 2},
        {"weights": [[0, 0], [1, 0]], "distribution": {"kind": "deterministic", "value": 5}},
    ]
    drawn = smq.sample({"kind": "markov_renewal", "terms": terms}, 6)
    assert drawn.to_numpy().tolist() in ([[1, 2], [5, 1]] * 3, [[5, 1], [1, 2]] * 3)


def test_a_sample_starts_in_the_steady_state():
    rarely_switching = smq.MMAP([[-1 - 1e-9, 1e-9], [1e-9, -3 - 1e-9]], [np.diag([1, 0]), np.diag([0, 3])])
    first_types = [smq.sample(rarely_switching, 1, seed=seed)["type"][0] for seed in range(200)]
    assert np.mean(np.equal(first_types, 2)) == pytest.approx(0.75, abs=0.1)


def test_a_sample_path_is_first_come_first_served():
    path = smq.sample_path(mmc(2.5, servers=3), 500)
    free = [0.0] * 3
    for customer in path.itertuples():
        start = max(min(free), customer.arrival)
        free[free.index(min(free))] = start + customer.service
        assert customer.departure == pytest.approx(start + customer.service)
        assert customer.waiting_time == pytest.approx(start - customer.arrival, abs=1e-9)


def test_an_unstable_queue_can_be_watched_growing():
    model = queue({"kind": "deterministic", "value": 1}, {"kind": "deterministic", "value": 2})
    counts = smq.queue_over_time(smq.sample_path(model, 5))
    assert counts.to_dict() == {0: 0, 1: 1, 2: 2, 3: 2, 4: 3, 5: 3}


def test_models_with_the_same_arrivals_get_the_same_arrival_times():
    paths = [smq.sample_path(queue(exponential(1), service), 50, seed=3) for service in (exponential(2), WAVY)]
    assert_array_equal(paths[0]["arrival"], paths[1]["arrival"])


def test_the_end_phase_gives_the_type_and_the_next_gap():
    terms = [
        {"weights": [[0.5, 0.5], [0, 0]], "distribution": {"kind": "deterministic", "value": 1}},
        {"weights": [[0, 0], [0.5, 0.5]], "distribution": {"kind": "deterministic", "value": 4}},
    ]
    kernel = {"kind": "markov_renewal", "terms": terms}
    model = smq.from_dict({"semi_markov": {"S": [[-2, 1], [1, -2]], "kernel": kernel}, "type_sets": {"quick": [1]}})
    path = smq.sample_path(model, 100)
    assert np.diff(path["arrival"]).tolist() == path["type"][:-1].map({"quick": 1, "other": 4}).tolist()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: smq.sample(exponential(1), 10**9), "simulated_customers"),
        (lambda: smq.sample_path(mmc(), 0), "customers"),
        (lambda: smq.sample(mmc(), 5), "process"),
        (lambda: smq.sample(WAVY | {"signed": True}, 5), "no sample path"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(smq.ModelError, match=words):
        call()


def test_a_slotted_phase_type_law_keeps_its_mass_at_zero():
    queue = smq.Queue(smq.PhaseType([0.8], [[0.6]]), smq.Deterministic(1), time="discrete")
    assert smq.simulate(queue, 100_000, confidence=0.9999).waiting_time().mean().covers(0.5)
