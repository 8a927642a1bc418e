"""What stands above every tab: the error that makes it stale, the label of an approximation, and progress."""

from panel.viewable import Viewable

import smq_core as smq

from .components import widgets as ui
from .components.text import shorten
from .state.workbench import Workbench
from .state.worker import CANCELLED

_APPROXIMATE = "Approximate: there is no exact method for this model, so laws with the same moments stand in."


def is_about_whole_model(error: smq.ModelError) -> bool:
    """No one entry is wrong in a model that no method covers, so that message stands here and not beside a field."""
    return isinstance(error, smq.UnsupportedError)


def status(bench: Workbench) -> Viewable:
    message = ui.Text(align="center", margin=(6, 0, 0, 0))
    allow = ui.button("Solve approximately", lambda: bench.param.update(approximate=True), variant="contained")
    forbid = ui.button("Exact only", lambda: bench.param.update(approximate=False))
    retry = ui.button("Try again", bench.solve)
    line = ui.row(message)

    def update(*_: object) -> None:
        error, approximate = bench.error, bench.result.solution.approximate
        if error is not None:
            message.show(
                f"Stale: the solver's results are for the last model that solved.\n{shorten(str(error), 600)}", "error"
            )
        else:
            message.show(_APPROXIMATE if approximate else "", "warning")
        ui.show_in(line, allow, isinstance(error, smq.UnsupportedError) and "approximate=True" in error.fault)
        ui.show_in(line, forbid, error is None and approximate)
        ui.show_in(line, retry, error is not None and error.fault == CANCELLED)

    update()
    bench.param.watch(update, ["error", "result"])
    return ui.column(line, ui.progress_bar(bench.worker), margin=(0, 16, 0, 0))
