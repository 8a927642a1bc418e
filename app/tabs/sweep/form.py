"""The choices of the Sweep tab: as the link keeps them, as a plan of work, and as controls."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import BaseModel, ValidationError

import smq_core as smq
from smq_core.errors import field_prefix
from smq_core.models.fields import as_integer
from smq_core.models.file.expressions import evaluate
from smq_core.plots.charts import ALL_LABEL
from smq_core.results.measures import MEASURES, Measure, measures_of, usual_distributions, usual_measures
from smq_core.studies.metrics import read_metric
from smq_core.studies.sweeps import spaced
from smq_core.studies.targets import Target

from ...components import widgets as ui
from ...components.text import shorten
from ...editing.paths import Document
from ...editing.variables import Variable, variables
from ...state.workbench import Workbench

KEY = "sweep"
MOST_POINTS = 10_000
_STATISTICS = ("mean", "std", "p50", "p90", "p95", "p99", "p99.9")
_RANGE_FIELDS = ("From", "To", "Points")
_MOST_TYPES_DRAWN = 8


class Choices(BaseModel):
    """``ranges`` holds what the user typed for each variable; an empty text stands for the default."""

    measure: str = "waiting_time"
    statistic: str = "p99"
    type: int = 0
    x: str = ""
    y: str = ""
    ranges: dict[str, tuple[str, str, str]] = {}
    within: str = "1"
    target: str = ""
    log: bool = False


@dataclass(frozen=True)
class Plan:
    """The choices as they apply to one model; those that do not are back at their defaults."""

    model: smq.Model
    document: Document
    choices: Choices
    variables: dict[str, Variable]

    @classmethod
    def of(cls, bench: Workbench) -> "Plan":
        model, document = bench.model, bench.model.to_dict()
        found = _sweepable(model, document)
        try:
            choices = Choices.model_validate(bench.recall(KEY))
        except ValidationError:
            choices = Choices()
        if "measure" not in choices.model_fields_set and MEASURES["loss_probability"] in usual_measures(model):
            choices.measure = "loss_probability"
        if choices.measure not in (measure.name for measure in measures_of(model)):
            choices.measure = usual_distributions(model)[1]
        choices.statistic = choices.statistic if choices.statistic in _STATISTICS else "p99"
        typed = MEASURES[choices.measure].typed
        choices.type = choices.type if typed and 0 <= choices.type <= len(model.type_names) > 1 else 0
        choices.x = choices.x if choices.x in found else next(iter(found), "")
        choices.y = choices.y if choices.y in found and choices.y != choices.x else ""
        return cls(model, document, choices, found)

    @property
    def names(self) -> list[str]:
        return [name for name in (self.choices.x, self.choices.y) if name]

    @property
    def measure(self) -> Measure:
        return MEASURES[self.choices.measure]

    @property
    def bound(self) -> str:
        """How a target reads: "at most" or "at least"."""
        return "at least" if self.measure.more_is_better else "at most"

    def target(self) -> Target:
        metric = read_metric(self.metrics()[self.choices.type], self.model)
        value = self.model.read_number(self.choices.target, metric.dimension, self.bound.capitalize())
        return Target(metric, not self.measure.more_is_better, value)

    @property
    def title(self) -> str:
        """The metric in words, such as "p99 waiting time of reads"."""
        whose = f" of {shorten(self.model.type_names[self.choices.type - 1], 30)}" if self.choices.type else ""
        statistic = f"{self.choices.statistic} " * self.measure.is_distribution
        within = f" within {self.choices.within.strip()}" * self.measure.timed
        return f"{statistic}{self.measure.title.lower()}{within}{whose}"

    @property
    def _time(self) -> float:
        """The time of a service level. ``grid`` refuses one that cannot be read."""
        try:
            return max(evaluate(self.choices.within), 0.0)
        except smq.ModelError:
            return math.nan

    def metrics(self) -> dict[int, str]:
        """Return the metric of the chosen type, 0 for all, and then those of the types that are drawn beside it."""
        choices, shares = self.choices, self.model.type_shares
        beside = self.measure.typed and not (choices.type or choices.y) and 1 < len(shares) <= _MOST_TYPES_DRAWN
        types = [choices.type, *(k for k, share in enumerate(shares, start=1) if beside and share > 0)]
        ending = f".{choices.statistic}" * self.measure.is_distribution + f"({self._time:.12g})" * self.measure.timed
        return {k: f"{choices.measure}{f'[{k}]' if k else ''}{ending}" for k in types}

    def range_texts(self, name: str) -> tuple[str, ...]:
        variable = self.variables[name]
        low, high = variable.low, variable.high
        points = 21 if self.choices.y else 41
        if name == "load" and high > 1:
            low, points = 0.1, 20 if self.choices.y else 39
        elif name == "load":
            low, high, points = 0.05, min(high, 0.95), 19 if self.choices.y else 37
        defaults = (f"{low:g}", f"{high:g}", f"{min(points, high - low + 1) if variable.whole else points:g}")
        typed = self.choices.ranges.get(name, ("", "", ""))
        return tuple(text.strip() or default for text, default in zip(typed, defaults, strict=True))

    def ends(self, name: str) -> tuple[float, float]:
        low, high = map(read_number, self.range_texts(name), (f"{name}, From", f"{name}, To"))
        if low >= high:
            raise smq.ModelError(f"{high:g} is not above {low:g}; raise it.", f"{name}, To")
        return low, high

    def is_log(self, name: str) -> bool:
        return self.variables[name].log and self.ends(name)[0] > 0

    def grid(self) -> dict[str, list[float]]:
        if not self.names:
            raise smq.ModelError("This model has no load, servers or parameter to vary. Add a parameter to sweep it.")
        if self.measure.timed:
            read_number(self.choices.within, "Within")
        counts = {name: self._count(name) for name in self.names}
        if math.prod(counts.values()) > MOST_POINTS:
            remedy = "Ask for fewer, or use the command smq sweep."
            raise smq.ModelError(f"the dashboard sweeps at most {MOST_POINTS:,} points. {remedy}", "Points")
        return {name: self._values(name, count) for name, count in counts.items()}

    def _count(self, name: str) -> int:
        return as_integer(read_number(self.range_texts(name)[2], f"{name}, Points"), f"{name}, Points", 2)

    def _values(self, name: str, count: int) -> list[float]:
        values = spaced(*self.ends(name), count, self.is_log(name))
        return sorted({round(value) for value in values}) if self.variables[name].whole else values


def read_number(text: str, field: str) -> float:
    with field_prefix(field):
        return evaluate(text, {})


def _sweepable(model: smq.Model, document: Document) -> dict[str, Variable]:
    """Return the variables that have a slider, and last the servers of a queue that has not needed one so far."""
    extended = {"servers": 1} | document if isinstance(model, smq.Queue) else document
    return {variable.name: variable for each in (document, extended) for variable in variables(each, model)}


class SweepForm:
    """The controls. Each change goes to the workbench, and comes back through ``show``."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._setters: dict[str, Callable[..., None]] = {}
        self._ranges: dict[str, list[ui.TypedText]] = {}
        self._target = ui.TypedText(ui.text_input("At most"), bench.loop, partial(self._choose, "target"))
        self.target = ui.column(self._target.box, sizing_mode="fixed", width=110)
        self.scale = self._chooser("log", ui.toggle({"Linear": False, "Log": True}))
        labels = {"statistic": "Statistic", "measure": "Measure", "type": "Customers"}
        self._selects = {field: self._chooser(field, ui.select(label)) for field, label in labels.items()}
        self._within = ui.TypedText(ui.text_input("Within"), bench.loop, partial(self._choose, "within"))
        self.metric = [*self._selects.values(), self._within.box]
        self.axes = ui.row(self._axis("x", "Vary"), self._axis("y", "Also vary"), gap=1.5)

    def show(self, plan: Plan) -> None:
        self._plan, model = plan, plan.model
        types = enumerate(model.type_names if len(model.type_names) > 1 and plan.measure.typed else (), start=1)
        options: dict[str, Any] = {
            "statistic": list(_STATISTICS),
            "measure": {measure.title.lower(): measure.name for measure in measures_of(model)},
            "type": {ALL_LABEL: 0} | {f"{k}: {shorten(name, 30)}": k for k, name in types},
            "x": list(plan.variables) or [""],
            "y": {"nothing else": ""} | {name: name for name in plan.variables if name != plan.choices.x},
        }
        for field, show in self._setters.items():
            show(getattr(plan.choices, field), **({"options": options[field]} if field in options else {}))
        self._selects["statistic"].visible, self._within.box.visible = plan.measure.is_distribution, plan.measure.timed
        self._target.box.label = plan.bound.capitalize()
        _show_text(self._target, plan.choices.target)
        _show_text(self._within, plan.choices.within)
        for axis, boxes in self._ranges.items():
            name = getattr(plan.choices, axis)
            for typed, text in zip(boxes, plan.range_texts(name) if name else ("", "", ""), strict=True):
                typed.box.disabled = not name
                # A box that the user has just emptied is being retyped; filling in the default would get in the way.
                if typed.text or typed.box.placeholder != text:
                    _show_text(typed, text)
                typed.box.placeholder = text

    def _chooser(self, field: str, widget: Any) -> Any:
        self._setters[field] = ui.on_user_change(widget, partial(self._choose, field))
        return widget

    def _axis(self, axis: str, label: str) -> Any:
        self._ranges[axis] = [
            ui.TypedText(ui.text_input(title), self._bench.loop, partial(self._typed, axis, position))
            for position, title in enumerate(_RANGE_FIELDS)
        ]
        select = self._chooser(axis, ui.select(label, styles={"flex": "1.8 1 0"}))
        return ui.row(select, *(typed.box for typed in self._ranges[axis]))

    def _choose(self, field: str, value: Any) -> None:
        # Over two variables a delay spans decades, and linear colours would show only its peak.
        scale = {"log": True} if field == "y" and value and not self._plan.choices.y else {}
        self._bench.remember(KEY, **self._plan.choices.model_dump(mode="json") | {field: value} | scale)

    def _typed(self, axis: str, position: int, text: str) -> None:
        choices = self._plan.choices
        texts = list(choices.ranges.get(name := getattr(choices, axis), ("", "", "")))
        texts[position] = text
        self._choose("ranges", choices.model_dump(mode="json")["ranges"] | {name: texts})


def _show_text(typed: ui.TypedText, text: str) -> None:
    if typed.text.strip() != text.strip():
        typed.show(text)
