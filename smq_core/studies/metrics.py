"""The numbers that a study tracks, written as in "waiting_time.p99" or "queue_length[2].mean"."""

import re
from dataclasses import dataclass
from decimal import Decimal

from ..errors import ModelError, UnsupportedError
from ..models.fields import short_repr, suggestion
from ..models.model import Model
from ..models.qbd import QBDQueue
from ..results.solution import MEASURES, Solution

_NUMBER = r"\d{1,20}(?:\.\d{1,20})?"
_STATISTIC = rf"mean|std|decay_rate|p(?P<percent>{_NUMBER})|sf\((?P<threshold>{_NUMBER}(?:e[-+]?\d\d?)?)\)"
_METRIC = re.compile(rf"(?P<measure>\w+)(?:\[(?P<type>.+)\])?\.(?P<statistic>{_STATISTIC})", re.DOTALL)


@dataclass(frozen=True)
class Metric:
    """A statistic of a measure, over all customers or one type, counted from 1. ``name`` is the text it came from."""

    name: str
    measure: str
    type: int | None
    statistic: str
    arguments: tuple[float, ...] = ()

    def of(self, solution: Solution) -> float:
        distribution = getattr(solution, self.measure)(types=None if self.type is None else [self.type])
        value = getattr(distribution, self.statistic)
        return float(value(*self.arguments) if callable(value) else value)


def measures_of(model: Model) -> tuple[str, ...]:
    return tuple(measure for measure in MEASURES if measure != "waiting_time" or not isinstance(model, QBDQueue))


def read_metric(text: str, model: Model) -> Metric:
    """Read a metric, and check that the model has its measure and type."""
    match = _METRIC.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        form = "a measure, an optional [type], and .mean, .std, .sf(x), .decay_rate or a percentile"
        raise ModelError(f'{short_repr(text)} is not a metric; give {form}, as in "waiting_time[2].p99".', "metric")
    measure = match["measure"]
    if measure not in MEASURES:
        raise ModelError(f"{short_repr(measure)} is not a measure; {suggestion(measure, MEASURES)}", "metric")
    if measure not in measures_of(model):
        raise UnsupportedError("a qbd model has no waiting time; use its sojourn_time.", "metric")
    return Metric(text, measure, _type_number(match["type"], model) if match["type"] else None, *_statistic(match))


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
