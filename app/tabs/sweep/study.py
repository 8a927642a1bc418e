"""The choices of the Sweep tab: as the link keeps them, and as they apply to a model."""

import math
from contextlib import suppress
from dataclasses import dataclass

from pydantic import BaseModel, ValidationError

import smq_core as smq
from smq_core.models.fields import as_integer
from smq_core.models.model import TRAFFIC
from smq_core.plots.curves import round_up
from smq_core.results.measures import MEASURES, Measure, measures_of, usual_distributions, usual_measures
from smq_core.studies.metrics import Metric, read_metric
from smq_core.studies.sweeps import spaced
from smq_core.studies.targets import Target
from smq_core.units import axis_unit, show

from ...editing.paths import Document
from ...editing.variables import Variable, variables
from ...state.workbench import Workbench

KEY = "sweep"
MOST_POINTS = 10_000
_MOST_TYPES_DRAWN = 8
_FEW_SERVERS = 20  # up to here, a sweep of the servers starts at 1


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

    @property
    def is_percentile(self) -> bool:
        return self.statistic not in ("mean", "std")


@dataclass(frozen=True)
class Study:
    """The choices as they apply to one model; those that do not are back at their defaults.

    ``reach`` is a value of the first variable that its default range should take in.
    """

    model: smq.Model
    document: Document
    choices: Choices
    variables: dict[str, Variable]
    reach: float | None = None

    @classmethod
    def of(cls, bench: Workbench) -> "Study":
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
        if choices.is_percentile and not choices.statistic.startswith("p"):
            choices.statistic = "p99"
        typed = MEASURES[choices.measure].typed
        choices.type = choices.type if typed and 0 <= choices.type <= len(model.type_names) > 1 else 0
        choices.x = choices.x if choices.x in found else next(iter(found), "")
        study = cls(model, document, choices, found)
        choices.y = choices.y if choices.y in study.second_variables else ""
        return study

    @property
    def names(self) -> list[str]:
        return [name for name in (self.choices.x, self.choices.y) if name]

    @property
    def second_variables(self) -> list[str]:
        rivals = {"load", "arrival_rate"} - self.model.parameters.keys()
        taken = rivals if self.choices.x in rivals else {self.choices.x}
        return [name for name in self.variables if name not in taken]

    @property
    def measure(self) -> Measure:
        return MEASURES[self.choices.measure]

    @property
    def bound(self) -> str:
        """The label of the target's box."""
        return "At least" if self.measure.more_is_better else "At most"

    def target(self) -> Target:
        metric = self.metrics()[self.choices.type]
        value = self.model.read_number(self.choices.target, metric.dimension, self.bound)
        if metric.dimension == "share" and value > 1:
            raise smq.ModelError(f"{value:g} is more than all; write a share as 80% or as 0.8.", self.bound)
        return Target(metric, not self.measure.more_is_better, value)

    def metrics(self) -> dict[int, Metric]:
        """Return the metric of the chosen type, 0 for all, and then those of the types that are drawn beside it."""
        choices, shares = self.choices, self.model.type_shares
        beside = self.measure.typed and not (choices.type or choices.y) and 1 < len(shares) <= _MOST_TYPES_DRAWN
        types = [choices.type, *(k for k, share in enumerate(shares, start=1) if beside and share > 0)]
        ending = self._ending()
        return {k: read_metric(f"{choices.measure}{f'[{k}]' if k else ''}{ending}", self.model) for k in types}

    def _ending(self) -> str:
        if self.measure.timed:
            if (time := self.model.read_number(self.choices.within, "time", "Within")) < 0:
                raise smq.ModelError("a wait cannot be negative; give 0 or more.", "Within")
            return f"({time:.15g})"
        if self.measure.is_distribution and self.choices.is_percentile:
            with suppress(ValueError):
                if 0 < (percent := float(self.choices.statistic[1:].strip("p% "))) < 100:
                    return f".p{percent:.12f}".rstrip("0").rstrip(".")
            raise smq.ModelError("give a number between 0 and 100, such as 99.5.", "Percentile")
        return f".{self.choices.statistic}" * self.measure.is_distribution

    def title(self, name: str) -> str:
        """Return a variable's name in words."""
        return name if name in self.model.parameters else name.replace("_", " ")

    def unit(self, name: str) -> tuple[str, float]:
        """Return the unit of a variable's axis, and its size."""
        variable, model = self.variables[name], self.model
        return axis_unit(variable.value, variable.dimension, model.time_unit, model.rate_unit)

    def shown(self, name: str, value: float, digits: int = 4) -> str:
        unit = self.unit(name)[0].removeprefix("per ") or None
        return show(value, self.variables[name].dimension, self.model.time_unit, digits, unit=unit)

    def range_texts(self, name: str) -> tuple[str, ...]:
        low, high, points = self._default_range(name)
        defaults = (*(self.shown(name, end, 6).replace(",", "") for end in (low, high)), f"{points:g}")
        typed = self.choices.ranges.get(name, ("", "", ""))
        return tuple(text.strip() or default for text, default in zip(typed, defaults, strict=True))

    def _default_range(self, name: str) -> tuple[float, float, float]:
        variable, is_map = self.variables[name], bool(self.choices.y)
        low, high, points = variable.low, variable.high, 21 if is_map else 41
        if name == "load" and high > 1:
            low, points = 0.1, 20 if is_map else 39
        elif name == "load":
            low, high, points = 0.05, min(high, 0.95), 19 if is_map else 37
        elif name in TRAFFIC.keys() - self.model.parameters.keys() and "servers" in self.names:
            low, high = variable.value / 2, 1.5 * variable.value  # the present servers say nothing of the range
        if name == self.choices.x and self.reach is not None and not low <= self.reach <= high:
            size = self.unit(name)[1]
            if variable.whole:
                low, high = min(low, self.reach), max(high, self.reach + math.ceil(math.sqrt(self.reach)))
            else:
                low, high = (
                    min(low, float(f"{0.8 * self.reach / size:.1g}") * size),
                    max(high, round_up(self.reach / size) * size),
                )
        return low, high, min(points, high - low + 1) if variable.whole else points

    def ends(self, name: str) -> tuple[float, float]:
        low, high = (
            self.model.read_number(text, self.variables[name].dimension, f"{self.title(name)}, {end}")
            for text, end in zip(self.range_texts(name), ("From", "To"), strict=False)
        )
        if low >= high:
            fault = f"{self.shown(name, high)} is not above {self.shown(name, low)}; raise it."
            raise smq.ModelError(fault, f"{self.title(name)}, To")
        return low, high

    def is_log(self, name: str) -> bool:
        return self.variables[name].log and self.ends(name)[0] > 0

    def grid(self) -> dict[str, list[float]]:
        if not self.names:
            raise smq.ModelError("This model has no load, servers or parameter to vary. Add a parameter to sweep it.")
        counts = {name: self._count(name) for name in self.names}
        if math.prod(counts.values()) > MOST_POINTS:
            remedy = "Ask for fewer, or use the command smq sweep."
            raise smq.ModelError(f"the dashboard sweeps at most {MOST_POINTS:,} points. {remedy}", "Points")
        return {name: self._values(name, count) for name, count in counts.items()}

    def _count(self, name: str) -> int:
        field = f"{self.title(name)}, Points"
        return as_integer(self.model.read_number(self.range_texts(name)[2], "number", field), field, 2)

    def _values(self, name: str, count: int) -> list[float]:
        values = spaced(*self.ends(name), count, self.is_log(name))
        return sorted({round(value) for value in values}) if self.variables[name].whole else values


def _sweepable(model: smq.Model, document: Document) -> dict[str, Variable]:
    """Return the variables that have a slider, and then the others that the model has."""
    found = {variable.name: variable for variable in variables(document, model)}
    own = {name: variable for name, variable in model.variables.items() if name not in model.parameters}
    if "servers" in own:
        found["servers"] = Variable("servers", model.servers, *_server_range(model, own["servers"].max), step=1)
    for name in (name for name in TRAFFIC if name in own):
        value, least, most, *_ = own[name]
        size = axis_unit(value, TRAFFIC[name], model.time_unit, model.rate_unit)[1]
        full = value / model.load / size * (1 if "capacity" not in model.features else 2)
        low, high = float(f"{0.1 * full:.1g}") * size, float(f"{0.93 * full:.2g}") * size
        low, high = max(low, least or 0), min(high, most or math.inf)
        if low < high:
            found[name] = Variable(name, value, low, high, dimension=TRAFFIC[name])
    return found


def _server_range(model: smq.Model, most: float | None) -> tuple[float, float]:
    """From just too few for the traffic to plenty."""
    offered = model.load * model.servers
    plenty = min(max(math.ceil(offered + 4 * math.sqrt(offered)), model.servers, _FEW_SERVERS), most or math.inf)
    fewest = (
        1
        if plenty <= _FEW_SERVERS
        else min(math.floor(offered * (0.7 if "capacity" in model.features else 1)), plenty) - 2
    )
    return max(fewest, 1), max(plenty, 2)
