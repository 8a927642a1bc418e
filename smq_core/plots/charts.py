"""Evaluates the distributions of a solution on well-chosen grids."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cancellation import checkpoint
from ..errors import ModelError
from . import curves as style
from .curves import Chart, Curve, fitted_range, round_up

if TYPE_CHECKING:
    from .. import Solution

# The name, the symbol of the variable and the symbol of its value.
MEASURES = {
    "queue_length": ("Queue length", "N", "n"),
    "waiting_time": ("Waiting time", "W", "t"),
    "sojourn_time": ("Sojourn time", "V", "t"),
}
ALL_LABEL = "all customers"
TWIN_LABEL = "correlation ignored"

_INTERVALS = 200
_MOST_DOTS = 61
# The x axis ends where this much probability is left.
_LEFT_ON_LOG_AXIS, _LEFT_ON_LINEAR_AXIS = 1e-4, 1e-2


@dataclass(frozen=True)
class Subject:
    """What a chart shows: the pmf or density of a measure, or its tail."""

    measure: str
    tail: bool = False
    log: bool = True
    given_busy: bool = False

    def distribution(self, solution: "Solution", **selection: Any) -> Any:
        """Return the distribution of the measure for a selection of types or phases."""
        if self.measure == "queue_length" and self.given_busy:
            selection["given_busy"] = True
        return getattr(solution, self.measure)(**selection)

    def values(self, distribution: Any, x: np.ndarray) -> np.ndarray:
        """Return the heights of the curve at ``x``."""
        checkpoint()
        if self.tail:
            return np.asarray(distribution.sf(x), dtype=float)
        return np.asarray(distribution.pmf(x) if distribution.discrete else distribution.pdf(x), dtype=float)

    def axis_labels(self, discrete: bool) -> tuple[str, str]:
        """Return the labels of the x and y axes."""
        name, variable, value = MEASURES[self.measure]
        counts = self.measure == "queue_length"
        unit = "customers" if counts else "slots" if discrete else "time units"
        condition = " | busy" if counts and self.given_busy else ""
        relation = ">" if self.tail else "="
        height = f"P[{variable} {relation} {value}{condition}]" if self.tail or discrete else f"Density of {variable}"
        return f"{name} {value} ({unit})", height


@dataclass(frozen=True, eq=False)
class Scene:
    """A solution with all that is drawn beside it.

    ``sets`` maps a label to a selection such as ``{"types": [1, 3]}``; ``compare`` maps a label to another solution.
    """

    solution: "Solution"
    twin: "Solution | None" = None
    sets: Mapping[str, Mapping[str, Sequence[int | str]]] = field(default_factory=dict)
    compare: Mapping[str, "Solution"] = field(default_factory=dict)

    @property
    def has_parts(self) -> bool:
        """Whether there is anything to draw in a chart by type."""
        return len(self.solution.model.type_names) > 1 or bool(self.sets)

    def charts(self, subject: Subject) -> tuple[Chart, Chart | None]:
        """Return the chart of all customers, and the chart by type and set if there is one."""
        if subject.measure not in self.solution.measures:
            choices = ", ".join(self.solution.measures)
            raise ModelError(f"this model has no {subject.measure!r}; choose from {choices}.", "measure")
        overall = subject.distribution(self.solution)
        others = [other for _, other, _, _ in self._compared(subject)]
        end = max(_reach(subject, each) for each in [overall, *map(subject.distribution, others)])
        x = _grid(end, overall.discrete)
        whole = tuple(self._overall_curves(subject, x))
        x_label, y_label = subject.axis_labels(overall.discrete)
        name, suffix = MEASURES[subject.measure][0], " (approximate)" if self.solution.approximate else ""
        leader = max((curve for curve in whole if curve.label != TWIN_LABEL), key=lambda curve: curve.y[-1])
        y_range = _height_range(subject, whole, leader)
        chart = Chart(name + suffix, x_label, y_label, whole, subject.log, (0.0, float(x[-1])), y_range)
        if not self.has_parts:
            return chart, None
        parts = tuple(self._part_curves(subject, x))
        x_end = _visible_end(parts, x, y_range[0] if subject.log else y_range[1] / 500)
        y_range = _height_range(subject, parts, leader)
        return chart, replace(
            chart, title=f"{name} by type{suffix}", curves=parts, x_range=(0.0, x_end), y_range=y_range
        )

    def _compared(self, subject: Subject) -> Iterator[tuple[str, "Solution", str, str]]:
        for position, (label, other) in enumerate(self.compare.items()):
            if subject.measure in other.measures:
                colour, dash = style.SCENARIO_STYLES[position % len(style.SCENARIO_STYLES)]
                yield (f"{label} (approximate)" if other.approximate else label), other, colour, dash

    def _overall_curves(self, subject: Subject, x: np.ndarray) -> Iterator[Curve]:
        yield _curve(subject, self.solution, x, ALL_LABEL, style.ALL_COLOUR)
        if self.twin is not None and subject.measure in self.twin.measures:
            yield _curve(subject, self.twin, x, TWIN_LABEL, style.TWIN_COLOUR, style.TWIN_DASH)
        for label, other, colour, dash in self._compared(subject):
            yield _curve(subject, other, x, label, colour, dash)

    def _part_curves(self, subject: Subject, x: np.ndarray) -> Iterator[Curve]:
        for position, name in _arriving_types(self.solution):
            yield _curve(subject, self.solution, x, name, style.type_colour(position), types=[position + 1])
        for position, (label, selection) in enumerate(self.sets.items()):
            colour = style.SET_COLOURS[position % len(style.SET_COLOURS)]
            yield _curve(subject, self.solution, x, label, colour, "10 2", **selection)
        for label, other, _, dash in self._compared(subject):
            for position, name in _arriving_types(other):
                colour = style.type_colour(position)
                curve = _curve(subject, other, x, f"{label}: {name}", colour, dash, types=[position + 1])
                yield replace(curve, listed=False)


def _arriving_types(solution: "Solution") -> list[tuple[int, str]]:
    model = solution.model
    if len(model.type_names) == 1:
        return []
    return [(position, name) for position, name in enumerate(model.type_names) if model.type_shares[position] > 0]


def _curve(
    subject: Subject,
    solution: "Solution",
    x: np.ndarray,
    label: str,
    colour: str,
    dash: str = "solid",
    **selection: Any,
) -> Curve:
    distribution = subject.distribution(solution, **selection)
    if distribution.discrete and x.dtype.kind == "f":  # a slotted scenario drawn beside a continuous one
        x = _grid(float(x[-1]), discrete=True)
    dots = distribution.discrete and len(x) <= _MOST_DOTS and dash == "solid"
    return Curve(label, x, subject.values(distribution, x), colour, dash, dots=dots)


def _reach(subject: Subject, distribution: Any) -> float:
    """Return the point past which little is left of the distribution's mass above zero."""
    left = (_LEFT_ON_LOG_AXIS if subject.log else _LEFT_ON_LINEAR_AXIS) * min(float(distribution.sf(0)), 1.0)
    end = float(distribution.isf(left)) if left > 0 else 0.0
    return end if 0 < end < math.inf else 1.0


def _grid(end: float, discrete: bool) -> np.ndarray:
    if not discrete:
        return np.linspace(0.0, round_up(end), _INTERVALS + 1)
    last = math.ceil(round_up(max(end, 5)))
    step = math.ceil(last / (1.5 * _INTERVALS))
    return np.arange(0, last + step, step)


def _height_range(subject: Subject, curves: Sequence[Curve], leader: Curve) -> tuple[float, float]:
    """On a log axis the leader's last point sets the floor, so a curve that falls much faster does not squash it."""
    low, high = fitted_range([curve.y for curve in curves], subject.log)
    drawn = leader.y[leader.y > high * 1e-10]
    if subject.log and drawn.size:
        low = min(max(low, 10.0 ** math.floor(math.log10(drawn[-1]))), high / 115)
    return low, high


def _visible_end(curves: Sequence[Curve], x: np.ndarray, floor: float) -> float:
    """Return a round number past which every curve is below the ``floor``."""
    last = max((float(curve.x[curve.y > floor].max(initial=0)) for curve in curves), default=0.0)
    return min(round_up(max(last, float(x[min(5, len(x) - 1)]))), float(x[-1]))
