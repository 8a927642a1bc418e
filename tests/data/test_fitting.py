"""Fits are held against the process that made the log, closed forms, and a replay written out here."""

import warnings
from dataclasses import replace
from threading import Event

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from smq_core.assets import ASSETS
from smq_core.cancellation import Cancelled, cancel_on


def quiet_fit(*source, **options):
    with warnings.catch_warnings(action="ignore", category=smq.AccuracyWarning):
        return smq.fit(*source, **options)


def modulated_gaps(rates, durations, rng):
    """Poisson arrivals whose rate is each of ``rates`` for the matching duration."""
    counts = rng.poisson(rates * durations)
    starts = np.repeat(np.cumsum(durations) - durations, counts)
    return np.diff(np.sort(starts + rng.random(counts.sum()) * np.repeat(durations, counts)))


def replayed_wait(gaps, load, runs=60):
    rng, wait, total = np.random.default_rng(123), np.zeros(runs), 0.0
    for gap, services in zip(gaps, rng.exponential(load * gaps.mean(), (len(gaps), runs)), strict=True):
        wait = np.maximum(wait + services - gap, 0)
        total += wait.mean()
    return total / len(gaps)


def wait_with_exponential_service(model, load):
    service = smq.Exponential(rate=1 / (load * model.arrivals.mean))
    return smq.solve(smq.Queue(model.arrivals, service)).waiting_time().mean()


def long_memory(rng):
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=4096)) * np.append(0, np.arange(1, 2049) ** -0.4))
    return modulated_gaps(np.exp(0.7 * noise / noise.std()), np.full(4096, 2.0), rng)


# None of these is a MAP of modest order.
HARD_LOGS = {
    "long memory": long_memory,
    "heavy-tailed bursts": lambda rng: modulated_gaps(np.tile([5, 0.1], 400), 0.5 + 2 * rng.pareto(1.5, 800), rng),
    "lognormal": lambda rng: rng.lognormal(0, 1.5, 8000),
    "batches of ten": lambda rng: np.diff(np.repeat(np.cumsum(rng.exponential(size=800)), 10)),
    "nearly constant": lambda rng: rng.uniform(0.6, 1.4, 5000),
}


@pytest.mark.parametrize("name", HARD_LOGS)
def test_mean_waits_are_within_a_fifth_of_the_replay(name):
    gaps = HARD_LOGS[name](np.random.default_rng(4))
    fit = quiet_fit(gaps=gaps)
    assert_allclose(fit.model.arrivals.mean, gaps.mean(), rtol=1e-9)
    for load in (0.5, 0.7):
        replayed = replayed_wait(gaps, load)
        assert_allclose(wait_with_exponential_service(fit.model, load), replayed, rtol=0.2)
        # The fit's own table holds the service time at that of load 0.7.
        assert_allclose(fit.waits["log"][load] * load / 0.7, replayed, rtol=0.08)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_poisson_log_gives_mm1_at_load_0_7_and_says_so(unit):
    gaps = np.random.default_rng(1).exponential(unit, 5000)
    fit = smq.fit(gaps=gaps)
    assert fit.model.arrivals.D0.shape == (1, 1)
    assert_allclose(smq.solve(fit.model).queue_length().mean(), 0.7 / 0.3, rtol=1e-9)
    assert_allclose(fit.waits["model"], fit.waits["poisson"], rtol=1e-9)
    assert_allclose(fit.gaps()["model"], np.exp(-fit.gaps().index / gaps.mean()), rtol=1e-8)
    assert "exponential service at load 0.7" in fit.notes[-1]
    assert "exponential service at load 0.7" in fit.model.description
    assert fit.warnings == ()


def test_erlang_gaps_and_service_get_their_stages_back():
    rng = np.random.default_rng(2)
    model = smq.fit(gaps=rng.gamma(4, 1, 5000), service=rng.gamma(3, 1, 5000)).model
    assert_allclose(model.arrivals.D0, np.eye(4, k=1) - np.eye(4), atol=0.03)
    assert (model.service.kind, model.service.shape) == ("erlang", 3)


def test_alternating_gaps_keep_their_negative_correlation():
    gaps = np.random.default_rng(3).exponential(np.tile([0.1, 1.9], 3000))
    correlations = smq.fit(gaps=gaps).autocorrelation()
    expected = 0.81 / 2.62 * np.array([-1, 1, -1])  # the variance of the two means over that of the gaps
    assert_allclose(correlations.loc[1:3, "model"], expected, atol=0.03)
    assert_allclose(correlations.loc[1:3, "log"], expected, atol=0.03)


def test_runs_of_one_type_are_kept_though_the_gaps_are_independent():
    rng = np.random.default_rng(4)
    types = np.cumsum(rng.random(6000) < 0.05) % 2
    arrivals = smq.fit(gaps=rng.exponential(size=6000), type=types).model.arrivals
    repeats = sum(arrivals.stationary @ jumps @ jumps.sum(axis=1) for jumps in arrivals.jumps)
    assert_allclose(repeats, 0.95, atol=0.015)


@pytest.fixture(scope="module")
def sample_fit():
    return smq.fit(ASSETS / "logs" / "synthetic_requests.csv")


def test_the_sample_log_gives_back_the_waits_by_type_of_the_model_that_made_it(sample_fit):
    source = smq.solve(smq.read_model(ASSETS / "logs" / "synthetic_requests.toml"))
    fitted = smq.solve(sample_fit.model.with_values(load=source.load))
    assert sample_fit.model.type_names == ("read", "write")
    assert sample_fit.warnings == () and not any("shuffled" in note for note in sample_fit.notes)
    for name in ("read", "write"):
        assert_allclose(fitted.waiting_time(types=[name]).mean(), source.waiting_time(types=[name]).mean(), rtol=0.2)
    assert fitted.waiting_time(types=["write"]).mean() > 1.4 * fitted.waiting_time(types=["read"]).mean()


def test_the_model_has_the_means_and_shares_of_the_log_and_follows_its_tails(sample_fit):
    log, model, statistics = sample_fit.log, sample_fit.model, sample_fit.statistics()
    assert_allclose(model.load, log.services.mean() / log.gaps.mean(), rtol=1e-9)
    assert_allclose(model.type_shares, np.bincount(log.types)[1:] / len(log), rtol=1e-9)
    assert_allclose(statistics["model"], statistics["log"], rtol=0.05, atol=0.02)
    for tails in (sample_fit.gaps(), sample_fit.services("read"), sample_fit.services(2)):
        assert_allclose(tails["model"], tails["log"], atol=0.03)
    with pytest.raises(smq.ModelError, match="choose from read, write"):
        sample_fit.services("delete")


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.lognormal(0, 1.3, 4000),
        lambda rng: rng.gamma(2.5, 1, 4000),
        lambda rng: rng.choice([1.0, 20.0], 4000, p=[0.9, 0.1]),
        lambda rng: rng.exponential(size=4000) * (rng.random(4000) < 0.7),
        lambda rng: np.ones(4000),
    ],
    ids=["lognormal", "gamma", "two sizes", "zeros", "constant"],
)
def test_service_has_the_two_moments_that_set_the_mean_wait(draw):
    rng = np.random.default_rng(5)
    times = draw(rng)
    service = quiet_fit(gaps=rng.exponential(2 * times.mean(), 4000), service=times, order=1).model.service
    assert_allclose(service.mean, times.mean(), rtol=1e-9)
    assert_allclose(service.moment(2), np.mean(times**2), rtol=0.051)  # 20 stages leave a constant 5% too high


@pytest.fixture(scope="module")
def bursty_log():
    rng = np.random.default_rng(6)
    gaps = modulated_gaps(np.tile([4, 0.4], 150), rng.exponential(4, 300), rng)
    return smq.read_log(gaps=gaps, service=rng.lognormal(-2, 1, len(gaps)))


@pytest.mark.parametrize("order", [1, 2, 5])
def test_the_orders_can_be_set(bursty_log, order):
    model = quiet_fit(bursty_log, order=order, service_order=order + 1, restarts=2).model
    assert model.arrivals.D0.shape == (order, order)
    assert len(model.service.stages[0]) == order + 1


def test_a_seed_fixes_the_model_and_the_file_gives_it_back(bursty_log, tmp_path):
    first, again, other = (quiet_fit(bursty_log, seed=seed, order=3).model for seed in (7, 7, 8))
    smq.write_model(first, tmp_path / "model.json")
    assert smq.read_model(tmp_path / "model.json").to_dict() == again.to_dict()
    assert other.arrivals != first.arrivals


def test_progress_only_grows_and_a_fit_can_be_cancelled(bursty_log):
    shares, stop = [], Event()
    quiet_fit(bursty_log, order=2, progress=lambda _, done: shares.append(done))
    assert shares == sorted(shares) and shares[-1] == 1 and len(set(shares)) > 5
    with cancel_on(stop), pytest.raises(Cancelled):
        smq.fit(bursty_log, progress=lambda _, done: done > 0.2 and stop.set())


def test_a_poor_model_gets_a_warning(bursty_log):
    with pytest.warns(smq.AccuracyWarning, match="disagrees with the log"):
        smq.fit(bursty_log, order=1)


def test_service_that_speeds_up_in_bursts_is_noted_and_made_up_for():
    rng = np.random.default_rng(7)
    in_burst = np.cumsum(rng.random(10_000) < 0.01) % 2 == 1
    fit = quiet_fit(
        gaps=rng.exponential(np.where(in_burst, 0.4, 1.6)), service=rng.gamma(2, np.where(in_burst, 0.2, 0.3))
    )
    assert "service times depend on each other or on the traffic" in fit.notes[-1]
    assert_allclose(fit.waits.loc[[0.5, 0.7], "ratio"], 1, atol=0.2)


def test_correlated_service_is_named_as_the_cause():
    rng = np.random.default_rng(7)
    services = rng.exponential(np.repeat(rng.choice([0.1, 0.9], 60), 50))
    with pytest.warns(smq.AccuracyWarning, match="service times are correlated"):
        smq.fit(gaps=rng.exponential(size=3000), service=services, order=1)


@pytest.mark.parametrize(
    ("rates", "drifts"),
    [
        (np.linspace(1, 2, 200), True),
        (np.repeat([1, 1.6], 100), True),
        (1.5 + np.sin(np.linspace(0, 4 * np.pi, 200)), True),
        (np.random.default_rng(8).choice([0.3, 3], 200), False),
    ],
    ids=["ramp", "step", "two days", "bursts"],
)
def test_a_drifting_rate_gets_a_warning_and_mere_bursts_do_not(rates, drifts):
    fit = quiet_fit(gaps=modulated_gaps(rates, np.full(200, 15.0), np.random.default_rng(8)), order=1)
    assert any("no steady state" in warning for warning in fit.warnings) == drifts
    assert_allclose(fit.rates()["log"].mean(), rates.mean(), rtol=0.05)


def test_an_overloaded_log_still_gives_its_model(bursty_log):
    overloaded = replace(bursty_log, services=bursty_log.services * 2.5 / bursty_log.load)
    fit = quiet_fit(overloaded, order=2)
    assert_allclose(fit.model.load, 2.5)
    assert "at least 3 servers" in fit.warnings[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"gaps": np.ones(10)},
        {"gaps": [1e-9] * 20 + [1e6]},
        {"time": range(40), "type": ["first only"] + ["rest"] * 39, "service": np.linspace(0.1, 0.5, 40)},
        {"gaps": np.arange(60) % 7, "type": np.arange(60) % 12, "service": 1 + np.arange(60) % 5},
    ],
    ids=["constant", "one long gap", "a type seen once", "many types"],
)
def test_awkward_little_logs_give_a_valid_model_and_a_warning(columns):
    fit = quiet_fit(**columns)
    assert_allclose(fit.model.arrivals.mean, fit.log.gaps.mean(), rtol=1e-6)
    assert "rough" in fit.warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "order: give a whole number"),
        ({"service_order": 10**9}, "service_order"),
        ({"seed": -1}, "seed"),
        ({"gaps": [1, 2, 3]}, "3 arrivals"),
        ({"service": np.zeros(20)}, "are zero"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(smq.ModelError, match=message):
        smq.fit(**{"gaps": np.ones(20)} | options)
