"""Runs a simulation in batches and answers for it with the same calls as a solution."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cancellation import checkpoint
from ..errors import AccuracyWarning, ModelError, UnstableQueueError, UnsupportedError
from ..models.model import Model, check_model
from ..models.qbd import STABLE_BELOW
from ..models.semi_markov import SemiMarkovQueue
from ..size_limits import check_limit
from .arguments import whole_number
from .customers import follow_customers, labels_by_type
from .estimates import SimulatedDistribution
from .histograms import BatchHistograms, Histograms, membership

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[int, int], object]
Selection = Iterable[int | str] | int | str | None

BATCHES = 32
FEWEST_CUSTOMERS = 1000
_BLOCK = 2**15
_GROUPS_PER_PASS = 16
_MOST_STANDARD_ERRORS = 5
_MOST_BATCH_CORRELATION = 0.5  # 32 independent batch means pass this about 999 times in 1,000


def simulate(
    model: Model,
    customers: int = 1_000_000,
    *,
    seed: int = 0,
    confidence: float = 0.95,
    progress: Progress | None = None,
) -> "Simulation":
    """Simulate a queue and return estimates with batch-means confidence intervals.

    The queue starts empty, warms up for a tenth of ``customers``, and then measures ``customers`` in 32 batches.
    The same ``seed`` gives the same run. ``progress(done, total)`` is called with counts of customers, the warm-up
    included. An AccuracyWarning says when the run is too short for its intervals to be trusted.
    """
    check_model(model)
    customers = whole_number(customers, "customers", FEWEST_CUSTOMERS)
    check_limit("simulated_customers", customers, "the number of customers", "customers")
    if not 0 < confidence < 1:
        raise ModelError(f"got {confidence!r}; give a probability between 0 and 1, such as 0.95.", "confidence")
    if model.load >= STABLE_BELOW:
        raise UnstableQueueError(
            f"the load is {model.load:.6g}, so there is no steady state to estimate. "
            "Bring it below 1, or watch the queue grow with sample_path."
        )
    simulation = Simulation(model, customers, whole_number(seed, "seed", 0), confidence, progress)
    for note in simulation.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return simulation


class Simulation:
    """The estimates from one run. Customers are selected by ``types`` or ``phases``, as in a solution.

    The run counts all customers and each of the first types. Any other selection repeats the same run to count it.
    """

    def __init__(self, model: Model, customers: int, seed: int, confidence: float, progress: Progress | None) -> None:
        self.model, self.customers, self.seed, self.confidence = model, customers, seed, confidence
        self._label_count, self._type_labels = labels_by_type(model)
        self._everyone = frozenset(range(self._label_count))
        self._counted: dict[frozenset[int], tuple[dict[str, Histograms], int]] = {}
        self._count([self._everyone, *self._type_labels], progress)
        self.measures = tuple(self._counted[self._everyone][0])
        self.notes = tuple(self._doubts())

    def __repr__(self) -> str:
        return f"<Simulation of {self.customers:,} customers: mean queue length {self.queue_length().mean()}>"

    def queue_length(
        self, types: Selection = None, phases: Selection = None, given_busy: bool = False
    ) -> SimulatedDistribution:
        """Return the number of the selected customers in the system at an arbitrary time."""
        edges, weights, sums = self._histogram("queue_length", self._select(types, phases))
        if given_busy:
            weights[:, 0] -= self._histogram("queue_length", self._everyone)[1][:, 0]
        return self._distribution(edges, np.maximum(weights, 0), sums, discrete=True)

    def waiting_time(self, types: Selection = None, phases: Selection = None) -> SimulatedDistribution:
        """Return the selected customers' time from arrival to the start of service."""
        if "waiting_time" not in self.measures:
            raise UnsupportedError("a qbd model does not say when service starts; ask for its sojourn time.")
        return self._distribution(*self._histogram("waiting_time", self._select(types, phases)), self.model.slotted)

    def sojourn_time(self, types: Selection = None, phases: Selection = None) -> SimulatedDistribution:
        """Return the selected customers' time from arrival to departure."""
        return self._distribution(*self._histogram("sojourn_time", self._select(types, phases)), self.model.slotted)

    def summary(self) -> "pd.DataFrame":
        """Return each measure's mean and its half-width, for all customers and by type."""
        import pandas as pd

        names = self.model.type_names if len(self.model.type_names) > 1 else ()
        rows = []
        for types in [None, *range(1, len(names) + 1)]:
            row = {}
            for measure in self.measures:
                seen = self._histogram(measure, self._select(types, None))[1].any()
                mean = getattr(self, measure)(types).mean() if seen else None
                row[f"{measure}.mean"] = mean.value if mean else np.nan
                row[f"{measure}.half_width"] = mean.half_width if mean else np.nan
            rows.append(row)
        return pd.DataFrame(rows, index=["all", *names])

    def _count(self, wanted: Sequence[frozenset[int]], progress: Progress | None = None) -> None:
        """Run the simulation, counting as many of the wanted groups of labels as one pass takes."""
        groups = [group for group in dict.fromkeys(wanted) if group not in self._counted][:_GROUPS_PER_PASS]
        draw, tally = follow_customers(self.model, self.seed), None
        plan = list(_blocks(self.customers))
        done, total = 0, sum(size for _, size in plan)
        for batch, size in plan:
            checkpoint()
            block = draw(size)
            tally = tally or BatchHistograms(membership(groups, self._label_count), BATCHES, block, self.model)
            tally.add(block, batch)
            done += size
            if progress:
                progress(done, total)
        assert tally
        self._counted |= {group: (tally.histograms, column) for column, group in enumerate(groups)}

    def _histogram(self, measure: str, group: frozenset[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if group not in self._counted:
            self._count([group, *self._type_labels])
        by_measure, column = self._counted[group]
        counted = by_measure[measure]
        return counted.edges, counted.weights[:, column].copy(), counted.sums[:, column]

    def _distribution(
        self, edges: np.ndarray, weights: np.ndarray, sums: np.ndarray, discrete: bool
    ) -> SimulatedDistribution:
        if not weights.any():
            raise ModelError("the run saw no such customer; choose others, or simulate for longer.")
        return SimulatedDistribution(edges, weights, sums, discrete, self.confidence)

    def _select(self, types: Selection, phases: Selection) -> frozenset[int]:
        if types is not None and phases is not None:
            raise ModelError("give types or phases, not both.")
        if phases is not None:
            if not isinstance(self.model, SemiMarkovQueue):
                raise UnsupportedError("the simulator knows end phases only in a semi_markov model; select types.")
            return frozenset(_indices(phases, self._label_count, (), "phases"))
        if types is None:
            return self._everyone
        chosen = _indices(types, len(self._type_labels), self.model.type_names, "types")
        return frozenset().union(*(self._type_labels[index] for index in chosen))

    def _doubts(self) -> Iterator[str]:
        totals = {measure: self._histogram(measure, self._everyone) for measure in self.measures}
        (_, times, areas), (_, counts, sojourns) = totals["queue_length"], totals["sojourn_time"]
        times, counts = times.sum(axis=1), counts.sum(axis=1)
        inputs = [(times / counts, 1 / self.model.arrival_rate)]
        if "waiting_time" in totals:
            mean_service = self.model.load * self.model.servers / self.model.arrival_rate
            inputs.append(((sojourns - totals["waiting_time"][2]) / counts, mean_service))
        if any(_strays(batch_means, known) for batch_means, known in inputs):
            yield (
                "This run's mean gap or service time is far from the model's, so it has missed a slow phase or a rare "
                "long time, and its intervals mislead. Simulate more customers."
            )
        elif _is_correlated(sojourns / counts) or (times.all() and _is_correlated(areas / times)):
            yield (
                "The batches of this run are too short to be independent, so its intervals are too narrow. "
                "Simulate more customers."
            )


def _strays(batch_means: np.ndarray, known: float) -> bool:
    standard_error = batch_means.std(ddof=1) / np.sqrt(len(batch_means))
    return abs(batch_means.mean() - known) > max(_MOST_STANDARD_ERRORS * standard_error, 0.01 * known)


def _is_correlated(batch_means: np.ndarray) -> bool:
    deviations = batch_means - batch_means.mean()
    varies = np.abs(deviations).max() > 1e-6 * batch_means.mean()
    return varies and deviations[1:] @ deviations[:-1] > _MOST_BATCH_CORRELATION * (deviations @ deviations)


def _blocks(customers: int) -> Iterator[tuple[int | None, int]]:
    """Yield each block's batch, None in the warm-up, and its number of customers."""
    ends = [-(customers // 10), *(customers * batch // BATCHES for batch in range(BATCHES + 1))]
    for batch, (start, end) in zip([None, *range(BATCHES)], pairwise(ends), strict=True):
        for first in range(start, end, _BLOCK):
            yield batch, min(_BLOCK, end - first)


def _indices(selection: Selection, count: int, names: Sequence[str], field: str) -> list[int]:
    items: list[Any] = (
        list(selection) if isinstance(selection, Iterable) and not isinstance(selection, str) else [selection]
    )
    numbers: list[Any] = [names.index(item) + 1 if item in names else item for item in items]
    indices = [int(number) - 1 for number in numbers if isinstance(number, Integral) and 1 <= int(number) <= count]
    if not items or len(indices) < len(items):
        by_name = f", or names from {', '.join(names)}" if names else ""
        raise ModelError(f"got {items!r:.80}; give one or more numbers from 1 to {count}{by_name}.", field)
    return indices
