"""The first screen: the distributions, their switches and the summary."""

from ..components import widgets as ui
from ..components.live_plot import LivePlot
from ..state.link import MOST_PINS
from ..state.solving import Plot
from ..state.workbench import Workbench
from ..summary import summary_table
from .base import Tab

_ROW_HEIGHT = {"min-height": "11rem", "max-height": "max(32vw, 11rem)"}
_TABLE_HEIGHT = {"max-height": "12rem", "overflow-y": "auto"}


class PlotsTab(Tab):
    key, title = "plots", "Plots"
    follows = ("result", "error", "banner", "topic", "presenting", "pins")

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._plots = [LivePlot(bench, f"plot {number}") for number in range(1, 5)]
        self._rows = [ui.row(sizing_mode="stretch_both", margin=(2, 0, 5, 0), styles=_ROW_HEIGHT) for _ in range(2)]
        self._delay = ui.bind(ui.toggle({"Waiting": "waiting_time", "Sojourn": "sojourn_time"}), bench, "delay")
        self._pin = ui.button("Pin", bench.pin, "push_pin")
        self._unpin = ui.icon_button("Clear pins", lambda: bench.param.update(pins=()), "layers_clear")
        self._gap = ui.row(styles={"justify-content": "flex-end"}, align="center")
        switches = ui.row(
            ui.bind(ui.toggle({"Pmf, density": False, "Tail": True}), bench, "tail"),
            ui.bind(ui.toggle({"Log": True, "Linear": False}), bench, "log"),
            self._delay,
            ui.bind(ui.switch("Given a busy server"), bench, "given_busy"),
            self._gap,
            self._pin,
            gap=0.5,
            wrap=True,
        )
        self._banner, self._remarks, self._summary = ui.column(), ui.Text(margin=(2, 0)), ui.Text(styles=_TABLE_HEIGHT)
        self.view = ui.column(
            self._banner, switches, self._remarks, *self._rows, self._summary, sizing_mode="stretch_both"
        )
        self._drawn: tuple[Plot, ...] = ()

    def refresh(self) -> None:
        bench, result = self.bench, self.bench.result
        banner = [] if bench.banner is None else [bench.banner]
        if self._banner.objects != banner:
            self._banner.objects = banner
        self._pin.disabled = bench.error is not None or len(bench.pins) >= MOST_PINS
        ui.show_in(self._gap, self._unpin, bool(bench.pins))
        self._delay.visible = {"waiting_time", "sojourn_time"} <= set(result.solution.measures)
        if (wanted := self._wanted()) != self._drawn:
            self._drawn = wanted
            self._draw(wanted)

    def _wanted(self) -> tuple[Plot, ...]:
        """On a projector a lesson leaves room for one row, so that goes to the measure which the lesson is about."""
        bench, plots = self.bench, self.bench.result.plots
        if bench.presenting and bench.banner is not None and len(plots) > 2:
            return tuple(plot for plot in plots if plot.subject.measure in bench.topic) or plots
        return plots

    def _draw(self, wanted: tuple[Plot, ...]) -> None:
        result = self.bench.result
        shown = self._plots[: len(wanted)]
        for live, plot in zip(shown, wanted, strict=True):
            live.draw(plot.chart)
        # Each measure has a row, unless two plots are all there is.
        first = 2 if len(shown) <= 2 else 1 + wanted[1].by_type
        for row, plots in zip(self._rows, (shown[:first], shown[first:]), strict=True):
            if row.objects != plots:
                row.objects = plots
            row.visible = bool(plots)
        self._summary.show_table(**summary_table(result))
        sentence = f"Ignoring correlation gives {result.sentence}." if result.sentence else ""
        if result.model.load_range is None:  # no slider shows it
            sentence = f"The load is {result.model.load:.4g}. {sentence}".strip()
        notes = "".join(ui.paragraph(note, "warning") for note in result.notes)
        notes += "".join(ui.paragraph(reason, "muted") for reason in result.omitted)
        self._remarks.show_html(ui.paragraph(sentence, "lead") + notes)
