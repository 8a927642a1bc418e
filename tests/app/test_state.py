"""The workbench without a server, where every change is solved at once."""

import csv
import io

import holoviews as hv
import numpy as np
import pytest
from numpy.testing import assert_allclose

import smq_core as smq
from app import comparison, exports
from app.editing.paths import put
from app.state import link
from app.state.link import TypeSet
from app.state.workbench import Workbench
from app.summary import summary_csv, summary_table
from app.tabs.compare import CompareTab
from app.tabs.diagnostics import DiagnosticsTab
from app.tabs.inputs import InputsTab
from tests.app.models import GG1, MM1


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
    assert (bench.document, bench.can_redo) == (MM1, False)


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


def test_the_comparison_lists_what_changed_and_by_how_much(bench):
    bench.load(MM1 | {"load": 0.5})
    bench.pin()
    bench.set_value("load", 0.8)
    assert comparison.input_differences(bench.result) == [["load", "0.8", "0.5"]]
    assert ["Queue length, mean", "4", "1", "+300%"] in comparison.figure_rows(comparison.figures(bench.result))


def test_a_set_that_the_model_has_lost_is_not_drawn(bench):
    bench.sets = (TypeSet(by="types", members=(1, 3)),)
    assert len(bench.result.scene.sets) == 1
    bench.edit(MM1)
    assert (bench.error, bench.result.scene.sets) == (None, {})


def test_an_approximation_comes_unasked_and_is_labelled_everywhere(bench):
    bench.exact_only = True
    bench.load(GG1)
    assert isinstance(bench.error, smq.UnsupportedError)
    bench.exact_only = False
    result = bench.result
    assert all("approximate" in plot.chart.title for plot in result.plots)
    for text in (exports.curves_csv(result), summary_csv(result)):
        assert {row["result"] for row in csv.DictReader(io.StringIO(text))} == {"approximate"}
    assert "# On the screen: approximate, about" in exports.snippet(result)
    bench.pin()
    bench.load(MM1)
    assert "pin A (approximate)" in [curve.label for curve in bench.result.plots[0].chart.curves]
    assert list(comparison.figures(bench.result)) == ["current", "pin A (approximate)"]


def test_a_simulation_stands_in_and_is_labelled_everywhere(bench):
    arrivals = smq.MMAP([[-1.5, 0.3], [0.5, -3.1]], [[[0.9, 0], [0, 0.2]], [[0.1, 0.2], [0, 2.4]]])
    bench.load(smq.Queue(arrivals, [smq.Uniform(0, 1), smq.Lognormal(0, 1)], 2, capacity=30).to_dict())
    result = bench.result
    assert (bench.error, len(result.plots)) == (None, 4)
    assert all("(simulated, ± " in plot.chart.title for plot in result.plots)
    assert result.sentence.startswith("loss ")
    assert {row["result"] for row in csv.DictReader(io.StringIO(summary_csv(result)))} == {"simulated"}
    assert "smq.answer(model)" in exports.snippet(result)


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


def test_the_curves_file_holds_the_closed_form(bench):
    bench.load(MM1)
    rows = [
        row for row in csv.DictReader(io.StringIO(exports.curves_csv(bench.result))) if row["quantity"] == "P[N = n]"
    ]
    assert_allclose([float(row["value"]) for row in rows], [0.5 ** (int(row["x"]) + 1) for row in rows], rtol=1e-10)
    assert len(rows) > 10


def test_the_snippet_draws_the_curves_on_the_screen(bench, capsys):
    bench.edit(put(bench.document, ("name",), "'''\"\"\"\nraise SystemExit"))
    bench.pin()
    bench.set_value("load", 0.6)
    bench.param.update(tail=True, delay="sojourn_time", given_busy=True, sets=(TypeSet(by="phases", members=(9, 10)),))
    bench.method = smq.methods(bench.model)[-1]
    names = {}
    exec(exports.snippet(bench.result), names)
    assert names["solution"].method == bench.method
    assert "load_share" in capsys.readouterr().out
    for overlay, plot in zip(names["figure"], bench.result.plots, strict=True):
        for element, curve in zip(overlay.traverse(specs=hv.Curve), plot.chart.curves, strict=True):
            assert element.label == curve.label
            assert_allclose(element["y"], plot.chart.masked(curve.y), rtol=1e-9)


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
