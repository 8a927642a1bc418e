"""Finds the fewest servers that meet all the targets, and how much more traffic they would bear."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..errors import UnstableQueueError
from ..linalg.iteration import root
from ..studies.ample import why_out_of_reach
from ..studies.targets import Target
from .counts import Counts, Trial

_NOBODY_WAITS = 1e-9  # below this crowding, further servers change nothing but the utilization
_MOST_GROWTH = 100.0
_HEADROOM_TOLERANCE = {"exact": 1e-4, "approximate": 2e-3, "simulated": 2e-2}


class Finding(NamedTuple):
    """The fewest servers, or else why there are none. ``last`` is the trial that settled it, if one did."""

    servers: int | None
    reason: str = ""
    last: Trial | None = None


def first_count(meets: Callable[[int], bool], guess: int, step: int, least: int, most: int) -> int | None:
    """Return the first count that meets a condition which then holds for all larger ones, going out from a guess."""
    misses, met, count = least - 1, most + 1, min(max(guess, least), most)
    while met - misses > 1:
        misses, met = (misses, count) if meets(count) else (count, met)
        if met > most:
            count = min(misses + step, most)
        elif misses < least:
            count = max(met - step, (least + met) // 2)  # the very fewest are the dearest to solve
        else:
            count = (misses + met) // 2
        step *= 2
    return met if met <= most else None


def fewest_servers(counts: Counts) -> Finding:
    """Meet the targets that more servers help with first, and then go on from there for any others."""
    model, targets = counts.model, counts.targets
    if reason := next(filter(None, (why_out_of_reach(model, target) for target in targets)), ""):
        return Finding(None, reason)
    if counts.least > counts.most:
        return Finding(None, f"the traffic needs at least {counts.least:,}, and {_at_most(counts)}")
    helped = [i for i, target in enumerate(targets) if _is_helped(counts, target)]
    servers, wanted = counts.least, helped
    while True:
        if wanted and (servers := _first_to_meet(counts, wanted, servers)) > counts.most:
            return Finding(None, _shortfall(counts, counts.most, wanted) + _at_most(counts), counts.at(counts.most))
        verdicts = counts.at(servers).verdicts(targets)
        if all(verdicts):
            return Finding(servers, "", counts.at(servers))
        missed = [i for i, verdict in enumerate(verdicts) if not verdict]
        if hopeless := [i for i in missed if i in wanted or not targets[i].asks_for_less_congestion]:
            return Finding(None, _dead_end(counts, servers, hopeless[0], bool(wanted)), counts.at(servers))
        wanted = missed


def _is_helped(counts: Counts, target: Target) -> bool:
    """In a finite room, more servers first let more customers in."""
    fills_up = target.metric.measure == "queue_length" and "capacity" in counts.model.features
    return target.asks_for_less_congestion and not fills_up


def _first_to_meet(counts: Counts, wanted: list[int], least: int) -> int:
    """Return the first count that meets these targets, or at which it is clear that none will; else ``most`` + 1."""

    def settles(trial: Trial) -> bool:
        verdicts = trial.verdicts(counts.targets)
        missed = [i for i in wanted if not verdicts[i]]
        return not missed or (trial.crowding < _NOBODY_WAITS and any(counts.bests[i] is None for i in missed))

    spread = math.sqrt(counts.offered)
    # One server has more exact methods than two, so it is tried first if it can cope.
    guess, step = 1 if counts.offered < 1 else math.ceil(counts.offered + spread), math.ceil(spread / 2)
    near = first_count(lambda n: settles(counts.roughly_at(n)), guess, step, least, counts.most)
    return first_count(lambda n: settles(counts.at(n)), near or counts.most, 1, least, counts.most) or counts.most + 1


def _shortfall(counts: Counts, servers: int, among: list[int]) -> str:
    trial, model = counts.at(servers), counts.model
    i = next(i for i in among if not trial.verdicts(counts.targets)[i])
    metric = counts.targets[i].metric
    count = f"{servers:,}" if servers > 1 else "just one"
    return f"with {count} the {metric.words(model)} is {metric.shown(trial.readings[i].value, model)}, and "


def _at_most(counts: Counts) -> str:
    if "servers" not in counts.model._key_variables():
        return "this kind of model has one server. To add more, describe it by its arrivals and its service."
    if counts.most == counts.model._station.capacity:
        return "the capacity has room for no more. Raise it, or give the places in line as waiting_room."
    return f"the limit on servers is {counts.most:,}. Raise it with smq.limits(servers=...)."


def _dead_end(counts: Counts, servers: int, missed: int, others_need_them: bool) -> str:
    shortfall = _shortfall(counts, servers, [missed])
    if counts.targets[missed].asks_for_less_congestion:
        return f"{shortfall}hardly anyone waits there, so more would not help. Loosen the target."
    if others_need_them and servers > counts.least:
        return f"the targets conflict: {shortfall}fewer miss another target. Loosen one of them."
    return f"{shortfall}more only take it further from the target, while fewer cannot keep up. Loosen the target."


def doubt(counts: Counts, servers: int) -> tuple[int, int | None]:
    """Return the fewest servers that may be enough within the error of the results, and the fewest that surely are."""
    helped = [_is_helped(counts, target) for target in counts.targets]

    def meets(count: int, judge: Callable[..., bool]) -> bool:
        return all(
            met or not helps
            for met, helps in zip(counts.at(count).verdicts(counts.targets, judge), helped, strict=True)
        )

    if not any(helped):
        return servers, servers
    fewest = servers
    if servers > counts.least and not all(counts.at(servers - 1).verdicts(counts.targets)):
        fewest = first_count(lambda n: meets(n, any), servers - 1, 1, counts.least, servers - 1) or servers
    most = min(servers + math.ceil(math.sqrt(counts.offered)) + 2, counts.most)
    return fewest, first_count(lambda n: meets(n, all), servers, 1, servers, most)


def highest_rate(counts: Counts, servers: int) -> float | None:
    """Return the highest arrival rate at which these servers meet the targets; None if the rate cannot be changed.

    It is infinite if a hundred times the traffic would do, as it may in a finite room.
    """
    model = counts.model_at(servers).replace()
    if model.load_range is None:
        return None
    here, end = counts.at(servers), min(model.load_range[1], _MOST_GROWTH * max(model.load, 1))
    excesses, rates = {model.load: _excess(counts, here)}, [model.arrival_rate]

    def excess(load: float) -> float:
        if load not in excesses:
            faster = model.replace(load=load)
            try:
                excesses[load] = _excess(counts, counts.try_model(faster, counts.ladder))
            except UnstableQueueError:
                excesses[load] = 1.0
            rates.extend([faster.arrival_rate] * (excesses[load] < 0))
        return excesses[load]

    # The more servers, the less traffic it takes to tip them over.
    tolerance, step = _HEADROOM_TOLERANCE[here.basis], 0.5 / math.sqrt(counts.offered + 1)
    low = model.load
    while end - low > tolerance * low:
        high = min(low * (1 + step), low + 0.7 * (end - low))
        if excess(high) > 0:
            root(excess, low, high, xtol=1e-300, rtol=tolerance, maxiter=500)
            return max(rates)
        low, step = high, 2 * step
    return math.inf if end >= _MOST_GROWTH else max(rates)


def _excess(counts: Counts, trial: Trial) -> float:
    """Return how far the worst target is missed, from -1 to 1. It is never 0, and below 0 if all are met."""
    excesses = []
    for target, (value, *_), best in zip(counts.targets, trial.readings, counts.bests, strict=True):
        span = abs(value - (best or 0.0)) + abs(target.value - (best or 0.0))
        excesses.append(-0.5 if value == target.value else target.sign * (value - target.value) / span)
    return max(excesses)
