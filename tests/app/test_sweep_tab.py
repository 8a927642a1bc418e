import csv
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from app.state.workbench import Workbench
from app.tabs.sweep.tab import SweepTab
from tests.studies.queues import mmc, mmc_waiting_p99

_CELLS = """() => {
    const map = [...Bokeh.documents[0].all_models].findLast((model) => model.name === "sweep map" && model.renderers)
    return (map?.renderers ?? []).slice(0, 2).map(({data_source: {data}}) =>
        Array.from(data.x ?? [], (x, index) => [x, data.y[index], data.value[index], data.text[index]]))
}"""


def swept(model, **choices):
    bench = Workbench()
    bench.load(model.to_dict())
    bench.remember("sweep", **choices)
    tab = SweepTab(bench)
    tab.refresh()
    return tab


def curves(tab):
    return {curve.label: curve for curve in tab._curves.chart.curves}


def test_sweep_limit_and_heat_map_in_the_browser(dashboard):
    dashboard.example(smq.example("mmc").name)  # six servers, a mean service of 3 and a load of 0.85
    dashboard.tab("Sweep")

    def assert_curve(points, offered, servers):
        x, y = dashboard.curves("sweep curves")["all customers"]
        assert len(x) == points
        exact = np.array([3 * mmc_waiting_p99(offered(each), servers(each)) for each in x])
        assert_allclose(y.astype(float), np.where(np.isinf(exact), np.nan, exact), rtol=1e-7, atol=1e-9)

    dashboard.until(lambda: assert_curve(37, lambda load: 6 * load, lambda _: 6))
    dashboard.fill("At most", 5)
    dashboard.text("The highest load at which p99 waiting time is at most 5: 0.6656").wait_for()
    assert 3 * mmc_waiting_p99(6 * 0.6656, 6) <= 5 < 3 * mmc_waiting_p99(6 * 0.6657, 6)

    dashboard.choose("Vary", "servers")
    dashboard.text("The fewest servers at which p99 waiting time is at most 5: 8").wait_for()
    assert 3 * mmc_waiting_p99(5.1, 8) <= 5 < 3 * mmc_waiting_p99(5.1, 7)
    dashboard.until(lambda: assert_curve(20, lambda _: 5.1, int))
    assert dashboard.curves("sweep curves")["unstable"][0].tolist() == [1, 2, 3, 4, 5]
    rows = list(csv.DictReader(dashboard.download(lambda: dashboard.click("CSV")).read_text("utf-8-sig").splitlines()))
    assert float(rows[7]["waiting_time.p99"]) == pytest.approx(3 * mmc_waiting_p99(5.1, 8))
    assert rows[0]["error"].startswith("unstable")

    dashboard.click("Go there")
    dashboard.until(lambda: dashboard.box("Load value").input_value() == "0.6375")

    dashboard.fill("To", 3)
    dashboard.choose("Also vary", "load")
    dashboard.until(lambda: dashboard.box("To").nth(1).input_value() == "0.95")
    dashboard.fill("To", 1.85, nth=1)
    dashboard.text("57 points, 27 unstable").wait_for()
    solved, unstable = dashboard.until(lambda: len(cells := dashboard.page.evaluate(_CELLS)) == 2 and cells)
    assert_allclose([cell[2] for cell in solved], [3 * mmc_waiting_p99(c * load, c) for c, load, *_ in solved], 1e-7)
    assert {(load > 1, text) for _, load, _, text in unstable} == {(True, "unstable")}


def test_a_long_sweep_shows_its_progress_and_can_be_cancelled(dashboard):
    dashboard.tab("Sweep")
    dashboard.fill("Points", 10_000)
    dashboard.text("of 10,000 points").wait_for()
    dashboard.click("Cancel")
    dashboard.find("button", "Sweep again").wait_for()
    dashboard.until(dashboard.find("button", "CSV").is_disabled)
    dashboard.fill("Points", 3)
    dashboard.until(lambda: dashboard.curves("sweep curves")["type 3"][0].tolist() == [0.05, 0.5, 0.95])


def test_an_unstable_model_still_gets_its_fewest_servers():
    tab = swept(mmc(7.5), x="servers", target="0.5")
    assert mmc_waiting_p99(7.5, 12) > 0.5 >= mmc_waiting_p99(7.5, 13)
    assert "at most 0.5: 13" in tab._answer.object


def test_a_lowest_value_is_rounded_up_so_that_it_meets_the_target():
    tab = swept(mmc(), x="mu", measure="sojourn_time", statistic="mean", target="3")
    assert "The lowest mu at which mean sojourn time is at most 3: 0.8334" in tab._answer.object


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
    assert "(approximate, about " in tab._curves.chart.y_label
    assert " is approximate, about " in tab._answer.object
    tab.bench.exact_only = True
    tab.refresh()
    assert len(curves(tab)["not solved"].x) == 3


def test_simulated_points_and_limits_are_labelled():
    model = smq.Queue(smq.Geometric(0.3), smq.Uniform(1, 5), 2, time="discrete")
    tab = swept(model, statistic="mean", target="0.1", ranges={"load": ["0.4", "0.6", "2"]})
    assert "(simulated, ± " in tab._curves.chart.y_label
    assert "(the mean waiting time is simulated, ± " in tab._answer.object


def test_a_service_level_is_swept_against_a_target_from_below():
    tab = swept(mmc(20.0, servers=30), measure="service_level", within="1/12", x="servers", target="0.8")
    assert "The fewest servers at which service level within 1/12 is at least 0.8: 25" in tab._answer.object


def test_a_finite_room_is_swept_beyond_load_1_and_over_its_size():
    tab = swept(mmc(0.5, capacity=3), measure="loss_probability", x="capacity", target="0.001")
    assert_allclose(curves(tab)["all customers"].y, 1 / (2.0 ** np.arange(2, 22) - 1))
    assert "The lowest capacity at which loss is at most 0.001: 9" in tab._answer.object
    assert curves(swept(mmc(0.5, capacity=3), measure="throughput"))["all customers"].x[-1] == 2


def test_a_finite_room_opens_on_its_loss_and_a_short_wait_says_what_it_costs():
    assert swept(mmc(3.0, waiting_room=0), x="servers")._plan.title == "loss"
    tab = swept(mmc(3.0, waiting_room=0), measure="waiting_time", x="servers", target="0.01")
    assert "is at most 0.01: 1. There 75% of the arrivals are lost." in tab._answer.object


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
