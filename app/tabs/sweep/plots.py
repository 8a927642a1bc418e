"""The table of a sweep as a chart: curves over one variable, or a heat map over two."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from smq_core.plots.charts import ALL_LABEL
from smq_core.plots.curves import ALL_COLOUR, TWIN_COLOUR, TWIN_DASH, Chart, Curve, type_colour
from smq_core.plots.heat_map import HeatMap
from smq_core.studies.limit_search import Limit
from smq_core.studies.sweeps import UNSTABLE
from smq_core.studies.targets import Target
from smq_core.units import axis_unit

from .study import Study

if TYPE_CHECKING:
    import pandas as pd

_LIMIT_COLOUR = "#00b8d4"
_GAP_COLOURS = {"unstable": "#e0443e", "not solved": TWIN_COLOUR}
_MOST_DOTS = 60


def gaps(table: "pd.DataFrame", metric: str) -> dict[str, np.ndarray]:
    """Return the rows in which the metric has no value, by the reason."""
    unstable = np.array([str(error).startswith(UNSTABLE) for error in table["error"]])
    return {"unstable": unstable, "not solved": table[metric].isna().to_numpy() & ~unstable}


def curves_chart(study: Study, table: "pd.DataFrame", target: Target | None, limit: Limit | None) -> Chart:
    """Return the curves, a bar at each point that has no value, the target and its limit."""
    name, metrics = study.choices.x, study.metrics()
    (x_label, x_size), (y_label, y_size) = _variable_axis(study, name), _metric_axis(study, table)
    x = table[name].to_numpy(float) / x_size
    curves = []
    for k, metric in sorted(metrics.items(), key=lambda item: not item[0]):  # all customers last, and so on top
        label, colour = (study.model.type_names[k - 1], type_colour(k - 1)) if k else (ALL_LABEL, ALL_COLOUR)
        curves.append(Curve(label, x, table[metric.name].to_numpy() / y_size, colour, dots=len(x) <= _MOST_DOTS))
    chart = Chart("", x_label, y_label, tuple(curves), study.choices.log, log_x=study.is_log(name))
    (left, right), (bottom, top) = chart.ranges()
    for label, rows in gaps(table, metrics[study.choices.type].name).items():
        if rows.any():
            blank, low, high = (np.full(rows.sum(), height) for height in (np.nan, bottom, top))
            curves.append(Curve(label, x[rows], blank, _GAP_COLOURS[label], line=False, dots=True, low=low, high=high))
    if target is not None and bottom <= (level := target.value / y_size) <= top:
        curves.append(Curve("target", np.array([left, right]), np.full(2, level), TWIN_COLOUR, TWIN_DASH))
    if limit is not None and left <= limit.value / x_size <= right:
        point = np.array([limit.value / x_size]), np.array([limit.metric / y_size])
        curves.append(Curve("limit", *point, _LIMIT_COLOUR, line=False, dots=True))
    pad = (right / left) ** 0.01 if chart.log_x else (right - left) / 100
    x_range = (left / pad, right * pad) if chart.log_x else (left - pad, right + pad)
    return replace(
        chart, whole_x=study.variables[name].whole, curves=tuple(curves), x_range=x_range, y_range=(bottom, top)
    )


def heat_map(study: Study, table: "pd.DataFrame", target: Target | None) -> HeatMap:
    """Return one cell per point, and a line between the cells that meet the target and the rest."""
    metric, (label, size) = study.metrics()[study.choices.type].name, _metric_axis(study, table)
    (x_label, x_size), (y_label, y_size) = (_variable_axis(study, name) for name in study.names)
    x, y = (table[name].unique() for name in study.names)
    values = table[metric].to_numpy().reshape(len(x), len(y))
    return HeatMap(
        x_label,
        y_label,
        label,
        x / x_size,
        y / y_size,
        values / size,
        study.choices.log,
        study.is_log(study.choices.x),
        study.is_log(study.choices.y),
        gaps={why: rows.reshape(values.shape) for why, rows in gaps(table, metric).items()},
        meets=None if target is None else np.asarray(target.is_met_by(values)),
    )


def _variable_axis(study: Study, name: str) -> tuple[str, float]:
    unit, size = study.unit(name)
    return study.title(name) + f" ({unit})" * bool(unit), size


def _metric_axis(study: Study, table: "pd.DataFrame") -> tuple[str, float]:
    metric, model = study.metrics()[study.choices.type], study.model
    values = table[metric.name][table[metric.name] > 0]
    unit, size = axis_unit(
        values.quantile(0.75) if len(values) else 0, metric.dimension, model.time_unit, model.rate_unit
    )
    remarks = ", ".join(part for part in (unit, table.attrs["label"]) if part not in ("", "exact"))
    return metric.words(model) + f" ({remarks})" * bool(remarks), size
