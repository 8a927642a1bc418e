"""Lengths from the work: more than n are present if one of them is, and exactly n have come since.

With D(z) the generator of the arrivals that marks the counted ones by z, the tail's generating function is the integral
of rate x P[delay > u, phase] exp(D(z) u) e. On each eigenvalue of D(z) that is a value of the delay's transform.
"""

import warnings
from collections.abc import Callable
from math import comb, factorial

import numpy as np

from ...caching import cached_property
from ...errors import AccuracyWarning
from ...linalg.arrays import EPS, Array, row_norm
from ...linalg.inversion import Inversion
from ...linalg.iteration import first_rise
from ...linalg.spectrum import spectral_abscissa
from ...linalg.tails import Tail
from .inverted import checked, clear_of_zero
from .workload import Workload

_STEEPEST = 200.0  # the log of the ratio of two levels
_CIRCLE_POINTS = 32


class CountTail(Tail):
    """Counts the ``picked`` types in the system, or only in ``line``: over time, or ``at_arrival``."""

    def __init__(self, work: Workload, picked: Array, *, line: bool = False, at_arrival: bool = False) -> None:
        self._work, self._line, arrivals = work, line, work.arrivals
        self._M = work.M[:, picked].sum(axis=1) @ work.arrival_phase
        self._counted = arrivals.D[picked].sum(axis=0)
        self._others, self._t = arrivals.D0 + arrivals.D[~picked].sum(axis=0), int(arrivals.timed.sum())
        self._arrival_rate = float((work.pi @ self._M).sum())
        self._looking = self._counted.sum(axis=1) / self._arrival_rate if at_arrival else arrivals.timed
        self._tilt, self._rounding = self._log_decay(work.tilt), 0.0
        tolerance = max(1e-11, 1e3 * work.relative_error())  # more terms do not help against rounding
        self._inversion = Inversion(
            lambda s: self._generating(np.exp(-s), self._delay_transform), self._tilt, True, tolerance
        )

    def _log_decay(self, decay: float) -> float:
        """Return the log of the z at which the counted arrivals grow as fast as the delay's tail falls."""
        stays = self._others - decay * np.diag(self._work.arrivals.timed)
        guess = np.log1p(decay / self._arrival_rate)
        return first_rise(lambda y: spectral_abscissa(stays + np.exp(y) * self._counted), guess, _STEEPEST)

    def _delay_transform(self, s: Array) -> Array:
        """Return the transform of rate x P[delay > u, phase after the arrival]."""
        work, flat = self._work, clear_of_zero(s.ravel(), 1 / self._arrival_rate)
        (tails, _), services = work.transforms(flat)
        rows = tails @ self._M.sum(axis=0)
        if not self._line:
            rows += np.einsum("sl,lsr->sr", services, (work.pi / flat[:, None] - tails) @ self._M)
        return rows.reshape(*s.shape, -1)

    def _delay_moment(self, k: int) -> Array:
        work, services = self._work, range(1 if self._line else k + 1)
        return np.sum([comb(k, j) * work.law_moments(j) @ (work.moment(k - j) @ self._M) for j in services], axis=0)

    def _censored(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return D(z) on the phases in which time passes, and the way there from each phase.

        Then the rate of those who look: from each timed phase, and within the rest of a batch from each of its phases.
        """
        t, D = self._t, self._others + z[:, None, None] * self._counted
        onward = np.concatenate([D[:, t:, :t], np.broadcast_to(self._looking[t:, None], (*D[:, t:].shape[:2], 1))], 2)
        onward = np.linalg.solve(-D[:, t:, t:], onward)
        entries = np.concatenate([np.broadcast_to(np.eye(t), (len(z), t, t)), onward[:, :, :t]], axis=1)
        return D[:, :t] @ entries, entries, self._looking[:t] + (D[:, :t, t:] @ onward)[:, :, t], onward[:, :, t]

    def _generating(self, z: Array, transform: Callable[[Array], Array]) -> Array:
        work, (D, entries, looking, in_batch) = self._work, self._censored(z)
        # In these units a reversible chain is symmetric, and its eigenvectors orthogonal.
        units = np.sqrt(np.maximum(np.abs(work.pi @ work.arrival_phase)[: self._t], 1e-60))
        values, vectors = np.linalg.eig(units[:, None] * D / units)
        weights = np.linalg.solve(vectors, (units * looking)[:, :, None])[:, :, 0]
        terms = np.einsum("zjr,zrj,zj->zj", transform(-values), entries / units @ vectors, weights)
        self._rounding = max(self._rounding, EPS * np.abs(terms).max())
        at_once = np.array([law.mass_at_zero for law in work.laws]) @ (work.empty @ self._M)
        staying = (work.pi @ self._M).sum(axis=0) - at_once
        return terms.sum(axis=1) + in_batch @ staying[self._t :]

    def at(self, n: Array) -> Array:
        values, errors = self._inversion(n)
        return checked(values, errors + self._rounding * np.exp(-self._tilt * n))

    @cached_property
    def _radii(self) -> tuple[float, float]:
        """How far z can go from 1: within the tail's decay, and with one eigenvalue of D(z) apart from the others."""
        t, step = self._t, 1e-20
        D = self._censored(np.array([1 + 1j * step]))[0][0]
        gap = np.sort(-np.linalg.eigvals(D.real).real)[1:].min(initial=np.inf)
        rest_of_batch = np.linalg.solve(-(self._others + self._counted)[t:, t:], self._counted[t:].sum(axis=1))
        most = 1 / (1 + rest_of_batch.max(initial=0))
        return min(np.expm1(self._tilt), most) / 4, min(gap / row_norm(D.imag / step), most) / 4

    def binomial_sums(self, count: int) -> list[float]:
        """These are the Taylor coefficients at z = 1, found on a circle.

        Under a heavy tail the transform stops at the imaginary axis, so near 0 its own Taylor polynomial stands in.
        """

        def with_polynomial(s: Array) -> Array:
            series = np.array([self._delay_moment(j + 1) / factorial(j + 1) for j in range(count)])
            is_slowest = np.abs(s) == np.abs(s).min(axis=1, keepdims=True)
            rows = (-s[..., None]) ** np.arange(count) @ series
            if not is_slowest.all():
                rows[~is_slowest] = self._delay_transform(s[~is_slowest])
            return rows

        radius, points = max(self._radii), _CIRCLE_POINTS + count
        circle = 1 + radius * np.exp(2j * np.pi * np.arange(points) / points)
        values = self._generating(circle, with_polynomial if radius == self._radii[1] else self._delay_transform)
        sums = np.fft.fft(values)[:count].real / points / radius ** np.arange(count)
        rounding = 100 * EPS * max(np.abs(values).max(), self._work.load) / radius ** (count - 1)
        if not rounding < 1e-6 * np.abs(sums).sum():
            message = f"this moment of the length may be off by {rounding:.0e}: it is tiny, or a phase is very slow."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return list(sums)

    @cached_property
    def rate(self) -> float:
        return float(np.exp(-self._log_decay(self._work.decay_rate)))
