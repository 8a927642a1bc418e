"""The state of one browser tab. Views show it and call its methods; they never talk to each other."""

from string import ascii_uppercase
from typing import Any, cast

import param
from panel.viewable import Viewable

import smq_core as smq
from smq_core.catalogue import companions
from smq_core.units import UNIT_NAMES

from ..components.browser import Browser
from ..editing.paths import Document, get_dict, put
from ..editing.structure import as_own_model
from ..editing.traffic import following_the_edit, is_rate_or_mean
from ..editing.variables import first_unit, variables, with_value
from .history import History, State
from .link import MOST_PINS, OPEN_SECTIONS, LessonPlace, Pin, Snapshot
from .solving import Computation, Screen
from .worker import Loop, Progress, Worker

_EDITED = ("document", "example", "origin", "sets", "within", "lesson")
_SET_BY_LESSONS = ("tail", "log", "count", "delay", "given_busy", "at_arrival", "twin", "pins")
_WHAT_IFS = ("rate", "service", "scv", "waiting_room")
_SOLVED = ("document", "method", "exact_only", "all_figures", "within", "sets", "overlay", *_SET_BY_LESSONS)


class Workbench(param.Parameterized):
    """The model being edited, how it is shown, and its latest result. Values are replaced, never changed in place."""

    document = param.Dict(doc="The model file being edited. It may be invalid.")
    origin = param.Dict(doc="The document as it was opened; Reset goes back to it.")
    example = param.String("", doc="The key of the example that the document came from, if any.")
    method = param.String("auto")
    exact_only = param.Boolean(False, doc="Whether the user would rather have no answer than an inexact one.")

    tail = param.Boolean(False)
    log = param.Boolean(True)
    count: Any = param.Selector(objects=["queue_length", "line_length"])
    delay: Any = param.Selector(objects=["waiting_time", "sojourn_time"])
    given_busy = param.Boolean(False)
    at_arrival = param.Boolean(False, doc="Whether the counts are those that an arrival finds.")
    twin: Any = param.Selector(objects=["auto", "types", "all", "none"])
    all_figures = param.Boolean(False, doc="Whether the summary has the plain numbers of an unlimited room too.")
    within = param.String("", doc="The time of the service level in the summary, as typed.")
    sets = param.ClassSelector(class_=tuple, default=(), doc="Of TypeSet.")
    pins = param.ClassSelector(class_=tuple, default=(), doc="Of Pin.")

    tab = param.String("plots")
    sections = param.ClassSelector(class_=tuple, default=OPEN_SECTIONS, doc="The keys of the sidebar's open sections.")
    lesson = param.ClassSelector(class_=LessonPlace, doc="Where the user is in a lesson, if in one.")
    dark = param.Boolean(False)
    presenting = param.Boolean(False)
    compact = param.Boolean(False, doc="Whether the window is so narrow that the page is one column.")
    touch = param.Boolean(False, doc="Whether the user has a touch screen.")
    settings = param.Dict({}, doc="What each tab keeps in the link, by the tab's key; see `remember`.")
    overlay = param.Callable(doc="An Overlay that adds curves to the main plots.")
    banner = param.ClassSelector(class_=Viewable, doc="A component to show above the main plots.")
    topic = param.ClassSelector(class_=frozenset, default=frozenset(), doc="The measures that the banner is about.")

    # Neither is ever None, which the parameters' own types cannot say.
    model: smq.Model = cast(Any, param.Parameter(doc="The last document that was valid. It may be unstable."))
    result: Screen = cast(Any, param.ClassSelector(class_=Screen, doc="The last that solved; stale during an `error`."))
    error = param.ClassSelector(class_=smq.ModelError, doc="What is wrong with the document, if anything.")
    ready = param.Boolean(False, doc="Whether the page has loaded, and its link has been followed.")
    opened = param.Event(doc="Fires when a link has replaced the whole state.")

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.loop = Loop()
        self.worker = Worker(self.loop)
        self.browser = Browser()
        self.history = History()
        self._show_first_example()
        self._before_lesson = self._state()
        self.param.watch(self.solve, list(_SOLVED))

    def change(self, gesture: str = "", /, **changes: Any) -> None:
        """Set parameters so that Undo goes back. Changes in a row with the same ``gesture`` are undone together."""
        self.history.record(self._state(), gesture)
        self._apply(changes)

    def load(self, document: Document, *, example: str = "") -> None:
        """Start on another model. The user's own pins and plot switches stay, and Undo goes back."""
        own = self._before_lesson if self.lesson else self._state()
        kept = {name: own[name] for name in _SET_BY_LESSONS} | {"pins": _pins_for(example, own), "within": ""}
        self.change(document=document, origin=document, example=example, sets=(), method="auto", lesson=None, **kept)

    def load_example(self, key: str) -> None:
        self.load(smq.example(key).to_dict(), example=key)

    def edit(self, document: Document, gesture: str = "") -> None:
        """Replace the document by exactly this one."""
        if document != self.document:
            self.change(gesture, document=document)
        elif self.error is not None:
            self.solve()

    def revise(self, document: Document, gesture: str = "", *, at_same_load: bool = False) -> None:
        """Take an edit of the model's fields. It wins over a held load, and makes an example the user's own model."""
        if document != self.document:
            document = self._with_typed_unit(document)
            document = document if at_same_load else following_the_edit(document, self.document, self.model)
            document = as_own_model(document, self.origin) if self.example else document
        self.edit(document, gesture)

    def with_value(self, name: str, value: float | str | None) -> Document:
        """Return the document with a slider moved: ``name`` is "load", a key of the station or a parameter."""
        document = self._with_typed_unit(with_value(self.document, name, value))
        # A lesson's numbers are those of its file, in which a load stays as it is.
        if self.lesson is None and (name == "servers" or is_rate_or_mean(document, name)):
            return following_the_edit(document, self.document, self.model)
        return document

    def set_value(self, name: str, value: float | str | None) -> None:
        self.edit(self.with_value(name, value), gesture=f"slider {name}")

    def values(self) -> dict[str, float]:
        """Return the position of each slider."""
        return {variable.name: variable.value for variable in variables(self.document, self.model)}

    def reject(self, error: smq.ModelError) -> None:
        """Mark the plots as stale because of an edit that did not even make a document."""
        self.worker.drop()
        self.error = error

    def reset(self) -> None:
        self.edit(self.origin)

    def undo(self) -> None:
        self._go_to(self.history.back(self._state()))

    def redo(self) -> None:
        self._go_to(self.history.forward(self._state()))

    def leave_lesson(self) -> None:
        """Bring back the model, the pins and the switches that the user had before the lesson."""
        self.change(**self._before_lesson)

    def plan_capacity(self, target: str = "") -> None:
        """Open a plan for the model in the sidebar."""
        self.remember("plan", source="model", model={"target": target})
        self.tab = "plan"

    def pin(self) -> None:
        """Keep the scenario on the screen for comparison."""
        self.pins = _with_pin(self.pins, self.result.request.document)

    def remember(self, key: str, **settings: Any) -> None:
        """Keep a tab's settings, which must be JSON, in the link."""
        self.settings = self.settings | {key: self.recall(key) | settings}

    def recall(self, key: str) -> dict[str, Any]:
        """Return what ``remember`` kept. It may come from a link, so check it before use."""
        return self.settings.get(key, {})

    def snapshot(self) -> Snapshot:
        return Snapshot.model_construct(**{name: getattr(self, name) for name in Snapshot.model_fields})

    def restore(self, snapshot: Snapshot) -> None:
        known = snapshot.example in smq.examples()
        origin = smq.example(snapshot.example).to_dict() if known else snapshot.document
        self.change(**dict(snapshot) | {"origin": origin, "example": snapshot.example if known else ""})
        self.param.trigger("opened")

    def solve(self, *_: object) -> None:
        """Bring the result up to date, in the background. Every change of the state does this by itself."""
        computation = Computation(self.snapshot(), self.result, self.overlay)
        self.worker.submit(
            computation,
            done=lambda result: self.param.update(model=result.model, result=result, error=None),
            failed=lambda error: self.param.update(model=computation.model or self.model, error=error),
        )

    def _show_first_example(self) -> None:
        """It is small, so it is solved on the spot, and the page arrives with its plots drawn."""
        key = next(iter(smq.examples()))
        document = smq.example(key).to_dict()
        self.param.update(document=document, origin=document, example=key)
        result: Screen = Computation(self.snapshot())(Progress())
        self.param.update(model=result.model, result=result)

    def _with_typed_unit(self, document: Document) -> Document:
        """A model without a time unit takes the first one that is typed into it."""
        if document.get("time_unit") or self.document.get("time_unit") or not (unit := first_unit(document)):
            return document
        self.browser.notify(
            f"Numbers without a unit now count in {UNIT_NAMES[unit]}. Change that in Name and time unit."
        )
        return document | {"time_unit": unit}

    def _state(self) -> State:
        return {name: getattr(self, name) for name in (*_EDITED, *_SET_BY_LESSONS)}

    def _apply(self, changes: State) -> None:
        if self.lesson is None and changes.get("lesson"):
            self._before_lesson = self._state()
        if changes.get("document", self.document) != self.document and "settings" not in changes:
            changes = changes | {"settings": _without_what_ifs(self.settings)}
        self.param.update(**changes)

    def _go_to(self, state: State) -> None:
        """The switches and pins are the user's to keep, unless a lesson has set them."""
        if state["lesson"] == self.lesson:
            state = {name: state[name] for name in _EDITED} | {"pins": _pins_for(state["example"], self._state())}
        self._apply(state)


def _without_what_ifs(settings: dict[str, Any]) -> dict[str, Any]:
    """The numbers that a plan puts in place of the model's own give way to a later change of the model."""
    entries = get_dict(settings, ("plan", "model"))
    kept = {name: value for name, value in entries.items() if name not in _WHAT_IFS}
    return settings if kept == entries else put(settings, ("plan", "model"), kept)


def _with_pin(pins: tuple[Pin, ...], document: Document) -> tuple[Pin, ...]:
    taken = {pin.label for pin in pins}
    label = next(label for letter in ascii_uppercase if (label := f"pin {letter}") not in taken)
    return (*pins, Pin(label=label, document=document))[:MOST_PINS]


def _pins_for(example: str, state: State) -> tuple[Pin, ...]:
    """Return the pins of ``state``, with the companions of its example exchanged for those of this one."""
    if example == state["example"]:
        return tuple(state["pins"])
    old, new = ([model.to_dict() for model in companions(key)] for key in (state["example"], example))
    pins = tuple(pin for pin in state["pins"] if pin.document not in (*old, *new))
    for document in new:
        pins = _with_pin(pins, document)
    return pins
