"""Draws the table of a sweep: curves over one variable, or a heat map over two."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.models import HoverTool, LinearColorMapper, LogColorMapper, PrintfTickFormatter
from bokeh.models.annotations.legends import ColorBar, Legend
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from smq_core.plots.charts import ALL_LABEL
from smq_core.plots.curves import ALL_COLOUR, TWIN_COLOUR, TWIN_DASH, Chart, Curve, type_colour
from smq_core.studies.limit_search import Limit
from smq_core.studies.sweeps import UNSTABLE

from ...components.text import number
from .form import Plan

if TYPE_CHECKING:
    import pandas as pd

_LIMIT_COLOUR, _EDGE_COLOUR = "#00b8d4", "#ff8c42"
_GAP_COLOURS = {"unstable": "#e0443e", "not solved": TWIN_COLOUR}
_MOST_DOTS = 60


def gaps(table: "pd.DataFrame", metric: str) -> dict[str, np.ndarray]:
    """Return the rows in which the metric has no value, by the reason."""
    unstable = np.array([str(error).startswith(UNSTABLE) for error in table["error"]])
    return {"unstable": unstable, "not solved": table[metric].isna().to_numpy() & ~unstable}


def curves_chart(plan: Plan, table: "pd.DataFrame", target: float | None, limit: Limit | None) -> Chart:
    """Return the curves, a bar at each point that has no value, the target and its limit."""
    name, metrics = plan.choices.x, plan.metrics()
    x = table[name].to_numpy(float)
    curves = []
    for k, metric in sorted(metrics.items(), key=lambda item: not item[0]):  # all customers last, and so on top
        label, colour = (plan.model.type_names[k - 1], type_colour(k - 1)) if k else (ALL_LABEL, ALL_COLOUR)
        curves.append(Curve(label, x, table[metric].to_numpy(), colour, dots=len(x) <= _MOST_DOTS))
    chart = Chart("", name, _label(plan, table), tuple(curves), plan.choices.log, log_x=plan.is_log(name))
    (left, right), (bottom, top) = chart.ranges()
    for label, rows in gaps(table, metrics[plan.choices.type]).items():
        if rows.any():
            blank, low, high = (np.full(rows.sum(), height) for height in (np.nan, bottom, top))
            curves.append(Curve(label, x[rows], blank, _GAP_COLOURS[label], line=False, dots=True, low=low, high=high))
    if target is not None and bottom <= target <= top:
        curves.append(Curve("target", np.array([left, right]), np.full(2, target), TWIN_COLOUR, TWIN_DASH))
    if limit is not None and left <= limit.value <= right:
        point = np.array([limit.value]), np.array([limit.metric])
        curves.append(Curve("limit", *point, _LIMIT_COLOUR, line=False, dots=True))
    pad = (right / left) ** 0.01 if chart.log_x else (right - left) / 100
    x_range = (left / pad, right * pad) if chart.log_x else (left - pad, right + pad)
    return replace(chart, curves=tuple(curves), x_range=x_range, y_range=(bottom, top))


def heat_map(plan: Plan, table: "pd.DataFrame", target: float | None) -> Any:
    """Return a figure with one cell per point, and a line between the cells that meet the target and the rest."""
    import pandas as pd

    (x_name, y_name), metric = plan.names, plan.metrics()[plan.choices.type]
    x_edges, y_edges = (_edges(table[name].unique(), plan.is_log(name)) for name in plan.names)
    column, row = np.divmod(np.arange(len(table)), len(y_edges) - 1)
    sides = {"left": x_edges[column], "right": x_edges[column + 1], "bottom": y_edges[row], "top": y_edges[row + 1]}
    cells = pd.DataFrame(sides | {"x": table[x_name], "y": table[y_name], "value": table[metric]})
    cells["text"] = cells["value"].map(number)
    scales: dict[str, Any] = {f"{a}_axis_type": "log" for a, n in zip("xy", plan.names, strict=True) if plan.is_log(n)}
    ranges: dict[str, Any] = {"x_range": tuple(x_edges[[0, -1]]), "y_range": tuple(y_edges[[0, -1]])}
    plot: Any = figure(name="sweep map", tools="", **ranges, **scales)
    plot.update(toolbar_location=None, sizing_mode="stretch_both")
    plot.xaxis.axis_label, plot.yaxis.axis_label, plot.grid.visible = x_name, y_name, False
    plot.add_layout(Legend(orientation="horizontal", location="top_left", margin=0, label_width=75), "above")
    colours = _colour_scale(table[metric].to_numpy(), plan.choices.log)
    colour = {"field": "value", "transform": colours}
    layers = [plot.quad(*sides, source=cells.dropna(), fill_color=colour, line_color=colour)]
    for label, rows in gaps(table, metric).items():
        if rows.any():
            hatch = {"hatch_pattern": "/", "hatch_color": _GAP_COLOURS[label], "fill_alpha": 0, "line_color": None}
            layers.append(plot.quad(*sides, source=cells[rows].assign(text=label), legend_label=label, **hatch))
    if target is not None:
        meets = (
            (table[metric] >= target if plan.measure.more_is_better else table[metric] <= target)
            .to_numpy()
            .reshape(len(x_edges) - 1, -1)
        )
        border = _border(meets, x_edges, y_edges)
        plot.segment(*border, color=_EDGE_COLOUR, line_width=3, line_cap="round", legend_label="edge of the target")
    ticks = PrintfTickFormatter(format="%g")
    plot.add_layout(ColorBar(color_mapper=colours, title=_label(plan, table), width=14, formatter=ticks), "right")
    plot.add_tools(HoverTool(renderers=layers, tooltips=[(x_name, "@x"), (y_name, "@y"), (plan.title, "@text")]))
    return plot


def _label(plan: Plan, table: "pd.DataFrame") -> str:
    return plan.title + f" ({table.attrs['label']})" * (table.attrs["label"] != "exact")


def _edges(centres: np.ndarray, log: bool) -> np.ndarray:
    if log:
        return np.exp(_edges(np.log(centres), log=False))
    half_steps = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.append(centres[0] - half_steps[0], centres + np.append(half_steps, half_steps[-1])[: len(centres)])


def _colour_scale(values: np.ndarray, log: bool) -> LinearColorMapper | LogColorMapper:
    shown = values[values > 0 if log else np.isfinite(values)]
    low, high = (shown.min(), shown.max()) if shown.size else (1, 10)
    low, high = max(low, high * 1e-6) if log else low, high if high > low else 2 * low + 1
    # A value of 0 has no logarithm; it takes the colour of the lowest.
    return (LogColorMapper if log else LinearColorMapper)(
        palette=Viridis256, low=low, high=high, nan_color=Viridis256[0]
    )


def _border(meets: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Return x0, y0, x1 and y1 of the sides that a cell which meets the target shares with one that does not."""
    i, j = np.nonzero(meets[1:] != meets[:-1])
    upright = x[i + 1], y[j], x[i + 1], y[j + 1]
    i, j = np.nonzero(meets[:, 1:] != meets[:, :-1])
    level = x[i], y[j + 1], x[i + 1], y[j + 1]
    return [np.concatenate(pair) for pair in zip(upright, level, strict=True)]
