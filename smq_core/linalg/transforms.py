"""Matrix transforms E[exp(TU)] of a random time U.

Every function takes a stack of matrices, real or complex, and uses only sums, products and solves. A complex step
therefore gives exact derivatives.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, factorial, floor, log

import numpy as np
from scipy.linalg import expm
from scipy.special import gammaln

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from .arrays import Array, kron

_LOG2 = log(2)
_SERIES_TERMS = 19  # 1 / 19! is below rounding


def identity_like(T: Array) -> Array:
    return np.broadcast_to(np.eye(T.shape[-1], dtype=T.dtype), T.shape)


def polynomial(coefficients: Array, T: Array) -> Array:
    """Return the sum of coefficients[k] T^k, in about 2 sqrt(degree) products (Paterson and Stockmeyer)."""
    width = ceil(len(coefficients) ** 0.5)
    powers = [identity_like(T), T]
    while len(powers) <= width:
        powers.append(powers[-1] @ T)
    padded = np.append(coefficients, np.zeros(-len(coefficients) % width)).reshape(-1, width)
    groups = np.tensordot(padded, np.array(powers[:width]), axes=1)
    total = groups[-1]
    for group in groups[-2::-1]:
        total = total @ powers[width] + group
    return total


def uniform_transform(T: Array, low: float, high: float) -> Array:
    """Average exp(Tu) over [low, high] without T^-1, which is nearly singular at high load."""
    X = T * (high - low)
    halvings = max(ceil(np.log2(max(np.abs(X).sum(axis=-1).max(), 1e-300))), 0)
    X = X / 2**halvings
    mean = polynomial(np.array([1 / factorial(k + 1) for k in range(_SERIES_TERMS)]), X)
    end = identity_like(X) + X @ mean
    for _ in range(halvings):
        mean, end = (mean + end @ mean) / 2, end @ end
    return expm(T * low) @ mean if low else mean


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
    for _ in range(8):
        between = _trapezoid_sum(T, density, count, 0.5)
        change = np.abs((between - total).real).max()
        total, count = (total + between) / 2, 2 * count
        # Halving the step squares the error.
        if change <= 2e-8 * np.abs(total.real).max():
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
    series = weights[:small] @ x[:small, None] ** np.arange(_SERIES_TERMS)
    total = polynomial(series / [factorial(k) for k in range(_SERIES_TERMS)], X)
    octave = np.empty(0)
    for first in range(small, len(x), count):
        checkpoint()
        nodes = slice(first, first + count)
        octave = octave @ octave if first > small else expm(np.multiply.outer(x[nodes], X))
        total = total + np.tensordot(weights[nodes], octave[: len(weights[nodes])], axes=1)
        if not np.abs(octave).max() > 1e-30 * np.abs(total).max():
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
