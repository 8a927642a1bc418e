"""The work in an MMAP[K]/G[K]/1 queue, with the phase (Lucantoni 1991; Takine 2001).

Its transform f(s) solves f (s C + D0 + sum of B(s) M) = s v0, where each service law B has a matrix M of arrivals, and
v0 holds the chances of an empty queue. C is 1 on the phases in which time passes and 0 on those within a batch.
Customers are served in order, so a service process can take its step when they arrive, and is part of the phase.
"""

from math import comb, factorial
from typing import NamedTuple

import numpy as np

from ...caching import cached_property
from ...cancellation import checkpoint
from ...linalg.arrays import EPS, Array, Factored, kron
from ...linalg.iteration import first_rise
from ...linalg.markov import closed_classes, stationary, with_row_sums
from ...linalg.spectrum import spectral_abscissa
from ...models.processes.process import Distribution
from ...models.queue import Queue
from ...size_limits import check_limit
from ..levels.arrivals import arrival_phases, in_chain_form
from .inverted import clear_of_zero
from .laplace import remainders, safe_tilt
from .passages import find_passages, leak

_ENTRIES_AT_ONCE = 500_000
_ROUNDING = 1e-14
_LARGEST_TRANSFORM = 1e3
_CLEARANCE = 1e-3  # of the real part of s


class Transforms(NamedTuple):
    """With a row for each s: those of P[work > x, phase] and of the density, stacked; and 1 - B(s) for each law."""

    work: Array
    services: Array


class Workload:
    """The phases in which time passes come first. ``M`` has a matrix for each of the ``laws`` and each type."""

    def __init__(self, model: Queue) -> None:
        self.arrivals = arrivals = arrival_phases(in_chain_form(model.arrivals.rational))
        states, by_law = model.services[0].state_count, dict[Distribution, Array]()
        for k, service in enumerate(model.services):
            for law, weights in service.pieces or ():
                M = by_law.setdefault(law, np.zeros((len(arrivals.D), *[len(arrivals.D0) * states] * 2)))
                M[k] += kron(arrivals.D[k], weights[0])
        D0, M = kron(arrivals.D0, np.eye(states)), np.array([*by_law.values()])
        kept = closed_classes(np.abs(D0) + np.abs(M).sum(axis=(0, 1)))[0]
        D0, M = D0[np.ix_(kept, kept)], M[..., kept, :][..., kept]
        self.laws = [law for law, each in zip(by_law, M, strict=True) if each.any()]
        self.M, self.D0 = M[M.any(axis=(1, 2, 3))], D0
        #: Maps a phase to that of the arrivals alone.
        self.arrival_phase = np.eye(len(arrivals.D0))[kept // states]
        self.timed, self._M = arrivals.timed[kept // states], self.M.sum(axis=1)
        self.D = with_row_sums(D0 + self._M.sum(axis=0), 0.0)
        self.pi = (pi := stationary(self.D)) / (pi @ self.timed)
        self.Q, self._X, self.iterations, self.residual = find_passages(D0, self.laws, self._M, int(self.timed.sum()))
        self.v0 = np.pad((1 - model.load) * stationary(self.Q), (0, len(D0) - len(self.Q)))
        self.load, self._rate, self._moments = model.load, model.arrival_rate, {0: self.pi}
        self._ladders: dict[int, Array] = {}

    @cached_property
    def empty(self) -> Array:
        """The chances of no work, in the phases of a batch too: its first customers may have needed none."""
        t, still = len(self.Q), self.D0 + np.tensordot([law.mass_at_zero for law in self.laws], self._M, axes=1)
        return np.append(self.v0[:t], np.linalg.solve(-still[t:, t:].T, self.v0[:t] @ still[:t, t:]))

    def law_moments(self, k: int) -> Array:
        return np.array([law.moment(k) if k else 1.0 for law in self.laws])

    def _ladder(self, k: int) -> Array:
        """Return the k-th moment of the rises to a new height: the sum of M X E[integral to B of x^k exp(Q (B - x))].

        Dividing the equation by sI + Q leaves f C = v0 + f H(s), where H is their transform. That has no subtraction,
        whereas the equation itself loses as many digits with each moment as its slowest phase lasts.
        """
        if k not in self._ladders:
            t, total, kappa = len(self.Q), 0.0, self.v0[: len(self.Q)] / self.v0.sum()
            check_limit("order", t * (k + 2), "the arrival phases times the order of the moment")
            for law, M, moment in zip(self.laws, self._M, self.law_moments(k + 1), strict=True):
                if moment > 0:
                    unit = law.mean if moment == np.inf else moment ** (1 / (k + 1))
                    chain = np.eye(t * (k + 2), k=t) / unit
                    chain[:t, :t] = self.Q - leak(self.D0) * np.eye(t)
                    H = law.transform(chain)[:t, -t:] * factorial(k) * unit ** (k + 1)
                    # The far end of a heavy tail is beyond the transform's rule, but there exp(Qx) has settled.
                    lacking = moment / (k + 1) - H.sum(axis=1)
                    total += M @ self._X @ (H + np.outer(lacking * (lacking > _ROUNDING * moment), kappa))
            self._ladders[k] = np.asarray(total)
        return self._ladders[k]

    @cached_property
    def busy(self) -> Array:
        """The chances of some work."""
        return np.append(self.pi @ self._ladder(0), (self.pi - self.empty)[len(self.Q) :])

    @cached_property
    def _renewals(self) -> Factored:
        t = len(self.Q)
        return Factored(np.hstack([np.eye(len(self.D), t) - self._ladder(0), -self.D[:, t:]]))

    def moment(self, k: int) -> Array:
        """Return E[work^k; phase]. Within a batch, the work is that which the customer before has left."""
        if k not in self._moments:
            known = np.zeros(len(self.D))
            for j in range(1, k + 1):
                added = np.tensordot(self.law_moments(j), self._M[:, :, len(self.Q) :], axes=1)
                known += float(comb(k, j)) * self.moment(k - j) @ np.hstack([self._ladder(j), added])
            self._moments[k] = self._renewals.solve_right(known)
        return self._moments[k]

    def relative_error(self) -> float:
        """Estimate how far rounding can move the mean wait: the more rises a busy spell has, the further."""
        t, means = len(self.Q), np.abs(self.moment(1))
        rises = np.abs(self._renewals.solve(self.timed))[:t] @ means[:t] / means[:t].sum()
        return max(self.residual, 10 * leak(self.D0) * self.law_moments(1).min(), EPS) * max(rises, 1 / self.v0.sum())

    def remainders(self, s: Array) -> Array:
        """Return those of ``laplace`` by law, for any complex s."""
        upper = np.array([remainders(law, s.real + 1j * np.abs(s.imag)) for law in self.laws]).transpose(1, 2, 0)
        return np.where(s.imag[:, None] < 0, upper.conj(), upper)

    def transforms(self, s: Array) -> Transforms:
        """At minus each eigenvalue of Q the matrix is singular, so the mean over a small circle is taken there."""
        s, height = clear_of_zero(s, 1 / self._rate), max(_ENTRIES_AT_ONCE // self.D.size, 1)
        near = np.abs(s[:, None] - self._singular).min(axis=1, initial=np.inf) < _CLEARANCE * s.real / 2
        points = np.append(s[~near], s[near, None] + _CLEARANCE * s[near, None].real * 1j ** np.arange(4))
        known, parts = self.remainders(points), [slice(i, i + height) for i in range(0, len(points), height)]
        work = np.concatenate([self._solved(points[part], *known[:, part]) for part in parts], axis=1)

        def at_s(values: Array) -> Array:
            found, apart = np.empty((len(s), values.shape[1]), complex), len(s) - near.sum()
            found[~near], found[near] = values[:apart], values[apart:].reshape(-1, 4, values.shape[1]).mean(axis=1)
            return found

        return Transforms(np.array([at_s(each) for each in work]), at_s(known[0]))

    @cached_property
    def _singular(self) -> Array:
        values = -np.linalg.eigvals(self.Q)
        return np.delete(values, np.abs(values).argmin())

    def _solved(self, s: Array, first: Array, second: Array) -> Array:
        """The first equation gives way to the sum of all over s, in a form that does not cancel near s = 0."""
        checkpoint()
        n = len(self.D)
        per_s, arriving = first / s[:, None], self._M.sum(axis=2)
        system = self.D.T - (first @ self._M.transpose(0, 2, 1).reshape(-1, n * n)).reshape(-1, n, n)
        system[:, range(n), range(n)] += np.outer(s, self.timed)
        size = self._rate + np.abs(s)  # that of the other equations, or pivoting would lose the shortest waits
        system[:, 0] = size[:, None] * (self.timed - per_s @ arriving)
        tail = self.busy * self.timed - per_s @ (self.pi @ self._M)
        density = first @ (self.empty @ self._M) - self.empty @ self.D
        tail[:, 0] = size * (second @ (arriving @ self.pi)) / s**2
        density[:, 0] = size * (per_s @ (arriving @ self.empty))
        return np.linalg.solve(system, np.stack([tail, density], axis=2)).transpose(2, 0, 1)

    @cached_property
    def decay_rate(self) -> float:
        """The x > 0 at which the equation's matrix at s = -x turns singular; 0 for a heavy tail."""
        bound = min(law.tail_exponent for law in self.laws) * (1 - 1e-12)

        def growth(x: float) -> float:
            with np.errstate(all="ignore"):
                tilted = self.D - np.tensordot(self.remainders(np.array([-x + 0j]))[0, 0].real, self._M, axes=1)
            return spectral_abscissa(tilted - x * np.diag(self.timed)) / x if np.isfinite(tilted).all() else 1e300

        mean, square = (self.moment(k) @ self.timed for k in (1, 2)) if bound else (0.0, 1.0)
        return first_rise(growth, 2 * mean / square, bound)

    @cached_property
    def tilt(self) -> float:
        """As much of the decay as an inversion may divide out: that magnifies rounding by E[exp(tilt B)]."""

        def excess(x: float) -> float:
            return float(np.abs(self.remainders(np.array([-x + 0j]))[0]).max() - _LARGEST_TRANSFORM)

        most = min(self.decay_rate, *map(safe_tilt, self.laws))
        return first_rise(excess, min(most, 1 / self.law_moments(1).max()), most)
