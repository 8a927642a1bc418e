import csv
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from app.state.workbench import Workbench
from app.tabs.sweep.tab import SweepTab
from tests.app.driver import link_to
from tests.studies.queues import mmc, mmc_waiting_p99

CALLS = {
    "time_unit": "min",
    "arrivals": {"kind": "poisson", "rate": "300/h"},
    "service": {"kind": "duration", "mean": "4 min"},
    "servers": 6,
}


def swept(model, **choices):
    bench = Workbench()
    bench.load(model if isinstance(model, dict) else model.to_dict())
    bench.remember("sweep", **choices)
    tab = SweepTab(bench)
    tab.refresh()
    return tab


def curves(tab):
    return {curve.label: curve for curve in tab._plot.chart.curves}


def test_sweep_and_limit_in_the_browser(open_dashboard):
    dashboard = open_dashboard(link_to(CALLS, tab="sweep", settings={"sweep": {"x": "servers"}}))
    dashboard.fill("Percentile", 90)
    dashboard.fill("At most", "20 s")
    dashboard.text("With 26 servers or more, the p90 wait is at most 20 s. That is for arrivals of 300/h").wait_for()
    dashboard.until(lambda: dashboard.curves("sweep")["limit"][0].tolist() == [26])
    rows = list(csv.DictReader(dashboard.download(lambda: dashboard.click("CSV")).read_text("utf-8-sig").splitlines()))
    assert rows[0]["error"].startswith("unstable")
    assert next(row["servers"] for row in rows if float(row["waiting_time.p90"] or "inf") <= 1 / 3) == "26"
    dashboard.click("Go there")
    dashboard.until(lambda: dashboard.box("Load value").input_value().startswith("0.769"))


def test_a_long_sweep_shows_its_progress_and_can_be_cancelled(dashboard):
    dashboard.tab("Sweep")
    dashboard.fill("Points", 10_000)
    dashboard.text("of 10,000 points").wait_for()
    dashboard.click("Cancel")
    dashboard.find("button", "Sweep again").wait_for()
    dashboard.until(dashboard.find("button", "CSV").is_disabled)
    dashboard.fill("Points", 3)
    dashboard.until(lambda: dashboard.curves("sweep")["type 3"][0].tolist() == [0.05, 0.5, 0.95])


def test_an_unstable_model_still_gets_its_fewest_servers():
    tab = swept(mmc(7.5), x="servers", target="0.5")
    assert mmc_waiting_p99(7.5, 12) > 0.5 >= mmc_waiting_p99(7.5, 13)
    assert "With 13 servers or more, the p99 wait is at most 0.5." in tab._answer.object


def test_the_range_follows_the_answer_unless_it_was_typed():
    tab = swept(CALLS, x="servers", measure="utilization", target="25%")
    assert curves(tab)["limit"].x == [80]
    assert (
        curves(swept(CALLS, x="servers", ranges={"servers": ["", "30", ""]}, target="0"))["all customers"].x[-1] == 30
    )


def test_the_arrival_rate_and_the_mean_service_are_swept_in_their_units():
    tab = swept(CALLS | {"servers": 25}, x="arrival_rate", ranges={"arrival_rate": ["2/min", "", "5"]}, target="1 min")
    curve, chart = curves(tab)["all customers"], tab._plot.chart
    assert (chart.x_label, chart.y_label, curve.x[0]) == ("arrival rate (per h)", "p99 wait (min)", pytest.approx(120))
    assert_allclose(curve.y, [4 * mmc_waiting_p99(rate / 15, 25) for rate in curve.x], atol=1e-7)
    rate = float(re.search(r"With arrival rate at ([\d.]+)/h or less", tab._answer.object)[1])
    assert mmc_waiting_p99(rate / 15, 25) <= 1 / 4 < mmc_waiting_p99((rate + 0.1) / 15, 25)
    held = swept(CALLS | {"servers": 25, "load": 0.4}, x="mean_service", measure="utilization", target="80%")
    assert "With mean service at 8 min or less" in held._answer.object
    assert "arrivals of 150/h" in held._answer.object


def test_a_target_below_the_service_time_is_explained():
    requests = {"arrivals": {"kind": "poisson", "rate": "200/s"}, "service": {"kind": "duration", "mean": 30, "scv": 4}}
    tab = swept(requests | {"time_unit": "ms", "servers": 8}, x="servers", measure="sojourn_time", target="200 ms")
    assert "never met: service alone has a p99 of 322 ms" in tab._answer.object
    assert "not solved" not in curves(tab)


def test_a_heat_map_has_a_cell_for_each_point():
    ranges = {"servers": ["1", "3", ""], "load": ["0.2", "1.4", "4"]}
    chart = swept(mmc(), x="servers", y="load", ranges=ranges, target="5")._plot.chart
    exact = np.array([[mmc_waiting_p99(c * load, c) for load in (0.2, 0.6)] for c in (1, 2, 3)])
    assert_allclose(chart.values[:, :2], exact, rtol=1e-7)
    assert chart.gaps["unstable"].tolist() == [[False, False, True, True]] * 3
    assert chart.meets.tolist() == [[*row, False, False] for row in (exact <= 5).tolist()]


def test_a_lowest_value_is_rounded_up_so_that_it_meets_the_target():
    tab = swept(mmc(), x="mu", measure="sojourn_time", statistic="mean", target="3")
    assert "With mu at 0.8334 or more, the mean latency is at most 3." in tab._answer.object


def test_moving_the_swept_slider_does_not_sweep_again_but_another_does():
    tab = swept(mmc(), statistic="mean")
    table = tab._swept[1]
    tab.bench.set_value("load", 0.3)
    tab.refresh()
    assert tab._swept[1] is table
    tab.bench.set_value("mu", 2)
    tab.refresh()
    assert_allclose(curves(tab)["all customers"].y, table["waiting_time.mean"] / 2)


def test_approximate_points_are_labelled():
    uniform = {"kind": "uniform", "low": 0, "high": 1}
    model = smq.from_dict({"arrivals": uniform, "service": uniform, "load": 0.5})
    tab = swept(model, target="1", ranges={"load": ["", "", "3"]})
    assert "(approximate, about " in tab._plot.chart.y_label
    assert "at most 1 (approximate, about " in tab._answer.object
    tab.bench.exact_only = True
    tab.refresh()
    assert len(curves(tab)["not solved"].x) == 3


def test_simulated_points_and_limits_are_labelled():
    model = smq.Queue(smq.Geometric(0.3), smq.Uniform(1, 5), 2, time="discrete")
    tab = swept(model, statistic="mean", target="0.1", ranges={"load": ["0.4", "0.6", "2"]})
    assert "(simulated, ± " in tab._plot.chart.y_label
    assert "the mean wait is at most 0.1 (simulated, ± " in tab._answer.object


def test_a_service_level_is_swept_against_a_target_from_below():
    tab = swept(CALLS, measure="service_level", within="20 s", x="servers", target="80%")
    assert "With 25 servers or more, the share that start service within 20 s is at least 80%" in tab._answer.object


def test_a_finite_room_is_swept_beyond_load_1_and_over_its_size():
    tab = swept(mmc(0.5, capacity=3), measure="loss_probability", x="capacity", target="0.001")
    assert_allclose(curves(tab)["all customers"].y, 100 / (2.0 ** np.arange(2, 22) - 1))
    assert "With capacity at 9 or more, the share turned away is at most 0.1%" in tab._answer.object
    assert curves(swept(mmc(0.5, capacity=3), measure="throughput"))["all customers"].x[-1] == 2


def test_a_finite_room_opens_on_its_loss_and_a_short_wait_says_what_it_costs():
    assert swept(mmc(3.0, waiting_room=0), x="servers")._plot.chart.y_label == "share turned away (%)"
    tab = swept(mmc(3.0, waiting_room=0), measure="waiting_time", x="servers", target="0.01")
    assert "There 75% of the arrivals are turned away." in tab._answer.object


@pytest.mark.parametrize(
    ("texts", "words"),
    [(["a", "", ""], "load, From"), (["0.9", "0.1", ""], "load, To"), (["", "", "1e9"], "at most 10,000 points")],
)
def test_a_bad_range_is_named_and_its_text_kept(texts, words):
    tab = swept(mmc(), ranges={"load": texts})
    assert words in tab._remarks.object
    assert all(typed.text == text for typed, text in zip(tab._form._ranges["x"], texts, strict=True) if text)


@pytest.mark.parametrize("choices", [{"x": 3}, {"x": "gone", "y": "load", "type": 9, "measure": "<b>"}, {"ranges": []}])
def test_choices_from_a_link_that_do_not_fit_fall_back(choices):
    assert curves(swept(mmc(), **choices))["all customers"].y[-1] == pytest.approx(20 * math.log(95))


@pytest.mark.parametrize("key", ["figure2", "section3_2", "qbd_setup", "slotted_sm_ph_1"])
def test_other_families_open_on_a_curve(key):
    assert np.isfinite(curves(swept(smq.example(key), statistic="mean"))["all customers"].y).sum() > 2


def test_a_model_with_nothing_to_vary_says_so():
    kernel = {
        "kind": "markov_renewal",
        "terms": [{"weights": [[1]], "distribution": {"kind": "deterministic", "value": 3}}],
    }
    model = smq.from_dict({"time": "discrete", "semi_markov": {"S": [[0.5]], "kernel": kernel}})
    assert "Add a parameter" in swept(model, target="1")._remarks.object
