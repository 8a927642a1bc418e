"""Which count and which twin the plots show, which figures the summary adds, and whether an inexact answer will do."""

from ..components import widgets as ui
from ..state.workbench import Workbench

_COUNTS = {"All in the system": "queue_length", "Only those waiting": "line_length"}
_TWINS = {
    "The usual one for this model": "auto",
    "Types drawn independently": "types",
    "Independent gaps and services": "all",
    "None": "none",
}


class Measures:
    follows = ("within",)

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        count = ui.toggle(_COUNTS, of=bench.param.count, align="start")
        box = ui.text_input("Service level within", max_length=200, margin=(12, 0, 6, 0))
        box.description = (
            "A waiting time, such as 20 s. The summary then gives the share of all arrivals who start within it."
        )
        self._within = ui.TypedText(box, bench.loop, lambda text: bench.param.update(within=text))
        self.view = ui.column(
            count,
            ui.select("Twin with correlation ignored", options=_TWINS, of=bench.param.twin, margin=(12, 0, 6, 0)),
            ui.switch("Throughput and utilization", of=bench.param.all_figures, align="start"),
            box,
            ui.switch("Exact only", of=bench.param.exact_only, align="start"),
            margin=(0, 0, 8, 0),
        )

    def refresh(self) -> None:
        if self._within.text != self._bench.within:
            self._within.show(self._bench.within)
