"""A plot that is rendered once and then fed new data, which is several times quicker than rebuilding it."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np
import panel as pn
from bokeh import plotting
from bokeh.models import BoxZoomTool, ColumnDataSource, HoverTool, Range1d, ResetTool
from bokeh.models.annotations.legends import Legend, LegendItem

from smq_core.plots.curves import Chart, Curve
from smq_core.plots.marks import add_note, plain_text, set_ticks

from .figure_style import StyledFigure
from .text import shorten

_LONGEST_LABEL = 44
_INVISIBLE = "#00000000"


class LivePlot(StyledFigure):
    """Shows a Chart that a slider may change."""

    chart: Chart | None

    def draw(self, chart: Chart) -> None:
        """Show the chart. Only a change between linear and logarithmic axes renders the figure again."""
        before, self.chart = self.chart, chart

        def changed(aspect: Callable[[Chart], object]) -> bool:
            return before is None or _scales(before) != _scales(chart) or aspect(before) != aspect(chart)

        figure = self._render(chart) if changed(_scales) else self.object
        self._feed(chart)
        if changed(Chart.ranges):  # otherwise the user's zoom stays
            for axis, (start, end) in zip((figure.x_range, figure.y_range), chart.ranges(), strict=True):
                axis.update(start=start, end=end, reset_start=start, reset_end=end)
        if changed(_captions):
            figure.title.text, figure.xaxis.axis_label, figure.yaxis.axis_label, self._note.text = _captions(chart)
        if changed(attrgetter("whole_x")):
            set_ticks(figure, chart)
        self._list_curves(chart)
        if figure is not self.object:
            self.show(figure)

    def _render(self, chart: Chart) -> Any:
        figure = _empty_frame(chart)
        self._lines = figure.multi_line(
            "xs", "ys", color="colour", line_dash="dash", line_width="width", line_join="round", source=_source(_LINES)
        )
        self._bars = figure.segment("x", "low", "x", "high", color="colour", line_width=1.5, source=_source(_BARS))
        self._dots = figure.scatter("x", "y", color="colour", size="size", line_color=None, source=_source(_DOTS))
        hover = HoverTool(renderers=[self._lines], line_policy="nearest", mode="vline", visible=False)
        hover.tooltips = [("", "@label: $snap_y{%.5g} at $snap_x{%.5g}")]
        hover.formatters = {"$snap_x": "printf", "$snap_y": "printf"}
        figure.add_tools(hover, BoxZoomTool(), ResetTool())
        self._legend, self._note = Legend(), add_note(figure, "")
        figure.add_layout(self._legend, "above")
        self._legend_key: object = None
        return figure

    def _feed(self, chart: Chart) -> None:
        scale = 1.9 if self._bench.presenting else 1.0
        curves = chart.curves_and_keys
        # A curve of dots alone has a line too, unseen, for the hover tool to find.
        lines: dict[str, list[Any]] = {
            "xs": [np.asarray(curve.x, dtype=float) for curve in curves],
            "ys": [chart.masked(curve.y) for curve in curves],
            "label": [curve.label for curve in curves],
            "colour": [curve.colour if curve.line else _INVISIBLE for curve in curves],
            "dash": [[round(length) for length in curve.dashes(scale)] for curve in curves],
            "width": [scale * curve.width for curve in curves],
        }
        _set_lines(self._lines.data_source, lines)
        dotted = [curve for curve in curves if curve.dots]
        sizes = [np.full(len(curve.x), scale * curve.dot_size) for curve in dotted]
        _set_points(self._dots.data_source, dotted, y=[chart.masked(curve.y) for curve in dotted], size=sizes)
        barred = {curve: bars for curve in curves if (bars := chart.bars(curve)) is not None}
        lows, highs = ([bars[end] for bars in barred.values()] for end in (0, 1))
        _set_points(self._bars.data_source, list(barred), low=lows, high=highs)

    def _list_curves(self, chart: Chart) -> None:
        """Touch the legend only where it changes, since that makes the browser lay the plot out again."""
        labels: list[Any] = []
        samples, first_dot = [], 0
        for position, curve in enumerate(chart.curves_and_keys):
            if curve in chart.legend():
                labels.append({"value": shorten(curve.label, _LONGEST_LABEL)})
                samples.append((curve.line, position if curve.line else first_dot, curve.colour, curve.dash))
            first_dot += len(curve.x) * curve.dots
        if (key := (self._bench.presenting, samples)) != self._legend_key:
            self._legend_key = key
            self._legend.items = self._items = [
                LegendItem(label=label, renderers=[self._lines if line else self._dots], index=index)
                for label, (line, index, *_) in zip(labels, samples, strict=True)
            ]
        elif labels != self._labels:
            for item, label in zip(self._items, labels, strict=True):
                item.label = label
        self._labels: list[Any] = labels

    def _restyle(self, *_: object) -> None:
        with pn.io.hold():
            super()._restyle()
            if self.chart is not None:
                self.draw(self.chart)


_LINES = ("xs", "ys", "label", "colour", "dash", "width")
_DOTS = ("x", "y", "colour", "size")
_BARS = ("x", "low", "high", "colour")


def _empty_frame(chart: Chart) -> Any:
    """Return axes and a grid, from Bokeh itself: that spares the first page the loading of HoloViews."""
    x_axis, y_axis = ("log" if log else "linear" for log in _scales(chart))
    options: dict[str, Any] = {"x_axis_type": x_axis, "y_axis_type": y_axis, "x_range": Range1d(), "y_range": Range1d()}
    return plotting.figure(tools=[], **options)


def _source(columns: tuple[str, ...]) -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in columns})


def _scales(chart: Chart) -> tuple[bool, bool]:
    return chart.log_x, chart.log


def _captions(chart: Chart) -> list[str]:
    return [plain_text(text) for text in (chart.title, chart.x_label, chart.y_label, chart.note)]


def _set_lines(source: ColumnDataSource, columns: dict[str, list[Any]]) -> None:
    """Each array travels in frames of its own, so send only the columns that changed: as a rule, the heights."""
    old: Any = source.data
    if len(old["xs"]) != len(columns["xs"]) or not all(map(np.array_equal, old["xs"], columns["xs"])):
        source.data = columns
    else:
        old.update({name: new for name, new in columns.items() if name == "ys" or (name != "xs" and new != old[name])})


def _set_points(source: ColumnDataSource, curves: list[Curve], **columns: list[np.ndarray]) -> None:
    if curves or len(source.data["x"]):
        columns["x"] = [curve.x for curve in curves]
        colours = [curve.colour for curve in curves for _ in curve.x]
        source.data = {name: np.concatenate([[], *parts]) for name, parts in columns.items()} | {"colour": colours}
