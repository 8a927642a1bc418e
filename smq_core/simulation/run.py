"""Runs a simulation in batches and answers for it with the same calls as a solution."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..cancellation import checkpoint
from ..errors import AccuracyWarning, ModelError, UnstableQueueError, UnsupportedError
from ..models.model import Model, check_model
from ..models.semi_markov import SemiMarkovQueue
from ..results.measures import MEASURES, usual_distributions, usual_measures
from ..results.selection import NeverArrive, Phases, Types, check_outcome, is_at_arrival, read_selection
from ..size_limits import check_limit
from .arguments import whole_number
from .customers import follow_customers, labels_by_type
from .estimates import Estimate, SimulatedDistribution, ratio, share
from .histograms import FOUND, FOUND_IF_BUSY, WAITED_SOJOURN, BatchHistograms, membership
from .stations import ABANDONED, LOST, SERVED

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[int, int], object]
Group = frozenset[int]  # of labels

BATCHES = 32
FEWEST_CUSTOMERS = 1000
_BLOCK = 2**15
_GROUPS_PER_PASS = 16
_MOST_STANDARD_ERRORS = 5
_MOST_BATCH_CORRELATION = 0.5  # 32 independent batch means pass this about 999 times in 1,000
_UNSEEN = "the run saw no such customer; choose others, or simulate for longer."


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
    try:
        model.check_stable()
    except UnstableQueueError as error:
        raise UnstableQueueError(f"{error.fault} To watch it grow, use sample_path.", error.field) from None
    simulation = Simulation(model, customers, whole_number(seed, "seed", 0), confidence, progress)
    for note in simulation.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return simulation


class Simulation:
    """The estimates from one run. Customers are selected by ``types`` or ``phases``, as in a solution.

    The run counts the usual measures, for all customers and each of the first types. Any other selection or measure
    repeats the same run to count it.
    """

    def __init__(self, model: Model, customers: int, seed: int, confidence: float, progress: Progress | None) -> None:
        self.model, self.customers, self.seed, self.confidence = model, customers, seed, confidence
        self.measures = usual_distributions(model)
        self._label_count, self._type_labels = labels_by_type(model)
        self._everyone = frozenset(range(self._label_count))
        self._counted: dict[tuple[str, Group], tuple[BatchHistograms, int]] = {}
        self._count(self.measures, self._everyone, progress)
        self.notes = tuple(self._doubts())

    def __repr__(self) -> str:
        return f"<Simulation of {self.customers:,} customers: mean queue length {self.queue_length().mean()}>"

    def queue_length(
        self, types: Types = None, phases: Phases = None, given_busy: bool = False, *, at: str = "any"
    ) -> SimulatedDistribution:
        """Return the number of the selected customers in the system at an arbitrary time, or ``at`` their "arrival"."""
        if is_at_arrival(at):
            counted = self._histogram(FOUND_IF_BUSY if given_busy else FOUND, self._select(types, phases))
            return self._distribution(*counted, discrete=True)
        return self._number("queue_length", self._select(types, phases), given_busy)

    def line_length(
        self, types: Types = None, phases: Phases = None, given_busy: bool = False
    ) -> SimulatedDistribution:
        """Return the number of the selected customers who wait, at an arbitrary time."""
        return self._number("line_length", self._select(types, phases), given_busy)

    def waiting_time(
        self, types: Types = None, phases: Phases = None, given_busy: bool = False, *, outcome: str = "served"
    ) -> SimulatedDistribution:
        """Return the time from arrival to the start of service; with ``given_busy``, of those who must wait."""
        check_outcome(outcome)
        MEASURES["waiting_time"].check_exists(self.model)
        edges, weights, sums = self._histogram("waiting_time", self._select(types, phases))
        if given_busy:
            weights[:, 0] = 0
        return self._distribution(edges, weights, sums, self.model.slotted)

    def sojourn_time(
        self, types: Types = None, phases: Phases = None, given_busy: bool = False
    ) -> SimulatedDistribution:
        """Return the time from arrival to departure; with ``given_busy``, of those who must wait."""
        if given_busy:
            MEASURES["waiting_time"].check_exists(self.model)
        counted = self._histogram(WAITED_SOJOURN if given_busy else "sojourn_time", self._select(types, phases))
        return self._distribution(*counted, self.model.slotted)

    def loss_probability(self, types: Types = None) -> Estimate:
        """Estimate the share of the arrivals that find the system full."""
        return self._share_of_arrivals(self._outcomes(types)[:, LOST], types)

    def abandonment_probability(self, types: Types = None) -> Estimate:
        """Estimate the share of the arrivals that leave the line before their service starts."""
        return self._share_of_arrivals(self._outcomes(types)[:, ABANDONED], types)

    def throughput(self, types: Types = None) -> Estimate:
        """Estimate the number of customers served per unit of time."""
        return ratio(self._outcomes(types)[:, SERVED], self._first_pass.durations, self.confidence)

    @property
    def utilization(self) -> Estimate:
        """An estimate of the mean share of the servers that are busy."""
        edges, times, _ = self._histogram("queue_length", self._everyone)
        return share(times @ np.minimum(edges / self.model.servers, 1), times.sum(axis=1), self.confidence)

    def service_level(self, time: ArrayLike, types: Types = None) -> Estimate:
        """Estimate the share of all the arrivals, lost ones included, whose service starts within ``time``."""
        MEASURES["service_level"].check_exists(self.model)
        time = self.model.read_number(time, "time", "time") if isinstance(time, str) else time
        waits = self.waiting_time(types)
        return self._share_of_arrivals((waits.weights.sum(axis=1) - waits.weight_above(time).T).T, types)

    def summary(self) -> "pd.DataFrame":
        """Return each usual measure, or its mean, and the half-width, for all customers and by type."""
        import pandas as pd

        names = self.model.type_names if len(self.model.type_names) > 1 else ()
        rows = []
        for types in [None, *range(1, len(names) + 1)]:
            row = {}
            for measure in usual_measures(self.model):
                estimate = Estimate(np.nan, np.nan, np.nan)
                with suppress(NeverArrive):
                    if measure.is_distribution:
                        estimate = measure.of(self, types=types).mean()
                    elif measure.typed or types is None:
                        estimate = measure.of(self, types=types)
                row[measure.name + ".mean" * measure.is_distribution] = estimate.value
                row[f"{measure.name}.half_width"] = estimate.half_width
            rows.append(row)
        return pd.DataFrame(rows, index=["all", *names])

    def _count(self, tallies: Sequence[str], first: Group, progress: Progress | None = None) -> None:
        """Run the simulation, counting the ``first`` group of labels and as many types as one pass takes."""
        wanted = dict.fromkeys([first, self._everyone, *self._type_labels])
        groups = [group for group in wanted if (tallies[0], group) not in self._counted][:_GROUPS_PER_PASS]
        draw, counter = follow_customers(self.model, self.seed), None
        plan = list(_blocks(self.customers))
        done, total = 0, sum(size for _, size in plan)
        for batch, size in plan:
            checkpoint()
            block = draw(size)
            counter = counter or BatchHistograms(
                membership(groups, self._label_count), BATCHES, block, self.model, tallies
            )
            counter.add(block, batch)
            done += size
            if progress:
                progress(done, total)
        assert counter
        self._counted |= {(name, group): (counter, column) for name in tallies for column, group in enumerate(groups)}

    def _counter(self, tally: str, group: Group) -> tuple[BatchHistograms, int]:
        if (tally, group) not in self._counted:
            self._count(self.measures if tally in self.measures else [tally], group)
        return self._counted[tally, group]

    @property
    def _first_pass(self) -> BatchHistograms:
        return self._counter("queue_length", self._everyone)[0]

    def _histogram(self, tally: str, group: Group) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        counter, column = self._counter(tally, group)
        counted = counter.histograms[tally]
        return counted.edges, counted.weights[:, column].copy(), counted.sums[:, column]

    def _outcomes(self, types: Types) -> np.ndarray:
        counter, column = self._counter("queue_length", self._select(types, None))
        return counter.outcomes[:, column]

    def _share_of_arrivals(self, amounts: np.ndarray, types: Types) -> Estimate:
        if not (arrivals := self._outcomes(types).sum(axis=1)).any():
            raise NeverArrive(_UNSEEN)
        return share(amounts, arrivals, self.confidence)

    def _number(self, measure: str, group: Group, given_busy: bool) -> SimulatedDistribution:
        edges, weights, sums = self._histogram(measure, group)
        if given_busy:
            weights[:, 0] -= self._histogram("queue_length", self._everyone)[1][:, 0]
        return self._distribution(edges, np.maximum(weights, 0), sums, discrete=True)

    def _distribution(
        self, edges: np.ndarray, weights: np.ndarray, sums: np.ndarray, discrete: bool
    ) -> SimulatedDistribution:
        if not weights.any():
            raise NeverArrive(_UNSEEN)
        return SimulatedDistribution(edges, weights, sums, discrete, self.confidence)

    def _select(self, types: Types, phases: Phases) -> Group:
        if types is None and phases is not None and not isinstance(self.model, SemiMarkovQueue):
            raise UnsupportedError("the simulator knows end phases only in a semi_markov model; select types.")
        selection = read_selection(self.model, types, phases)
        if selection.types is not None:
            return frozenset().union(*(self._type_labels[k] for k in selection.types))
        return frozenset(selection.phases or self._everyone)

    def _doubts(self) -> Iterator[str]:
        model, counter = self.model, self._first_pass
        inputs = [(counter.durations / self._outcomes(None).sum(axis=1), 1 / model.arrival_rate)]
        if "waiting_time" in self.measures:
            inputs.append((counter.mean_services, model.load * model.servers / model.arrival_rate))
        totals = (self._histogram(measure, self._everyone) for measure in ("sojourn_time", "queue_length"))
        means = [sums / weights.sum(axis=1) for _, weights, sums in totals if weights.sum(axis=1).all()]
        if any(_strays(batch_means, known) for batch_means, known in inputs):
            yield (
                "This run's mean gap or service time is far from the model's, so it has missed a slow phase or a rare "
                "long time, and its intervals mislead. Simulate more customers."
            )
        elif any(map(_is_correlated, means)):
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
