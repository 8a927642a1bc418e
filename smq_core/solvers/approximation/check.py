"""How an approximation finds its likely error: its curves must be sound, and a coarser version must nearly agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ...linalg.arrays import Array
from ...models.queue import Queue
from ...results.solution import Solution

HARDLY_ANYONE = 0.01  # below this chance of waiting or of loss, the approximations are not to be trusted
_SLACK = 0.02  # of the chance of waiting, by which the tail may rise or be negative


class Attempt(NamedTuple):
    """A solution and its main figures: the shares lost, served and waiting, the p99 wait and each type's mean."""

    solution: Solution
    figures: Array

    def distance(self, other: "Attempt | None") -> float:
        """Return the largest difference in a figure, as a share of this attempt's."""
        if other is None:
            return np.inf
        return float((np.abs(self.figures - other.figures) / np.maximum(self.figures, 1e-300)).max())


def congestion(solution: Solution) -> float:
    """Return the share of the arrivals that find no free server."""
    return float(solution.loss_probability() + solution.waiting_time().sf(0))


def tail_spread(model: Queue) -> float:
    """Return the mean rest of a service over its mean: 1 if it is exponential, and far more if its tail is heavy."""
    return max(service.moment(2) / (2 * service.mean**2) for service in model.services if service.mean > 0)


def attempt(solve: Callable[[], Solution]) -> Attempt | None:
    """Return the attempt, or None if it breaks down or its wait is no distribution."""
    try:
        with np.errstate(all="ignore"):
            solution = solve()
            figures = _figures(solution)
    except (ConvergenceError, np.linalg.LinAlgError):
        return None
    return None if figures is None else Attempt(solution, figures)


def _figures(solution: Solution) -> Array | None:
    model, loss = solution.model, solution.loss_probability()
    if not (0 <= loss <= 1 and solution._relative_error() < _SLACK):
        return None
    wait = solution.waiting_time()
    if not (chance := wait._above_zero):
        return np.array([loss, 1 - loss, 0.0, 0.0, *(0.0 for share in model.type_shares if share > 0)])
    means = [solution.waiting_time(k).mean() for k, share in enumerate(model.type_shares, start=1) if share > 0]
    if not (0 < chance < 1 + _SLACK and min(means) > 0 and wait.moment(2) * chance > wait.mean() ** 2):
        return None
    t = np.linspace(0, (wait.mean() + 10 * np.sqrt(wait.moment(2) * chance - wait.mean() ** 2)) / chance, 65)
    tail = wait._sf(t)
    if not (np.diff(tail).clip(min=0).sum() < _SLACK * chance and tail.min() > -_SLACK * chance):
        return None
    # Where few wait, the p99 is near 0 and tells nothing; a tenth of those who wait then stands in for it.
    late = wait.isf(min(0.01, chance / 10))
    return np.array([loss, 1 - loss, chance, late, *means])
