"""A lesson in progress. Each step goes from a prediction, through the move of a slider, to what there is to see."""

from functools import partial
from typing import Any

import panel as pn

import smq_core as smq
from smq_core.studies.lessons import WorkedStep, lesson_files, read_lesson, work_out

from ...state.link import LessonPlace, Pin
from ...state.workbench import Workbench
from ...state.worker import Worker
from .box import Action, LessonBox

_SLIDER_TITLES = {"load": "Load", "servers": "Servers"}


def open_step(bench: Workbench, name: str, steps: list[WorkedStep], position: int) -> None:
    step = steps[position]
    document, view = step.model.to_dict(), step.view | {"count": "queue_length", "at_arrival": False, "within": ""}
    model: dict[str, Any] = {"document": document, "origin": document, "example": "", "method": "auto"}
    with pn.io.hold():
        bench.change(lesson=LessonPlace(name=name, step=position), sets=(), pins=(), tab="plots", **model, **view)


def worked_lesson(name: str) -> tuple[str, list[WorkedStep]]:
    """Return the title and the steps of the lesson with this file name."""
    path = next((path for path in lesson_files() if path.name == name), None)
    if path is None:
        raise smq.ModelError("this server has no such lesson.")
    lesson = read_lesson(path)
    return lesson.title, work_out(lesson)


class LessonBanner:
    """Shows the step that ``bench.lesson`` names, whether the Lessons tab, a link or Undo has put it there."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._worker = bench, Worker(bench.loop)
        self._name, self._title = "", ""
        self._steps: list[WorkedStep] = []
        self._moved_in: LessonPlace | None = None
        self._box: LessonBox | None = None
        bench.param.watch(self._follow, ["lesson", "document"])

    def _follow(self, *_: object) -> None:
        bench, place = self._bench, self._bench.lesson
        if place is None:
            self._worker.drop()
            bench.banner = None
        elif place.name != self._name:
            bench.banner = None
            self._worker.submit(lambda _: worked_lesson(place.name), partial(self._worked, place.name), self._fail)
        elif place.step >= len(self._steps) or (place.prediction or 0) >= len(self._steps[place.step].choices):
            self._fail(smq.ModelError("it has changed since the link was made."))
        else:
            self._show(place, self._steps[place.step])

    def _worked(self, name: str, lesson: tuple[str, list[WorkedStep]]) -> None:
        self._name, (self._title, self._steps) = name, lesson
        self._follow()

    def _fail(self, error: smq.ModelError) -> None:
        self._bench.lesson = None
        self._bench.browser.notify(f"The link's model is open, but not its lesson: {error.fault}", error=True)

    def _open(self, position: int) -> None:
        if 0 <= position < len(self._steps):
            open_step(self._bench, self._name, self._steps, position)

    def _predict(self, place: LessonPlace, step: WorkedStep, choice: int) -> None:
        pin = Pin(label=f"{step.variable} {step.before:g}", document=step.model.to_dict())
        predicted = place.model_copy(update={"prediction": choice})
        with pn.io.hold():
            self._bench.change(lesson=predicted, pins=(pin,) if step.pin else (), **step.reveal)

    def _finish(self) -> None:
        with pn.io.hold():
            self._bench.leave_lesson()
            self._bench.tab = "lessons"

    def _show(self, place: LessonPlace, step: WorkedStep) -> None:
        bench = self._bench
        if place.prediction is not None and step.is_reached(bench.values().get(step.variable, step.before)):
            self._moved_in = place  # the answer then stays, wherever the slider goes next
        elif self._moved_in != place:
            self._moved_in = None
        self._box = self._box or LessonBox(bench, lambda: self._open(bench.lesson.step - 1 if bench.lesson else -1))
        self._box.show(*self._stage(place, step))
        self._box.show_place(self._title, place.step, len(self._steps))
        bench.param.update(banner=self._box.view, topic=step.measures)

    def _stage(self, place: LessonPlace, step: WorkedStep) -> tuple[str, str, list[Action]]:
        """Return the opening words, the text, and the label and action of each button."""
        if place.prediction is None:
            choices = enumerate(step.choices)
            return "Predict.", step.question, [(text, partial(self._predict, place, step, i)) for i, text in choices]
        if self._moved_in is None:
            slider = _SLIDER_TITLES.get(step.variable, step.variable.replace("_", " "))
            value = int(step.after) if step.after.is_integer() else step.after
            return (
                f"Move the {slider} slider from {step.before:g} to {step.after:g}.",
                f"Watch the plots and the table. Your prediction: “{step.choices[place.prediction]}”.",
                [("Move it for me", partial(self._bench.set_value, step.variable, value))],
            )
        verdict = "You were right." if place.prediction == step.answer else f"The answer: {step.choices[step.answer]}."
        is_last = place.step + 1 == len(self._steps)
        return (
            verdict,
            step.see,
            [("Finish", self._finish) if is_last else ("Next", partial(self._open, place.step + 1))],
        )
