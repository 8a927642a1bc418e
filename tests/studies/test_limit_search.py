import math

import pytest

import smq_core as smq
from tests.studies.queues import exponential, mmc, mmc_waiting_p99, queue

UNIFORM = {"kind": "uniform", "low": 0, "high": 1}


@pytest.mark.parametrize("target", [1e-3, 0.2, 1, 50, 1e4])
@pytest.mark.parametrize("arrival_rate", [0.5, 3], ids=["stable", "unstable"])
def test_the_highest_load_meets_the_target_exactly(target, arrival_rate):
    load = smq.find_limit(mmc(arrival_rate), "load", "waiting_time.mean", at_most=target)
    assert load == pytest.approx(target / (1 + target), rel=1e-9)
    assert smq.solve(mmc(arrival_rate).with_values(load=load)).waiting_time().mean() <= target


def test_where_the_metric_rests_on_the_target_the_last_such_value_is_returned():
    assert smq.find_limit(mmc(), "load", "queue_length.p99", at_most=9) == pytest.approx(0.01**0.1, rel=1e-9)
    assert smq.find_limit(mmc(), "load", "waiting_time.p90", at_most=0) == pytest.approx(0.1, rel=1e-9)


@pytest.mark.parametrize(("offered", "target"), [(0.3, 50), (0.3, 1), (7.5, 0.5), (40, 0), (130, 0.1)])
def test_the_fewest_servers_follow_erlangs_formula(offered, target):
    servers = smq.find_limit(mmc(offered, servers=2), "servers", "waiting_time.p99", at_most=target)
    assert isinstance(servers, int)
    assert mmc_waiting_p99(offered, servers) <= target < mmc_waiting_p99(offered, servers - 1)


def test_the_fewest_servers_for_the_traffic_that_a_load_gives():
    servers = smq.find_limit(mmc(servers=10, load=0.75), "servers", "waiting_time.p99", 0.5, keep_traffic=True)
    assert mmc_waiting_p99(7.5, servers) <= 0.5 < mmc_waiting_p99(7.5, servers - 1)


@pytest.mark.parametrize("mu", [1e-3, 0.6, 1e3, {"value": 1, "min": 0.1, "max": 10, "scale": "log"}])
def test_a_parameter_that_helps_has_a_lowest_value(mu):
    model = mmc(parameters={"mu": mu})
    assert smq.find_limit(model, "mu", "sojourn_time.mean", at_most=4) == pytest.approx(0.75, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_parameter_that_hurts_has_a_highest_value_in_any_unit(unit):
    model = queue(exponential("rate"), exponential(unit), parameters={"rate": 0.1 * unit})
    assert smq.find_limit(model, "rate", "queue_length.mean", at_most=3) == pytest.approx(0.75 * unit, rel=1e-9)


def test_the_search_closes_in_on_the_end_of_a_probability():
    service = {"kind": "coxian", "rates": [1, 1], "probs": ["p"]}
    model = queue(exponential(0.25), service, parameters={"p": 0.3})
    wait_at_097 = 0.25 * (1 + 2 * 0.97) / (1 - 0.25 * 1.97)
    assert smq.find_limit(model, "p", "waiting_time.mean", wait_at_097) == pytest.approx(0.97, rel=1e-8)


def test_a_count_of_stages_stays_whole():
    model = queue(exponential(0.5), {"kind": "erlang", "shape": "k", "rate": "k"}, parameters={"k": 2})
    assert smq.find_limit(model, "k", "waiting_time.mean", at_most=0.547) == 11  # the wait is (1 + 1 / k) / 2


def test_between_overrides_the_range_of_the_slider():
    model = mmc(parameters={"mu": {"value": 2, "min": 1, "max": 3}})
    with pytest.raises(smq.ModelError, match=r"always met: sojourn_time.mean is at most 2 for mu from 1 to 3.*wider"):
        smq.find_limit(model, "mu", "sojourn_time.mean", at_most=4)
    assert smq.find_limit(model, "mu", "sojourn_time.mean", 4, between=(0.1, 1)) == pytest.approx(0.75)


def test_a_slotted_queue_has_a_highest_load_too():
    model = queue({"kind": "geometric", "p": 0.1}, {"kind": "geometric", "p": 0.5}, time="discrete")
    assert smq.find_limit(model, "load", "sojourn_time.mean", at_most=6) == pytest.approx(0.8, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "variable", "metric", "target", "words"),
    [
        (mmc(), "load", "sojourn_time.mean", 0.9, "never met: service alone has a mean of 1\\."),
        (mmc(5), "servers", "sojourn_time.mean", 0.9, "never met: service alone has a mean of 1\\."),
        (mmc(), "load", "waiting_time.mean", 1e12, "always met"),
        (mmc(load=1.5), "mu", "waiting_time.mean", 1, "never met: the queue is unstable"),
        (mmc(), "nu", "waiting_time.mean", 1, "not a variable"),
        (mmc(), "load", "waiting_time.mean", math.nan, "at_most"),
    ],
)
def test_no_limit_is_an_error_that_says_why(model, variable, metric, target, words):
    with pytest.raises(smq.ModelError, match=words):
        smq.find_limit(model, variable, metric, target)


def test_an_approximate_limit_is_opt_in_and_warned_of():
    arguments = (queue(UNIFORM, UNIFORM), "load", "waiting_time.mean", 0.5)
    with pytest.raises(smq.UnsupportedError, match="approximate=True"):
        smq.find_limit(*arguments)
    with pytest.warns(smq.AccuracyWarning, match="pproximat"):
        load = smq.find_limit(*arguments, approximate=True)
    simulated = smq.simulate(arguments[0].with_values(load=load), 200_000).waiting_time().mean()
    assert simulated.value == pytest.approx(0.5, rel=0.15)


def erlang_b(offered, servers):
    loss = 1.0
    for n in range(1, servers + 1):
        loss = offered * loss / (n + offered * loss)
    return loss


def test_a_service_level_is_a_target_from_below():
    model = queue(exponential(300 / 3600), exponential(1 / 240))
    assert smq.find_limit(model, "servers", "service_level(20)", at_least=0.8) == 25
    assert smq.find_limit(mmc(), "load", "service_level(.0)", at_least=0.8) == pytest.approx(0.2)


def test_limits_and_sweeps_take_units_and_the_traffic_as_variables():
    model = smq.Queue(smq.Poisson("30/h"), smq.Duration("1 min"), time_unit="s")  # its latency is 1 / (mu - lambda)
    limit = {
        name: smq.find_limit(model, name, "sojourn_time.mean", "4 min") for name in ("arrival_rate", "mean_service")
    }
    assert limit == pytest.approx({"arrival_rate": 45 / 3600, "mean_service": 80})
    assert smq.find_limit(model, "arrival_rate", "throughput", at_least="6/h") == pytest.approx(6 / 3600)
    assert smq.find_limit(model, "arrival_rate", "service_level(0 s)", at_least="90%") == pytest.approx(6 / 3600)
    table = smq.sweep(model, {"arrival_rate": ["15/h"], "mean_service": ["2 min", 60]}, "sojourn_time.sf(4 min)")
    assert table["sojourn_time.sf(4 min)"].tolist() == pytest.approx([math.exp(-1), math.exp(-3)])


def test_a_search_says_when_the_capacity_stopped_it():
    with pytest.raises(smq.ModelError, match="no further: capacity: 6 is below the 7 servers"):
        smq.find_limit(mmc(3.5, servers=4, capacity=6), "servers", "loss_probability", at_most=0.01)


@pytest.mark.parametrize("offered", [0.5, 24, 300])
def test_the_fewest_lines_follow_erlangs_loss_formula(offered):
    lines = smq.find_limit(mmc(offered, waiting_room=0), "servers", "loss_probability", at_most=0.01)
    assert erlang_b(offered, lines) <= 0.01 < erlang_b(offered, lines - 1)


def test_a_room_has_a_least_size_for_its_loss_and_a_greatest_for_its_wait():
    assert smq.find_limit(mmc(0.5), "capacity", "loss_probability", at_most=1e-9) == 29
    assert smq.find_limit(mmc(0.5), "waiting_room", "loss_probability", at_most=0.4) == 0
    assert smq.find_limit(mmc(1.0), "capacity", "waiting_time.mean", at_most=10.2) == 21  # the wait is (N - 1) / 2


def test_limits_on_the_load_may_lie_above_1_and_on_either_side():
    model = mmc(0.5, capacity=1)  # the loss and the throughput are both load / (1 + load)
    assert smq.find_limit(model, "load", "loss_probability", at_most=0.75) == pytest.approx(3)
    assert smq.find_limit(model, "load", "throughput", at_least=0.9) == pytest.approx(9)
    assert smq.find_limit(mmc(7.0), "servers", "utilization", at_most=0.8) == 9


def test_a_target_is_given_once():
    for targets in {}, {"at_most": 1, "at_least": 0}:
        with pytest.raises(smq.ModelError, match="one of at_most and at_least"):
            smq.find_limit(mmc(), "load", "throughput", **targets)
    with pytest.raises(smq.ModelError, match=r"at_least: the target 2 is never met: throughput is at most 0\.99"):
        smq.find_limit(mmc(), "load", "throughput", at_least=2)
