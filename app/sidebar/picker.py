"""Choosing a model to start from, and going back on edits."""

from collections import defaultdict
from functools import partial

from panel.viewable import Viewable

import smq_core as smq

from ..components import widgets as ui
from ..components.text import shorten
from ..editing.structure import blank_document
from ..state.workbench import Workbench

_OWN = "Your own model"
_NOT_ON_A_PROJECTOR = ":host { display: var(--smq-unless-presenting, block); }"


def picker(bench: Workbench) -> Viewable:
    """Return the list of examples, which shows the name of the model."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for key, example in smq.examples().items():
        groups[example.group][example.name] = key
    groups["From scratch"][_OWN] = ""

    def start(key: str | None) -> None:
        if key:
            bench.load_example(key)
        elif key is not None:
            _start_afresh(bench)

    # Nothing in the list is chosen once the model has another name, so that its example can be picked afresh.
    hidden = {"Other": {"This model": None}}
    choice = ui.select("Model", groups=dict(groups) | hidden, margin=(14, 0, 4, 0))
    show_choice = ui.on_user_change(choice, start)

    def update(*_: object) -> None:
        name = bench.document.get("name")
        key = bench.example if bench.example and name == bench.origin.get("name") else None
        show_choice(key, value_label=shorten(name, 80) if isinstance(name, str) and name else _OWN)

    update()
    bench.param.watch(update, ["document", "example", "origin"])
    return choice


def about(bench: Workbench) -> Viewable:
    """Return the model's description, and the buttons New, Undo, Redo and Reset."""
    description = ui.Text(styles={"max-height": "9.5rem", "overflow-y": "auto"})
    description.stylesheets = [*description.stylesheets, _NOT_ON_A_PROJECTOR]
    plain = {"variant": "text", "margin": 0, "sx": {"& .MuiButton-startIcon": {"marginRight": "0.2rem"}}}
    new = ui.button("New", partial(_start_afresh, bench), "add", **plain)
    undo, redo = ui.button("Undo", bench.undo, "undo", **plain), ui.button("Redo", bench.redo, "redo", **plain)
    reset = ui.button("Reset", bench.reset, "restart_alt", **plain)

    def update(*_: object) -> None:
        description.show(shorten(str(bench.document.get("description") or ""), 2000), "muted")
        undo.disabled, redo.disabled = not bench.history.past, not bench.history.future
        reset.disabled = bench.document == bench.origin

    update()
    bench.param.watch(update, ["document", "example", "origin", "sets", "lesson"])
    return ui.column(description, ui.row(new, undo, redo, reset, gap=0, wrap=True))


def _start_afresh(bench: Workbench) -> None:
    bench.load(blank_document())
    bench.sections = ("arrivals", "service")
