"""What stands above every tab: the error that makes it stale, the label of an inexact result, and progress."""

from panel.viewable import Viewable

import smq_core as smq

from .components import widgets as ui
from .components.text import shorten
from .state.workbench import Workbench
from .state.worker import CANCELLED


def is_about_whole_model(error: smq.ModelError) -> bool:
    """No one entry is wrong in a model that no method covers, so that message stands here and not beside a field."""
    return isinstance(error, smq.UnsupportedError)


def _basis(solution: smq.Solution) -> str:
    """Put the label before the solution's own account of itself, which opens with its basis."""
    _, _, account = solution.notes[0].partition(" result")
    return f"{solution.label.capitalize()}: {account.lstrip(':, ')}"


def status(bench: Workbench) -> Viewable:
    message = ui.Text(align="center", margin=(6, 0, 0, 0))
    allow = ui.button("Answer anyway", lambda: bench.param.update(exact_only=False), variant="contained")
    forbid = ui.button("Exact only", lambda: bench.param.update(exact_only=True))
    retry = ui.button("Try again", bench.solve)
    line = ui.row(message)

    def update(*_: object) -> None:
        error, solution = bench.error, bench.result.solution
        if error is not None:
            message.show(
                f"Stale: the solver's results are for the last model that solved.\n{shorten(str(error), 600)}", "error"
            )
        else:
            message.show(_basis(solution) if solution.approximate else "", "warning")
        ui.show_in(line, allow, bench.exact_only and isinstance(error, smq.UnsupportedError | smq.ConvergenceError))
        ui.show_in(line, forbid, error is None and solution.approximate)
        ui.show_in(line, retry, error is not None and error.fault == CANCELLED)

    update()
    bench.param.watch(update, ["error", "result"])
    return ui.column(line, ui.progress_bar(bench.worker), margin=(0, 16, 0, 0))
