"""Sums a run into one histogram per batch, measure and group of customers, so memory does not grow with its length."""

from collections.abc import Sequence

import numpy as np

from ..models.model import Model
from .customers import Block
from .estimates import TIE

_BIN_GROWTH = 1.01
_EXACT_LEVELS = 1024
_CUTS = 1000


class Histograms:
    """The weights and sums of one measure, by batch and group. Bin i is (edges[i - 1], edges[i]]."""

    def __init__(self, edges: np.ndarray, batches: int, groups: int) -> None:
        self.edges = edges
        self.weights = np.zeros((batches, groups, len(edges)))
        self.sums = np.zeros((batches, groups))


class BatchHistograms:
    """Takes a run's blocks in order. ``members[label, group]`` is 1 where a group counts that label."""

    def __init__(self, members: np.ndarray, batches: int, first: Block, model: Model) -> None:
        self._members = members
        self._levels = np.zeros(members.shape[1], np.int64)
        self._departures, self._departing = np.empty(0), np.empty(0, np.int64)
        edges = {"queue_length": _count_edges(model.servers)}
        for measure, times in _delays(first).items():
            edges[measure] = _delay_edges(times, first, model.slotted)
        self.histograms = {measure: Histograms(bins, batches, len(self._levels)) for measure, bins in edges.items()}

    def add(self, block: Block, batch: int | None) -> None:
        """Count a block in a batch. With None, for the warm-up, only keep track of who is in the system."""
        from .loops import tally_levels, tally_times

        events, lengths = self._events(block), self.histograms["queue_length"]
        for group, member in enumerate(np.ascontiguousarray(self._members.T)):
            times_at = np.zeros(len(lengths.edges)) if batch is None else lengths.weights[batch, group]
            self._levels[group], area = tally_levels(events, member, self._levels[group], lengths.edges, times_at)
            if batch is not None:
                lengths.sums[batch, group] += area
        if batch is not None:
            for measure, times in _delays(block).items():
                into = self.histograms[measure]
                tally_times(times, block.labels, self._members, into.edges, into.weights[batch], into.sums[batch])

    def _events(self, block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the arrivals and departures up to the block's last arrival, and keep later ones for the next block."""
        departures = np.append(self._departures, block.arrivals + block.sojourns)
        departing = np.append(self._departing, block.labels)
        due = departures <= block.arrivals[-1]
        self._departures, self._departing = departures[~due] - block.arrivals[-1], departing[~due]
        times, labels = np.append(block.arrivals, departures[due]), np.append(block.labels, departing[due])
        order = np.argsort(times, kind="stable")  # at a tie arrivals go first, so no count is ever negative
        return times[order], np.where(order < len(block.arrivals), 1, -1), labels[order]


def membership(groups: Sequence[frozenset[int]], labels: int) -> np.ndarray:
    return np.array([[label in group for group in groups] for label in range(labels)], dtype=np.int64)


def _delays(block: Block) -> dict[str, np.ndarray]:
    return ({} if block.waits is None else {"waiting_time": block.waits}) | {"sojourn_time": block.sojourns}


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
