"""HoloViews figures of charts and heat maps."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models import HoverTool, PrintfTickFormatter
from bokeh.palettes import Viridis256

from .curves import Chart, Curve
from .heat_map import BORDER_COLOUR, BORDER_LABEL, HeatMap
from .marks import add_note, plain_text, set_ticks

_FRAME = {
    "width": 470,
    "height": 330,
    "legend_position": "bottom",
    "legend_cols": 3,
    "legend_opts": {"border_line_color": None, "margin": 0},
    "backend": "bokeh",
}


def figures(charts: Sequence[Chart]) -> hv.Overlay | hv.Layout:
    """Return one overlay, or several in two columns, ready to be shown in a notebook."""
    _load_extension()
    if len(charts) == 1:
        return figure(charts[0])
    return hv.Layout([figure(chart) for chart in charts]).cols(2).opts(shared_axes=False, backend="bokeh")


def figure(chart: Chart | HeatMap) -> hv.Overlay:
    """Return the chart as an overlay with one element per curve, or the heat map as one of rectangles."""
    if isinstance(chart, Chart):
        layers, (x_range, y_range) = list(_chart_layers(chart)), chart.ranges()
        options = {"logy": chart.log, "show_grid": True, "hooks": [_on_canvas, partial(_finish, chart)]}
    else:
        layers, (x_range, y_range) = list(_map_layers(chart)), ((side[0], side[-1]) for side in chart.edges())
        options = {"logy": chart.log_y, "hooks": [_on_canvas]}
    options |= {"xlim": x_range, "ylim": y_range, "logx": chart.log_x}
    options |= {"xlabel": plain_text(chart.x_label), "ylabel": plain_text(chart.y_label)}
    title = plain_text(chart.title).replace("{", "{{").replace("}", "}}")  # HoloViews takes it for a template
    return hv.Overlay(layers).opts(title=title, **options, **_FRAME)


def _chart_layers(chart: Chart) -> Iterator[hv.Element]:
    for curve in chart.curves_and_keys:
        data = {"x": curve.x, "y": chart.masked(curve.y), "label": [curve.label] * len(curve.x)}
        look = {"color": curve.colour, "backend": "bokeh"}
        named = look | {"show_legend": curve in chart.legend(), "tools": [_hover(chart)]}
        if curve.line:
            line = hv.Curve(data, "x", ["y", "label"], label=curve.label)
            yield line.opts(line_dash=curve.dash, line_width=curve.width, **named)
        if curve.dots:
            dots = hv.Scatter(data, "x", ["y", "label"], label="" if curve.line else curve.label)
            yield dots.opts(size=curve.dot_size, **look if curve.line else named)
        if (bars := chart.bars(curve)) is not None:
            yield _segments(curve, *bars).opts(line_width=1.5, **look)


def _segments(curve: Curve, low: np.ndarray, high: np.ndarray) -> hv.Segments:
    return hv.Segments((curve.x, low, curve.x, high), ["x", "y", "x1", "y1"])


def _hover(chart: Chart) -> HoverTool:
    tooltips = [("curve", "@label"), (chart.x_label, "@x{%.6g}"), (chart.y_label, "@y{%.6g}")]
    return HoverTool(tooltips=tooltips, formatters={"@x": "printf", "@y": "printf"})


def _map_layers(chart: HeatMap) -> Iterator[hv.Element]:
    bar = {"width": 14, "formatter": PrintfTickFormatter(format="%g")}
    colours = {"color": "shade", "cmap": list(Viridis256), "clim": chart.colour_range(), "logz": chart.log}
    colours["clabel"] = plain_text(chart.value_label)
    yield _cells(chart, np.isfinite(chart.values)).opts(
        **colours, line_color="shade", colorbar=True, colorbar_opts=bar, show_legend=False, backend="bokeh"
    )
    for reason, colour, cells in chart.hatched():
        hatch = {"hooks": [partial(_hatch, colour)], "fill_alpha": 0, "line_alpha": 0}
        yield _cells(chart, cells, reason).opts(**hatch, show_legend=True, backend="bokeh")
    if len(border := chart.border()):
        line = {"color": BORDER_COLOUR, "line_width": 3, "line_cap": "round"}
        yield hv.Segments(border, label=BORDER_LABEL).opts(**line, show_legend=True, backend="bokeh")


def _cells(chart: HeatMap, which: np.ndarray, reason: str = "") -> hv.Rectangles:
    """Return the marked cells, each with its value, or else the ``reason`` why it has none, to show on hover."""
    i, j = np.nonzero(which)
    texts = [reason or f"{value:.4g}" for value in chart.values[which]]
    data = (*chart.cells(which), chart.shades()[which], chart.x[i], chart.y[j], texts)
    hover = HoverTool(tooltips=[(chart.x_label, "@x"), (chart.y_label, "@y"), (chart.value_label, "@text")])
    return hv.Rectangles(data, vdims=["shade", "x", "y", "text"], label=reason).opts(tools=[hover], backend="bokeh")


def _on_canvas(plot: Any, _element: Any) -> None:
    """HoloViews defaults to WebGL, which is slower for a few thin lines and draws them ragged."""
    plot.state.output_backend = "canvas"


def _hatch(colour: str, plot: Any, _element: Any) -> None:
    """HoloViews has no option for this on rectangles."""
    plot.handles["glyph"].update(hatch_pattern="/", hatch_color=colour)


def _finish(chart: Chart, plot: Any, _element: Any) -> None:
    set_ticks(plot.state, chart)
    if chart.note:
        add_note(plot.state, chart.note)


@cache
def _load_extension() -> None:
    """Spare the user of a notebook the call of ``hv.extension``."""
    hv.extension("bokeh", logo=False)
