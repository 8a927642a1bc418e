"""What the results look like and what a user takes away: names, units, tables, files and closed forms."""

import csv
import io
import re

import holoviews as hv
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import smq_core as smq
from app import comparison, exports
from app.components.glossary import HOW_TOS, hint
from app.editing.matrix_text import parse_matrix
from app.editing.paths import put
from app.figure_dialog import FigureDialog
from app.scenarios import scenario_names
from app.state import link
from app.state.link import Pin, TypeSet
from app.state.workbench import Workbench
from app.summary import summary_csv, summary_table
from app.tabs import TABS
from app.tabs.diagnostics.forms import Request, closed_form
from app.tabs.diagnostics.scripts import Form, script
from app.tabs.plots import PlotsTab
from smq_core.plots.charts import Subject
from tests.app.driver import link_to
from tests.app.models import MM1

# The wait is positive half the time, and then exponential with a mean of 20 ms, as is the latency.
TIMED = {
    "time_unit": "s",
    "arrivals": {"kind": "mix", "arrivals": {"kind": "poisson", "rate": "50/s"}, "shares": [0.2, 0.3, 0.5]},
    "service": {"kind": "exponential", "rate": 100},
}
FIGURE_1, FIGURE_2 = (smq.example(key).to_dict() for key in ("figure1", "figure2"))


@pytest.fixture
def bench():
    return Workbench()


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("current", "pinned", "names"),
    [
        (FIGURE_2, put(FIGURE_2, ("parameters", "r", "value"), 1000.0), ["r = 100", "r = 1000"]),
        (FIGURE_1 | {"load": 0.6}, FIGURE_1, ["load = 0.6", "load = 0.879"]),
        (MM1 | {"load": 0.50001}, MM1, ["load = 0.50001", "load = 0.5"]),
        (MM1 | {"servers": 2}, MM1 | {"capacity": 5}, ["servers = 2, no capacity", "servers = 1, capacity = 5"]),
        (put(MM1, ("arrivals", "rate"), 0.7), MM1, ["arrival rate = 0.7", "arrival rate = 1/2"]),
        (put(FIGURE_1, ("service", 1, "rates", 0), 1), FIGURE_1, ["current", "pin A: other service 2 rates"]),
        (FIGURE_1, FIGURE_2, [FIGURE_1["name"], FIGURE_2["name"]]),
        (FIGURE_2, FIGURE_2, ["r = 100", "r = 100 (pin A)"]),
        (MM1 | {"name": "renamed"}, MM1, []),
    ],
)
def test_scenarios_are_named_by_what_differs(current, pinned, names):
    found = scenario_names((current, smq.from_dict(current)), {"pin A": (pinned, smq.from_dict(pinned))})
    assert list(found.values()) == names


def test_names_stay_distinct_and_the_users_own_are_kept(bench):
    bench.load(MM1 | {"load": 0.8})
    pins = {"pin A": 0.5, "pin B": 0.8, "load = 0.5": 0.3}
    bench.pins = tuple(Pin(label=label, document=MM1 | {"load": load}) for label, load in pins.items())
    curves = {curve.label: curve.y[0] for curve in bench.result.plots[0].chart.legend()}
    idle = {"load = 0.8": 0.2, "load = 0.5 (pin A)": 0.5, "load = 0.8 (pin B)": 0.2, "load = 0.5": 0.7}
    assert curves == pytest.approx(idle)
    assert list(comparison.figures(bench.result)) == list(idle)


def test_the_comparison_lists_what_changed_and_converts_a_pins_unit(bench):
    bench.load(MM1 | {"time_unit": "min"})
    bench.pin()
    bench.edit(MM1 | {"time_unit": "s", "load": 0.8})
    assert comparison.input_differences(bench.result) == [["time_unit", "s", "min"], ["load", "0.8", "from the rates"]]
    figures, unit = comparison.figures(bench.result), comparison.common_unit(bench.result)
    rows = {name: cells for name, *cells in comparison.figure_rows(figures, unit)}
    assert rows["In the system, mean"] == ["4", "1", "+300%"]
    assert rows["Waiting time, mean"] == ["4 s", "1 min", "−93.3%"]
    _, now, then, unit = next(
        row for row in rows_of(comparison.figures_csv(figures, unit)) if "Waiting" in row["figure"]
    ).values()
    assert (float(now), float(then), unit) == (pytest.approx(4), pytest.approx(60), "s")


def test_sets_have_rows_and_times_have_units_on_the_screen_and_in_files(bench):
    bench.load(TIMED)
    bench.param.update(sets=(TypeSet(by="types", members=(1, 2)),), within="20 ms", delay="sojourn_time", tail=True)
    table = summary_table(bench.result)
    assert table["header"][-1] == "within 20 ms"
    level = f"{1 - 0.5 / np.e:.1%}"
    assert table["rows"][-1] == (
        "τ: type 1 + type 2",
        "50%",
        "50%",
        "0.5",
        "2",
        "4",
        "20 ms",
        "59.9 ms",
        "92.1 ms",
        level,
    )
    assert table["colours"][-1] == bench.result.plots[1].chart.curves[-1].colour
    last = rows_of(summary_csv(bench.result))[-1]
    assert (last["type"], last["time_unit"]) == ("τ: type 1 + type 2", "s")
    assert float(last["sojourn_time.p99"]) == pytest.approx(0.02 * np.log(100), rel=1e-9)
    points = [row for row in rows_of(exports.curves_csv(bench.result)) if row["quantity"] == "P[V > t]"]
    assert {(row["unit_of_x"], row["result"]) for row in points} == {("s", "exact")}
    assert_allclose([float(row["value"]) for row in points], [np.exp(-50 * float(row["x"])) for row in points], 1e-9)


def test_a_bad_time_for_the_service_level_costs_only_its_column(bench):
    for text in "soon", "-1", "20 s":
        bench.within = text
        assert (bench.error, bench.result.within) == (None, None)
        assert bench.result.notes[0].startswith("The service level is left out: ")


def test_an_approximation_comes_unasked_and_is_labelled_everywhere(bench):
    bench.exact_only = True
    bench.load(smq.Queue(smq.Uniform(0, 4), smq.Weibull(1.5, 1)).to_dict())
    assert isinstance(bench.error, smq.UnsupportedError)
    bench.exact_only = False
    result = bench.result
    assert all("approximate" in plot.chart.title for plot in result.plots)
    for text in (exports.curves_csv(result), summary_csv(result)):
        assert {row["result"] for row in rows_of(text)} == {"approximate"}
    assert "# On the screen: approximate, about" in exports.snippet(result)
    bench.pin()
    bench.load(MM1)
    current, pinned = bench.result.plots[0].chart.curves
    assert (current.basis, pinned.basis) == ("exact", "approximate")
    assert pinned.label.endswith(" (approximate)")
    assert list(comparison.figures(bench.result))[1] == pinned.label


def test_a_simulation_stands_in_and_is_labelled_everywhere(bench):
    arrivals = smq.MMAP([[-1.5, 0.3], [0.5, -3.1]], [[[0.9, 0], [0, 0.2]], [[0.1, 0.2], [0, 2.4]]])
    bench.load(smq.Queue(arrivals, [smq.Uniform(0, 1), smq.Lognormal(0, 1)], 2, capacity=30).to_dict())
    result = bench.result
    assert (bench.error, len(result.plots)) == (None, 4)
    assert all("(simulated, ± " in plot.chart.title for plot in result.plots)
    assert result.sentence.startswith("loss ")
    assert {row["result"] for row in rows_of(summary_csv(result))} == {"simulated"}
    assert "smq.answer(model)" in exports.snippet(result)


def test_the_snippet_draws_the_curves_on_the_screen(bench, capsys):
    bench.edit(put(bench.document, ("name",), "'''\"\"\"\nraise SystemExit"))
    bench.pin()
    bench.set_value("load", 0.6)
    bench.param.update(tail=True, delay="sojourn_time", given_busy=True, at_arrival=True)
    bench.param.update(sets=(TypeSet(by="phases", members=(9, 10)),), method=smq.methods(bench.model)[1])
    names = {}
    exec(exports.snippet(bench.result), names)
    assert names["solution"].method == bench.method
    assert "load_share" in capsys.readouterr().out
    for overlay, plot in zip(names["figure"], bench.result.plots, strict=True):
        for element, curve in zip(overlay.traverse(specs=hv.Curve), plot.chart.curves_and_keys, strict=True):
            assert element.label == curve.label
            assert_allclose(element["y"], plot.chart.masked(curve.y), rtol=1e-9)


def test_the_view_of_arrivals_is_in_the_link_and_says_where_it_does_not_apply(bench):
    bench.load_example("map_map_1")
    bench.at_arrival = True
    other = Workbench()
    other.restore(link.decode(link.encode(bench.snapshot())))
    assert other.result.plots[0].chart.note == "mean 16.3 at arrivals, 11 over time"
    other.count = "line_length"
    assert other.result.plots[0].chart.y_label == "P[Lq = n]"
    assert other.result.notes[0].startswith("The counts are drawn over all time")


def test_a_projector_gets_one_row_of_plots_and_a_touch_screen_no_zoom_on_a_drag(bench):
    tab = PlotsTab(bench)
    bench.param.update(presenting=True, touch=True)
    tab.refresh()
    for choice, measures in {"delay": ["Waiting"] * 2, "both": ["In", "In", "Waiting", "Waiting"]}.items():
        tab._rows.value = choice
        assert [plot.chart.title.split()[0] for plot in tab._grid] == measures
    assert {plot.object.toolbar.active_drag for plot in tab._grid} == {None}


def test_every_how_to_leads_to_a_tab_and_the_summarys_headings_have_help(bench):
    assert {entry["tab"] for entry in HOW_TOS.values()} <= set(TABS)
    bench.delay = "sojourn_time"
    assert [title for title, span in summary_table(bench.result)["groups"] if span > 1 and not hint(title)] == []


def test_the_dialog_saves_one_panel_at_the_typed_size_and_on_white_from_the_dark_theme(bench, monkeypatch):
    saved = {}
    monkeypatch.setattr(bench.browser, "save", saved.__setitem__)
    bench.load(MM1 | {"name": "Till"})
    bench.dark = True
    tab, dialog = PlotsTab(bench), FigureDialog(bench)
    tab.refresh()
    dialog.open(tab)
    for typed, message in {"tall": "is not a number", "2": "leaves no room"}.items():
        dialog.choices.height = typed
        assert re.search(rf"Height \(cm\): .*{message}", dialog._message.object)
        assert all(button.disabled for button in dialog._buttons)
    dialog._which.value = dialog._which.options["(b) Waiting time"]
    dialog.choices.height = "5,08 cm"
    dialog._save("png")
    with Image.open(io.BytesIO(saved["till-waiting-time.png"])) as image:
        assert (image.size, image.getpixel((0, 0))) == ((2007, 1200), (255, 255, 255, 255))


def copied(model, subject, language="Python", smallest=False, **selection):
    return script(closed_form(Request(smq.solve(model), subject, "some", selection, smallest)), language)


def run(text):
    assert "smq" not in text
    exec(text, names := {})
    return names


def test_the_copied_python_rebuilds_the_tails_of_mm1():
    model = smq.from_dict(TIMED | {"name": "x\nraise SystemExit\rraise SystemExit"})
    wait, count = (run(copied(model, Subject(name))) for name in ("waiting_time", "queue_length"))
    assert [wait["d"], wait["sf"](0.1), wait["pdf"](0.1)] == pytest.approx([0.5, 0.5 * np.exp(-5), 25 * np.exp(-5)])
    assert [count["pmf"](0), count["pmf"](3), count["sf"](40)] == pytest.approx([0.5, 0.5**4, 0.5**41], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("key", "subject", "options"),
    [
        ("figure1", Subject("sojourn_time"), {"types": [2]}),
        ("figure1", Subject("queue_length", given_busy=True), {"phases": [5, 6]}),
        ("section4_2", Subject("queue_length", given_busy=True), {"smallest": True}),
        ("map_map_1", Subject("queue_length", at_arrival=True), {}),
        ("map_m_c", Subject("line_length"), {}),
        ("rap_rap_1", Subject("waiting_time"), {}),
        ("slotted_map_ph_1", Subject("waiting_time"), {}),
    ],
)
def test_both_scripts_hold_the_matrices_of_the_tail(key, subject, options):
    model, selection = smq.example(key), {name: value for name, value in options.items() if name != "smallest"}
    law, python = subject.distribution(smq.solve(model), **selection), run(copied(model, subject, **options))
    points = [0, 1, 7, 30]
    assert_allclose([python["sf"](x) for x in points], law.sf(points), rtol=1e-7)
    assignments = re.findall(r"^(\w+) = (\[[^\]]*\](?:\.')?);$", copied(model, subject, "MATLAB", **options), re.M)
    (_, row), (_, square), (_, column) = matrices = [(name, np.array(parse_matrix(text))) for name, text in assignments]
    assert (row @ square @ column).shape == (1, 1)
    for name, matrix in matrices:
        np.testing.assert_array_equal(matrix.ravel(), python[name].ravel())


def test_a_form_too_large_to_copy_is_refused():
    with pytest.raises(smq.ModelError, match="smallest order"):
        script(Form({"K": np.zeros((600, 600))}, ()), "Python")


def test_a_pasted_matrix_ends_in_a_figure_and_in_a_closed_form(open_dashboard):
    poisson = {"kind": "map", "D0": [[-1, 0.5], [0.5, -1]], "D1": [[0.5, 0], [0, 0.5]]}
    d = open_dashboard(link_to(MM1 | {"arrivals": poisson}, sections=("arrivals",)))
    dialog = d.page.get_by_role("dialog")
    d.click("Wide view")
    for position, text in enumerate(["[-5 2; 2 -5]/4", "[1 0; 2 3]'/4"]):
        dialog.get_by_role("textbox").nth(position).fill(text)
    dialog.get_by_text("its load is 0.75").wait_for()
    d.page.keyboard.press("Escape")

    d.share("Figure (PDF, SVG, PNG)")
    d.find("img", "Preview of the figure").wait_for()
    assert d.download(lambda: d.click("Save PDF")).read_bytes().startswith(b"%PDF")
    d.click("Close")

    d.tab("Under the hood")
    d.click("Copy for Python")
    d.text("Copied").wait_for()
    assert run(d.page.evaluate("navigator.clipboard.readText()"))["sf"](8) == pytest.approx(0.75 * np.exp(-2))
