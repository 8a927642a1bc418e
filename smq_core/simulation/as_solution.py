"""A simulation that answers as a solution does, so that plots, summaries and metrics can take either."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import UnsupportedError
from ..linalg.arrays import Array
from ..results.base import Result, masses_from_tail
from ..results.measures import MEASURES, usual_measures
from ..results.selection import NeverArrive, Selection
from ..results.solution import Fates, Solution
from .estimates import TIE, Estimate, SimulatedDistribution
from .run import Simulation

_SMOOTHING = 0.08  # a density is the mean over this share of x to either side


def margin(estimate: Estimate) -> float:
    """Return the half-width of an interval as a share of the value: 0 for a 0, and infinite if it has none."""
    return 0.0 if not estimate.value else float(np.nan_to_num(estimate.half_width / abs(estimate.value), nan=np.inf))


class SimulatedSolution(Solution):
    """Its figures are the estimates' values, and ``simulation`` has their intervals."""

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation.model, 0, 0.0)
        self.simulation, self.basis, self.method = simulation, "simulated", "simulation"
        margins, unseen = {}, []
        for measure in usual_measures(self.model):
            if measure.kind == "delay" or measure.name == "loss_probability":
                estimate = measure.of(simulation).mean() if measure.is_distribution else measure.of(simulation)
                if estimate.value:
                    margins["mean " * measure.is_distribution + measure.title.lower()] = margin(estimate)
                else:
                    unseen.append(f" The run saw no {measure.title.lower()}, which only shows that it is rare.")
        self.error = np.inf if simulation.notes else max(margins.values(), default=0.0)
        intervals = ", ".join(f"{name} ± {100 * size:.2g}%" for name, size in margins.items())
        run = f"simulated result, from {simulation.customers:,} customers. 95% intervals: {intervals}."
        self.notes = (run + "".join(unseen), *simulation.notes)

    def _relative_error(self) -> float:
        return self.error

    def _observed(self, measure: str, selection: Selection, **options: Any) -> Result:
        numbers = {key: [i + 1 for i in picked] for key, picked in selection._asdict().items() if picked}
        return _Observed(getattr(self.simulation, measure)(**numbers, **options))

    def _queue_length(self, selection: Selection) -> Result:
        return self._observed("queue_length", selection)

    def _found_length(self, selection: Selection) -> Result:
        return self._observed("queue_length", selection, at="arrival")

    def _finds_anyone(self, selection: Selection) -> float:
        """Those who find one of their own kind are the same customers with the condition and without."""
        given = self._observed("queue_length", selection, at="arrival", given_busy=True)._above_zero
        return self._found(selection, False)._above_zero / given if given else 1.0

    def _line_length(self, selection: Selection) -> Result:
        return self._observed("line_length", selection)

    def _waiting_time(self, selection: Selection) -> Result:
        return self._observed("waiting_time", selection)

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        return self._observed("sojourn_time", selection, given_busy=waited)

    def _fates(self, selection: Selection) -> Fates:
        if MEASURES["loss_probability"].usual(self.model):
            with suppress(NeverArrive):
                lost = float(
                    self.simulation.loss_probability(selection.types and [k + 1 for k in selection.types]).value
                )
                return Fates(1 - lost, lost)
        return Fates()


class _Observed(Result):
    """The histogram of a whole run, spread evenly within each bin."""

    def __init__(self, seen: SimulatedDistribution) -> None:
        self.discrete, self._edges, self._seen = seen.discrete, seen.edges.astype(float), seen
        self._masses = seen.weights.sum(axis=0) / seen.weights.sum()
        self._widths = np.diff(self._edges, prepend=0.0)

    def _tail(self, x: Array, masses: Array) -> Array:
        return np.interp(x, self._edges, np.append(masses[:0:-1].cumsum()[::-1], 0.0))

    def _sf(self, x: Array) -> Array:
        return self._tail(x if self.discrete else x * (1 + TIE), self._masses)

    def _density(self, x: Array) -> Array:
        if self.discrete:
            return masses_from_tail(self._sf, x)
        spread = self._masses * (self._widths > 2 * TIE * self._edges)  # without the atoms
        reach = _SMOOTHING * (x + 0.3 * self.mean() / self._above_zero) if self._above_zero else 1.0
        low, high = np.maximum(x - reach, 0), x + reach
        return (self._tail(low, spread) - self._tail(high, spread)) / (high - low)

    def _moment(self, k: int) -> float:
        return float(self._seen.moment(k).value)

    def _isf(self, q: float) -> float:
        return float(self._seen.ppf(1 - max(q, 1e-15)).value)

    def _from_below(self, q: float) -> float:
        return self._quantile(1 - q) if q else float(self._edges[np.flatnonzero(self._masses)[0]])

    def _quantile(self, q: float) -> float:
        return np.inf if q == 0 < self._above_zero else super()._quantile(q)

    @property
    def decay_rate(self) -> float:
        raise UnsupportedError(
            "a simulation does not reach the far tail, so it has no decay rate; ask for a percentile."
        )
