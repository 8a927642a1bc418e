"""The controls of the Capacity tab: three boxes, and the rest one step further in."""

from functools import partial
from typing import Any

import smq_core as smq
from smq_core.units import show

from ...components import widgets as ui
from ...components.text import shorten
from ...state.workbench import Workbench
from .question import KEY, NOUNS, PATTERNS, Question, first_target

_TARGETS = "80% in 20 s, p99 under 200 ms, mean wait under 1 min or loss under 1%"
#: The label of each box, and the line under it.
BOXES = {
    "rate": ("How many arrive", "Such as 300/h, 200/s or 45 per 15 min."),
    "service": ("How long each takes", "On average, such as 4 min or 30 ms."),
    "target": ("Target", f"Such as {_TARGETS}. Join several with “and”."),
    "scv": ("How much the times vary", "The scv. 0: not at all. 1: like calls. 4: a few take very long."),
    "waiting_room": ("Most who can wait", "Others are turned away. Empty is no limit."),
    "shrinkage": ("Shrinkage", "Paid time away from the work, such as 30%. It gives the roster."),
}
_FIRST, _FURTHER = ("rate", "service", "target"), ("scv", "waiting_room", "shrinkage")
_WIDTH = 330


class PlanForm:
    """Each change goes to the workbench, and comes back through ``show``."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._boxes = {name: ui.TypedText(_box(*BOXES[name]), bench.loop, partial(self._enter, name)) for name in BOXES}
        source = ui.toggle({"From a few numbers": "numbers", "From the model": "model"}, align="start")
        self._pattern = ui.select("How they arrive", options={words: key for key, (words, *_) in PATTERNS.items()})
        noun = ui.select(
            "Call them",
            options={"Agents or workers, by the time": "usual"} | {f"{each.title()}s": each for each in NOUNS},
        )
        self._show_source = ui.on_user_change(source, lambda value: bench.remember(KEY, source=value))
        self._show_pattern = ui.on_user_change(self._pattern, partial(self._enter, "pattern"))
        self._show_noun = ui.on_user_change(noun, partial(self._enter, "noun"))
        self._model_name = ui.Text(margin=(6, 0, 0, 0))
        self._fault = ui.Text()
        self._more = ui.button(
            "Bursts, variability and more", self._toggle, "expand_more", variant="text", align="start"
        )
        self._further = ui.column(self._pattern, *(self._boxes[name].box for name in _FURTHER), noun)
        first = (self._boxes[name].box for name in _FIRST)
        self.view = ui.column(
            source, self._model_name, *first, self._fault, self._more, styles={"flex": f"0 0 {_WIDTH}px"}
        )
        self._is_open = False

    def show(self, question: Question) -> None:
        entries, model = question.entries, self._bench.model if question.source == "model" else None
        self._show_source(question.source)
        self._show_pattern(entries.pattern if entries.pattern in PATTERNS else "random", visible=model is None)
        self._show_noun(entries.noun if entries.noun in NOUNS else "usual")
        about = "" if model is None else shorten(model.name or "Your own model", 80)
        self._model_name.show(about, "mean")
        own = {} if model is None else _own_numbers(model)
        for name, typed in self._boxes.items():
            if typed.text.strip() != getattr(entries, name).strip():
                typed.show(getattr(entries, name))
            typed.box.helper_text = own.get(name, BOXES[name][1])
        if any(getattr(entries, name) for name in _FURTHER) or entries.pattern != "random":
            self._open(True)  # nothing that changes the answer stays out of sight

    def show_fault(self, error: smq.ModelError | None) -> None:
        """Say what is wrong, if anything, and mark the box that it is about."""
        field = error.field if error else ""
        self._fault.show(f"{BOXES[field][0]}: {error.fault}" if error and field in BOXES else str(error or ""), "error")
        for name, typed in self._boxes.items():
            typed.box.error_state = name == field

    def _toggle(self) -> None:
        self._open(not self._is_open)

    def _open(self, is_open: bool) -> None:
        self._is_open, self._more.icon = is_open, "expand_less" if is_open else "expand_more"
        ui.show_in(self.view, self._further, is_open)

    def _enter(self, name: str, value: Any) -> None:
        question = Question.of(self._bench)
        self._bench.remember(KEY, **{question.source: question.entries.model_dump() | {name: value}})


def _box(label: str, hint: str) -> Any:
    close = {"& .MuiFormHelperText-root": {"margin": "2px 2px 0"}}
    return ui.text_input(label, helper_text=hint, max_length=300, margin=(10, 0, 4, 0), sx=close)


def _own_numbers(model: smq.Model) -> dict[str, str]:
    """Return the lines that say what an empty box stands for."""
    rate = show(model.arrival_rate, "rate", model.time_unit, 4, unit=model.rate_unit)
    room = getattr(model, "waiting_room", None)
    others = _TARGETS if model.time_unit else "p99 under 50, mean wait under 2 or loss under 1%"
    return {
        "rate": f"Empty is the model’s {rate}. Type another to ask “what if?”.",
        "service": f"Empty is the model’s {show(model.mean_service, 'time', model.time_unit, 4)}.",
        "target": f"Empty is {first_target(model)}. Or {others}.",
        "scv": "Empty keeps the model’s own times. 0: not at all. 4: a few take very long.",
        "waiting_room": f"Others are turned away. Empty is {'no limit' if room is None else f'the model’s {room}'}.",
    }
