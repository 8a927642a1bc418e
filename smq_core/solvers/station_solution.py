"""What the solutions of stations have in common: mean lengths by Little's law, and lengths by type on request."""

from abc import abstractmethod
from functools import partial

import numpy as np

from ..caching import cached_property
from ..errors import UnsupportedError
from ..linalg.arrays import Array
from ..models.queue import Queue
from ..results.base import Result
from ..results.derived import NOBODY, LazyCount, thinned
from ..results.selection import EVERYONE, Selection
from ..results.service_laws import NEVER_WAITS, Laws, ServiceTime
from ..results.solution import Solution


def no_distribution(reason: str) -> UnsupportedError:
    return UnsupportedError(
        f"only the mean of this length over time is known, since {reason}; smq.simulate estimates the rest.", "types"
    )


class StationSolution(Solution):
    def __init__(self, model: Queue, iterations: int, residual: float) -> None:
        super().__init__(model, iterations, residual)
        self._queue = model

    @abstractmethod
    def _everyone_in_system(self) -> Result: ...

    @abstractmethod
    def _picked_in_system(self, selection: Selection) -> Result:
        """For a selection that leaves out some customers. It may raise ``no_distribution``."""

    @abstractmethod
    def _picked_in_line(self, selection: Selection) -> Result:
        """For any selection, all customers included."""

    @abstractmethod
    def _picked_found(self, selection: Selection) -> Result:
        """For any selection, all customers included. It may raise ``no_distribution``."""

    @cached_property
    def _types_are_only_labels(self) -> bool:
        """Whether a type is drawn independently and changes nothing, so that its length is the total thinned."""
        return self._queue.independent_types and len({self._queue.services[k] for k in self._arriving(EVERYONE)}) == 1

    def _arriving(self, selection: Selection) -> list[int]:
        """Return those of the picked types that ever arrive."""
        return [k for k in selection.type_indices(self._queue) if self._queue.type_shares[k] > 0]

    def _mask(self, selection: Selection) -> Array:
        return np.isin(np.arange(len(self._queue.services)), selection.type_indices(self._queue))

    def _is_everyone(self, selection: Selection) -> bool:
        return self._arriving(selection) == self._arriving(EVERYONE)

    def _laws(self, selection: Selection) -> Laws:
        """Return the service time of a picked arrival, for services that are written as distributions."""
        queue, types = self._queue, self._arriving(selection)
        shares = queue.type_shares / queue.type_shares[types].sum()
        return [(law, shares[k] * W.item()) for k in types for law, W in queue.services[k].pieces or ()]

    def _mean_in_line(self, selection: Selection) -> float:
        throughput = self._throughput(selection)
        return throughput * self._result("waiting_time", selection, False).mean() if throughput else 0.0

    def _mean_in_system(self, selection: Selection) -> float:
        works = (self._throughput(Selection((k,))) * self._queue.services[k].mean for k in self._arriving(selection))
        return self._mean_in_line(selection) + sum(works)

    def _queue_length(self, selection: Selection) -> Result:
        if self._is_everyone(selection):
            return self._everyone_in_system()
        return LazyCount(partial(self._some_in_system, selection), partial(self._mean_in_system, selection))

    def _some_in_system(self, selection: Selection) -> Result:
        if self._types_are_only_labels:
            return thinned(self._result("queue_length", EVERYONE, False), self.model._share_of(selection.types))
        return self._picked_in_system(selection)

    def _found_length(self, selection: Selection) -> Result:
        if self._types_are_only_labels and not self._is_everyone(selection):
            return thinned(self._found(EVERYONE, False), self.model._share_of(selection.types))
        return self._picked_found(selection)

    def _finds_anyone(self, selection: Selection) -> float:
        return super()._finds_anyone(EVERYONE if self._queue.independent_types else selection)

    def _line_length(self, selection: Selection) -> Result:
        if self._is_everyone(selection):
            return self._picked_in_line(selection)
        return LazyCount(partial(self._picked_in_line, selection), partial(self._mean_in_line, selection))


class PoissonSolution(StationSolution):
    """Poisson arrivals see the time averages."""

    def _picked_found(self, selection: Selection) -> Result:
        return self._result("queue_length", selection, False)


class NoLineSolution(StationSolution):
    """Whoever gets in is served at once."""

    def _picked_in_line(self, selection: Selection) -> Result:
        return NOBODY

    def _waiting_time(self, selection: Selection) -> Result:
        return NEVER_WAITS

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        return ServiceTime(self._laws(selection))
