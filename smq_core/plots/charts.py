"""Evaluates the distributions of a solution on well-chosen grids."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from .. import units
from ..cancellation import checkpoint
from ..errors import ModelError, SizeError, UnsupportedError
from ..models.model import Model
from ..results.base import Result
from ..results.measures import MEASURES, measures_of
from ..results.selection import NeverArrive
from ..results.solution import Solution
from . import curves as style
from .curves import Chart, Curve, fitted_range, round_up
from .overlaps import with_overlaps_shown

ALL_LABEL = "all customers"
TWIN_LABEL = "correlation ignored"
CURRENT = "current"  # the key of the main solution among the scenarios

_INTERVALS = 200
_MOST_DOTS = 61
_MOST_TYPES = len(style.TYPE_COLOURS)
_TOO_MANY_TYPES = f"Only the first {_MOST_TYPES} types are drawn; a set draws any others."
# The x axis ends where this much probability is left.
_LEFT_ON_LOG_AXIS, _LEFT_ON_LINEAR_AXIS = 1e-4, 1e-2
# The least ratio of a log axis's ends. A curve in a finite room may end at any height, so it is given more.
_LEAST_SPAN, _SPAN_OF_A_ROOM = 115, 11_500


@dataclass(frozen=True)
class Subject:
    """What a chart shows: the pmf or density of a measure, or its tail.

    ``given_busy`` and ``at_arrival`` say when a count is taken. A delay ignores both.
    """

    measure: str
    tail: bool = False
    log: bool = True
    given_busy: bool = False
    at_arrival: bool = False

    @property
    def counts(self) -> bool:
        return MEASURES[self.measure].kind == "count"

    def distribution(self, solution: Solution, **selection: Any) -> Result:
        """Return the distribution of the measure for a selection of types or phases."""
        if self.counts and self.given_busy:
            selection["given_busy"] = True
        if self.counts and self.at_arrival:
            if self.measure != "queue_length":
                raise UnsupportedError("what arrivals find is known of all in the system, not of the line alone.", "at")
            selection["at"] = "arrival"
        return getattr(solution, self.measure)(**selection)

    def _conditions(self, arrival: str, busy: str) -> list[str]:
        return [arrival] * self.at_arrival + [busy] * self.given_busy if self.counts else []

    def values(self, distribution: Result, x: np.ndarray) -> np.ndarray:
        """Return the heights of the curve at ``x``."""
        checkpoint()
        if self.tail:
            return np.asarray(distribution.sf(x), dtype=float)
        return np.asarray(distribution.pmf(x) if distribution.discrete else distribution.pdf(x), dtype=float)

    def title(self, by_type: bool) -> str:
        return ", ".join(
            [MEASURES[self.measure].heading + " by type" * by_type, *self._conditions("at arrivals", "busy")]
        )

    def unit(self, model: Model) -> str:
        """Return the unit of the x axis."""
        return "customers" if self.counts else time_unit_name(model)

    def quantity(self, model: Model) -> str:
        """Return what the heights are, as in "P[N = n]"."""
        symbol = MEASURES[self.measure].symbol
        if not (self.tail or self.counts or model.slotted):
            return f"Density of {symbol}" + f" (per {model.time_unit})" * bool(model.time_unit)
        given = ", ".join(self._conditions("arrival", "busy"))
        return f"P[{symbol} {'>' if self.tail else '='} {'n' if self.counts else 't'}{given and ' | '}{given}]"

    def axis_labels(self, model: Model) -> tuple[str, str]:
        """Return the labels of the x and y axes."""
        measure = MEASURES[self.measure]
        if self.counts:
            return f"Customers {measure.plain.lower()}, n", self.quantity(model)
        return f"{measure.plain or measure.title}, t ({self.unit(model)})", self.quantity(model)


def time_unit_name(model: Model) -> str:
    """Return the unit of the model's times, for an axis or a column."""
    return "slots" if model.slotted else model.time_unit or "time units"


class Charts(NamedTuple):
    overall: Chart
    by_type: Chart | None
    omitted: list[str]  # why some curves are missing


class _Line(NamedTuple):
    """A curve before it is evaluated."""

    label: str
    solution: Solution
    selection: Mapping[str, Any]
    colour: str
    dash: str = "solid"
    listed: bool = True
    family: str = ""
    main: bool = False
    stretch: float = 1.0  # from its own unit of time to that of the axis


@dataclass(frozen=True, eq=False)
class Scene:
    """A solution with all that is drawn beside it.

    ``sets`` maps a label to a selection such as ``{"types": [1, 3]}``; ``compare`` maps a label to another solution.
    ``names`` gives any of those labels, and CURRENT for the main solution, another name in the legend.
    """

    solution: Solution
    twin: Solution | None = None
    sets: Mapping[str, Mapping[str, Sequence[int | str]]] = field(default_factory=dict)
    compare: Mapping[str, Solution] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)

    def name_of(self, label: str) -> str:
        return self.names.get(label) or label

    def charts(self, subject: Subject) -> Charts:
        """Return the chart of all customers, and the chart by type and set if there is anything to draw in it."""
        if subject.measure not in _drawable(self.solution):
            choices = ", ".join(_drawable(self.solution))
            raise ModelError(f"this model has no {subject.measure!r}; choose from {choices}.", "measure")
        overall = subject.distribution(self.solution)
        reaches = [_reach(subject, overall)]
        for line in self._compared(subject):
            with suppress(UnsupportedError, SizeError):  # its curve will say why
                reaches.append(_reach(subject, subject.distribution(line.solution)) * line.stretch)
        x = _grid(max(reaches), overall.discrete)
        omitted = [_TOO_MANY_TYPES] if len(self.solution.model.type_names) > _MOST_TYPES else []
        whole, parts = (_curves(subject, x, lines, omitted) for lines in (self._whole(subject), self._parts(subject)))

        leader = max((curve for curve in whole if curve.dash != style.TWIN_DASH), key=lambda curve: curve.y[-1])
        span = _SPAN_OF_A_ROOM if "capacity" in self.solution.model.features else _LEAST_SPAN
        low, high = _height_range(subject, whole, leader, span)
        caveat = f" ({self.solution.label})" * self.solution.approximate
        labels, ranges = subject.axis_labels(self.solution.model), ((0, float(x[-1])), (low, high))
        chart = Chart(subject.title(False) + caveat, *labels, whole, subject.log, *ranges, caveat=caveat.strip())
        chart = replace(chart, whole_x=overall.discrete)
        noted = with_overlaps_shown(replace(chart, note=self._means(subject) or _why_empty(whole, overall)))
        if not parts:
            return Charts(noted, None, omitted)
        x_range = 0.0, _visible_end(parts, x, low if subject.log else high / 500)
        y_range = _height_range(subject, parts, leader, span)
        by_type = replace(chart, title=subject.title(True) + caveat, curves=parts, x_range=x_range, y_range=y_range)
        return Charts(noted, with_overlaps_shown(by_type), omitted)

    def _means(self, subject: Subject) -> str:
        if not (subject.counts and subject.at_arrival):
            return ""
        found, usual = (
            each.distribution(self.solution).mean() for each in (subject, replace(subject, at_arrival=False))
        )
        return f"mean {units.show_number(found)} at arrivals, {units.show_number(usual)} over time"

    def _compared(self, subject: Subject) -> Iterator[_Line]:
        for (label, other), (colour, dash) in zip(self.compare.items(), cycle(style.SCENARIO_STYLES)):
            if subject.measure in _drawable(other):
                stretch = 1.0 if subject.counts else time_ratio(other.model, self.solution.model)
                name = label if label == CURRENT else self.name_of(label)
                yield _Line(name + _mark(other), other, {}, colour, dash, stretch=stretch)

    def _whole(self, subject: Subject) -> Iterator[_Line]:
        yield _Line(self.names.get(CURRENT) or ALL_LABEL, self.solution, {}, style.ALL_COLOUR, main=True)
        if self.twin is not None and subject.measure in _drawable(self.twin):
            mark = _mark(self.twin) if self.twin.basis != self.solution.basis else ""
            yield _Line(TWIN_LABEL + mark, self.twin, {}, style.TWIN_COLOUR, style.TWIN_DASH)
        yield from self._compared(subject)

    def _parts(self, subject: Subject) -> Iterator[_Line]:
        """The colour says which type it is, and the dashes which scenario. A type of another name is listed itself."""
        own = list(_types(self.solution))
        if not own and not self.sets:
            return
        yield from (line._replace(main=True, family=self.names.get(CURRENT, "")) for line in own)
        for (label, selection), colour in zip(self.sets.items(), cycle(style.SET_COLOURS)):
            yield _Line(label, self.solution, selection, colour, style.SET_DASH, main=True)
        known = {(line.label, line.colour) for line in own}
        for other in self._compared(subject):
            for line in _types(other.solution):
                part = other._replace(
                    label=f"{other.label}: {line.label}", selection=line.selection, colour=line.colour
                )
                yield part._replace(listed=False, family=other.label) if (line.label, line.colour) in known else part


def time_ratio(model: Model, shown: Model) -> float:
    """Return the factor that puts the times of ``model`` into the unit of ``shown``: 1 unless both have a unit."""
    if model.time_unit and shown.time_unit and not (model.slotted or shown.slotted):
        return units.size(model.time_unit, shown.time_unit)
    return 1.0


def _why_empty(curves: Sequence[Curve], distribution: Result) -> str:
    if any(curve.y.any() for curve in curves):
        return ""
    return "only fixed values, so no density: see the tail" if distribution.sf(0) > 0 else "always 0"


def _mark(solution: Solution) -> str:
    return f" ({solution.basis})" if solution.approximate else ""


def _drawable(solution: Solution) -> list[str]:
    return [measure.name for measure in measures_of(solution.model) if measure.is_distribution]


def _types(solution: Solution) -> Iterator[_Line]:
    names, shares = solution.model.type_names, solution.model.type_shares
    for position, name in enumerate(names[:_MOST_TYPES] if len(names) > 1 else ()):
        if shares[position] > 0:
            yield _Line(name, solution, {"types": [position + 1]}, style.type_colour(position))


def _curves(subject: Subject, x: np.ndarray, lines: Iterable[_Line], omitted: list[str]) -> tuple[Curve, ...]:
    """Return the curves that exist, and add the reasons why others do not to ``omitted``."""
    curves = []
    for line in lines:
        try:
            distribution = subject.distribution(line.solution, **line.selection)
            # A slotted scenario may be drawn beside a continuous one.
            at = _grid(float(x[-1]), discrete=True) if distribution.discrete and x.dtype.kind == "f" else x
            heights = subject.values(distribution, at / line.stretch) / (1 if subject.tail else line.stretch)
        except (UnsupportedError, SizeError, NeverArrive) as error:
            if not any(reason.endswith(error.fault) for reason in omitted):
                title = MEASURES[subject.measure].title.lower()
                omitted.append(f"No {title} is drawn for {line.label}: {error.fault}")
            continue
        dots = distribution.discrete and len(at) <= _MOST_DOTS and line.dash == "solid"
        source: dict[str, Any] = {"basis": line.solution.basis, "selection": line.selection if line.main else None}
        look: dict[str, Any] = {"dots": dots, "listed": line.listed, "family": line.family}
        curves.append(Curve(line.label, at, heights, line.colour, line.dash, **look, **source))
    return tuple(curves)


def _reach(subject: Subject, distribution: Result) -> float:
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


def _height_range(subject: Subject, curves: Sequence[Curve], leader: Curve, span: float) -> tuple[float, float]:
    """On a log axis the leader's last point sets the floor, so a curve that falls much faster does not squash it."""
    low, high = fitted_range([curve.y for curve in curves], subject.log)
    drawn = leader.y[leader.y > high * 1e-10]
    if subject.log and drawn.size:
        low = min(max(low, 10.0 ** math.floor(math.log10(drawn[-1]))), high / span)
    return low, high


def _visible_end(curves: Sequence[Curve], x: np.ndarray, floor: float) -> float:
    """Return a round number past which every curve is below the ``floor``."""
    last = max((float(curve.x[curve.y > floor].max(initial=0)) for curve in curves), default=0.0)
    return min(round_up(max(last, float(x[min(5, len(x) - 1)]))), float(x[-1]))
