import pytest

from app.editing.variables import variables
from app.state.workbench import Workbench
from app.tabs.lessons.tab import LessonsTab
from smq_core.studies.lessons import FOLDER_VARIABLE, lesson_files, read_lesson
from tests.studies.queues import erlang_c

_IN_VIEW = """() => [...Bokeh.documents[0].all_models]
    .filter((model) => model.name?.startsWith("plot ") && model.renderers)
    .map((model) => Bokeh.index.find_one_by_id(model.id)?.el.getBoundingClientRect())
    .filter((box) => box?.height > 150 && box.bottom <= innerHeight).length"""


def test_a_lesson_runs_above_the_plots_in_the_browser(dashboard):
    dashboard.tab("Lessons")
    dashboard.click("Start lesson 4")
    dashboard.find("button", "Too low").wait_for()
    dashboard.until(lambda: list(dashboard.curves("plot 1")) == ["all customers"])
    dashboard.click("Too low")
    dashboard.text("Move the Load slider from 0.5 to 0.88.").wait_for()
    dashboard.set_value("Load", 0.88)
    dashboard.text("The answer: Too high. It is 7.89 instead of 6.47: 21.9% too high").wait_for()
    dashboard.until(lambda: "correlation ignored" in dashboard.curves("plot 1"))
    dashboard.until(lambda: dashboard.page.evaluate(_IN_VIEW) == 4)
    dashboard.click("Presentation mode")
    dashboard.until(lambda: not dashboard.curves("plot 3") and dashboard.page.evaluate(_IN_VIEW) == 2)
    assert list(dashboard.curves("plot 2")) == ["type 1", "type 2", "type 3"]
    dashboard.click("Presentation mode")

    dashboard.tab("Lessons")
    dashboard.click("Start lesson 6")
    dashboard.click("It falls more than tenfold")
    dashboard.text("Move the Servers slider").wait_for()
    dashboard.find("slider", "Servers").press("End")
    dashboard.text(f"You were right. It falls to {erlang_c(9, 10):.3g}").wait_for()
    dashboard.click("Next")
    dashboard.click("About the same")
    dashboard.click("Move it for me")
    dashboard.until(lambda: f"{10 * erlang_c(9.9, 10):.4g}" in dashboard.table("Summary")["all customers"])
    dashboard.click("Finish")
    dashboard.find("button", "Start lesson 1").wait_for()


@pytest.mark.parametrize("path", lesson_files(), ids=lambda path: path.stem)
def test_every_step_can_be_played_with_a_slider_that_is_there(path):
    bench = Workbench()
    tab = LessonsTab(bench)
    tab.start(read_lesson(path))
    banner = tab._banner
    for position, step in enumerate(banner._steps):
        banner._open(position)
        (slider,) = (each for each in variables(bench.document, bench.model) if each.name == step.variable)
        assert slider.value == pytest.approx(step.before)
        assert slider.low <= step.after <= slider.high
        banner._predict(step.answer)
        assert "Move the" in banner._text.object
        bench.set_value(step.variable, step.after)
        assert "You were right" in banner._text.object
        assert (bench.error, bench.result.notes, len(bench.result.scene.compare)) == (None, (), step.pin)


@pytest.mark.parametrize("end", [lambda tab: tab._banner.leave(), lambda tab: tab.bench.load_example("mm1")])
def test_the_users_pins_come_back_when_the_lesson_ends(end):
    bench = Workbench()
    bench.pin()
    pins, tab = bench.pins, LessonsTab(bench)
    tab.start(read_lesson(lesson_files()[0]))
    tab._banner._predict(0)
    assert bench.pins != pins
    end(tab)
    assert (bench.pins, bench.banner) == (pins, None)


@pytest.mark.parametrize("end", [lambda tab: tab._banner.leave(), lambda tab: tab.bench.load_example("figure2")])
def test_a_twin_that_a_lesson_hid_comes_back(end):
    tab = LessonsTab(Workbench())
    tab.start(read_lesson(lesson_files()[3]))
    assert tab.bench.result.scene.twin is None
    end(tab)
    assert tab.bench.result.scene.twin is not None


def test_a_broken_file_gets_a_card_with_its_fault_as_text(tmp_path, monkeypatch):
    (tmp_path / "broken.toml").write_text('"<img>" = 1')
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    cards = LessonsTab(Workbench()).view[-1]
    assert len(cards) == 7
    assert "&lt;img&gt;: there is no such key" in cards[-1][1].object
