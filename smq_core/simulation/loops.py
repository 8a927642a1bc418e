"""The simulator's inner loops, on plain arrays. Each does a bounded amount of work and releases the GIL."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..compiling import compiled

SILENT = -1
ARRIVAL, DEPARTURE = 0, 1
JUMPS_PER_CALL = 2_000_000
CLOCK_ROUNDING = 64 * np.finfo(float).eps
PROBABILITY_ROUNDING = 1e-7


class Jumps(NamedTuple):
    """A Markov chain whose jumps may carry a mark. State i owns the jumps ``first[i]`` to ``first[i + 1] - 1``."""

    first: np.ndarray
    cumulative: np.ndarray  # the chances of a state's jumps, summed in order
    target: np.ndarray
    mark: np.ndarray
    holding: np.ndarray  # per state, the scale of an exponential stay; 0 if it takes no time
    slotted: bool


@compiled
def _first_at_least(values: np.ndarray, low: int, high: int, x: float) -> int:
    """Return the first index from low to high whose value is at least x, or high if there is none."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] < x:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def walk(
    jumps: Jumps, state: int, level: int, done: int, durations: np.ndarray, marks: np.ndarray, rng: Generator
) -> tuple[int, int, int]:
    """Add the times between marked jumps to ``durations[done:]``. Return the state, level and count reached.

    A ``level`` of -1 means a plain chain. Otherwise it counts the customers of a QBD queue, and while there are none
    the chain follows the second half of its states.
    """
    first, cumulative, target, mark, holding, slotted = jumps
    for _ in range(JUMPS_PER_CALL):
        if done == len(durations):
            break
        row = state + len(holding) // 2 if level == 0 else state
        if holding[row] > 0:
            stay = holding[row] * rng.standard_exponential()
            durations[done] += np.floor(stay) + 1 if slotted else stay
        jump = _first_at_least(cumulative, first[row], first[row + 1] - 1, rng.random())
        state = target[jump]
        if mark[jump] != SILENT:
            marks[done] = mark[jump]
            done += 1
            if level >= 0:
                level += 1 if mark[jump] == ARRIVAL else -1
    return state, level, done


@compiled
def walk_by_type(jumps: Jumps, state: int, offsets: np.ndarray, marks: np.ndarray, rng: Generator) -> int:
    """Take one jump per customer, from the block of states that starts at that customer's offset."""
    first, cumulative, target, mark, _, _ = jumps
    for n in range(len(offsets)):
        row = offsets[n] + state
        jump = _first_at_least(cumulative, first[row], first[row + 1] - 1, rng.random())
        state, marks[n] = target[jump], mark[jump]
    return state


@compiled
def _multiply(row: np.ndarray, matrix: np.ndarray, product: np.ndarray, weights: np.ndarray) -> float:
    """Set ``product = row @ matrix`` and return ``product @ weights``; at these sizes BLAS only adds overhead."""
    total = 0.0
    for j in range(len(product)):
        entry = 0.0
        for i in range(len(row)):
            entry += row[i] * matrix[i, j]
        product[j] = entry
        total += entry * weights[j]
    return total


@compiled
def invert(
    kernel: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    steps: np.ndarray,
    flows: np.ndarray,
    state: np.ndarray,
    durations: np.ndarray,
    rng: Generator,
) -> bool:
    """Draw from the survival function ``state V exp(Tx) u`` by bisection, and condition ``state`` on each draw.

    ``kernel`` is (V, H, D, u), ``steps`` halve, and ``flows[k]`` is exp(T steps[k]). Return False on meeting a
    negative probability.
    """
    V, H, D, u = kernel
    modes, trial, after, ones = np.empty(len(u)), np.empty(len(u)), np.empty(len(state)), np.ones(len(state))
    for n in range(len(durations)):
        goal, x, k = 1.0 - rng.random(), 0.0, 0
        above, below = _multiply(state, V, modes, u), 0.0
        if not -PROBABILITY_ROUNDING <= above <= 1 + PROBABILITY_ROUNDING:
            return False
        at_zero = goal > above and _multiply(state, D, after, ones) > 0
        while not at_zero and k < len(steps):
            survival = _multiply(modes, flows[k], trial, u)
            if not below - PROBABILITY_ROUNDING <= survival <= above + PROBABILITY_ROUNDING:
                return False
            if survival >= goal:
                modes, trial, above, x = trial, modes, survival, x + steps[k]
            else:
                below = survival
            if k > 0 or survival < goal:  # the longest step is repeated until it overshoots
                k += 1
        durations[n] = 0.0 if at_zero else x + steps[-1] / 2
        total = _multiply(state, D, after, ones) if at_zero else _multiply(modes, H, after, ones)
        if total > 0:
            for i in range(len(state)):
                state[i] = after[i] / total
    return True


@compiled
def _occupy(free: np.ndarray, departure: float) -> None:
    """Keep the first server of the heap ``free`` busy until ``departure``."""
    parent = 0
    while 2 * parent + 1 < len(free):
        child = 2 * parent + 1
        if child + 1 < len(free) and free[child + 1] < free[child]:
            child += 1
        if free[child] >= departure:
            break
        free[parent], parent = free[child], child
    free[parent] = departure


@compiled
def serve(arrivals: np.ndarray, services: np.ndarray, free: np.ndarray, waits: np.ndarray) -> None:
    """Give each customer in turn the server that is free first. ``free`` is the heap of those times."""
    for n in range(len(arrivals)):
        wait = free[0] - arrivals[n]
        waits[n] = wait if wait > CLOCK_ROUNDING * arrivals[-1] else 0.0
        _occupy(free, arrivals[n] + waits[n] + services[n])


@compiled
def admit(
    arrivals: np.ndarray,
    supply: tuple[np.ndarray, np.ndarray, bool],
    station: tuple[np.ndarray, np.ndarray, int, int],
    waits: np.ndarray,
    services: np.ndarray,
) -> tuple[int, int, int]:
    """Take the events in order: at each arrival, those whose service has begun leave the line, and it joins or is lost.

    ``station`` is (the heap of ``serve``, when each in line will start, how many that is, the places in line).
    ``supply`` is (service times, each customer's column of them, whether a row is only used up by one who is served).
    A lost customer's wait is NaN. Return where the line now begins and ends, and how many rows were used.
    """
    (times, columns, in_turn), (free, starts, end, places) = supply, station
    first, used, tie = 0, 0, CLOCK_ROUNDING * arrivals[-1]
    for n in range(len(arrivals)):
        while first < end and starts[first] - arrivals[n] <= tie:
            first += 1
        wait, services[n] = free[0] - arrivals[n], times[used, columns[n]]
        if wait > tie and end - first >= places:
            waits[n] = np.nan
            used += not in_turn
            continue
        waits[n], used = wait if wait > tie else 0.0, used + 1
        if wait > tie:
            starts[end], end = free[0], end + 1
        _occupy(free, arrivals[n] + waits[n] + services[n])
    return first, end, used


@compiled
def tally_times(
    times: np.ndarray, labels: np.ndarray, members: np.ndarray, edges: np.ndarray, counts: np.ndarray, sums: np.ndarray
) -> None:
    """Add each customer's time, unless it is NaN, to the histogram and the sum of every group that has its label."""
    for n in range(len(times)):
        if np.isnan(times[n]):
            continue
        column = _first_at_least(edges, 0, len(edges) - 1, times[n]) if times[n] > 0 else 0
        for group in range(members.shape[1]):
            inside = members[labels[n], group]
            counts[group, column] += inside
            sums[group] += inside * times[n]


@compiled
def tally_levels(
    events: tuple[np.ndarray, np.ndarray, np.ndarray],
    member: np.ndarray,
    level: int,
    edges: np.ndarray,
    times_at: np.ndarray,
) -> tuple[int, float]:
    """Add to ``times_at`` how long one group's count stays at each level, from time 0 to the last event.

    ``events`` is (times, changes, labels) in order of time. Return the final level and the area under the count.
    """
    times, changes, labels = events
    area, since = 0.0, 0.0
    for n in range(len(times)):
        has_own_bin = level < len(edges) and edges[level] == level
        column = level if has_own_bin else _first_at_least(edges, 0, len(edges) - 1, float(level))
        times_at[column] += times[n] - since
        area += level * (times[n] - since)
        level, since = level + changes[n] * member[labels[n]], times[n]
    return level, area
