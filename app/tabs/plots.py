"""The first screen: the distributions, their switches and the summary."""

from ..components import widgets as ui
from ..components.live_plot import LivePlot
from ..components.plot_grid import PlotGrid, filling_column
from ..state.link import MOST_PINS
from ..state.solving import Plot
from ..state.workbench import Workbench
from ..summary import summary_table
from .base import Tab

_TABLE_HEIGHT = {"max-height": "13rem", "overflow-y": "auto"}
_SWITCH_MARGIN = (2, 0, 2, 5)


class PlotsTab(Tab):
    key, title = "plots", "Plots"
    follows = ("result", "error", "banner", "topic", "presenting", "compact", "pins")

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._plots, self._grid = [LivePlot(bench, f"plot {number}") for number in range(1, 5)], PlotGrid()
        self._delay = ui.toggle({"Waiting": "waiting_time", "Latency (sojourn)": "sojourn_time"}, of=bench.param.delay)
        self._rows = ui.toggle({"How many": "count", "How long": "delay", "Both": "both"}, value="count")
        self._rows.param.watch(lambda _: self.refresh(), "value")
        self._pin = ui.button("Pin", bench.pin, "push_pin")
        self._unpin = ui.icon_button("Clear pins", lambda: bench.param.update(pins=()), "layers_clear")
        self._gap = ui.row(gap=0.3, styles={"justify-content": "flex-end", "min-width": "max-content"}, align="center")
        self._switches = ui.row(
            ui.toggle({"Equal to (pmf)": False, "More than (tail)": True}, of=bench.param.tail),
            self._delay,
            ui.switch("Log scale", of=bench.param["log"], margin=_SWITCH_MARGIN),
            ui.switch("While busy", of=bench.param.given_busy, margin=_SWITCH_MARGIN),
            ui.switch("As arrivals find it", of=bench.param.at_arrival, margin=_SWITCH_MARGIN),
            self._gap,
            self._pin,
            gap=0.25,
            wrap=True,
        )
        self._banner, self._remarks, self._summary = ui.column(), ui.Text(margin=(2, 0)), ui.Text(styles=_TABLE_HEIGHT)
        self.view = filling_column(self._banner, self._switches, self._remarks, self._grid, self._summary)
        self._drawn: tuple[Plot, ...] = ()

    def refresh(self) -> None:
        bench, result = self.bench, self.bench.result
        banner = [] if bench.banner is None else [bench.banner]
        if self._banner.objects != banner:
            self._banner.objects = banner
        self._pin.disabled = bench.error is not None or len(bench.pins) >= MOST_PINS
        ui.show_in(self._gap, self._unpin, bool(bench.pins))
        self._delay.visible = {"waiting_time", "sojourn_time"} <= set(result.solution.measures)
        in_lesson = bench.banner is not None and any(plot.subject.measure in bench.topic for plot in result.plots)
        ui.show_in(self._gap, self._rows, bench.presenting and len(result.plots) > 2 and not in_lesson)
        self._switches.visible = not (in_lesson and bench.presenting)  # the lesson sets them, and needs their room
        if (wanted := self._wanted(in_lesson)) != self._drawn:
            self._drawn = wanted
            self._draw(wanted)
        self._summary.show_table(**summary_table(result, bench.topic if in_lesson and bench.compact else ()))

    def _wanted(self, in_lesson: bool) -> tuple[Plot, ...]:
        """A projector has room for one row: the one that a lesson is about, or else the one that the user picks."""
        bench, plots = self.bench, self.bench.result.plots
        if in_lesson and (bench.compact or (bench.presenting and len(plots) > 2)):
            return tuple(plot for plot in plots if plot.subject.measure in bench.topic)
        if bench.presenting and len(plots) > 2 and self._rows.value != "both":
            return tuple(plot for plot in plots if plot.subject.counts == (self._rows.value == "count"))
        return plots

    def _draw(self, wanted: tuple[Plot, ...]) -> None:
        result = self.bench.result
        shown = self._plots[: len(wanted)]
        for live, plot in zip(shown, wanted, strict=True):
            live.draw(plot.chart)
        # Each measure has a row, unless two plots are all there is.
        self._grid.show(shown, alone=2 * wanted[1].by_type if len(wanted) == 3 else None)
        sentence = f"Ignoring correlation gives {result.sentence}." if result.sentence else ""
        if result.model.load_range is None:  # no slider shows it
            sentence = f"The load is {result.model.load:.4g}. {sentence}".strip()
        notes = "".join(ui.paragraph(note, "warning") for note in result.notes)
        notes += "".join(ui.paragraph(reason, "muted") for reason in result.omitted)
        self._remarks.show_html(ui.paragraph(sentence, "lead") + notes)
