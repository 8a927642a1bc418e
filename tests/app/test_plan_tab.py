"""The Capacity tab, in the browser and without one."""

import pytest

import smq_core as smq
from app.remedies import _plan_capacity
from app.state.workbench import Workbench
from app.tabs.plan.tab import PlanTab

CALLS = {"rate": "300/h", "service": "4 min", "target": "80% in 20 s"}


def planned(model=None, **settings):
    bench = Workbench()
    if model is not None:
        bench.load(model.to_dict())
    bench.remember("plan", **settings)
    tab = PlanTab(bench)
    tab.refresh()
    return tab


def test_25_agents_are_four_steps_from_the_first_screen_and_a_fifth_from_the_plots(dashboard):
    dashboard.click("Plan capacity")
    dashboard.fill("How many arrive", "300/h")
    dashboard.fill("How long each takes", "4 min")
    dashboard.fill("Target", "80% in 20 s")
    dashboard.text("You need 25 agents.").wait_for()
    dashboard.text("up to 311/h").wait_for()
    dashboard.until(lambda: [xy.round(1).tolist() for xy in dashboard.curves("plan 1")["answer"]] == [[25], [86.2]])
    dashboard.click("Show in the plots")
    dashboard.until(lambda: dashboard.box("Servers value").input_value() == "25")


def test_no_number_of_workers_is_enough_and_the_page_says_why(dashboard):
    dashboard.click("Plan capacity")
    dashboard.click("Bursts, variability and more")
    dashboard.fill("How many arrive", "200 a second")
    dashboard.fill("How long each takes", "30 ms")
    dashboard.fill("How much the times vary", "4")
    dashboard.fill("Target", "p99 under 200 ms")
    dashboard.text("No number of workers is enough: service alone has a p99 of 322 ms.").wait_for()
    assert dashboard.find("button", "Show in the plots").is_disabled()


def test_bursts_a_limit_shrinkage_and_two_targets_reach_the_plan():
    entries = CALLS | {"target": "80% in 20 s and loss under 1%", "pattern": "bursts", "waiting_room": "10"}
    tab = planned(numbers=entries | {"shrinkage": "50%", "noun": "line"})
    numbers = {"rate": "300/h", "service": "4 min", "arrival_scv": 4, "correlation": 0.2, "waiting_room": 10}
    servers = smq.plan("80% in 20 s", "loss <= 1%", **numbers).servers
    assert f"You need {servers} lines." in tab._verdict.object
    assert f"put {2 * servers} on the roster" in tab._remarks.object
    assert [plot.chart.y_label for plot in tab._grid] == ["service level (%)", "loss (%)"]
    assert tab._form._further.visible


def test_the_model_is_planned_even_if_unstable_and_keeps_its_traffic_in_the_plots():
    model = smq.Queue(smq.Poisson(1), smq.Duration(1), 5, load=4, type_names=["<b>"])
    tab = planned(model, source="model")
    assert "(20 erlangs)" in tab._account.object
    tab.bench.remember("plan", model={"target": "80% in 1/12"})
    tab.refresh()
    tab._carry_to_plots()
    assert (tab.bench.tab, tab.bench.model.servers, tab.bench.model.load) == ("plots", 25, pytest.approx(0.8))


def test_a_bad_entry_is_named_marked_and_kept():
    tab = planned(numbers=CALLS | {"service": "4/min"})
    assert "How long each takes: &#x27;4/min&#x27; is a rate" in tab._form._fault.object
    assert [(typed.text, typed.box.error_state) for typed in tab._form._boxes.values()][:2] == [
        ("300/h", False),
        ("4/min", True),
    ]
    assert tab._carry.disabled


@pytest.mark.parametrize("settings", [{"source": 3}, {"numbers": []}, {"numbers": {"rate": {}}}])
def test_a_question_from_a_link_that_does_not_fit_falls_back(settings):
    assert "You need 10 agents" in planned(**settings)._verdict.object


def test_the_service_level_of_a_plan_stays_with_its_model():
    tab = planned(numbers=CALLS)
    tab._carry_to_plots()
    assert tab.bench.within == "20 s"
    tab.bench.load_example("figure1")
    assert tab.bench.result.notes == Workbench().result.notes
    tab.bench.undo()
    assert tab.bench.within == "20 s"


def test_a_plan_from_the_banner_keeps_the_target_of_the_sweep():
    tab = planned(smq.example("mmc").with_values(arrival_rate="300/h", mean_service="4 min"))
    tab.bench.remember("sweep", statistic="p90", target="20 s")
    tab.bench.tab = "sweep"
    _plan_capacity(tab.bench)
    tab.refresh()
    assert tab._plan.servers == 26
