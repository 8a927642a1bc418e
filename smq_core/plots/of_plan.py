"""A plan as charts: each target's metric against the number of servers."""

import math

import numpy as np

from ..plans.counts import Trial
from ..plans.planning import Plan
from ..plans.words import formula_name
from ..results.measures import MEASURES
from ..units import axis_unit
from .curves import ALL_COLOUR, TWIN_COLOUR, TWIN_DASH, TYPE_COLOURS, Chart, Curve, fitted_range

TARGET_COLOUR, ANSWER_COLOUR = TYPE_COLOURS[4], TYPE_COLOURS[2]
_BESIDE = 5  # counts to each side of the answer
_HEADROOM = 4  # near a load of 1 a delay is so long that it would flatten the rest


def plan_charts(plan: Plan) -> list[Chart]:
    """Return a chart for each target; none if no count has a steady state."""
    step = max(round(math.sqrt(plan.offered) / 5), 1)
    trials = plan.trials(_BESIDE if plan.basis != "simulated" else _BESIDE // 2, step)
    textbook = plan.erlang if plan.erlang is not plan else None
    others = textbook.trials_at([trial.servers for trial in trials]) if textbook else []
    return [_chart(plan, i, trials, others) for i in range(len(plan.targets)) if trials]


def _chart(plan: Plan, i: int, trials: list[Trial], textbook: list[Trial]) -> Chart:
    target, model, best = plan.targets[i], plan.model, plan._counts.bests[i]
    metric, x = target.metric, np.array([float(trial.servers) for trial in trials])
    unit, size = axis_unit(target.value or best or 0, metric.dimension, model.time_unit, model.rate_unit)
    values, lows, highs = np.array([trial.readings[i] for trial in trials]).T / size
    ends, level = np.array([x[0] - 0.5, x[-1] + 0.5]), target.value / size
    bars = (None, None) if (lows == highs).all() else (lows, highs)
    curves = [Curve("target", ends, np.full(2, level), TARGET_COLOUR, "2 3")]
    if metric.measure == "sojourn_time" and best is not None:
        curves.append(Curve("service alone", ends, np.full(2, best / size), TYPE_COLOURS[0], "12 4"))
    if textbook:
        points = np.array([(trial.servers, trial.readings[i].value / size) for trial in textbook]).T
        curves.append(Curve(formula_name(plan), points[0], points[1], TWIN_COLOUR, TWIN_DASH))
    curves.append(Curve("this queue", x, values, ALL_COLOUR, dots=True, low=bars[0], high=bars[1]))
    if (chosen := x == plan.servers).any():
        curves.append(Curve("answer", x[chosen], values[chosen], ANSWER_COLOUR, line=False, dots=True))
    is_rare = metric.dimension == "share" and target.at_most and 0 < target.value <= 0.01
    top = math.inf if is_rare or metric.dimension == "share" else _HEADROOM * max(level, values.min()) or math.inf
    y_range = fitted_range([np.minimum(curve.y, top) for curve in curves], is_rare)
    caveat = f"({plan.label})" * (plan.basis != "exact")
    title = f"{metric.words(model)} {caveat}".strip()
    y_label = MEASURES[metric.measure].title.lower() + f" ({unit})" * bool(unit)
    return Chart(
        title,
        f"{plan.noun}s",
        y_label,
        tuple(curves),
        is_rare,
        (ends[0], ends[1]),
        y_range,
        caveat=caveat,
        whole_x=True,
    )
