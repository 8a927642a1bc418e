"""Finds how far a variable can go before a metric misses its target."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..cancellation import checkpoint
from ..errors import ModelError, UnstableQueueError
from ..ladder import Ladder
from ..linalg.iteration import root
from ..models.fields import short_repr
from ..models.model import Model
from ..models.station import KEYS
from ..results.solution import Basis, basis_label
from ..units import show
from .ample import why_out_of_reach
from .evaluator import Evaluator, warn_once
from .metrics import read_metric
from .targets import Target

_RTOL = {"exact": 1e-11, "approximate": 1e-5, "simulated": 1e-3}
_LOWEST_LOAD, _HIGHEST_LOAD = 1e-6, 1 - 1e-6
_HIGHEST_OVERLOAD = 100.0  # for a queue that is stable at any load
_MOST_PLACES = 1_000_000
_RUNGS = 8  # from the present value to each end of a range
_DOUBLINGS = 30  # each way, for a parameter with no range
_IDLE_DOUBLINGS = 3  # of a count, with no change in the metric, before giving up


class Limit(NamedTuple):
    """The last value that meets the target, the metric there, and whether higher values miss it, or lower ones."""

    value: float
    metric: float
    is_highest: bool
    label: str  # what the metric there rests on
    notes: tuple[str, ...]
    loss: float  # a short wait means little if it is bought by turning customers away
    load: float


def find_limit(
    model: Model,
    variable: str,
    metric: str,
    at_most: float | str | None = None,
    *,
    at_least: float | str | None = None,
    between: Sequence[float | str] | None = None,
    method: str = "auto",
    approximate: bool = False,
    simulate: bool = False,
    keep_traffic: bool = False,
) -> float:
    """Return the last value of a variable at which a metric meets a target: the highest load, the fewest servers.

    Give the target as ``at_most`` or as ``at_least``: a number, or text such as "200 ms" or "80%". A named parameter
    may raise or lower the metric. The search goes out from its present value, within ``between``, or else within its
    min and max. An unstable queue misses every target. A ModelError says if the target is never met, or always; one
    server that meets it is the answer 1. The other arguments are those of ``sweep``, and an approximate answer comes
    with a warning.
    """
    evaluator = Evaluator(model, Ladder.of_flags(method, approximate, simulate), keep_traffic)
    evaluator.check_variable(variable)
    if (at_most is None) == (at_least is None):
        raise ModelError("give the target as one of at_most and at_least.", "at_most")
    key, given = ("at_most", at_most) if at_least is None else ("at_least", at_least)
    wanted = read_metric(metric, model)
    target = Target(wanted, at_least is None, model.read_number(given, wanted.dimension, key))
    limit = search_limit(evaluator, variable, target, between)
    warn_once(limit.notes, "At this limit")
    return limit.value


def search_limit(
    evaluator: Evaluator, variable: str, target: Target, between: Sequence[float | str] | None = None
) -> Limit:
    """Do the work of ``find_limit``, and return what is known about the limit."""
    evaluator.check_variable(variable)
    model, trials = evaluator.model, _Trials(evaluator, variable, target)
    low, high = _range(model, variable, between)
    parameter = model.parameters.get(variable)
    if not parameter and variable != "mean_service" and (reason := why_out_of_reach(model, target, strictly=False)):
        raise ModelError(f"the target {target.shown(model)} is never met: {reason}", target.key)
    if variable in KEYS and not parameter:
        return _search_count(trials, max(math.ceil(low), KEYS[variable].least), math.floor(high))
    scale = 1.0 if parameter else _at_full_load(model, variable)
    start = min(max(parameter.value if parameter else min(model.load, 0.9) * scale, low), high)
    whole = bool(parameter and parameter.step and parameter.step % 1 == 0) or trials.takes_whole_numbers(start)
    if whole:
        low, high, start = np.ceil(low), np.floor(high), round(start)
    ends = [high, low] if parameter or trials.meets(start) else [low, high]
    # More load never shortens a queue or a delay, so the side on which such a limit lies is known.
    for end in ends[:1] if not parameter and trials.is_upper_bound_on_congestion else ends:
        rungs = _ladder(start, end) if parameter or end > scale else _load_ladder(start, end)
        if bracket := _first_change(trials, start, (round(rung) if whole else rung for rung in rungs), whole):
            return _narrow(trials, *bracket, whole)
    raise trials.no_limit()


class _Trials:
    """The metric at each value tried so far, times the target's sign; infinite where the queue is unstable."""

    def __init__(self, evaluator: Evaluator, variable: str, target: Target) -> None:
        self._evaluator, self.variable, self._metric, self._given = evaluator, variable, target.metric, target
        self.target = target.sign * target.value
        self.is_upper_bound_on_congestion = target.sign > 0 and target.metric.statistic is not None
        self.results: dict[float, float] = {}
        self.obstacle: ModelError | None = None
        self._remarks: dict[float, tuple[str, tuple[str, ...], float, float]] = {}
        self.bases: dict[float, Basis] = {}

    def __call__(self, value: float) -> float:
        if value not in self.results:
            checkpoint()
            try:
                solution = self._evaluator.solve(self._evaluator.model_at({self.variable: value}))
                self.results[value] = self._given.sign * self._metric.of(solution)
                label = basis_label(solution.basis, self._metric.error(solution))
                self._remarks[value] = label, solution.notes, solution.loss_probability(), solution.load
                self.bases[value] = solution.basis
            except UnstableQueueError:
                self.results[value] = math.inf
            except ModelError as error:
                where = "" if error.field == self.variable else f"with {self.variable} = {value:.10g}, "
                raise type(error)(where + error.fault, error.field) from None
        return self.results[value]

    def meets(self, value: float) -> bool:
        return self(value) <= self.target

    def why_invalid(self, value: float) -> ModelError | None:
        try:
            self._evaluator.model_at({self.variable: value})
        except ModelError as error:
            return error
        return None

    def is_valid(self, value: float) -> bool:
        return self.why_invalid(value) is None

    def is_overloaded(self, value: float) -> bool:
        return self._evaluator.model_at({self.variable: value}).load >= 1

    def takes_whole_numbers(self, value: float) -> bool:
        """Tell whether the variable is a count, such as an Erlang's stages."""
        if value % 1 or any(self.is_valid(value + step) for step in (-0.01, 0.01)):
            return False
        return any(self.is_valid(value + step) for step in (-1, 1))

    def limit(self, value: float, is_highest: bool) -> Limit:
        return Limit(value, self._given.sign * self(value), is_highest, *self._remarks[value])

    def no_limit(self) -> ModelError:
        model = self._evaluator.model
        low, high = (
            show(end(self.results), model.dimension_of(self.variable), model.time_unit, 7) for end in (min, max)
        )
        tried = f"for {self.variable} from {low} to {high}"
        always = max(self.results.values()) <= self.target
        value = (max if always else min)(self.results, key=self.results.__getitem__)
        if math.isinf(self.results[value]):
            return UnstableQueueError(f"the target is never met: the queue is unstable {tried}; lower the load.")
        is_upper = always == (self._given.sign > 0)
        extreme = self._metric.shown(self._given.sign * self.results[value], model, 6)
        bound = f"at {'most' if is_upper else 'least'} {extreme}"
        found, remedy = f"{self._metric.name} is {bound} {tried}", f"a {'lower' if is_upper else 'higher'} target"
        wider = ", or a wider range" if self.variable in self._evaluator.model.parameters else ""
        verdict = f"the target {self._given.shown(model)} is {'always' if always else 'never'} met"
        stopped = f" The search could go no further: {self.obstacle}" if self.obstacle else ""
        return ModelError(f"{verdict}: {found}. Give {remedy}{wider}.{stopped}", self._given.key)


def _at_full_load(model: Model, variable: str) -> float:
    """Return the load, the arrival rate or the mean service at which the load is 1."""
    return model.variables[variable].value / model.load


def _range(model: Model, variable: str, between: Sequence[float | str] | None) -> tuple[float, float]:
    if between is not None:
        given = between if np.iterable(between) and not isinstance(between, str) else []
        ends = [model.read_number(end, model.dimension_of(variable), "between") for end in given]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ModelError(f"{short_repr(between)} is not a range; give (low, high).", "between")
        return ends[0], ends[1]
    if parameter := model.parameters.get(variable):
        low, high = parameter.min, parameter.max
        return -math.inf if low is None else low, math.inf if high is None else high
    own = model.variables[variable]
    assert own.min is not None
    if variable in KEYS:
        return own.min, own.max or _MOST_PLACES
    assert own.max is not None
    scale, highest = _at_full_load(model, variable), _HIGHEST_LOAD if model._unstable_from <= 1 else _HIGHEST_OVERLOAD
    return max(own.min, _LOWEST_LOAD * scale), min(own.max, highest * scale)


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
        rtol = max(_RTOL[trials.bases.get(end, "exact")] for end in (meets, misses))
        root(excess, meets, misses, xtol=1e-4 * rtol * abs(meets - misses), rtol=rtol, maxiter=500)
    while whole and abs(meets - misses) > 1:
        excess((meets + misses) // 2)
    return trials.limit(int(meets) if whole else meets, is_highest)


def _search_count(trials: _Trials, least: int, most: int) -> Limit:
    """Double a count of the station until the verdict changes. If the target is always met, the least will do."""
    met, count, idle = trials.meets(least), least, 0
    if met and trials.variable == "servers" and trials.is_upper_bound_on_congestion:
        return trials.limit(least, is_highest=False)
    while count < most and idle < _IDLE_DOUBLINGS:
        fewer, count = count, min(max(2 * count, 1), most)
        if trials.meets(count) != met:
            return _narrow(trials, *((fewer, count) if met else (count, fewer)), whole=True)
        towards_change = (trials(count) - trials(fewer)) * (1 if met else -1)
        # Too few servers leave a finite room full, and its metrics then hardly move.
        may_move = math.isinf(trials(fewer)) or (trials.variable == "servers" and trials.is_overloaded(fewer))
        idle = 0 if may_move or towards_change > 1e-6 * abs(trials(fewer)) else idle + 1
    if met:
        return trials.limit(least, is_highest=False)
    if count == most:
        trials.obstacle = trials.why_invalid(most + 1)
    raise trials.no_limit()
