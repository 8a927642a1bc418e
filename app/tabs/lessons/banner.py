"""A lesson in progress. Each step goes from a prediction, through the move of a slider, to what there is to see."""

from functools import partial
from html import escape

import panel as pn

from smq_core.studies.lessons import WorkedStep

from ...components import widgets as ui
from ...state.link import Pin
from ...state.workbench import Workbench

_FRAME = {
    "padding": "0.35rem 0.5rem 0.2rem 0.8rem",
    "border-left": "3px solid #7b61d9",
    "border-radius": "6px",
    "background": "#7b61d91c",
}
_SWITCHES = ("tail", "log", "delay", "given_busy", "twin")
_SLIDER_TITLES = {"load": "Load", "servers": "Servers"}


class LessonBanner:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._title, self._position = "", 0
        self._steps: list[WorkedStep] = []
        self._prediction: int | None = None
        self._moved = False
        self._own_pins: tuple[Pin, ...] = ()
        self._own_view: dict[str, object] = {}
        self._document: object = None
        self._text, self._place = ui.Text(), ui.Text(align="center", sizing_mode="fixed", styles={"flex": "0 1 auto"})
        self._actions = ui.row(wrap=True)
        self._back = ui.icon_button("Previous step", lambda: self._open(self._position - 1), "arrow_back")
        leave = ui.icon_button("Leave the lesson", self.leave, "close")
        bottom = ui.row(self._actions, self._place, self._back, leave)
        self.view = ui.column(self._text, bottom, styles=_FRAME, margin=(2, 0))
        bench.param.watch(self._follow, ["document", "origin"])

    def begin(self, title: str, steps: list[WorkedStep]) -> None:
        if not self._steps:
            self._own_pins = self._bench.pins
            self._own_view = {name: getattr(self._bench, name) for name in _SWITCHES}
        self._title, self._steps = title, steps
        self._open(0)

    def leave(self) -> None:
        """End the lesson. Its model stays, to play with, and the user's own pins and switches come back."""
        self._steps = []
        self._bench.param.update(banner=None, pins=self._own_pins, **self._own_view)

    def _open(self, position: int) -> None:
        step, bench = self._steps[position], self._bench
        self._position, self._prediction, self._moved = position, None, False
        self._document = document = step.model.to_dict()
        with pn.io.hold():
            bench.load(document)
            bench.param.update(**step.view, pins=(), banner=self.view, topic=step.measures, tab="plots")
            self._show()

    def _predict(self, choice: int) -> None:
        step, self._prediction = self._steps[self._position], choice
        pin = Pin(label=f"{step.variable} {step.before:g}", document=step.model.to_dict())
        with pn.io.hold():
            self._bench.param.update(**step.reveal, pins=(pin,) if step.pin else ())
            self._show()
            self._follow()

    def _follow(self, *_: object) -> None:
        if not self._steps:
            return
        step = self._steps[self._position]
        if self._bench.origin != self._document:  # another model was opened, to which the text does not apply
            self._steps = []
            # The other switches are in plain view, but a twin that stayed hidden would look like a fault.
            hidden = self._bench.twin == "none"
            self._bench.param.update(banner=None, twin=self._own_view["twin"] if hidden else self._bench.twin)
            if all(pin.document == self._document for pin in self._bench.pins):
                self._bench.pins = self._own_pins
        elif self._prediction is not None and not self._moved:
            self._moved = step.is_reached(self._bench.values().get(step.variable, step.before))
            if self._moved:
                self._show()

    def _finish(self) -> None:
        self.leave()
        self._bench.tab = "lessons"

    def _show(self) -> None:
        step, position = self._steps[self._position], self._position
        slider = _SLIDER_TITLES.get(step.variable, step.variable)
        if self._prediction is None:
            opening, text = "Predict.", step.question
            actions = [ui.button(choice, partial(self._predict, index)) for index, choice in enumerate(step.choices)]
        elif not self._moved:
            opening = f"Move the {slider} slider from {step.before:g} to {step.after:g}."
            text = f"Watch the plots and the table. Your prediction: “{step.choices[self._prediction]}”."
            value = int(step.after) if step.after.is_integer() else step.after
            actions = [ui.button("Move it for me", partial(self._bench.set_value, step.variable, value))]
        else:
            opening = (
                "You were right." if self._prediction == step.answer else f"The answer: {step.choices[step.answer]}."
            )
            text = step.see
            is_last = position + 1 == len(self._steps)
            label, action = ("Finish", self._finish) if is_last else ("Next", partial(self._open, position + 1))
            actions = [ui.button(label, action, variant="contained")]
        self._text.show_html(f'<p role="status" style="font-size:0.9rem"><b>{escape(opening)}</b> {escape(text)}</p>')
        self._place.show(f"{self._title}, {position + 1} of {len(self._steps)}", "muted")
        self._actions.objects, self._back.disabled = list(actions), position == 0
