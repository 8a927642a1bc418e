"""HoloViews figures of charts, and ``plot``, which goes from a solution to figures in one call."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
from bokeh.models import HoverTool

from ..errors import ModelError
from ..results.solution import Solution
from ..studies.twins import solve_twin
from .charts import Scene, Subject
from .curves import Chart, Curve


def plot(
    solution: Solution,
    measure: str | Sequence[str] | None = None,
    *,
    by_type: bool | None = None,
    tail: bool = False,
    log: bool = True,
    given_busy: bool = False,
    twin: bool | str = True,
    sets: Mapping[str, Mapping[str, Sequence[int | str]]] | None = None,
    compare: Mapping[str, Solution] | None = None,
) -> hv.Overlay | hv.Layout:
    """Plot a solution as the dashboard does: one HoloViews overlay, or a layout of several.

    Parameters
    ----------
    measure
        "queue_length", "waiting_time", "sojourn_time", "line_length" or several. By default, the queue length and the
        first delay.
    by_type
        True for only the plots by type, False for only those of all customers. By default both.
    tail, log
        Draw P[X > x] instead of the pmf or density; use a logarithmic y axis.
    given_busy
        Condition the queue length on a busy server.
    twin
        Add the queue with its correlation ignored, if there is one; "types" or "all" picks which.
    sets
        More curves for the plots by type, as in ``{"small jobs": {"types": [1, 3]}, "tau": {"phases": [5, 6]}}``.
    compare
        Other solutions to overlay, by label.
    """
    _load_extension()
    scene = Scene(solution, solve_twin(solution, twin), sets or {}, compare or {})
    measures = [measure] if isinstance(measure, str) else measure or solution.measures[:2]
    figures = []
    for name in measures:
        overall, parts, omitted = scene.charts(Subject(name, tail, log, given_busy))
        if by_type and parts is None:
            raise ModelError(
                omitted[0] if omitted else "there is one type only; leave this out, or give sets.", "by_type"
            )
        for reason in omitted if by_type is not False else ():
            warnings.warn(reason, stacklevel=2)
        wanted = [overall, parts] if by_type is None else [parts if by_type else overall]
        figures += [figure(chart) for chart in wanted if chart is not None]
    if len(figures) == 1:
        return figures[0]
    return hv.Layout(figures).cols(2).opts(shared_axes=False, backend="bokeh")


def figure(chart: Chart) -> hv.Overlay:
    """Return the chart as an overlay with one element per curve."""
    layers = [_line(chart, curve) for curve in chart.curves]
    layers += [
        hv.Scatter((curve.x, chart.masked(curve.y)), "x", "y").opts(color=curve.colour, size=4, backend="bokeh")
        for curve in chart.curves
        if curve.dots
    ]
    size = {"width": 470, "height": 330}
    legend = {"legend_position": "bottom", "legend_cols": 3, "legend_opts": {"border_line_color": None, "margin": 0}}
    return hv.Overlay(layers).opts(title=chart.title, **_frame_options(chart), **size, **legend, backend="bokeh")


def _line(chart: Chart, curve: Curve) -> hv.Curve:
    hover = HoverTool(tooltips=[("curve", "@label"), (chart.x_label, "@x{%.6g}"), (chart.y_label, "@y{%.6g}")])
    hover.formatters = {"@x": "printf", "@y": "printf"}
    data = {"x": curve.x, "y": chart.masked(curve.y), "label": [curve.label] * len(curve.x)}
    return hv.Curve(data, "x", ["y", "label"], label=curve.label).opts(
        color=curve.colour, line_dash=curve.dash, line_width=2, show_legend=curve.listed, tools=[hover], backend="bokeh"
    )


def _frame_options(chart: Chart) -> dict[str, Any]:
    x_range, y_range = chart.ranges()
    labels = {"xlabel": chart.x_label, "ylabel": chart.y_label}
    axes = {"xlim": x_range, "ylim": y_range, "logx": chart.log_x, "logy": chart.log}
    return labels | axes | {"show_grid": True, "hooks": [_draw_on_canvas]}


def _draw_on_canvas(plot: Any, _element: Any) -> None:
    """HoloViews defaults to WebGL, which is slower for a few thin lines and draws them ragged."""
    plot.state.output_backend = "canvas"


@cache
def _load_extension() -> None:
    """Spare the user of a notebook the call of ``hv.extension``."""
    hv.extension("bokeh", logo=False)
