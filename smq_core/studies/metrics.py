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

_NUMBER = r"\d{1,20}(?:\.\d{1,20})?"
_TIME = rf"(?:{_NUMBER}|\.\d{{1,20}})(?:e[-+]?\d\d?)?"
_STATISTIC = rf"mean|std|decay_rate|p(?P<percent>{_NUMBER})|sf\((?P<threshold>{_TIME})\)"
_METRIC = re.compile(
    rf"(?P<measure>\w+)(?:\((?P<time>{_TIME})\))?(?:\[(?P<type>.+)\])?(?:\((?P<late_time>{_TIME})\))?"
    rf"(?:\.(?P<statistic>{_STATISTIC}))?",
    re.DOTALL,
)
_FORM = (
    "a measure and an optional [type], and for a distribution .mean, .std, .sf(x), .decay_rate or a percentile, as in "
    '"waiting_time[2].p99", "loss_probability" or "service_level(20)"'
)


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
        return Metric(text, measure.name, number, *_statistic(match))
    return Metric(text, measure.name, number, None, _times(match))


def _times(match: re.Match[str]) -> tuple[float, ...]:
    return tuple(float(time) for time in match.group("time", "late_time") if time)


def _fits(match: re.Match[str], measure: Measure) -> bool:
    return bool(match["statistic"]) == measure.is_distribution and len(_times(match)) == measure.timed


def _statistic(match: re.Match[str]) -> tuple[str, tuple[float, ...]]:
    """Return the attribute of a distribution that gives the statistic, and its arguments."""
    if match["threshold"]:
        return "sf", (float(match["threshold"]),)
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
