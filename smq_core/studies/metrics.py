"""The numbers that a study tracks, written as in "waiting_time.p99", "queue_length[2].mean" or "service_level(20)"."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ..errors import ModelError
from ..models.fields import short_repr
from ..models.model import Model
from ..results.measures import MEASURES, Measure, read_measure, usual_measures
from ..results.solution import Solution
from ..simulation.as_solution import SimulatedSolution, margin
from ..units import Dimension, show

_NUMBER = r"\d{1,20}(?:\.\d{1,20})?"
_TIME = r"\s*\.?\d[^()\[\]]{0,60}"  # a number, perhaps with a unit
_STATISTIC = rf"mean|std|decay_rate|p(?P<percent>{_NUMBER})|sf\((?P<threshold>{_TIME})\)"
_METRIC = re.compile(
    rf"(?P<measure>\w+)(?:\((?P<time>{_TIME})\))?(?:\[(?P<type>.+)\])?(?:\((?P<late_time>{_TIME})\))?"
    rf"(?:\.(?P<statistic>{_STATISTIC}))?",
    re.DOTALL,
)
_FORM = (
    "a measure and an optional [type], and for a distribution .mean, .std, .sf(x), .decay_rate or a percentile, as in "
    '"waiting_time[2].p99", "loss_probability" or "service_level(20 s)"'
)
_EVERYDAY = {
    "queue_length": "number in the system",
    "line_length": "number waiting",
    "waiting_time": "wait",
    "sojourn_time": "latency",
    "loss_probability": "share turned away",
}


@dataclass(frozen=True)
class Metric:
    """A plain number or a statistic of a distribution, over all customers or one type, counted from 1.

    ``name`` is the text it came from. The ``arguments`` are those of the statistic, or else of the measure.
    """

    name: str
    measure: str
    type: int | None
    statistic: str | None
    arguments: tuple[float, ...] = ()

    @property
    def dimension(self) -> Dimension:
        """What its values measure."""
        measured = MEASURES[self.measure].dimension
        if self.statistic == "decay_rate":
            return "rate" if measured == "time" else "number"
        return "share" if self.statistic == "sf" else measured

    @property
    def more_is_better(self) -> bool:
        return MEASURES[self.measure].more_is_better or (self.statistic == "decay_rate" and self.dimension == "rate")

    def shown(self, value: float, model: Model, digits: int = 3) -> str:
        """Write a value of the metric with its unit."""
        unit = model.rate_unit if self.measure == "throughput" else None
        return show(value, self.dimension, model.time_unit, digits, unit=unit)

    def statistic_words(self, model: Model) -> str:
        """Return "mean", "p99" or "chance of over 20 s", say."""
        if self.statistic == "ppf":
            return f"p{100 * self.arguments[0]:.12g}"
        if self.statistic == "sf":
            return f"chance of over {show(self.arguments[0], MEASURES[self.measure].dimension, model.time_unit, 6)}"
        return {"std": "standard deviation", "decay_rate": "decay rate"}.get(self.statistic or "", "mean")

    def words(self, model: Model) -> str:
        """Say what the metric is, as in "p99 latency of reads" or "share that start service within 20 s"."""
        measure = MEASURES[self.measure]
        what = _EVERYDAY.get(measure.name, measure.title.lower())
        whose = f" of {model.type_names[self.type - 1][:40]}" if self.type else ""
        if measure.timed:
            return f"share{whose} that start service within {show(self.arguments[0], 'time', model.time_unit, 6)}"
        if self.statistic == "sf":
            return self.statistic_words(model).replace("over", f"a {what}{whose} over")
        joint = " " if self.statistic in ("mean", "ppf") else " of the "
        return f"{self.statistic_words(model)}{joint}" * measure.is_distribution + what + whose

    def of(self, solution: Solution) -> float:
        return float(self.read(solution))

    def error(self, solution: Solution) -> float:
        """Return about how far off the metric may be, as a share of its size."""
        if isinstance(solution, SimulatedSolution) and not solution.simulation.notes and self.statistic != "std":
            return margin(self.read(solution.simulation))
        return solution.error

    def read(self, source: Any) -> Any:
        """Return the metric of a solution, or its Estimate from a simulation."""
        measure = MEASURES[self.measure]
        if self.statistic is None:
            return measure.of(source, *self.arguments, types=self.type)
        value = getattr(measure.of(source, types=self.type), self.statistic)
        return value(*self.arguments) if callable(value) else value


def usual_metrics(model: Model) -> list[str]:
    return [measure.name + ".mean" * measure.is_distribution for measure in usual_measures(model)]


def read_metric(text: str, model: Model) -> Metric:
    """Read a metric, and check that the model has its measure and type."""
    match = _METRIC.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None or not _fits(match, measure := read_measure(match["measure"], "metric")):
        raise ModelError(f"{short_repr(text)} is not a metric; give {_FORM}.", "metric")
    measure.check_exists(model, "metric")
    if match["type"] and not measure.typed:
        raise ModelError(f"{measure.name} is of the servers, not of a type; leave out the [type].", "metric")
    number = _type_number(match["type"], model) if match["type"] else None
    if measure.is_distribution:
        return Metric(text, measure.name, number, *_statistic(match, measure, model))
    return Metric(text, measure.name, number, None, tuple(_amount(time, "time", model) for time in _times(match)))


def _times(match: re.Match[str]) -> list[str]:
    return [time for time in match.group("time", "late_time") if time]


def _amount(text: str, dimension: str, model: Model) -> float:
    if (amount := model.read_number(text, dimension, "metric")) < 0:
        raise ModelError(f"{short_repr(text)} is negative; give 0 or more.", "metric")
    return amount


def _fits(match: re.Match[str], measure: Measure) -> bool:
    return bool(match["statistic"]) == measure.is_distribution and len(_times(match)) == measure.timed


def _statistic(match: re.Match[str], measure: Measure, model: Model) -> tuple[str, tuple[float, ...]]:
    """Return the attribute of a distribution that gives the statistic, and its arguments."""
    if match["threshold"]:
        return "sf", (_amount(match["threshold"], measure.dimension, model),)
    if not match["percent"]:
        return match["statistic"], ()
    probability = float(Decimal(match["percent"]) / 100)  # 99.9 / 100 is not 0.999 in floating point
    if not 0 < probability < 1:
        fault = f"{match['statistic']} is not a percentile"
        raise ModelError(f"{fault}; give one between p0 and p100, such as p99.9.", "metric")
    return "ppf", (probability,)


def _type_number(label: str, model: Model) -> int:
    numbers = {name: number for number, name in enumerate(model.type_names, start=1)}
    numbers |= {str(number): number for number in numbers.values()}
    for spelling in (label, label.strip().strip("'\"")):
        if spelling in numbers:
            return numbers[spelling]
    choices = f"a number from 1 to {len(model.type_names)}, or one of {', '.join(model.type_names[:20])}"
    raise ModelError(f"the model has no type {short_repr(label)}; give {choices}.", "metric")
