"""What takes a whole distribution rather than a point of it: expectations and random draws."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ..cancellation import checkpoint
from ..errors import SizeError
from ..linalg.arrays import Array

_LEVELS = 10.0 ** -np.arange(1, 13)  # an inversion reaches this far into any tail
_MOST_TERMS = 10_000_000
_GRID, _HALVINGS = 1024, 36


def atoms(law: Any) -> tuple[Array, Array]:
    """Return the values of a continuous time that may have a mass of their own, and those masses."""
    values = np.unique(np.append(0.0, law._atoms))
    return values, np.append(law.cdf(0), law.sf(values[1:] * (1 - 1e-11)) - law.sf(values[1:])).clip(min=0)


def summed(law: Any, term: Callable[[float, float], float], low: float, high: float) -> float:
    """Sum term(x, mass) over the masses from low to high, and integrate term(x, density)."""
    if law.discrete:
        deepest = 1e-12 if law.decay_rate == 1 else 1e-30
        end = min(high, law.isf(deepest * max(law.sf(low), 1e-250)))
        if end - max(low, 0) > _MOST_TERMS:
            raise SizeError(f"the sum would have {end:.2g} terms; give an upper bound, or use moment.", "ub")
        values = np.arange(np.ceil(max(low, 0)), end + 1)
        masses = law.pmf(values)
    else:
        values, masses = atoms(law)
    kept = (low <= values) & (values <= high) & (np.abs(masses) > (0 if law.discrete else 1e-10))
    total = sum(map(term, values[kept].tolist(), masses[kept].tolist()))
    return float(total if law.discrete else total + _integral(law, term, low, high))


def _integral(law: Any, term: Callable[[float, float], float], low: float, high: float) -> float:
    from scipy.integrate import quad

    shares = np.concatenate([[0.9, 0.5], _LEVELS, 10.0 ** -np.arange(14, 31 if law.decay_rate else 0, 4)])
    edges = np.concatenate([[low], law._atoms[:50], law.isf(law.sf(max(low, 0)) * shares)])
    edges = np.unique(edges.clip(max(low, law.support()[0]), high))

    def integrand(x: float) -> float:
        checkpoint()
        return term(x, float(law.pdf(x)))

    return sum(quad(integrand, a, b, epsabs=0, epsrel=1e-9, limit=30, full_output=True)[0] for a, b in pairwise(edges))


def draws(law: Any, levels: Array) -> Array:
    """Return where the tail falls to each of the levels: from a grid, then by halving all the intervals at once."""
    grid = np.linspace(0, law.isf(levels.min(initial=1.0)), _GRID + 1)
    grid = np.unique(grid.round()) if law.discrete else grid
    after = np.searchsorted(-np.minimum.accumulate(law.sf(grid)), -levels).clip(max=len(grid) - 1)
    low, high = grid[np.maximum(after - 1, 0)], grid[after]
    for _ in range(_HALVINGS):
        if not len(open_ := np.flatnonzero(high - low > law.discrete)):
            break
        checkpoint()
        middle = (low[open_] + high[open_]) // 2 if law.discrete else (low[open_] + high[open_]) / 2
        beyond = law.sf(middle) > levels[open_]
        low[open_[beyond]], high[open_[~beyond]] = middle[beyond], middle[~beyond]
    for value in law._atoms:
        high[(low < value) & (value <= high * (1 + 1e-11))] = value
    return high.astype(np.int64) if law.discrete else high
