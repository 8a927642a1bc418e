"""The state of one browser tab. Views show it and call its methods; they never talk to each other."""

from string import ascii_uppercase
from typing import Any

import panel as pn
import param

import smq_core as smq

from ..components.browser import Browser
from ..editing.paths import Document
from ..editing.variables import variables, with_value
from . import link
from .link import MOST_PINS, Pin, Snapshot
from .solving import Computation, Screen
from .worker import Debounced, Loop, Progress, Worker

_UNDO_STEPS = 100
_UNDONE = ("document", "example", "origin", "sets")
_SHOWN = ("tail", "log", "count", "delay", "given_busy", "twin", "all_figures", "within", "sets", "pins", "overlay")
_SOLVED = ("document", "method", "exact_only", *_SHOWN)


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
    twin: Any = param.Selector(objects=["auto", "types", "all", "none"])
    all_figures = param.Boolean(False, doc="Whether the summary has the plain numbers of an unlimited room too.")
    within = param.String("", doc="The time of the service level in the summary, as typed.")
    sets = param.Parameter((), doc="A tuple of TypeSet.")
    pins = param.Parameter((), doc="A tuple of Pin.")

    tab = param.String("plots")
    dark = param.Boolean(False)
    presenting = param.Boolean(False)
    settings = param.Dict({}, doc="What each tab keeps in the link, by the tab's key; see `remember`.")
    overlay = param.Parameter(None, doc="An Overlay that adds curves to the main plots.")
    banner = param.Parameter(None, doc="A component to show above the main plots.")
    topic = param.Parameter(frozenset(), doc="The measures that the banner is about.")

    model = param.Parameter(None, doc="The last document that was valid, as a Model. It may be unstable.")
    result = param.Parameter(None, doc="The last Screen. It is stale while `error` is set.")
    error = param.Parameter(None, doc="The ModelError of the document, if it has one.")
    opened = param.Event(doc="Fires when a link has replaced the whole state.")

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.loop = Loop()
        self.worker = Worker(self.loop)
        self.browser = Browser()
        self._past: list[dict[str, Any]] = []
        self._future: list[dict[str, Any]] = []
        self._gesture = ""
        self._show_first_example()
        self.param.watch(self.solve, list(_SOLVED))
        # Panel drops the changes that are made before the page has loaded.
        pn.state.onload(lambda: self.loop.call(self._connect_address))

    def load(self, document: Document, *, example: str = "") -> None:
        """Start on another model. Pins and plot switches stay, and Undo goes back."""
        self._change("", document=document, origin=document, example=example, sets=(), method="auto")

    def load_example(self, key: str) -> None:
        self.load(smq.example(key).to_dict(), example=key)

    def edit(self, document: Document, gesture: str = "") -> None:
        """Replace the document. Edits in a row with the same ``gesture`` are undone together."""
        if document != self.document:
            self._change(gesture, document=document)
        elif self.error is not None:
            self.solve()

    def set_value(self, name: str, value: float | str | None) -> None:
        """Move a slider: ``name`` is "load", "servers" or a parameter."""
        self.edit(with_value(self.document, name, value), gesture=f"slider {name}")

    def values(self) -> dict[str, float]:
        """Return the position of each slider."""
        return {variable.name: variable.value for variable in variables(self.document, self.model)}

    def reject(self, error: smq.ModelError) -> None:
        """Mark the plots as stale because of an edit that did not even make a document."""
        self.worker.drop()
        self.error = error

    def reset(self) -> None:
        self.edit(self.origin)

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def undo(self) -> None:
        self._step(self._past, self._future)

    def redo(self) -> None:
        self._step(self._future, self._past)

    def pin(self) -> None:
        """Keep the scenario on the screen for comparison."""
        if self.result is None or len(self.pins) >= MOST_PINS:
            return
        taken = {pin.label for pin in self.pins}
        label = next(label for letter in ascii_uppercase if (label := f"pin {letter}") not in taken)
        self.pins = (*self.pins, Pin(label=label, document=self.result.request.document))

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
        self._change("", **dict(snapshot) | {"origin": origin, "example": snapshot.example if known else ""})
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

    def _change(self, gesture: str, **changes: Any) -> None:
        if not gesture or gesture != self._gesture:
            self._past = [*self._past[1 - _UNDO_STEPS :], self._undo_step()]
        self._gesture, self._future = gesture, []
        self.param.update(**changes)

    def _undo_step(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _UNDONE}

    def _step(self, source: list[dict[str, Any]], target: list[dict[str, Any]]) -> None:
        if source:
            target.append(self._undo_step())
            self._gesture = ""
            self.param.update(**source.pop())

    def _connect_address(self) -> None:
        self.browser.param.watch(lambda _: self.loop.call(self._follow_address), "address")
        self.dark = self.dark or self.browser.prefers_dark
        self._follow_address()
        if self.loop.live:
            self.param.watch(Debounced(self.loop, 0.4, self._write_address), list(Snapshot.model_fields))

    def _follow_address(self) -> None:
        fragment = self.browser.fragment
        if len(fragment) > 1:
            try:
                self.restore(link.decode(fragment))
                self.loop.call(self._write_address, after=0.2)
            except smq.ModelError as error:
                self.browser.notify(f"The link could not be opened: it {error.fault}", error=True)

    def _write_address(self) -> None:
        try:
            self.browser.show_fragment(link.encode(self.snapshot()))
        except smq.ModelError:
            self.browser.show_fragment("")  # too long; an older link left in place would restore the wrong model
