"""Bounded iterations with relative tolerances: plain repetition, and Newton's method for x = f(x)."""

from collections.abc import Callable

import numpy as np

from ..cancellation import checkpoint
from ..errors import ConvergenceError
from .arrays import EPS, Array, Iterated, relative_size, solve

_MAX_REPEATS = 100_000
_MAX_REFINEMENTS = 100
_MOST_HALVINGS = 200
_COMPLEX_STEP = 1e-30
_DENSE_JACOBIAN = 36  # unknowns; above this, GMRES needs fewer evaluations than the whole Jacobian


def stalled(name: str, steps: int) -> ConvergenceError:
    return ConvergenceError(
        f"{name} did not converge in {steps:,} steps; the load may be too close to 1 for it. Try another method."
    )


def repeat(step: Callable[[Array], Array], start: Array, name: str) -> Iterated:
    """Iterate a linearly convergent map until the error that is left, not just the last change, is negligible."""
    x, previous = start, np.inf
    for count in range(1, _MAX_REPEATS + 1):
        checkpoint()
        x, old = step(x), x
        change = relative_size(x - old, x)
        if not np.isfinite(change):
            break
        ratio = change / previous
        if (
            change <= 2 * EPS
            or (count > 2 and change * ratio <= 1e-14 * (1 - ratio))
            or (change < 1e-14 and ratio >= 1)
        ):
            return Iterated(x, count)
        previous = change
    raise stalled(name, count)


def refine(step: Callable[[Array], Array], start: Array, name: str, enough: float = 4 * EPS) -> Iterated:
    """Iterate a quadratically convergent map until a change is small ``enough``, or the next would be rounding."""
    x, previous = start, np.inf
    for count in range(1, _MAX_REFINEMENTS + 1):
        checkpoint()
        x, old = step(x), x
        change = relative_size(x - old, x)
        if not np.isfinite(change):
            break
        if change <= enough or (count > 1 and change**3 <= EPS * previous**2) or 1e-7 > change >= 0.9 * previous:
            return Iterated(x, count)
        previous = change
    raise stalled(name, count)


def root(function: Callable[[float], float], low: float, high: float, **tolerances: float) -> float:
    """Brent's method. SciPy's optimisers are imported on first use, since they would slow every start-up."""
    from scipy.optimize import brentq

    return float(brentq(function, low, high, **tolerances))


def first_rise(function: Callable[[float], float], guess: float, bound: float) -> float:
    """Return where a function that is negative near 0 turns positive, or the ``bound`` if that comes first."""
    high = min(guess, bound)
    while 0 < high < bound and function(high) <= 0:
        high = min(2 * high, bound)
    if not high or function(high) <= 0:
        return float(high)
    for _ in range(_MOST_HALVINGS):
        if function(high / 2) <= 0:
            return root(function, high / 2, high, xtol=1e-300, rtol=1e-15)
        high /= 2
    raise stalled("the search for the decay rate", _MOST_HALVINGS)


def newton_step(residual: Callable[[Array], Array], x: Array) -> Array:
    """Return x after one Newton step on ``residual``, which must take a stack of complex matrices shaped like x.

    x should be in units that make its entries at most about 1 unless the equation is stiff.
    """
    h = _COMPLEX_STEP * max(np.abs(x).max(), 1e-100)
    if x.size <= _DENSE_JACOBIAN:
        values = residual(x + 1j * h * np.eye(x.size).reshape(-1, *x.shape)).reshape(x.size, x.size)
        return x - solve(values.imag.T / h, values[0].real).reshape(x.shape)

    from scipy.sparse.linalg import LinearOperator, gmres

    def derivative(direction: Array) -> Array:
        checkpoint()
        return residual(x + 1j * h * direction.reshape(x.shape)).imag.ravel() / h

    value = residual(x)
    size = np.abs(value).max()
    if not size:
        return x
    # Far from the root a rough step does as well as an exact one, but a stiff equation magnifies what it leaves out.
    stiffness = max(np.abs(x).max(), 1.0) ** 2
    accuracy = max(np.clip(relative_size(value, x, value), 1e-6, 1e-3) / stiffness, 1e-10)
    jacobian = LinearOperator((x.size, x.size), derivative, dtype=float)
    step = gmres(jacobian, value.ravel() / size, rtol=accuracy, restart=150, maxiter=3)[0]
    return x - size * step.reshape(x.shape)
