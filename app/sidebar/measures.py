"""Which count the plots show, which figures the summary adds, and whether an inexact answer will do."""

from ..components import widgets as ui
from ..state.workbench import Workbench


class Measures:
    follows = ("within",)

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        count = ui.toggle({"All in the system": "queue_length", "The line alone": "line_length"}, align="start")
        box = ui.text_input("Service level within", max_length=200, margin=(12, 0, 6, 0))
        box.description = "A waiting time. The summary then gives the share of all arrivals who start within it."
        self._within = ui.TypedText(box, bench.loop, lambda text: bench.param.update(within=text))
        self.view = ui.column(
            ui.bind(count, bench, "count"),
            ui.bind(ui.switch("Throughput and utilization", align="start"), bench, "all_figures"),
            box,
            ui.bind(ui.switch("Exact only", align="start"), bench, "exact_only"),
            margin=(0, 0, 8, 0),
        )

    def refresh(self) -> None:
        if self._within.text != self._bench.within:
            self._within.show(self._bench.within)
