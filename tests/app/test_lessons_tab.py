"""Lessons without a browser. test_browser_small_screens.py and test_browser_keyboard.py play them in one."""

import pytest

from app.editing.variables import variables
from app.state import link
from app.state.link import LessonPlace
from app.state.workbench import Workbench
from app.tabs.lessons.banner import LessonBanner, worked_lesson
from app.tabs.lessons.tab import LessonsTab
from smq_core.studies.lessons import FOLDER_VARIABLE, lesson_files, read_lesson
from tests.app.models import MM1
from tests.app.reading import press, text_of
from tests.studies.queues import erlang_c


def new_bench():
    bench = Workbench()
    LessonBanner(bench)
    return bench


def start(bench, number):
    path = lesson_files()[number - 1]
    LessonsTab(bench).start(path.name, read_lesson(path))
    return bench


@pytest.mark.parametrize("number", range(1, 7))
def test_every_step_can_be_played_with_a_slider_that_is_there(number):
    bench = start(new_bench(), number)
    _, steps = worked_lesson(bench.lesson.name)
    for step in steps:
        (slider,) = (each for each in variables(bench.document, bench.model) if each.name == step.variable)
        assert slider.value == pytest.approx(step.before)
        assert slider.low <= step.after <= slider.high
        press(bench.banner, step.choices[step.answer])
        assert "Move the" in text_of(bench.banner)
        press(bench.banner, "Move it for me")
        assert "You were right" in text_of(bench.banner)
        assert bench.model.load == pytest.approx(step.numbers["load_after"])
        assert (bench.error, bench.result.notes, len(bench.result.scene.compare)) == (None, (), step.pin)
        press(bench.banner, "Finish" if step is steps[-1] else "Next")
    assert (bench.tab, bench.banner, bench.example) == ("lessons", None, "figure1")


def test_pooling_adds_traffic_with_the_servers_as_its_text_says():
    bench = start(new_bench(), 6)
    press(bench.banner, "Nothing")
    bench.set_value("servers", 10)
    assert bench.result.solution.waiting_time().mean() == pytest.approx(erlang_c(9, 10))


def test_leaving_brings_back_the_users_own_state_at_once_and_undo_returns_to_the_step():
    bench = new_bench()
    bench.load(MM1)
    bench.pin()
    own = bench.snapshot()
    start(bench, 4)
    assert bench.result.scene.twin is None
    press(bench.banner, "Too low")
    press(bench.banner, "Move it for me")
    inside = bench.snapshot()
    bench.leave_lesson()
    assert (bench.snapshot(), bench.banner) == (own, None)
    bench.undo()
    assert bench.snapshot() == inside
    assert "The answer: Too high" in text_of(bench.banner)


def test_another_model_ends_the_lesson_and_the_users_pins_and_switches_come_back():
    bench = new_bench()
    bench.pin()
    pins = bench.pins
    start(bench, 2)
    press(bench.banner, "It grows a little")
    assert bench.pins != pins
    bench.load_example("bursty")
    assert (bench.pins, bench.banner, bench.tail) == (pins, None, False)
    assert bench.result.scene.twin is not None


def test_a_link_opens_a_lesson_at_its_step_but_not_in_the_senders_presentation_mode():
    sender = start(new_bench(), 1)
    for label in ("It about doubles", "Move it for me", "Next", "It more than doubles"):
        press(sender.banner, label)
    sender.presenting = True
    learner = new_bench()
    learner.restore(link.decode(link.encode(sender.snapshot())))
    assert "Move the Load slider from 0.8 to 0.9." in text_of(learner.banner)
    assert "2 of 3" in text_of(learner.banner)
    assert (learner.presenting, learner.pins) == (False, sender.pins)


@pytest.mark.parametrize("place", [{"name": "gone.toml"}, {"step": 3}, {"prediction": 3}])
def test_a_link_to_a_lesson_that_is_gone_or_has_changed_still_opens_its_model(place):
    bench = new_bench()
    bench.restore(link.Snapshot(document=MM1, lesson=LessonPlace(**{"name": lesson_files()[0].name} | place)))
    assert (bench.lesson, bench.banner, bench.model.load) == (None, None, 0.5)


def test_a_broken_file_gets_a_card_with_its_fault_as_text(tmp_path, monkeypatch):
    (tmp_path / "broken.toml").write_text('"<img>" = 1')
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    cards = LessonsTab(Workbench()).view[-1]
    assert len(cards) == 7
    assert "&lt;img&gt;: there is no such key" in cards[-1][1].object
