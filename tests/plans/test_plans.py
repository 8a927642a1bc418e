"""Plans against Erlang's formulas, a count-by-count search, and the service law itself."""

import json
import math
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import smq_core as smq
from smq_core.ladder import Effort, Ladder
from smq_core.plans.search import first_count
from smq_core.studies.targets import read_target
from tests.studies.queues import erlang_c, mmc

CALLS = {"rate": "300/h", "service": "4 min"}
REQUESTS = {"rate": "200 a second", "service": "30 ms", "scv": 4}
QUICK = Ladder(effort=Effort(0.2, 20_000))


def service_level(offered, servers, within):
    return 1 - erlang_c(offered, servers) * math.exp(-(servers - offered) * within)


def erlang_b(offered, servers):
    return stats.poisson.pmf(servers, offered) / stats.poisson.cdf(servers, offered)


def test_the_call_centre_needs_25_and_says_for_what():
    plan = smq.plan("80% in 20 s", **CALLS, shrinkage="30%")
    assert (plan.servers, plan.basis, plan.reason, plan.between, plan.roster) == (25, "exact", "", (25, 25), 36)
    assert all(words in plan.sentence for words in ("25 servers", "300/h", "4 min", "86.2%", "78.6%", "exact"))
    table = plan.table.set_index("servers")
    assert table["service_level(20 s)"].to_dict() == pytest.approx(
        {c: service_level(20, c, 1 / 12) for c in range(23, 28)}
    )
    assert table["meets"].tolist() == [False, False, True, True, True]
    assert (
        service_level(20 * (1 + plan.headroom), 25, 1 / 12)
        >= 0.8
        > service_level(20.01 * (1 + plan.headroom), 25, 1 / 12)
    )
    assert smq.from_dict(plan.model.to_dict()).load == pytest.approx(0.8)
    bursty = smq.plan("80% in 20 s", **CALLS, arrival_scv=4, correlation=0.2)
    assert f"bursts (scv 4, correlation 0.2), you would need {bursty.servers}." in str(plan)
    assert bursty.erlang.servers == 25 < bursty.servers
    assert "would have said 25; in fact, with that many" in str(bursty)


@pytest.mark.parametrize("offered", [0.01, 0.999, 7, 63.2, 9850])
def test_plans_follow_erlang_c_and_b_and_list_no_unstable_count(offered):
    plan = smq.plan("95% in 0.05", rate=offered, service=1)
    assert plan.servers == next(c for c in count(int(offered) + 1) if service_level(offered, c, 0.05) >= 0.95)
    loose = smq.plan("mean wait <= 1e6", rate=offered, service=1)
    assert loose.servers == loose.table["servers"].min() == int(offered) + 1
    for loss in 0.3, 1e-3:
        lines = smq.plan(f"loss <= {loss}", rate=offered, service=1, waiting_room=0).servers
        assert erlang_b(offered, lines) <= loss
        assert lines < 0.71 * offered or erlang_b(offered, lines - 1) > loss


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(*[st.integers(1, 60)] * 3, st.integers(1, 9), st.integers(0, 40))
def test_the_search_finds_the_first_count_from_any_guess(first, guess, least, step, more):
    def meets(n):
        assert least <= n <= least + more
        return n >= first

    assert first_count(meets, guess, step, least, least + more) == (
        max(first, least) if first <= least + more else None
    )


@pytest.mark.parametrize(
    ("station", "targets"),
    [
        ({}, ["waiting_time[2].p95 <= 0.2", "line_length.mean < 0.5", "utilization <= 70%"]),
        ({}, ["sojourn_time[1].sf(2) <= 5%", "utilization >= 20%"]),
        ({"waiting_room": 3}, ["throughput >= 2.9", "queue_length.mean <= 3.2"]),
        ({"capacity": 9}, ["service_level(0.5) > 0.9"]),
    ],
)
def test_several_targets_give_the_first_count_that_meets_them_all(station, targets):
    arrivals = smq.Mix(smq.Bursty(3, 3, 0.1), [0.5, 0.5])
    queue = smq.Queue(arrivals, [smq.Duration(0.5), smq.Duration(1.5)], **station)
    wanted = [read_target(text, queue) for text in targets]

    def meets(servers):
        if not station and servers <= 3:
            return False
        solution = smq.solve(queue.with_values(servers=servers))
        return all(target.is_met_by(target.metric.of(solution)) for target in wanted)

    assert smq.plan(queue, *targets).servers == next(filter(meets, range(1, 15)))


def test_the_traffic_of_a_load_key_is_held_and_a_parameter_does_not_get_in_the_way():
    held = mmc(servers="servers", load="80%", parameters={"mu": 1, "servers": 25, "arrival_rate": 3})
    plan = smq.plan(held, "80% in 1/12")
    assert (plan.servers, plan.model.arrival_rate, plan.model.parameters) == (25, pytest.approx(20), held.parameters)
    assert smq.plan(held, "80% in 1/12", rate=2).model.arrival_rate == pytest.approx(2)


def test_no_number_is_enough_where_the_service_alone_misses_the_target():
    plan = smq.plan("p99 under 200 ms", **REQUESTS)
    rare = (1 - math.sqrt(3 / 5)) / 2  # the long branch, which alone reaches so far
    assert (plan.servers, plan.roster, plan.headroom) == (None, None, None)
    assert f"service alone has a p99 of {15 / rare * math.log(100 * rare):.0f} ms" in plan.reason
    assert plan.table["servers"].min() == 7 == plan.erlang.servers
    assert smq.plan("p99 <= 323 ms", **REQUESTS).servers == 11


@pytest.mark.parametrize(
    ("queue", "targets", "words"),
    [
        (mmc(20), ["100% in 1"], "a few arrivals find them all busy"),
        (mmc(20), ["mean latency <= 1"], "a mean of 1, and some always wait"),
        (mmc(20), ["throughput >= 21"], "even if nobody waits, the throughput is 20"),
        (mmc(20), ["queue_length.p99 <= 30"], "is 31, and hardly anyone waits"),
        (mmc(20), ["80% in 1/12", "occupancy >= 90%"], "conflict: with 25 the utilization is 80%"),
        (mmc(20), ["occupancy >= 99%"], "with 21 the utilization is 95.2%"),
        (mmc(20, capacity=24), ["loss <= 1%"], "the capacity has room for no more"),
        (mmc(2e5), ["loss <= 1%"], "the limit on servers is 100,000"),
        (smq.Queue(smq.Geometric(0.3), smq.Geometric(0.5), time="discrete"), ["p99 <= 6"], "a p99 of 7"),
        (smq.example("qbd_setup"), ["p99 <= 1"], "has one server"),
    ],
)
def test_a_plan_without_an_answer_says_what_stands_in_the_way(queue, targets, words):
    plan = smq.plan(queue, *targets)
    assert plan.servers is None
    assert words in plan.reason
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["reason"] in str(plan)


def test_a_figure_that_equals_the_target_meets_it():
    assert (
        smq.Plan.of(smq.Queue(smq.Deterministic(1), smq.Deterministic(2.5)), ["p99 <= 2.5"], ladder=QUICK).servers == 3
    )
    for rate in range(3, 40, 3):
        assert smq.plan("occupancy <= 60%", rate=f"{rate}/h", service="60 min").servers == rate * 5 // 3
    constant = {"rate": "100/s", "service": "30 ms", "scv": 0}
    assert smq.plan("p99 <= 30 ms", **constant).servers == smq.plan("99% in 0 s", **constant).servers


def test_a_short_wait_that_is_bought_with_loss_says_so():
    sentence = smq.plan("mean wait <= 1 min", **CALLS, waiting_room=5).sentence
    assert "31% are turned away. That is fewer than the traffic needs" in sentence


def test_a_simulation_says_when_it_cannot_separate_two_counts():
    queue = smq.Queue(smq.Geometric(0.9), smq.Uniform(1, 9), 6, time="discrete")
    near = smq.simulate(queue, 20_000).waiting_time().mean().value
    close, clear = (smq.Plan.of(queue, [f"mean wait <= {factor * near}"], ladder=QUICK) for factor in (1.01, 2))
    assert (close.servers, close.basis, close.between, clear.between) == (6, "simulated", (6, 7), (6, 6))
    assert "The simulation cannot separate 6 from 7" in str(close)
    assert "separate" not in str(clear)
    row = close.table.set_index("servers").loc[6]
    assert row["waiting_time.mean.low"] < 1.01 * near < row["waiting_time.mean.high"]
    unseen = smq.Plan.of(queue, ["waiting_time.sf(3) <= 1e-9"], ladder=QUICK)
    assert "cannot show that any count near this meets the target" in str(unseen)


def test_an_approximate_plan_warns_and_can_be_refused():
    queue = smq.Queue(smq.Bursty(5, 4, 0.2), smq.Lognormal(-0.5, 1))
    with pytest.warns(smq.AccuracyWarning, match="approximate"):
        plan = smq.plan(queue, "90% in 0.1")
    levels = [smq.simulate(queue.with_values(servers=plan.servers + i), 100_000).service_level(0.1) for i in (-1, 0)]
    assert (plan.basis, levels[0].high < 0.9 < levels[1].low) == ("approximate", True)
    with pytest.raises(smq.UnsupportedError):
        smq.plan(queue, "90% in 0.1", down_to="exact")
    alone = smq.plan(queue, "utilization <= 60%", rate=0.5, down_to="exact")  # only one server is exact here
    assert alone.table["servers"].tolist() == [alone.servers] == [1]


@pytest.mark.filterwarnings("ignore::smq_core.AccuracyWarning")
def test_a_log_is_fitted_and_needs_its_service_times():
    rng = np.random.default_rng(0)
    gaps, services = (x / x.mean() for x in rng.exponential(size=(2, 400)))
    fit = smq.fit(gaps=12 * gaps, service=240 * services, order=1, service_order=1, tune=False)
    assert smq.plan(fit, "80% in 20 s").servers == 25
    with pytest.raises(smq.ModelError, match="service: the log has no service times"):
        smq.plan(smq.read_log(gaps=gaps), "80% in 20 s")


@pytest.mark.parametrize(
    ("text", "name", "at_most", "value"),
    [
        ("80%within 20s", "service_level(20s)", False, 0.8),
        ("90% answered in 1 min", "service_level(1 min)", False, 0.9),
        ("99.5% done in 30 s", "sojourn_time.p99.5", True, 0.5),
        ("P99 < 2", "sojourn_time.p99", True, 2),
        ("p90 wait at most 6 s", "waiting_time.p90", True, 0.1),
        ("throughput>=60/h", "throughput", False, 1),
        ("waiting_time[a <= b].sf(30 s) \N{LESS-THAN OR EQUAL TO} 1%", "waiting_time[a <= b].sf(30 s)", True, 0.01),
    ],
)
def test_a_target_is_read_as_people_write_it(text, name, at_most, value):
    target = read_target(text, smq.Queue(smq.Poisson(1), smq.Duration(1), time_unit="min", type_names=["a <= b"]))
    assert (target.metric.name, target.at_most, target.value) == (name, at_most, value)


@pytest.mark.parametrize(
    ("targets", "numbers", "words"),
    [
        ([], CALLS, "target: give at least one"),
        (["fast"], CALLS, "target: 'fast' is not a target"),
        (["[a]" * 99], CALLS, "is not a target"),
        (["mean <= 1 s"], CALLS, "say which mean"),
        (["p99 <= 3/s"], CALLS, "target: '3/s' is a rate"),
        (["service_level(20 s) >= 80"], CALLS, "80 is more than all"),
        (["80% in 20"], CALLS, "target: 20 has no unit"),
        (["80% in 20 s"], {"rate": 300, "service": "4 min"}, "rate: 300 has no unit"),
        (["80% in 20 s"], {"rate": "300/h"}, "service: this is missing"),
        (["80% in 20 s"], CALLS | {"scv": -1}, "scv: -1 is negative"),
        (["80% in 20 s"], CALLS | {"correlation": 0.2}, "arrival_scv: only gaps that vary"),
        (["80% in 20 s"], CALLS | {"shrinkage": 30}, "shrinkage: 30 is not a share"),
        ([mmc(), "80% in 20 s"], {}, "target: '20 s' has a unit, but the model has no time_unit"),
        ([mmc(), "80% in 1"], {"arrival_scv": 4}, "arrival_scv: the model has its own arrivals"),
    ],
)
def test_a_bad_question_is_refused_by_field(targets, numbers, words):
    with pytest.raises(smq.ModelError, match=words):
        smq.plan(*targets, **numbers)


@pytest.mark.parametrize(
    ("target", "rate", "service"),
    [
        ("80/20", "300 calls an hour", "3min60s"),
        ("ASA < 20s and occupancy <= 81%", "0.08333333333 rps", "3 min 60 s"),
    ],
)
def test_a_planner_is_understood_in_their_own_words(target, rate, service):
    found = smq.plan(target, rate=rate, service=service)
    assert (found.servers, found.offered) == (25, pytest.approx(20))


@pytest.mark.parametrize(("target", "words"), [("loss under 1%", "has no limit"), ("p99 >= 20 s", "check its sign")])
def test_a_target_that_is_met_for_no_good_reason_is_pointed_out(target, words):
    assert words in str(smq.plan(target, rate="300/h", service="4 min"))
    assert words not in str(smq.plan("loss under 1%", rate="300/h", service="4 min", waiting_room=0))
