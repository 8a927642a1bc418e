"""What stands above the tabs: the error that makes them stale, the label of an inexact result, and progress."""

from functools import partial

from panel.viewable import Viewable

import smq_core as smq

from .components import widgets as ui
from .components.text import shorten
from .remedies import Steps, remedy
from .state.workbench import Workbench
from .tabs import WITHOUT_SIDEBAR


def _basis(solution: smq.Solution) -> str:
    """Put the label before the solution's own account of itself, which opens with its basis."""
    _, _, account = solution.notes[0].partition(" result")
    return f"{solution.label.capitalize()}: {account.lstrip(':, ')}"


def _stale(bench: Workbench) -> str:
    """After a link or a file that does not solve, they are those of a model that the user may never have seen."""
    name = bench.result.model.name
    which = f", “{shorten(name, 60)}”" if name and name != bench.document.get("name") else ""
    return f"The faded results are for the last model that solved{which}."


def status(bench: Workbench) -> Viewable:
    message = ui.Text(align="center", margin=(6, 0, 0, 0), styles={"flex": "1 1 24rem"})
    line = ui.row(message, wrap=True)
    view = ui.column(line, ui.progress_bar(bench.worker), margin=(0, 16, 0, 0))
    offered: Steps = {}

    def offer(steps: Steps) -> None:
        """The buttons stay while their labels do, so that a keyboard does not lose its place."""
        if list(steps) != list(offered):
            looks = ("contained" if bench.error and first else "outlined" for first in (True, *[False] * len(steps)))
            buttons = [ui.button(label, partial(take, label), variant=next(looks)) for label in steps]
            line.objects = [message, *buttons]
        offered.clear()
        offered.update(steps)

    def take(label: str) -> None:
        if label in offered:
            offered[label]()

    def update(*_: object) -> None:
        view.visible, solution = bench.tab not in WITHOUT_SIDEBAR, bench.result.solution
        if bench.error is not None:
            text, steps = remedy(bench, bench.error)
            message.show(f"{shorten(text, 600)} {_stale(bench)}", "error")
            offer(steps)
        else:
            message.show(_basis(solution) if solution.approximate else "", "warning")
            offer({"Exact only": partial(setattr, bench, "exact_only", True)} if solution.approximate else {})

    update()
    bench.param.watch(update, ["error", "result", "tab", "sections"])
    return view
