"""The line above the first screen that says what smq is for, with three ways in."""

from functools import partial

from panel.viewable import Viewable

import smq_core as smq

from .components import widgets as ui
from .state.workbench import Workbench

_PURPOSE = "See how long calls, requests or jobs wait, and how many servers are enough."
_WAYS_IN = {"Plan capacity": "plan", "Start from a log": "log", "Take a lesson": "lessons"}
_LOOK = {"padding": "0.25rem 0", "border-bottom": "1px solid #8884"}


def welcome(bench: Workbench) -> Viewable:
    purpose = ui.Text(_PURPOSE, "purpose", align="center", styles={"flex": "1 1 19rem"})
    buttons = [
        ui.button(label, partial(setattr, bench, "tab", key), variant="contained" if key == "plan" else "outlined")
        for label, key in _WAYS_IN.items()
    ]
    view = ui.row(purpose, *buttons, gap=0.4, wrap=True, margin=(0, 16, 0, 0), styles=_LOOK)

    def update(*_: object) -> None:
        view.visible = bench.tab == "plots" and bench.example == next(iter(smq.examples())) and not bench.presenting

    bench.param.watch(update, ["tab", "example", "presenting"])
    return view
