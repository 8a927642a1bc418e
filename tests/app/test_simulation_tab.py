import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from app.state.link import TypeSet
from app.state.workbench import Workbench
from app.tabs.simulation.tab import SimulationTab
from tests.studies.queues import exponential, mmc, queue

FIGURE_1_MEANS = {"all customers": 6.42776, "type 1": 1.78983, "type 2": 3.37767, "type 3": 1.26026}


def opened(model, **settings):
    bench = Workbench()
    bench.load(model.to_dict())
    bench.remember("simulate", **settings)
    tab = SimulationTab(bench)
    tab.refresh()
    return tab


def simulated_curves(tab, plot):
    return {curve.label: curve for curve in tab.bench.result.plots[plot].chart.curves if curve.low is not None}


def test_check_and_sample_path_in_the_browser(dashboard):
    dashboard.tab("Simulate")
    dashboard.click("Check by simulation")
    table = dashboard.until(lambda: dashboard.table("Exact and simulated means"))
    for name, mean in FIGURE_1_MEANS.items():
        value, half_width = map(float, table[name][1].strip(" *").split("±"))
        assert float(table[name][0]) == pytest.approx(mean, rel=1e-3)
        assert abs(value - mean) < 2 * half_width < 0.1 * mean

    def assert_points_on_curve(plot, label):
        curves = dashboard.curves(plot)
        x, y = (values[:4] for values in curves[f"{label}, simulated"])
        assert_allclose(y, np.interp(x, *curves[label]), rtol=0.1)

    dashboard.until(lambda: assert_points_on_curve("check 3", "all customers"))
    dashboard.tab("Plots")
    dashboard.until(lambda: assert_points_on_curve("plot 2", "type 2"))
    dashboard.set_value("Load", 0.5)
    dashboard.until(lambda: "type 2, simulated" not in dashboard.curves("plot 2"))

    dashboard.tab("Simulate")
    dashboard.click("Sample path")
    path = smq.sample_path(smq.example("figure1").with_values(load=0.5), 300)
    drawn = dashboard.until(lambda: dashboard.curves("path"))
    assert_allclose(drawn["type 3"][0], path["arrival"][path["type"] == "type 3"])
    assert drawn["in the system"][1].max() == smq.queue_over_time(path).max()
    twin = dashboard.until(lambda: dashboard.curves("twin path"))
    assert sum(len(twin[f"type {k}"][0]) for k in (1, 2, 3)) == 300
    dashboard.click("Another run")
    dashboard.until(lambda: dashboard.curves("path")["type 3"][0][0] != drawn["type 3"][0][0])


@pytest.mark.parametrize("tail", [False, True])
def test_the_bars_cover_the_mm1_formulas(tail):
    tab = opened(mmc())
    tab.bench.tail = tail
    tab._check._simulate()
    lengths, waits = (simulated_curves(tab, plot)["all customers, simulated"] for plot in (0, 1))
    for points, exact in ((lengths, 0.5 ** (lengths.x + 1)), (waits, (0.5 if tail else 0.25) * np.exp(-waits.x / 2))):
        assert len(points.x) > 8
        assert np.all(np.abs(points.y - exact) < points.high - points.low)


def test_the_points_follow_the_switch_to_what_arrivals_find_and_stand_in_the_legend():
    """Arrivals to D/M/1 find a geometric number, of ratio 0.2032 at half load; over time the server is busy for 0.5."""
    tab = opened(queue({"kind": "deterministic", "value": 2}, exponential(1)))
    tab._check._length.value = 10**5
    tab._check._simulate()
    tab.bench.param.update(tail=True, at_arrival=True)
    points = simulated_curves(tab, 0)["all customers, simulated"]
    assert len(points.x) > 2
    assert np.all(np.abs(points.y - 0.20319 ** (points.x + 1)) < points.high - points.low)
    assert tab.bench.result.plots[0].chart.legend()[-1].label == "simulated, 95% intervals"


def test_sets_of_types_get_points_and_sets_of_solver_phases_are_left_alone():
    tab = opened(smq.example("figure1"))
    tab.bench.sets = (TypeSet(by="types", members=(1, 3)), TypeSet(by="phases", members=(5, 6)))
    tab._check._length.value = 10**5
    tab._check._simulate()
    assert len(simulated_curves(tab, 1)) == 4
    assert tab.bench.error is None


def test_measures_that_the_solver_lacks_are_left_blank():
    tab = opened(queue({"kind": "mmap", "D0": [[-1]], "D": [[[1]], [[0]]]}, exponential(1), servers=2))
    tab._check._length.value = 10**5
    tab._check._simulate()
    assert "0.3333" in tab._check._table.object


def test_a_signed_model_says_that_it_has_no_path():
    tab = opened(queue(exponential(0.5), {"kind": "pade", "value": 1, "order": 3}), paths=True)
    tab._check._simulate()
    assert "no sample path" in tab._paths._remarks.object
    assert "no sample path" in tab._check._verdict.object


def test_an_unstable_queue_has_a_path_whatever_the_link_says():
    tab = opened(mmc(2.0), paths=True, customers=[10**9], seed="x")
    queue_length, arrivals = tab._paths._plots[0].chart.curves
    assert len(arrivals.x) == 300
    assert 100 < queue_length.y[-1] < 200


def test_a_model_that_no_method_solves_can_be_simulated():
    """With this many servers nobody waits, so the mean length is the arrival rate times the mean service time."""
    tab = opened(smq.Queue(smq.Exponential(2), smq.MMPP([0.4, 0.6], [[0, 1], [1, 0]]), servers=30))
    check = tab._check
    assert (check._start.label, check._start.disabled) == ("Simulate", False)
    check._simulate()
    assert "Simulated, not exact" in check._verdict.object
    assert float(re.search(r">([\d.]+) ±", check._table.object)[1]) == pytest.approx(4, rel=0.01)

    tab.bench.load_example("mm1")
    tab.refresh()
    assert (check._start.label, check._table.object) == ("Check by simulation", "")
