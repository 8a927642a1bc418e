"""Estimates with confidence intervals, from one histogram per batch of consecutive customers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ..errors import ModelError
from ..models.fields import as_integer

# Times this close, relative to their size, count as equal: a constant service time survives the clock's rounding.
TIE = 1e-8


@dataclass(frozen=True)
class Estimate:
    """A simulated value and the ends of its confidence interval: three numbers, or three arrays.

    The ends are NaN where the run gives no interval, as for an event that it never saw.
    """

    value: Any
    low: Any
    high: Any

    @property
    def half_width(self) -> Any:
        return (self.high - self.low) / 2

    def covers(self, exact: ArrayLike) -> Any:
        """Tell whether the interval holds ``exact``, entry by entry."""
        return (self.low <= np.asarray(exact)) & (np.asarray(exact) <= self.high)

    def __str__(self) -> str:
        return repr(self) if np.ndim(self.value) else f"{self.value:.5g} ± {self.half_width:.2g}"


def ratio(amounts: np.ndarray, totals: np.ndarray, confidence: float) -> Estimate:
    """Estimate amount per unit of total. Batches differ in their totals, so the variance is a ratio estimator's."""
    value = amounts.sum(axis=0) / totals.sum()
    spread = np.std(amounts - np.multiply.outer(totals, value), axis=0, ddof=1) / totals.mean()
    half_width = stdtrit(len(totals) - 1, (1 + confidence) / 2) * spread / np.sqrt(len(totals))
    return Estimate(value, value - half_width, value + half_width)


def share(amounts: np.ndarray, totals: np.ndarray, confidence: float) -> Estimate:
    """Estimate a ratio that is a probability. An event that the run never saw gets no interval."""
    estimate = ratio(amounts, totals, confidence)
    low, high = (np.where(estimate.value > 0, end.clip(0, 1), np.nan)[()] for end in (estimate.low, estimate.high))
    return Estimate(np.minimum(estimate.value, 1.0), low, high)


@dataclass(frozen=True, repr=False)
class SimulatedDistribution:
    """One measure of a simulation. Every method returns an Estimate, and takes a number or an array.

    ``weights[b, i]`` is what batch b saw in (edges[i - 1], edges[i]]: customers for a delay, time for a queue length.
    ``sums[b]`` is the weighted sum of the values themselves, so means owe nothing to the bins.
    """

    edges: np.ndarray
    weights: np.ndarray
    sums: np.ndarray
    discrete: bool
    confidence: float

    def __repr__(self) -> str:
        return f"<simulated distribution with mean {self.mean()}>"

    def mean(self) -> Estimate:
        return self._ratio(self.sums)

    def moment(self, order: int) -> Estimate:
        """Estimate the raw moment E[X^order]. Past the mean it comes from the bins, which are at most 1% wide."""
        if (order := as_integer(order, "order", least=0)) == 1:
            return self.mean()
        seen = self.weights.any(axis=0)
        middles = self.edges - np.maximum(np.diff(self.edges, prepend=0.0) - self.discrete, 0) / 2
        return self._ratio(self.weights[:, seen] @ middles[seen] ** order)

    def sf(self, x: ArrayLike) -> Estimate:
        """Estimate P[X > x]."""
        return self._probability(self.weight_above(x))

    def cdf(self, x: ArrayLike) -> Estimate:
        """Estimate P[X <= x]."""
        tail = self.sf(x)
        return Estimate(1 - tail.value, 1 - tail.high, 1 - tail.low)

    def between(self, low: ArrayLike, high: ArrayLike) -> Estimate:
        """Estimate P[low < X <= high]. Divided by ``high - low``, that is a histogram's view of the density."""
        low, high = np.broadcast_arrays(low, high)
        return self._probability(np.maximum(self.weight_above(low) - self.weight_above(high), 0))

    def pmf(self, n: ArrayLike) -> Estimate:
        """Estimate P[X = n], for a queue length or a time in slots."""
        if not self.discrete:
            raise ModelError("a continuous time has no pmf; use between(low, high), sf or cdf.")
        n = np.asarray(n, dtype=float)
        return self.between(np.ceil(n) - 1, n)

    def ppf(self, q: ArrayLike) -> Estimate:
        """Estimate a quantile. Its interval is where the confidence band of the tail crosses 1 - q."""
        tail = 1 - np.asarray(q, dtype=float)
        if not np.all((tail > 0) & (tail < 1)):
            raise ModelError("a simulated quantile needs a probability strictly between 0 and 1.", "q")
        band = self._ratio(self._tails())
        lowest, highest = np.minimum.accumulate(band.low), np.maximum.accumulate(band.high[::-1])[::-1]
        value, low, high = (self._crossing(curve, tail) for curve in (band.value, lowest, highest))
        # Where the run saw nothing beyond the band's end, that end is only the largest value seen.
        unseen = (tail * self.weights.sum() < 1) | ((np.interp(high, self.edges, band.value) == 0) & (high > low))
        return Estimate(value, low, np.where(unseen, np.nan, high)[()])

    def _crossing(self, falling: np.ndarray, tail: np.ndarray) -> Any:
        """Return the first x at which a falling curve over the edges is at most ``tail``."""
        after = np.searchsorted(-falling, -tail)
        before = np.maximum(after - 1, 0)
        drop = np.where(after > 0, falling[before] - falling[after], 1.0)
        x = self.edges[after] - (self.edges[after] - self.edges[before]) * (tail - falling[after]) / drop
        return (np.ceil(x) if self.discrete else x)[()]

    def _tails(self) -> np.ndarray:
        """Return each batch's weight above each edge."""
        return np.pad(self.weights[:, :0:-1].cumsum(axis=1)[:, ::-1], [(0, 0), (0, 1)])

    def weight_above(self, x: ArrayLike) -> np.ndarray:
        """Return each batch's weight above x."""
        points = np.floor(np.asarray(x, dtype=float)) if self.discrete else np.asarray(x, dtype=float) * (1 + TIE)
        batches = zip(self._tails(), self.weights.sum(axis=1), strict=True)
        return np.array([np.interp(points, self.edges, tail, left=total) for tail, total in batches])

    def _ratio(self, amounts: np.ndarray) -> Estimate:
        return ratio(amounts, self.weights.sum(axis=1), self.confidence)

    def _probability(self, amounts: np.ndarray) -> Estimate:
        return share(amounts, self.weights.sum(axis=1), self.confidence)
