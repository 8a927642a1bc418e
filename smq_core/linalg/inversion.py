"""Numerical inversion of Laplace transforms and generating functions, by a filtered Fourier series.

The function is damped, made periodic, and summed from its Fourier coefficients. A smooth filter stands in for the
terms left out, so the error falls geometrically away from kinks. All points within a factor 2 share one contour.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import erfc

from ..cancellation import checkpoint
from .arrays import EPS, Array

_DAMPING = 32.0  # the periodic copies weigh exp(-32), and rounding grows by exp(32 / 4)
_FEWEST, _MOST = 384, 49_152
_WHOLE_CIRCLE = 1_024


class Inversion:
    """Recovers f from F(s), the integral of exp(-st) f(t), or on a ``lattice`` the sum of exp(-sn) f(n).

    F is only called with Re s > -``decay`` and Im s >= 0. If f falls like exp(-decay t), the far tail keeps its
    relative accuracy. Near a kink, terms are added until halving their number changes less than the ``tolerance``.
    """

    def __init__(
        self, transform: Callable[[Array], Array], decay: float, lattice: bool = False, tolerance: float = 1e-11
    ) -> None:
        self._transform, self._decay, self._lattice, self._tolerance = transform, decay, lattice, tolerance
        self._coefficients: dict[float, Array] = {}

    def __call__(self, t: Array) -> tuple[Array, Array]:
        """Return f(t) for t > 0 (on a lattice, t >= 0), and an estimate of its error."""
        periods = 4 * 2.0 ** np.ceil(np.log2(np.maximum(t, 32) if self._lattice else t))
        if self._lattice and (short := periods <= _WHOLE_CIRCLE).any():  # one circle serves all the points within it
            periods[short] = periods[short].max()
        periods[self._decay * t > 800] = 0  # f has underflowed
        values, errors = np.zeros(len(t)), np.zeros(len(t))
        for period in np.unique(periods[periods > 0]):
            chosen = periods == period
            values[chosen], errors[chosen] = self._on_contour(t[chosen], period)
        return values, errors

    def _terms(self, period: float, count: int) -> Array:
        known = self._coefficients.get(period, np.empty(0, complex))
        if len(known) < count:
            s = (_DAMPING + 2j * np.pi * np.arange(len(known), count)) / period - self._decay
            self._coefficients[period] = known = np.append(known, self._transform(s))
        return known[:count]

    def _on_contour(self, t: Array, period: float) -> tuple[Array, Array]:
        growth = np.exp((_DAMPING / period - self._decay) * t) / period
        if self._lattice and period <= _WHOLE_CIRCLE:
            return self._whole_circle(t, int(period), growth)
        values, errors, pending = np.empty(len(t)), np.empty(len(t)), np.arange(len(t))
        count = _FEWEST
        while len(pending) and count <= _MOST:
            if self._lattice and period <= 2 * count:
                return self._whole_circle(t, int(period), growth)
            checkpoint()
            terms = self._terms(period, count)
            fine, coarse = _filtered_sums(terms, t[pending] / period).T
            noise = 8 * EPS * np.abs(terms).sum()
            values[pending], errors[pending] = fine, np.abs(fine - coarse) + noise
            # Where f is 0 its own size is no yardstick, but the first term is its mean over the contour's span.
            size = np.abs(fine) + np.abs(terms[0]) * np.exp(-_DAMPING * t[pending] / period)
            pending, count = pending[np.abs(fine - coarse) > self._tolerance * size + 2 * noise], 2 * count
        return values * growth, errors * growth

    def _whole_circle(self, n: Array, period: int, growth: Array) -> tuple[Array, Array]:
        terms = self._terms(float(period), period // 2 + 1)
        return np.fft.irfft(terms)[n.astype(np.intp)] * period * growth, 8 * EPS * np.abs(terms).sum() * growth


@cache
def _filters(count: int) -> Array:
    """Return the weights of the terms in the two sums. Each but the first also stands for its conjugate."""
    filters = erfc(12 * (np.arange(count)[:, None] / count * [1, 2] - 0.5))
    filters[0] /= 2
    return filters


def _filtered_sums(terms: Array, x: Array) -> Array:
    """Sum the series at the shares x of its period, with all the terms and with half of them."""
    k = np.arange(len(terms))
    weights = terms[:, None] * _filters(len(k))
    # exp(2 pi i k x) is a product of two short tables, which saves most of the exponentials.
    fine, coarse = (np.exp(2j * np.pi * (np.outer(x, steps) % 1)) for steps in (k[:32], k[::32]))
    partial = (coarse @ weights.reshape(-1, 64)).reshape(len(x), 32, 2)
    return np.einsum("nk,nkj->nj", fine, partial).real
