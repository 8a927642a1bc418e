"""The pinned scenarios, and a table of how they differ from the current one."""

from functools import partial

from panel.viewable import Viewable
from panel_material_ui import TextInput

from smq_core.plots.charts import CURRENT

from .. import comparison
from ..components import widgets as ui
from ..state.link import MOST_PINS, Pin
from ..state.workbench import Workbench
from ..state.worker import Worker
from .base import Tab

_HOW = (
    f"Pin the current scenario, then change anything. Up to {MOST_PINS} pins are drawn on the plots and listed here, "
    "named by what differs until you name them yourself."
)
_WIDE = {"flex": "1 1 18rem"}


class CompareTab(Tab):
    key, title = "compare", "Compare"
    follows = ("result", "pins", "error")

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._worker = Worker(bench.loop)
        self._figures: comparison.Figures = {}
        self._names: list[TextInput] = []
        self._unit: str | None = None
        self._pins: tuple[Pin, ...] = ()
        self._pin = ui.button("Pin the current scenario", bench.pin, "push_pin", variant="contained")
        self._save = ui.button("Download CSV", self._download, "download")
        self._listed, self._message = ui.row(gap=1.5, wrap=True), ui.Text()
        self._inputs, self._results = ui.Text(), ui.Text()
        self._tables = ui.column(
            ui.Text("Inputs that differ", "heading"), self._inputs, ui.Text("Results", "heading"), self._results
        )
        top = ui.row(self._pin, self._save, ui.Text(_HOW, "muted", align="center", styles=_WIDE), gap=0.8, wrap=True)
        self.view = ui.column(top, self._listed, ui.progress_bar(self._worker), self._message, self._tables)

    def refresh(self) -> None:
        bench, result = self.bench, self.bench.result
        self._pin.disabled = bench.error is not None or len(bench.pins) >= MOST_PINS
        if bench.pins != self._pins:
            self._pins, self._names = bench.pins, []
            self._listed.objects = [self._entry(position, pin) for position, pin in enumerate(bench.pins)]
        for box, pin in zip(self._names, bench.pins, strict=True):
            name = result.scene.names.get(pin.label)
            box.helper_text = f"shown as {name}" if name else ""
        self._tables.visible = self._save.visible = bool(result.scene.compare)
        if result.scene.compare:
            self._worker.submit(
                lambda _: (comparison.input_differences(result), comparison.figures(result)),
                done=lambda tables: self._show(*tables, comparison.common_unit(result)),
                failed=lambda error: self._message.show(str(error), "error"),
            )

    def _show(self, inputs: list[list[str]], figures: comparison.Figures, unit: str | None) -> None:
        self._figures, self._unit = figures, unit
        current, *pins = figures
        self._message.show("")
        if inputs:
            self._inputs.show_table(["", *figures], inputs, label="Inputs that differ")
        else:
            self._inputs.show("None yet: move a slider or edit the model.", "muted")
        header = ["", current, *(heading for pin in pins for heading in (pin, "change since"))]
        self._results.show_table(header, comparison.figure_rows(figures, unit), label="Differences")

    def _entry(self, position: int, pin: Pin) -> Viewable:
        name = ui.text_input(f"Name of pin {position + 1}", value=pin.label, max_length=40, margin=(10, 0, 4, 0))
        self._names.append(name)
        ui.on_user_change(name, partial(self._rename, position))
        restore = ui.icon_button(f"Go back to pin {position + 1}", partial(self._restore, position), "history")
        remove = ui.icon_button(f"Remove pin {position + 1}", partial(self._replace, position), "close")
        return ui.row(name, restore, remove, gap=0.1, styles={"flex": "0 0 13rem"})

    def _rename(self, position: int, text: str) -> None:
        label, pins = text.strip(), self.bench.pins
        if label in ("", CURRENT) or label in (pin.label for pin in pins if pin is not pins[position]):
            self.bench.browser.notify("Give each pin a name of its own.")
        else:
            self._replace(position, pins[position].model_copy(update={"label": label}))

    def _replace(self, position: int, *new: Pin) -> None:
        pins = (*self.bench.pins[:position], *new, *self.bench.pins[position + 1 :])
        if new:
            self._pins = pins  # the boxes are right as they are, and keep the focus
        self.bench.pins = pins

    def _restore(self, position: int) -> None:
        self.bench.edit(self.bench.pins[position].document)

    def _download(self) -> None:
        self.bench.browser.save("comparison.csv", comparison.figures_csv(self._figures, self._unit))
