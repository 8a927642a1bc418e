"""Choosing a model to start from, and going back on edits."""

from collections import defaultdict

from panel.viewable import Viewable

import smq_core as smq

from ..components import widgets as ui
from ..components.text import shorten
from ..editing.structure import blank_document
from ..state.workbench import Workbench

_OWN = "Your own model"


def picker(bench: Workbench) -> Viewable:
    """Return the example picker with the model's description and the buttons New, Undo, Redo and Reset."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for key, example in smq.examples().items():
        groups[example.group][example.name] = key
    groups["From scratch"][_OWN] = ""

    def start(key: str) -> None:
        if key:
            bench.load_example(key)
        else:
            bench.load(blank_document())

    choice = ui.select("Example", groups=dict(groups), margin=(14, 0, 6, 0))
    show_choice = ui.on_user_change(choice, start)
    description = ui.Text(styles={"max-height": "9.5rem", "overflow-y": "auto"})
    plain = {"variant": "text", "margin": 0, "sx": {"& .MuiButton-startIcon": {"marginRight": "0.2rem"}}}
    new = ui.button("New", lambda: start(""), "add", **plain)
    undo, redo = ui.button("Undo", bench.undo, "undo", **plain), ui.button("Redo", bench.redo, "redo", **plain)
    reset = ui.button("Reset", bench.reset, "restart_alt", **plain)

    def update(*_: object) -> None:
        name = bench.document.get("name")
        show_choice(bench.example, value_label=shorten(name, 80) if isinstance(name, str) and name else _OWN)
        description.show(shorten(str(bench.document.get("description") or ""), 2000), "muted")
        undo.disabled, redo.disabled = not bench.history.past, not bench.history.future
        reset.disabled = bench.document == bench.origin

    update()
    bench.param.watch(update, ["document", "example", "origin", "sets", "lesson"])
    return ui.column(choice, description, ui.row(new, undo, redo, reset, gap=0, wrap=True))
