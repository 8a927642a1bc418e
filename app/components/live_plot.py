"""A plot that is rendered once and then fed new data, which is several times quicker than rebuilding it."""

import re
from typing import Any

import numpy as np
import panel as pn
from bokeh import plotting
from bokeh.models import BoxZoomTool, ColumnDataSource, HoverTool, Range1d, ResetTool
from bokeh.models.annotations.legends import Legend, LegendItem

from smq_core.plots.curves import Chart, Curve

from ..state.workbench import Workbench
from .figure_style import StyledFigure
from .text import shorten

_LEGEND_WIDTH = 68  # characters in a plot of half the main area, on a small screen
_LONGEST_LABEL = 24
_MOST_LISTED = 12
_TOOLBAR_CSS = ":host { background: none !important; }"
_INVISIBLE = "#00000000"


class LivePlot(StyledFigure):
    """Shows a Chart. It fills its container unless it is given a ``height``; ``name`` names the Bokeh figure."""

    def __init__(self, bench: Workbench, name: str, **options: Any) -> None:
        sizing = "stretch_width" if "height" in options else "stretch_both"
        super().__init__(bench, **{"sizing_mode": sizing, "name": name, "styles": {"min-width": "0"}} | options)
        self.chart: Chart | None = None
        self._legend_key: object = None

    def draw(self, chart: Chart) -> None:
        """Show the chart. Only a change between linear and logarithmic axes renders the figure again."""
        before, self.chart = self.chart, chart
        fresh = before is None or (before.log, before.log_x) != (chart.log, chart.log_x)
        figure = self._render(chart) if fresh else self.object
        self._feed(chart)
        if fresh or before is None or before.ranges() != chart.ranges():  # otherwise the user's zoom stays
            for axis, (start, end) in zip((figure.x_range, figure.y_range), chart.ranges(), strict=True):
                axis.update(start=start, end=end, reset_start=start, reset_end=end)
        if fresh or before is None or _captions(before) != _captions(chart):
            figure.title.text, figure.xaxis.axis_label, figure.yaxis.axis_label = _captions(chart)
        self._list_curves(chart)
        if fresh:
            self.show(figure)

    def _render(self, chart: Chart) -> Any:
        figure = _empty_frame(chart)
        figure.update(name=self.name, sizing_mode=self.sizing_mode, width=None, height=self.height)
        figure.update(min_border_left=10, min_border_right=16, min_border_top=0, min_border_bottom=0)
        figure.frame_align = False  # aligned with a neighbour's taller legend, the title would sink into this one
        self._lines = figure.multi_line(
            "xs", "ys", color="colour", line_dash="dash", line_width="width", line_join="round", source=_source(_LINES)
        )
        self._bars = figure.segment("x", "low", "x", "high", color="colour", line_width=1.5, source=_source(_BARS))
        self._dots = figure.scatter("x", "y", color="colour", size="size", line_color=None, source=_source(_DOTS))
        hover = HoverTool(renderers=[self._lines], line_policy="nearest", mode="vline", visible=False)
        hover.tooltips = [("", "@label: $snap_y{%.5g} at $snap_x{%.5g}")]
        hover.formatters = {"$snap_x": "printf", "$snap_y": "printf"}
        figure.add_tools(hover, zoom := BoxZoomTool(), ResetTool())
        figure.toolbar.update(logo=None, autohide=True, active_drag=zoom, stylesheets=[_TOOLBAR_CSS])
        figure.update(toolbar_location="right", toolbar_inner=True)
        self._legend = Legend(location="top_left", orientation="horizontal", margin=2)
        figure.add_layout(self._legend, "above")
        self._legend_key = None
        return figure

    def _feed(self, chart: Chart) -> None:
        scale = 1.9 if self._bench.presenting else 1.0
        curves = chart.curves
        # A curve of dots alone has a line too, unseen, for the hover tool to find.
        lines: dict[str, list[Any]] = {
            "xs": [np.asarray(curve.x, dtype=float) for curve in curves],
            "ys": [chart.masked(curve.y) for curve in curves],
            "label": [curve.label for curve in curves],
            "colour": [curve.colour if curve.line else _INVISIBLE for curve in curves],
            "dash": [_dash(curve, scale) for curve in curves],
            "width": [scale * (2.0 if curve.listed else 1.25) for curve in curves],
        }
        _set_lines(self._lines.data_source, lines)
        dotted = [curve for curve in curves if curve.dots]
        sizes = [np.full(len(curve.x), scale * (4.5 if curve.line else 6.5)) for curve in dotted]
        _set_points(self._dots.data_source, dotted, y=[chart.masked(curve.y) for curve in dotted], size=sizes)
        barred = [
            (curve, curve.low, curve.high) for curve in curves if curve.low is not None and curve.high is not None
        ]
        floor = chart.ranges()[1][0] if chart.log else -np.inf
        lows, highs = [np.maximum(low, floor) for _, low, _ in barred], [chart.masked(high) for _, _, high in barred]
        _set_points(self._bars.data_source, [curve for curve, _, _ in barred], low=lows, high=highs)

    def _list_curves(self, chart: Chart) -> None:
        """Touch the legend only if its text changes, since that makes the browser lay the plot out again."""
        entries, first_dot = [], 0
        for position, curve in enumerate(chart.curves):
            if curve.listed and len(curve.x):
                entries.append(
                    (shorten(curve.label, _LONGEST_LABEL), curve.line, position if curve.line else first_dot)
                )
            first_dot += len(curve.x) * curve.dots
        key = (self._bench.presenting, entries[:_MOST_LISTED], [(curve.colour, curve.dash) for curve in chart.curves])
        if key == self._legend_key:
            return
        self._legend_key = key
        items = [
            LegendItem(label={"value": label}, renderers=[self._lines if line else self._dots], index=index)
            for label, line, index in key[1]
        ]
        width = _LEGEND_WIDTH * (0.7 if self._bench.presenting else 1)
        self._legend.update(items=items, ncols=_legend_columns([label for label, _, _ in key[1]], width))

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
    x_axis, y_axis = ("log" if log else "linear" for log in (chart.log_x, chart.log))
    options: dict[str, Any] = {"x_axis_type": x_axis, "y_axis_type": y_axis, "x_range": Range1d(), "y_range": Range1d()}
    return plotting.figure(tools=[], **options)


def _source(columns: tuple[str, ...]) -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in columns})


def _captions(chart: Chart) -> list[str]:
    return [_plain(text) for text in (chart.title, chart.x_label, chart.y_label)]


def _plain(text: str) -> str:
    """Break up what Bokeh would take for the start of a formula, since a label may hold a user's name for a type."""
    return re.sub(r"\$(?=\$)|\\(?=[\[(])", "\\g<0>\u200b", text)


def _dash(curve: Curve, scale: float) -> list[int]:
    return [] if curve.dash == "solid" else [round(scale * int(length)) for length in curve.dash.split()]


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


def _legend_columns(labels: list[str], width: float) -> int:
    """Return the most columns that fit in ``width`` characters; a sample of the line takes about six."""
    for count in range(len(labels), 1, -1):
        if sum(max(map(len, labels[start::count])) + 6 for start in range(count)) <= width:
            return count
    return 1
