"""From a snapshot of the state to all that the main screen shows. This runs in a worker thread."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import smq_core as smq
from smq_core.errors import SizeError
from smq_core.ladder import Effort, Ladder
from smq_core.plots.charts import Scene, Subject
from smq_core.plots.curves import Chart, Curve
from smq_core.results.measures import measures_of
from smq_core.results.summary import SummaryTable, summary_table
from smq_core.size_limits import extras_within
from smq_core.studies.twins import correlation_effect, solve_twin, telling_figures

from ..editing.sections import unread_text
from ..scenarios import scenario_names
from .link import Pin, Snapshot, TypeSet
from .worker import Progress

_HARMLESS = 0.1  # relative error of the figure that matters
_ON_REQUEST = ("throughput", "utilization")  # an unlimited room loses nobody, so these say little that is new
_SCREEN_EFFORT = Effort(seconds=2.0, customers=1_000_000)


def ladder_for(exact_only: bool, method: str = "auto", effort: Effort = _SCREEN_EFFORT) -> Ladder:
    return Ladder("exact" if exact_only else "simulated", effort, method)


@dataclass(frozen=True, eq=False)
class Plot:
    """One of the main plots."""

    subject: Subject
    by_type: bool
    chart: Chart


# Returns more curves for a main plot of this solution, such as simulated points.
Overlay = Callable[[smq.Solution, Plot], Sequence[Curve]]


@dataclass(frozen=True, eq=False)
class Screen:
    """A solved model, with the ``request`` that led to it."""

    request: Snapshot
    scene: Scene
    plots: tuple[Plot, ...]
    summary: SummaryTable
    sentence: str
    notes: tuple[str, ...]  # warnings, but for the account of an inexact result, which stands above every tab
    omitted: tuple[str, ...]  # why some curves are missing
    within: float | None = None  # the time of the summary's service level

    @property
    def solution(self) -> smq.Solution:
        return self.scene.solution

    @property
    def model(self) -> smq.Model:
        return self.scene.solution.model


@dataclass
class Computation:
    """Solves a request, reusing what it can of the ``previous`` result. ``model`` is set once it is read."""

    request: Snapshot
    previous: Screen | None = None
    overlay: Overlay | None = None
    model: smq.Model | None = None
    _omitted: list[str] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def __call__(self, progress: Progress) -> Screen:
        with extras_within(math.inf if self.request.exact_only else _SCREEN_EFFORT.seconds):
            return self._screen(progress)

    @property
    def _ladder(self) -> Ladder:
        return ladder_for(self.request.exact_only)

    def _screen(self, progress: Progress) -> Screen:
        progress(text="Solving")
        solution = self._solve()
        progress(text="Solving the queues to compare with")
        sets = dict(usable_sets(self.request.sets, solution.model))
        pins = dict(self._solve_pins())
        pinned = {pin.label: (pin.document, pins[pin.label].model) for pin in self.request.pins if pin.label in pins}
        names = scenario_names((self.request.document, solution.model), pinned)
        scene = Scene(solution, self._solve_twin(solution), sets, pins, names)
        progress(text="Computing the curves")
        subjects = self._subjects(solution)
        plots = tuple(plot for subject in subjects for plot in self._plots(scene, subject))
        progress(text="Computing the summary")
        within = self._within(solution.model)
        summary = summary_table(
            solution, [*(subject.measure for subject in subjects), *self._numbers(solution.model)], within, sets
        )
        sentence = "" if scene.twin is None else self._effect(solution, scene.twin)
        notes, omitted = (*solution.notes[solution.approximate :], *self._notes), tuple(dict.fromkeys(self._omitted))
        return Screen(self.request, scene, plots, summary, sentence, notes, omitted, within)

    def _solve(self) -> smq.Solution:
        request, previous = self.request, self.previous
        if previous and all(
            getattr(previous.request, name) == getattr(request, name) for name in ("document", "method", "exact_only")
        ):
            self.model = previous.model
            return previous.solution
        try:
            self.model = smq.from_dict(request.document)
        except smq.ModelError as error:
            raise unread_text(request.document) or error from None
        method = request.method
        if method != "auto" and method not in applicable_methods(self.model):
            self._notes.append(f"The method {method} does not apply to this model, so the default one was used.")
            method = "auto"
        return ladder_for(request.exact_only, method)(self.model)

    def _solve_twin(self, solution: smq.Solution) -> smq.Solution | None:
        previous, which = self.previous, self.request.twin
        if previous and previous.solution is solution and previous.request.twin == which and previous.scene.twin:
            return previous.scene.twin
        try:
            return solve_twin(solution, twin_argument(which), self._ladder)
        except smq.ModelError as error:
            self._omitted.append(f"The queue with its correlation ignored is not drawn: {error}")
            return None

    def _effect(self, solution: smq.Solution, twin: smq.Solution) -> str:
        """The twin with independent types keeps any bursts, so on its own it could pass a queue as harmless."""
        effect = correlation_effect(solution, twin)
        if self.request.twin == "auto" and len(twin.model.type_names) > 1 and _error(solution, twin) < _HARMLESS:
            with suppress(smq.ModelError):
                if (plain := solve_twin(solution, "all", self._ladder)) and _error(solution, plain) > 2 * _HARMLESS:
                    return f"{effect}. Ignoring that of the gaps too gives {correlation_effect(solution, plain)}"
        return effect + f" ({twin.label})" * (twin.approximate and not solution.approximate)

    def _solve_pins(self) -> Iterator[tuple[str, smq.Solution]]:
        for pin in self.request.pins:
            try:
                yield pin.label, self._solve_pin(pin)
            except smq.ModelError as error:
                self._notes.append(f"The pinned scenario {pin.label} is not drawn: {error}")

    def _solve_pin(self, pin: Pin) -> smq.Solution:
        previous = (
            self.previous if self.previous and self.previous.request.exact_only == self.request.exact_only else None
        )
        if previous and pin in previous.request.pins and pin.label in previous.scene.compare:
            return previous.scene.compare[pin.label]
        if previous and previous.request.document == pin.document:
            return previous.solution
        return self._ladder(smq.from_dict(pin.document))

    def _subjects(self, solution: smq.Solution) -> list[Subject]:
        request = self.request
        delay = request.delay if request.delay in solution.measures else "sojourn_time"
        if delay == "waiting_time" and getattr(solution.model, "waiting_room", None) == 0:
            delay = "sojourn_time"
            self._omitted.append("With no line nobody waits, so the sojourn time is drawn.")
        count = Subject(request.count, request.tail, request.log, request.given_busy, request.at_arrival)
        if count.at_arrival:
            try:
                count.distribution(solution)
            except (smq.UnsupportedError, SizeError) as error:
                self._notes.append(f"The counts are drawn over all time, not as arrivals find them: {error.fault}")
                count = replace(count, at_arrival=False)
        return [count, Subject(delay, request.tail, request.log)]

    def _numbers(self, model: smq.Model) -> list[str]:
        plain = (measure for measure in measures_of(model) if not (measure.is_distribution or measure.timed))
        return [
            measure.name
            for measure in plain
            if measure.usual(model) or (self.request.all_figures and measure.name in _ON_REQUEST)
        ]

    def _within(self, model: smq.Model) -> float | None:
        try:
            within = model.read_number(self.request.within, "time", "") if self.request.within.strip() else None
        except smq.ModelError as error:
            self._notes.append(f"The service level is left out: {error.fault}")
            return None
        if within is not None and within < 0:
            self._notes.append("The service level is left out: no wait is below 0; give a time of 0 or more.")
            return None
        return within

    def _plots(self, scene: Scene, subject: Subject) -> Iterator[Plot]:
        overall, parts, omitted = scene.charts(subject)
        self._omitted += omitted
        for by_type, chart in ((False, overall), (True, parts)):
            if chart is not None:
                extra = self.overlay(scene.solution, Plot(subject, by_type, chart)) if self.overlay else ()
                yield Plot(subject, by_type, replace(chart, curves=(*chart.curves, *extra)))


def _error(solution: smq.Solution, twin: smq.Solution) -> float:
    _, true, ignored = telling_figures(solution, twin)
    return abs(ignored / true - 1) if true else math.inf


def twin_argument(choice: str) -> bool | str:
    """Return the ``twin`` argument of ``smq.plot`` for a choice on the screen."""
    return True if choice == "auto" else False if choice == "none" else choice


def usable_sets(sets: Sequence[TypeSet], model: smq.Model) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the label and selection of each set whose members all exist in the model."""
    for each in sets:
        names = model.type_names if each.by == "types" else model.phase_labels
        if each.members and all(1 <= member <= len(names) for member in each.members):
            yield set_label(each, model), {each.by: list(each.members)}


def set_label(each: TypeSet, model: smq.Model) -> str:
    if each.by == "types":
        return "τ: " + " + ".join(model.type_names[member - 1] for member in each.members)
    return "τ = {" + ", ".join(map(str, each.members)) + "}"


def applicable_methods(model: smq.Model) -> list[str]:
    try:
        return smq.methods(model)
    except smq.UnsupportedError:
        return []
