"""The workbench without a server, where every change is solved at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from app import exports
from app.editing.paths import put
from app.state import link
from app.state.link import TypeSet
from app.state.workbench import Workbench
from app.summary import summary_table
from app.tabs.compare import CompareTab
from app.tabs.diagnostics import DiagnosticsTab
from app.tabs.inputs import InputsTab
from tests.app.models import MM1


@pytest.fixture
def bench():
    return Workbench()


def mean_queue(bench):
    return bench.result.solution.queue_length().mean()


def test_a_bad_edit_keeps_the_last_result_until_it_is_mended(bench):
    bench.load(MM1)
    bench.set_value("load", 1.2)
    assert isinstance(bench.error, smq.UnstableQueueError)
    assert mean_queue(bench) == pytest.approx(1)
    bench.set_value("load", 0.9)
    assert bench.error is None
    assert mean_queue(bench) == pytest.approx(9)


def test_a_drag_is_one_step_of_undo(bench):
    bench.load(MM1)
    for load in (0.6, 0.7, 0.8):
        bench.set_value("load", load)
    bench.edit(put(bench.document, ("servers",), 2))
    bench.undo()
    assert mean_queue(bench) == pytest.approx(4)
    bench.undo()
    assert bench.document == MM1
    bench.redo()
    assert bench.values() == {"load": 0.8}
    bench.reset()
    assert (bench.document, bench.history.future) == (MM1, [])


def test_a_link_carries_the_state_to_another_workbench(bench):
    bench.load_example("figure2")
    bench.pin()
    bench.set_value("r", 20)
    bench.param.update(tail=True, delay="sojourn_time", sets=(TypeSet(by="phases", members=(1,)),))
    bench.remember("sweep", x="r")
    other = Workbench()
    other.restore(link.decode(link.encode(bench.snapshot())))
    assert exports.curves_csv(other.result) == exports.curves_csv(bench.result)
    assert (other.recall("sweep"), other.origin) == ({"x": "r"}, bench.origin)


def test_a_switch_solves_nothing_again(bench):
    bench.pin()
    before = bench.result.scene
    bench.tail = True
    after = bench.result.scene
    assert (after.solution, after.twin, after.compare) == (before.solution, before.twin, before.compare)


def test_there_are_four_pins_at_most(bench):
    for _ in range(6):
        bench.pin()
    assert list(bench.result.scene.compare) == ["pin A", "pin B", "pin C", "pin D"]


def test_a_set_that_the_model_has_lost_is_not_drawn(bench):
    bench.sets = (TypeSet(by="types", members=(1, 3)),)
    assert len(bench.result.scene.sets) == 1
    bench.edit(MM1)
    assert (bench.error, bench.result.scene.sets) == (None, {})


def test_a_room_brings_its_slider_and_its_figures(bench):
    bench.load(MM1 | {"capacity": 3})
    bench.set_value("load", 2)
    bench.param.update(count="line_length", within="0")
    assert bench.values() == {"load": 2, "capacity": 3}
    table = summary_table(bench.result)
    figures = dict(zip(table["header"], table["rows"][0], strict=True))
    assert [figures[name] for name in ("Loss", "Utilization", "within 0")] == ["53.3%", "93.3%", "6.67%"]
    assert_allclose(bench.result.plots[0].chart.curves[0].y[:4], np.array([3, 4, 8, 0]) / 15)
    bench.set_value("waiting_room", 0)
    assert bench.values() == {"load": 2, "waiting_room": 0}
    assert bench.result.plots[1].subject.measure == "sojourn_time"


@pytest.mark.parametrize("key", smq.examples())
def test_every_example_fills_the_plots_and_the_tabs(bench, key, caplog):
    bench.load_example(key)
    assert bench.error is None
    assert bench.values(), "an example needs a slider"
    bench.pin()
    for tail in (False, True):
        bench.param.update(tail=tail, log=not tail, delay="sojourn_time" if tail else "waiting_time", given_busy=tail)
        assert bench.error is None
        assert len(bench.result.plots) >= 2
        assert all(np.isfinite(curve.y[1:]).all() for plot in bench.result.plots for curve in plot.chart.curves)
    for tab in (InputsTab, CompareTab, DiagnosticsTab):
        tab(bench).refresh()
    assert "Traceback" not in caplog.text


def test_bursts_are_pointed_out_when_the_types_hardly_matter():
    quiet, busy = np.diag([0.1, 0.0]), np.diag([0.0, 1.3])
    D = [0.5 * quiet + 0.51 * busy, 0.5 * quiet + 0.49 * busy]
    arrivals = smq.MMAP(np.array([[-0.01, 0.01], [0.01, -0.01]]) - quiet - busy, D)
    bench = Workbench()
    bench.load(smq.Queue(arrivals, [smq.Exponential(1), smq.Exponential(1.1)]).to_dict())
    types_only, gaps_too = bench.result.sentence.split(". Ignoring that of the gaps too")
    assert "%" in types_only or "either way" in types_only
    assert gaps_too.endswith("too low")


def test_undo_covers_the_sets_but_leaves_switches_and_pins_alone(bench):
    first = TypeSet(by="types", members=(1, 3))
    bench.change(sets=(first,))
    bench.change(sets=(first, TypeSet(by="types", members=(2, 3))))
    bench.tail = True
    bench.pin()
    bench.undo()
    assert (bench.sets, bench.tail, len(bench.pins)) == ((first,), True, 1)
    bench.undo()
    assert bench.result.scene.sets == {}


def test_figure_2_opens_with_both_values_of_r_and_takes_the_second_away_with_it(bench):
    bench.pin()
    own = bench.pins
    bench.load_example("figure2")
    assert {"r = 100", "r = 1000"} <= {f"r = {each.model.parameters['r'].value:g}" for each in _with_r(bench)}
    for leave in (lambda: bench.load_example("mm1"), bench.undo):
        leave()
        assert bench.pins == own
        bench.load_example("figure2")
        assert len(bench.pins) == 2


def _with_r(bench):
    solutions = bench.result.solution, *bench.result.scene.compare.values()
    return [each for each in solutions if "r" in each.model.parameters]


def test_a_plans_what_if_gives_way_to_a_later_edit_but_not_to_its_own_link(bench):
    bench.remember("plan", source="model", model={"rate": "300/h", "target": "80% in 20 s"})
    other = Workbench()
    other.restore(bench.snapshot().model_copy(update={"document": MM1}))
    assert other.recall("plan")["model"]["rate"] == "300/h"
    other.revise(put(MM1, ("arrivals", "rate"), 0.7))
    assert other.recall("plan") == {"source": "model", "model": {"target": "80% in 20 s"}}
