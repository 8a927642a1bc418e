"""Finds how far a variable can go before a metric misses its target."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..cancellation import checkpoint
from ..errors import ModelError, UnstableQueueError
from ..linalg.iteration import root
from ..models.fields import as_number, short_repr
from ..models.model import Model
from ..size_limits import current_limits
from .evaluator import Evaluator, warn_once
from .metrics import Metric, read_metric

_RTOL = 1e-11
_LOWEST_LOAD, _HIGHEST_LOAD = 1e-6, 1 - 1e-6
_RUNGS = 8  # from the present value to each end of a range
_DOUBLINGS = 30  # each way, for a parameter with no range
_IDLE_DOUBLINGS = 3  # of the servers, with no gain, before giving up


class Limit(NamedTuple):
    """The last value that meets the target, the metric there, and whether higher values miss it, or lower ones."""

    value: float
    metric: float
    is_highest: bool
    approximate: bool
    notes: tuple[str, ...]


def find_limit(
    model: Model,
    variable: str,
    metric: str,
    at_most: float,
    *,
    between: Sequence[float] | None = None,
    method: str = "auto",
    approximate: bool = False,
    keep_traffic: bool = False,
) -> float:
    """Return the last value of a variable at which a metric is at most the target: the highest load, fewest servers.

    A named parameter may raise or lower the metric. The search goes out from its present value, within ``between``,
    or else within its min and max. An unstable queue misses every target. A ModelError says if the target is never
    met, or always; one server that meets it is the answer 1. The other arguments are those of ``sweep``, and an
    approximate answer comes with a warning.
    """
    limit = search_limit(Evaluator(model, method, approximate, keep_traffic), variable, metric, at_most, between)
    warn_once(limit.notes, "At this limit")
    return limit.value


def search_limit(
    evaluator: Evaluator, variable: str, metric: str, at_most: float, between: Sequence[float] | None = None
) -> Limit:
    """Do the work of ``find_limit``, and return what is known about the limit."""
    evaluator.check_variable(variable)
    trials = _Trials(evaluator, variable, read_metric(metric, evaluator.model), as_number(at_most, "at_most"))
    low, high = _range(evaluator.model, variable, between)
    if variable == "servers" and variable not in evaluator.model.parameters:
        return _fewest_servers(trials, max(math.ceil(low), 1), math.floor(high))
    parameter = evaluator.model.parameters.get(variable)
    start = min(max(parameter.value if parameter else min(evaluator.model.load, 0.9), low), high)
    whole = bool(parameter and parameter.step and parameter.step % 1 == 0) or trials.takes_whole_numbers(start)
    if whole:
        low, high, start = np.ceil(low), np.floor(high), round(start)
    # More load never helps, so the side on which its limit lies is known.
    ends = [high, low] if parameter else [high if trials.meets(start) else low]
    for end in ends:
        rungs = _ladder(start, end) if parameter else _load_ladder(start, end)
        if bracket := _first_change(trials, start, (round(rung) if whole else rung for rung in rungs), whole):
            return _narrow(trials, *bracket, whole)
    raise trials.no_limit()


class _Trials:
    """The metric at each value tried so far; infinite where the queue is unstable."""

    def __init__(self, evaluator: Evaluator, variable: str, metric: Metric, target: float) -> None:
        self._evaluator, self._variable, self._metric, self.target = evaluator, variable, metric, target
        self.results: dict[float, float] = {}
        self.obstacle: ModelError | None = None
        self._labels: dict[float, tuple[bool, tuple[str, ...]]] = {}

    def __call__(self, value: float) -> float:
        if value not in self.results:
            checkpoint()
            try:
                solution = self._evaluator.solve(self._evaluator.model_at({self._variable: value}))
                self.results[value] = self._metric.of(solution)
                self._labels[value] = solution.approximate, tuple(solution.notes)
            except UnstableQueueError:
                self.results[value] = math.inf
            except ModelError as error:
                where = "" if error.field == self._variable else f"with {self._variable} = {value:.10g}, "
                raise type(error)(where + error.fault, error.field) from None
        return self.results[value]

    def meets(self, value: float) -> bool:
        return self(value) <= self.target

    def is_valid(self, value: float) -> bool:
        try:
            self._evaluator.model_at({self._variable: value})
        except ModelError:
            return False
        return True

    def takes_whole_numbers(self, value: float) -> bool:
        """Tell whether the variable is a count, such as an Erlang's stages."""
        if value % 1 or any(self.is_valid(value + step) for step in (-0.01, 0.01)):
            return False
        return any(self.is_valid(value + step) for step in (-1, 1))

    def limit(self, value: float, is_highest: bool) -> Limit:
        return Limit(value, self(value), is_highest, *self._labels[value])

    def no_limit(self) -> ModelError:
        tried = f"for {self._variable} from {min(self.results):.7g} to {max(self.results):.7g}"
        always = max(self.results.values()) <= self.target
        value = (max if always else min)(self.results, key=self.results.__getitem__)
        if math.isinf(self.results[value]):
            return UnstableQueueError(f"the target is never met: the queue is unstable {tried}; lower the load.")
        found = f"{self._metric.name} is at {'most' if always else 'least'} {self.results[value]:.6g} {tried}"
        remedy = "a lower target" if always else "a higher target"
        wider = ", or a wider range" if self._variable in self._evaluator.model.parameters else ""
        verdict = f"the target {self.target:g} is {'always' if always else 'never'} met"
        stopped = f" The search could go no further: {self.obstacle}" if self.obstacle else ""
        return ModelError(f"{verdict}: {found}. Give {remedy}{wider}.{stopped}", "at_most")


def _range(model: Model, variable: str, between: Sequence[float] | None) -> tuple[float, float]:
    if between is not None:
        ends = [as_number(end, "between") for end in between] if np.iterable(between) else []
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ModelError(f"{short_repr(between)} is not a range; give (low, high).", "between")
        return ends[0], ends[1]
    if parameter := model.parameters.get(variable):
        low, high = parameter.min, parameter.max
        return -math.inf if low is None else low, math.inf if high is None else high
    if variable == "servers":
        return 1, current_limits()["servers"]
    assert model.load_range
    return _LOWEST_LOAD, min(model.load_range[1], _HIGHEST_LOAD)


def _ladder(start: float, end: float) -> list[float]:
    """Return values from ``start`` to ``end``. Towards infinity they grow, passing close by zero on the way."""
    if math.isfinite(end):
        return (np.geomspace if start * end > 0 else np.linspace)(start, end, _RUNGS + 1)[1:].tolist()
    sizes = (abs(start) or 1.0) * 2.0 ** np.arange(-_DOUBLINGS, _DOUBLINGS + 1)
    values = np.concatenate([-sizes[::-1], [0.0], sizes])
    return (values[values > start] if end > 0 else values[values < start][::-1]).tolist()


def _load_ladder(start: float, end: float) -> Iterator[float]:
    """Close in on ``end``, so that the extreme loads, which cost digits, are solved only if need be."""
    for fraction in 0.25 ** np.arange(1, _RUNGS + 1):
        yield end + (start - end) * float(fraction)
    yield end


def _first_change(trials: _Trials, start: float, rungs: Iterator[float], whole: bool) -> tuple[float, float] | None:
    """Return neighbours that meet and miss the target, in that order, if the ladder passes such a pair."""
    last, met = start, trials.meets(start)
    for rung in rungs:
        values = [rung] if (valid := trials.is_valid(rung)) else _towards_invalid(trials, last, rung, whole)
        for value in values:
            try:
                changed = trials.meets(value) != met
            except ModelError as error:  # no method goes further, but the limit may lie the other way
                trials.obstacle = trials.obstacle or error
                return None
            if changed:
                return (last, value) if met else (value, last)
            last = value
        if not valid:
            break
    return None


def _towards_invalid(trials: _Trials, valid: float, invalid: float, whole: bool) -> Iterator[float]:
    """Yield values ever closer to the end of those that give a model, such as a probability's 1."""
    for _ in range(_DOUBLINGS):
        middle = (valid + invalid) // 2 if whole else (valid + invalid) / 2
        if trials.is_valid(middle):
            valid = middle
            yield middle
        else:
            invalid = middle


def _narrow(trials: _Trials, meets: float, misses: float, whole: bool) -> Limit:
    is_highest = meets < misses

    def excess(value: float) -> float:
        """Bounded, and never 0: a percentile of a count can equal the target over a whole interval."""
        nonlocal meets, misses
        result, target = trials(value), trials.target
        meets, misses = (value, misses) if result <= target else (meets, value)
        if result == target or math.isinf(result):
            return -0.5 if result == target else 1.0
        return (result - target) / (abs(result) + abs(target))

    if not whole:
        root(excess, meets, misses, xtol=1e-4 * _RTOL * abs(meets - misses), rtol=_RTOL, maxiter=500)
    while whole and abs(meets - misses) > 1:
        excess((meets + misses) // 2)
    return trials.limit(int(meets) if whole else meets, is_highest)


def _fewest_servers(trials: _Trials, fewest: int, most: int) -> Limit:
    servers, idle = fewest, 0
    if trials.meets(servers):
        return trials.limit(servers, is_highest=False)
    while servers < most and idle < _IDLE_DOUBLINGS:
        fewer, servers = servers, min(2 * servers, most)
        if trials.meets(servers):
            return _narrow(trials, servers, fewer, whole=True)
        idle = idle + 1 if math.inf > trials(servers) >= trials(fewer) * (1 - 1e-6) else 0
    raise trials.no_limit()
