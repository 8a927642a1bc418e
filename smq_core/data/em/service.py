"""Fits a phase-type distribution, a mixture of Erlangs, to service times."""

from dataclasses import dataclass, replace

import numpy as np

from ...cancellation import checkpoint
from ...linalg.iteration import root
from ...models.processes.phase_type import Erlang, Exponential, Hyperexponential, PhaseType
from ...models.processes.process import Distribution
from .branches import Binned, Branches, PhaseBudget, worth

_MOST_BRANCHES = 5
_MOST_STEPS = 200


@dataclass(frozen=True)
class Mixture:
    """Branch i is drawn with probability ``probs[i]``."""

    branches: Branches
    probs: np.ndarray
    log_likelihood: float

    @property
    def scv(self) -> float:
        shapes, means = self.branches.shapes, self.branches.means
        return float(self.probs @ (means**2 * (1 + 1 / shapes)) / (self.probs @ means) ** 2 - 1)

    def matched_to(self, mean: float, scv: float) -> "Mixture":
        """Return the mixture with this mean and, if spreading or gathering its branches a little can do it, this SCV.

        EM gets the mean right but often not the second moment, to which the mean wait is proportional.
        """

        def stretched(power: float) -> "Mixture":
            means = self.branches.means**power
            return replace(self, branches=replace(self.branches, means=means * mean / (self.probs @ means)))

        def excess(power: float) -> float:
            return stretched(power).scv - scv

        return stretched(root(excess, 0.5, 2) if excess(0.5) < 0 < excess(2) else 1)

    def distribution(self) -> Distribution:
        """Return the mixture as the simplest kind of distribution that holds it."""
        shapes, rates = self.branches.shapes.tolist(), self.branches.rates
        if len(shapes) == 1:
            return Exponential(float(rates[0])) if shapes == [1] else Erlang(shapes[0], float(rates[0]))
        if max(shapes) == 1:
            return Hyperexponential(self.probs, rates)
        alpha = np.zeros(sum(shapes))
        alpha[self.branches.first_phases] = self.probs
        return PhaseType(alpha, self.branches.generator())


def fit_service(services: np.ndarray, budget: PhaseBudget, restarts: int, rng: np.random.Generator) -> Mixture:
    """Return the best of the mixtures of one branch, two branches and so on."""
    times, scv = Binned.of(services), services.var() / services.mean() ** 2

    def merit(mixture: Mixture) -> float:
        phases, moment_error = mixture.branches.shapes.sum(), np.log((1 + mixture.scv) / (1 + scv))
        parameters = 2 * len(mixture.probs) + int(np.sum(mixture.branches.shapes > 1))
        return worth(mixture.log_likelihood, len(services), parameters, phases) - 10 * moment_error**2

    mixtures = [
        _em(times, _starting_weights(times, branches, rng), budget).matched_to(services.mean(), scv)
        for branches in range(1, min(budget.phases, _MOST_BRANCHES) + 1)
        for _ in range(restarts if branches > 1 else 1)
    ]
    return max(mixtures, key=merit)


def _starting_weights(times: Binned, branches: int, rng: np.random.Generator) -> np.ndarray:
    """Cut the times into ranges at random, between equal shares of the customers and equal shares of the work."""
    mass = np.cumsum(times.counts * times.values ** rng.random())
    cuts = (np.arange(1, branches) + rng.uniform(-0.4, 0.4, branches - 1)) / branches
    return times.counts[:, None] * (np.eye(branches)[np.searchsorted(cuts, mass / mass[-1])] + 1e-3)


def _em(times: Binned, weights: np.ndarray, budget: PhaseBudget) -> Mixture:
    checkpoint()
    previous = -np.inf
    for _ in range(_MOST_STEPS):
        branches, probs = Branches.fitted(times.values, weights, budget), weights.sum(axis=0) / weights.sum()
        densities, log_factors = branches.densities(times.values)
        likelihoods = densities @ probs
        log_likelihood = float(times.counts @ (np.log(likelihoods) + log_factors))
        if log_likelihood - previous < 1e-6 * len(times.bin_of):
            break
        previous, weights = log_likelihood, densities * probs * (times.counts / likelihoods)[:, None]
    return Mixture(branches, probs, log_likelihood)
