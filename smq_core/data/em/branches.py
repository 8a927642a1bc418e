"""Erlang branches: the pieces of which both the fitted gaps and the fitted service times are made."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

# As a share of the mean. A queue cannot tell shorter times from zero, and fitting them would make the model stiff.
_SHORTEST = 1e-3
_BIN_WIDTH = 0.02
_PHASE_PRICE = 5e-4


@dataclass(frozen=True)
class Binned:
    """Durations in units of their mean, gathered in bins 2% wide so that densities are computed once per bin."""

    values: np.ndarray
    counts: np.ndarray
    bin_of: np.ndarray

    @classmethod
    def of(cls, durations: np.ndarray) -> Self:
        scaled = np.maximum(durations / durations.mean(), _SHORTEST)
        _, bin_of, counts = np.unique(np.round(np.log(scaled) / _BIN_WIDTH), return_inverse=True, return_counts=True)
        return cls(np.bincount(bin_of, scaled) / counts, counts, bin_of)


@dataclass(frozen=True)
class PhaseBudget:
    """How many phases the branches may have between them: at most ``phases``, or exactly that many."""

    phases: int
    exact: bool = False

    @classmethod
    def automatic(cls, usual: int, durations: np.ndarray) -> Self:
        """Allow more than ``usual`` only for very regular times, since n phases cannot have an SCV below 1 / n."""
        scv = durations.var() / durations.mean() ** 2
        return cls(max(usual, round(1 / max(scv, 1 / 20))))


@dataclass(frozen=True)
class Branches:
    """Branch i is an Erlang distribution with ``shapes[i]`` stages and mean ``means[i]``."""

    shapes: np.ndarray
    means: np.ndarray

    @classmethod
    def fitted(cls, values: np.ndarray, weights: np.ndarray, budget: PhaseBudget) -> Self:
        """Return the most likely branches, given that branch i produced ``weights[b, i]`` of ``values[b]``."""
        weights = weights + 1e-12
        totals = weights.sum(axis=0)
        means = values @ weights / totals
        spreads = np.log(means) - np.log(values) @ weights / totals
        # The times that were raised to the shortest look constant, and would draw every spare stage.
        spreads[means < 10 * _SHORTEST] = 1
        return cls(_share_stages(totals, spreads, budget), means)

    @property
    def rates(self) -> np.ndarray:
        return self.shapes / self.means

    @property
    def first_phases(self) -> np.ndarray:
        return np.cumsum(self.shapes) - self.shapes

    @property
    def last_phases(self) -> np.ndarray:
        return np.cumsum(self.shapes) - 1

    def densities(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each branch's density at each value over the largest at that value, and the log of that largest."""
        x = values[:, None]
        logs = self.shapes * np.log(self.rates * x) - self.rates * x - np.log(x) - gammaln(self.shapes)
        largest = logs.max(axis=1)
        return np.exp(np.maximum(logs - largest[:, None], -100)), largest

    def generator(self) -> np.ndarray:
        """Return the rates among the stages, branch after branch."""
        rates = np.repeat(self.rates, self.shapes)
        onward = rates.copy()
        onward[self.last_phases] = 0
        return np.diag(onward[:-1], 1) - np.diag(rates)


def worth(log_likelihood: float, samples: int, parameters: float, phases: float) -> float:
    """Score a fit per sample by the Bayesian information criterion, less a price per phase that keeps models quick."""
    return (log_likelihood - parameters * np.log(samples) / 2) / samples - _PHASE_PRICE * phases


def _share_stages(totals: np.ndarray, spreads: np.ndarray, budget: PhaseBudget) -> np.ndarray:
    """Give each spare stage to the branch that gains most. The likelihood is concave in a shape, so this is optimal."""
    spare = max(budget.phases - len(totals), 0)
    shapes = np.arange(1, spare + 1)
    gains = totals[:, None] * ((shapes + 1) * np.log1p(1 / shapes) - 1 - spreads[:, None])
    best = np.argsort(-gains, axis=None)[:spare]
    if not budget.exact:
        best = best[gains.flat[best] > 0]
    return 1 + np.bincount(best // max(spare, 1), minlength=len(totals))
