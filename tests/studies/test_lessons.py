"""The lessons' numbers against closed forms and the paper, and the faults that a lecturer's file can have."""

import math
import re
from functools import cache
from pathlib import Path

import pytest

import smq_core as smq
from smq_core.studies.lessons import FOLDER_VARIABLE, lesson_files, read_lesson, work_out
from tests.studies.queues import erlang_c

KEYS = ["last-tenth", "variability", "correlation", "figure-1", "figure-2", "pooling"]

# Format 1 as it was released; it must go on opening.
OWN_LESSON = """
format = 1
title = "Faster service"
[model]
parameters = { speed = { value = 1, min = 0.6, max = 3 } }
arrivals = { kind = "exponential", rate = 0.5 }
service = { kind = "exponential", rate = "speed" }

[[steps]]
move = { speed = 2 }
question = "The wait is {wait_before}. And at speed {speed_after}?"
choices = [{ text = "Half", right_if = "left > 0.4" }, { text = "Less", right_if = "left < 0.4" }]
see = "Only {left%} is left."
metrics = { wait = "waiting_time.mean" }
numbers = { left = "wait_after / wait_before" }
claims = ["0.16 < left < 0.17"]
"""


@cache
def steps(key):
    return work_out(read_lesson(lesson_files()[KEYS.index(key)]))


def check(step, answer, rel=1e-8, **numbers):
    assert step.choices[step.answer] == answer
    assert {name: step.numbers[name] for name in numbers} == pytest.approx(numbers, rel=rel)


def gi_m_1_chance_of_waiting(load, scv):
    """Solve z = E[exp(-(1 - z) gap)] for two exponential branches with balanced means, by iteration."""
    share = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
    z = 0.0
    for _ in range(5000):
        z = sum(p * 2 * p * load / (2 * p * load + 1 - z) for p in (share, 1 - share))
    return z


def test_the_last_tenth():
    first, second, third = steps("last-tenth")
    check(first, "It about quadruples", wait_before=1, wait_after=4)
    check(second, "It more than doubles", wait_after=9, traffic=0.125)
    check(third, "About ten times", p99_before=10 * math.log(90), p99_after=100 * math.log(99), wait_after=99)


def test_variability():
    first, second, third = steps("variability")
    check(first, "It more than doubles", wait_before=4, wait_after=10, waits_after=0.8)
    check(second, "Half", wait_after=2)
    waits = gi_m_1_chance_of_waiting(0.8, 4)
    check(third, "More than 80%", waits_after=waits, wait_after=waits / (1 - waits))


def test_correlation():
    first, second = steps("correlation")
    heavy, light = (gi_m_1_chance_of_waiting(load, 4) for load in (0.7, 0.3))
    check(first, "It grows many times over", wait_before=heavy / (1 - heavy), twin_wait_after=heavy / (1 - heavy))
    check(second, "No, it is much smaller", twin_wait_after=light / (1 - light))
    simulated = smq.simulate(second.model, 2_000_000, confidence=0.999).waiting_time().mean()
    assert simulated.covers(first.numbers["wait_after"])


def test_figure_1():
    first, second = steps("figure-1")
    check(first, "Too high", rel=0.01, length_after=6.42776, twin_length_after=7.83458)  # at the paper's load, 0.879
    check(second, "It nearly vanishes", error_before=first.numbers["error"])


def test_figure_2():
    first, second = steps("figure-2")
    check(first, "It grows", rel=2e-4, length_before=4.75031, length_after=7.08874, twin_length_after=4.281)
    check(second, "Type 1", rel=1e-3, first_after=2.18209, first_decay_after=0.953, second_decay_after=0.927)


def test_pooling():
    first, second = steps("pooling")
    check(first, "It falls more than tenfold", wait_before=9, wait_after=erlang_c(9, 10), waits_after=erlang_c(9, 10))
    check(second, "About the same", wait_after=10 * erlang_c(9.9, 10), alone=first.numbers["wait_before"])


@pytest.mark.parametrize("key", KEYS)
def test_no_number_is_typed_into_a_lessons_text(key):
    for step in read_lesson(lesson_files()[KEYS.index(key)]).steps:
        for text in (step.question, step.see, *(choice.text for choice in step.choices)):
            assert not re.search(r"\d", re.sub(r"\{\w+%?\}|p99|[Tt]ype\s\d", "", text))


def test_a_lecturers_folder_adds_lessons(tmp_path, monkeypatch):
    (tmp_path / "mine.toml").write_text(OWN_LESSON, encoding="utf-16")
    (tmp_path / "notes.txt").write_text("not a lesson")
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    assert len(lesson_files()) == len(KEYS) + 1
    (step,) = work_out(read_lesson(lesson_files()[-1]))
    assert (step.question, step.answer, step.see) == ("The wait is 1. And at speed 2?", 1, "Only 16.7% is left.")
    assert [step.is_reached(speed) for speed in (0.6, 1.5, 2, 3)] == [False, False, True, True]


def test_the_lesson_in_the_manual_works(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "classroom.md").read_text(encoding="utf-8")
    (tmp_path / "manual.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    (step,) = work_out(read_lesson(tmp_path / "manual.toml"))
    check(step, "Much less", left=1 / 6, load_after=0.25)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.16 < left", "0.5 < left", r"steps\[1\].claims: .*is false: left is 0.166667"),
        ("0.16 < left < 0.17", "left == 1", "not a comparison"),
        ("left > 0.4", "left > 0.1", "choices: 2 choices are right"),
        ("{left%}", "{lft}", r"see: \{lft\} is not a number"),
        ("waiting_time.mean", "waiting.mean", "metrics.wait"),
        ("speed = 2 }", "speed = 1 }", "move: speed is 1 already"),
        ("speed = 2 }", "sped = 2 }", "move.sped"),
        ("question =", "qestion =", r"steps\[1\].qestion: there is no such key"),
        ("rate = 0.5", "rate = -1", "model.arrivals.rate"),
        ("format = 1", 'example = "mm1"', "either"),
        ("format = 1", "format = 2", "format"),
    ],
)
def test_a_faulty_lesson_says_where(tmp_path, old, new, words):
    (tmp_path / "mine.toml").write_text(OWN_LESSON.replace(old, new))
    with pytest.raises(smq.ModelError, match=words):
        work_out(read_lesson(tmp_path / "mine.toml"))
