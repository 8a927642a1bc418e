"""Sums a run into one histogram per batch, measure and group of customers, so memory does not grow with its length."""

from collections.abc import Callable, Sequence

import numpy as np

from ..models.model import Model
from .estimates import TIE
from .stations import OUTCOME_NAMES, Block

_BIN_GROWTH = 1.01
_EXACT_LEVELS = 1024
_CUTS = 1000

WAITED_SOJOURN = "sojourn_time of those who wait"
# Each customer's time, with NaN for one who has none. A count is of those who are within such a time.
_DELAYS: dict[str, Callable[[Block], np.ndarray]] = {
    "waiting_time": lambda block: block.waits,
    "sojourn_time": lambda block: block.sojourns,
    WAITED_SOJOURN: lambda block: np.where(block.waits > 0, block.sojourns, np.nan),
}
FOUND, FOUND_IF_BUSY = "queue_length at arrivals", "queue_length at arrivals that find someone"
_STAYS = {"queue_length": _DELAYS["sojourn_time"], "line_length": _DELAYS["waiting_time"]}


class Histograms:
    """The weights and sums of one measure, by batch and group. Bin i is (edges[i - 1], edges[i]]."""

    def __init__(self, edges: np.ndarray, batches: int, groups: int) -> None:
        self.edges = edges
        self.weights = np.zeros((batches, groups, len(edges)))
        self.sums = np.zeros((batches, groups))


class BatchHistograms:
    """Takes a run's blocks in order. ``members[label, group]`` is 1 where a group counts that label.

    ``tallies`` names what to count: distributions among the measures, WAITED_SOJOURN, FOUND or FOUND_IF_BUSY.
    """

    def __init__(self, members: np.ndarray, batches: int, first: Block, model: Model, tallies: Sequence[str]) -> None:
        self._members, groups = members, members.shape[1]
        self._counts = {name: _Presence(groups) for name in tallies if name in _STAYS}
        self._sights = {name: _Sights(name == FOUND_IF_BUSY) for name in tallies if name in (FOUND, FOUND_IF_BUSY)}
        self.histograms = {}
        for name in tallies:
            edges = (
                _delay_edges(_DELAYS[name](first), first, model.slotted)
                if name in _DELAYS
                else _count_edges(model.servers)
            )
            self.histograms[name] = Histograms(edges, batches, groups)
        #: How many arrivals met each outcome, and for each batch its length in time and its mean service time.
        self.outcomes = np.zeros((batches, groups, len(OUTCOME_NAMES)))
        self.durations, self._work = np.zeros(batches), np.zeros((2, batches))

    @property
    def mean_services(self) -> np.ndarray:
        return self._work[0] / np.maximum(self._work[1], 1)

    def add(self, block: Block, batch: int | None) -> None:
        """Count a block in a batch. With None, for the warm-up, only keep track of who is in the system."""
        from .loops import tally_times

        for name, presence in self._counts.items():
            presence.add(block, _STAYS[name](block), self._members, self.histograms[name], batch)
        for name, sights in self._sights.items():
            sights.add(block, self._members, self.histograms[name], batch)
        if batch is None:
            return
        for name, into in self.histograms.items():
            if name in _DELAYS:
                tally_times(
                    _DELAYS[name](block), block.labels, self._members, into.edges, into.weights[batch], into.sums[batch]
                )
        kinds = len(OUTCOME_NAMES)
        by_label = np.bincount(block.labels * kinds + block.outcomes, minlength=len(self._members) * kinds)
        self.outcomes[batch] += self._members.T @ by_label.reshape(-1, kinds)
        self.durations[batch] += block.arrivals[-1]
        if block.services is not None:
            known = block.services[block.services >= 0]
            self._work[:, batch] += known.sum(), len(known)


class _Presence:
    """Follows how many of each group are in the system, or in the line."""

    def __init__(self, groups: int) -> None:
        self._levels = np.zeros(groups, np.int64)
        self._departures, self._departing = np.empty(0), np.empty(0, np.int64)

    def add(self, block: Block, stays: np.ndarray, members: np.ndarray, into: Histograms, batch: int | None) -> None:
        from .loops import tally_levels

        events = self._events(block, stays)
        for group, member in enumerate(np.ascontiguousarray(members.T)):
            times_at = np.zeros(len(into.edges)) if batch is None else into.weights[batch, group]
            self._levels[group], area = tally_levels(events, member, self._levels[group], into.edges, times_at)
            if batch is not None:
                into.sums[batch, group] += area

    def _events(self, block: Block, stays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the arrivals and departures up to the block's last arrival, and keep later ones for the next block."""
        departures = np.append(self._departures, block.arrivals + np.fmax(stays, 0))  # the lost leave as they come
        departing = np.append(self._departing, block.labels)
        due = departures <= block.arrivals[-1]
        self._departures, self._departing = departures[~due] - block.arrivals[-1], departing[~due]
        times, labels = np.append(block.arrivals, departures[due]), np.append(block.labels, departing[due])
        order = np.argsort(times, kind="stable")  # at a tie arrivals go first, so no count is ever negative
        return times[order], np.where(order < len(block.arrivals), 1, -1), labels[order]


class _Sights:
    """Counts how many of its own group each arrival finds; ``if_busy``, only for one that finds a customer at all."""

    def __init__(self, if_busy: bool) -> None:
        self._if_busy, self._departures, self._departing = if_busy, np.empty(0), np.empty(0, np.int64)

    def add(self, block: Block, members: np.ndarray, into: Histograms, batch: int | None) -> None:
        from .loops import CLOCK_ROUNDING

        tie, earlier = CLOCK_ROUNDING * block.arrivals[-1], len(self._departures)
        stays = np.append(np.ones(earlier, bool), block.sojourns > 2 * tie)  # the lost, whose time is NaN, do not
        departures = np.append(self._departures, block.arrivals + block.sojourns)
        labels = np.append(self._departing, block.labels)

        def found(counted: np.ndarray) -> np.ndarray:
            """Those who came before, less those who have left by now."""
            gone = np.searchsorted(np.sort(departures[counted]), block.arrivals + tie, side="right")
            return (counted.cumsum() - counted)[earlier:] - gone

        if batch is not None:
            looks = found(stays) > 0 if self._if_busy else True
            for group, member in enumerate(members.T > 0):
                counts = found(stays & member[labels])[member[block.labels] & looks]
                into.weights[batch, group] += np.bincount(
                    np.searchsorted(into.edges, counts), minlength=len(into.edges)
                )
                into.sums[batch, group] += counts.sum()
        left = stays & (departures > block.arrivals[-1])
        self._departures, self._departing = departures[left] - block.arrivals[-1], labels[left]


def membership(groups: Sequence[frozenset[int]], labels: int) -> np.ndarray:
    return np.array([[label in group for group in groups] for label in range(labels)], dtype=np.int64)


def _widening(start: float, factor: float) -> np.ndarray:
    return start * _BIN_GROWTH ** np.arange(np.log(factor) / np.log(_BIN_GROWTH))


def _count_edges(servers: int) -> np.ndarray:
    """Return a bin for each count up to well past the servers, and then bins that widen."""
    return np.append(np.arange(servers + _EXACT_LEVELS), servers + np.round(_widening(_EXACT_LEVELS, 1e9)))


def _delay_edges(times: np.ndarray, first: Block, slotted: bool) -> np.ndarray:
    """Return widening bins, cut finer where the first ``times`` lie thick, with a narrow bin for each that repeats."""
    ordered = np.sort(times[times > 0])
    starts = np.flatnonzero(np.diff(ordered, prepend=0) > TIE / 2 * ordered)
    repeats = np.diff(starts, append=len(ordered))
    commonest = np.argsort(-repeats, kind="stable")[:_CUTS]
    atoms, cuts = ordered[starts[commonest[repeats[commonest] > 2]]], ordered[:: len(ordered) // _CUTS + 1]
    if slotted:
        return np.unique(np.concatenate([_count_edges(0), cuts, atoms - 1, atoms]))
    positive = first.sojourns[first.sojourns > 0]
    widening = _widening(1e-8 * (np.median(positive) if len(positive) else 1.0), 1e17)
    return np.unique(np.concatenate([[0.0], widening, np.append(cuts, atoms) * (1 + TIE / 2), atoms * (1 - TIE / 2)]))
