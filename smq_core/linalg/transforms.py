"""Matrix transforms E[exp(TU)] of a random time U.

Every function takes a stack of matrices, real or complex, and uses only sums, products and solves. A complex step
therefore gives exact derivatives.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, floor, log

import numpy as np
from scipy.special import gammaln

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from .arrays import Array, kron
from .exponential import SERIES, Squarable, exponential, identity_like, polynomial, scaled_start

_LOG2 = log(2)


def uniform_transform(T: Array, low: float, high: float) -> Array:
    """Average exp(Tu) over [low, high] without T^-1, which is nearly singular at high load."""
    mean, end, halvings = scaled_start(T * (high - low))
    for _ in range(halvings):
        mean, end = (mean + end.matrix @ mean) / 2, end.squared()
    return exponential(T * low).matrix @ mean if low else mean


def rational_transform(T: Array, v: Array, S: Array, h: Array, slotted: bool) -> Array:
    """Return the transform of the density v exp(Su) h, or in slotted time of the pmf v S^(u-1) h."""
    I = identity_like(T)
    if np.tril(S, -1).any():
        # The stages feed back, so they are solved for together.
        stages = np.eye(len(S))
        system = kron(stages, I) - kron(S, T) if slotted else -kron(stages, T) - kron(S, I)
        return kron(v[None], I) @ np.linalg.solve(system, kron(h[:, None], T if slotted else I))
    remaining: dict[int, Array] = {}  # the transform of the time left from each stage
    for i in reversed(range(len(S))):
        after = h[i] * I + sum(S[i, j] * remaining[j] for j in np.flatnonzero(S[i]).tolist() if j > i)
        remaining[i] = (
            np.linalg.solve(I - S[i, i] * T, T @ after) if slotted else np.linalg.solve(-T - S[i, i] * I, after)
        )
    return sum((v[i] * X for i, X in remaining.items()), start=0 * I)


@dataclass(frozen=True)
class LogDensity:
    """The density of log U, for the trapezoid rule, which converges geometrically on it.

    It is negligible outside [low, high], and stays bounded up to ``strip`` away from the real axis.
    """

    at: Callable[[Array], Array]
    low: float
    high: float
    strip: float


def log_trapezoid_transform(T: Array, density: LogDensity) -> Array:
    """Integrate exp(Tu) against the density, halving the step until the rule settles."""
    count = ceil(_LOG2 / (0.5 * density.strip))  # nodes per doubling of u
    total = _trapezoid_sum(T, density, count, 0.0)
    for halvings in range(8):
        between = _trapezoid_sum(T, density, count, 0.5)
        change = np.abs((between - total).real).max()
        total, count = (total + between) / 2, 2 * count
        # Halving the step squares the error. An integral that cancels to nearly 0 only settles in absolute terms.
        if change <= 2e-8 * np.abs(total.real).max() + (1e-17 if halvings > 3 else 0):
            return total
    raise ConvergenceError("the integral over a gap's distribution did not settle; use a phase-type law for the gaps.")


def _trapezoid_sum(T: Array, density: LogDensity, count: int, offset: float) -> Array:
    """Nodes ``count`` apart differ by a factor 2, so most exponentials are squares of earlier ones."""
    step = _LOG2 / count
    log_u = step * (np.arange(floor(density.low / step), ceil(density.high / step) + 1) + offset)
    weights = density.at(log_u)
    weights /= weights.sum()
    norm = np.abs(T).sum(axis=-1).max()
    x, X = np.exp(log_u) * norm, T / norm
    small = int(np.searchsorted(x, 1.0))
    total = polynomial(weights[:small] @ x[:small, None] ** np.arange(len(SERIES)) * SERIES, X)
    octave = Squarable(X)
    for first in range(small, len(x), count):
        checkpoint()
        nodes = slice(first, first + count)
        octave = octave.squared() if first > small else exponential(np.multiply.outer(x[nodes], X))
        total = total + np.tensordot(weights[nodes], octave.matrix[: len(weights[nodes])], axes=1)
        if not np.abs(octave.matrix).max() > 1e-30 * np.abs(total).max():
            break
    return total


def poisson(k: Array, mean: Array | float) -> Array:
    """Return Poisson probabilities for whole k >= 0, in the saddle-point form that keeps its digits for large k."""
    n = np.maximum(k, 1).astype(float)
    small = np.minimum(n, 30)
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * n**2)) / n**2) / n**2) / n
    stirling = np.where(
        n < 30, gammaln(small + 1) - (small + 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2, series
    )
    with np.errstate(divide="ignore"):
        log_ratio = np.where(mean > n / 2, np.log1p((mean - n) / n), np.log(mean / n))
    return np.where(k == 0, np.exp(-mean), np.exp(n * log_ratio - (mean - n) - stirling) / np.sqrt(2 * np.pi * n))


def cut_poisson(mean: float, most: int) -> Array:
    """Return Poisson's masses up to ``most``, scaled to add up to 1. Going out from the largest, none overflows."""
    n, peak = np.arange(1.0, most + 1), int(min(mean, most))
    masses = np.concatenate([np.cumprod(n[:peak][::-1] / mean)[::-1], [1.0], np.cumprod(mean / n[peak:])])
    return masses / masses.sum()
