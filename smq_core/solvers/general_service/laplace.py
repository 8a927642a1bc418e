"""Laplace transforms B(s) = E[exp(-sU)] of service times, in the two forms that do not cancel for small s."""

import numpy as np
from scipy.linalg import schur, solve_triangular
from scipy.special import expm1, log1p, roots_legendre

from ...cancellation import checkpoint
from ...linalg.arrays import Array
from ...linalg.exponential import SERIES
from ...models.processes.densities import Gamma, Smooth, Weibull
from ...models.processes.finite_support import Uniform
from ...models.processes.phase_type import Erlang
from ...models.processes.piecewise import Piecewise
from ...models.processes.process import Distribution


def remainders(law: Distribution, s: Array) -> Array:
    """Return 1 - B(s) and B(s) - 1 + s E[U], stacked, for complex s in the upper half plane."""
    if isinstance(law, Gamma | Erlang):
        log_base = log1p(s / law.rate)
        exponent = -law.shape * log_base
        return np.array([-expm1(exponent), beyond_linear(exponent) + law.shape * beyond_linear(log_base)])
    if isinstance(law, Piecewise):
        return law.remainders(s)
    if isinstance(law, Smooth):
        return _by_nodes(s, *_tilted_nodes(law, law.log_density.strip if s.imag.any() else 0.0), law.mean)
    if isinstance(law, Uniform) and law.is_spread:
        return _uniform(law, s)
    if law.modes is None:
        return _by_nodes(s, np.array(list(law.atoms)), np.array(list(law.atoms.values())), law.mean)
    return _rational(law, s)


def beyond_linear(x: Array) -> Array:
    """Return exp(x) - 1 - x."""
    result, small = np.empty_like(x), np.abs(x) < 0.4
    result[~small] = np.exp(x[~small]) - 1 - x[~small]
    result[small] = np.polyval(SERIES[15:1:-1], x[small]) * x[small] ** 2
    return result


def _by_nodes(s: Array, nodes: Array, weights: Array, mean: float) -> Array:
    """Work out the remainder that would cancel, and take the other from it."""
    both, small = np.empty((2, len(s)), complex), np.abs(s) * mean < 0.1
    for which, direct in enumerate((_first_by_nodes, _second_by_nodes)):
        positions, height = np.flatnonzero(small == which), max(50_000 // len(nodes), 1)
        for i in range(0, len(positions), height):
            checkpoint()
            part = positions[i : i + height]
            both[which, part] = direct(s[part], nodes, weights)
            both[1 - which, part] = s[part] * mean - both[which, part]
    return both


def _first_by_nodes(s: Array, nodes: Array, weights: Array) -> Array:
    exponents = -np.outer(s, nodes)
    alive = exponents.real.max(axis=0) > -45
    return 1 - np.exp(exponents[:, alive]) @ weights[alive]


def _second_by_nodes(s: Array, nodes: Array, weights: Array) -> Array:
    """The nodes that are short for every s enter through their moments, in one power series."""
    size = np.abs(s).max()
    short = np.abs(nodes) * size < 1
    moments = weights[short] @ np.vander(-size * nodes[short], len(SERIES), increasing=True)
    series = np.polyval((moments * SERIES)[:1:-1], s / size) * (s / size) ** 2
    return series + beyond_linear(-np.outer(s, nodes[~short])) @ weights[~short]


def _tilted_nodes(law: Smooth, angle: float) -> tuple[Array, Array]:
    """The trapezoid rule along a ray turned by ``angle``, on which exp(-su) decays instead of oscillating."""
    density = law.log_density
    log_u = np.arange(density.low, density.high, density.strip / 6) - 1j * angle
    weights = density.at(log_u)
    return np.exp(log_u), weights / weights.sum()


def _uniform(law: Uniform, s: Array) -> Array:
    width = law.high - law.low
    first = 1 + np.exp(-s * law.low) * expm1(-s * width) / (s * width)
    both, narrow = np.array([first, s * law.mean - first]), np.abs(s) * width < 4
    nodes, weights = roots_legendre(14)
    both[:, narrow] = _by_nodes(s[narrow], law.mean + nodes * width / 2, weights / 2, law.mean)
    return both


def _rational(law: Distribution, s: Array) -> Array:
    v, T, h = law.stages
    U, Q = schur(T, output="complex")
    tail = solve_triangular(-U, Q.conj().T @ h)
    columns = np.column_stack([tail, solve_triangular(-U, tail)])
    solved = np.zeros((len(U), len(s), 2), complex)
    for i in reversed(range(len(U))):
        solved[i] = (columns[i] + np.tensordot(U[i, i + 1 :], solved[i + 1 :], axes=1)) / (s - U[i, i])[:, None]
    return np.tensordot(v @ Q, solved, axes=1).T * [s, s**2]


def safe_tilt(law: Distribution) -> float:
    """Return how far left of the imaginary axis ``remainders`` may be called, the tail exponent apart."""
    if isinstance(law, Piecewise):
        return min(law.tail_exponent / 2, 5 / law.mean)
    return law.shape / law.scale / 2 if isinstance(law, Weibull) else np.inf


def excess(law: Distribution, t: Array) -> Array:
    """Return E[max(U - t, 0)] for a law with a longest value."""
    if isinstance(law, Piecewise):
        return law.excess(t)
    if isinstance(law, Uniform) and law.is_spread:
        return (law.high - t.clip(law.low, law.high)) ** 2 / (2 * (law.high - law.low)) + (law.low - t).clip(min=0)
    return (np.array(list(law.atoms)) - t[:, None]).clip(min=0) @ np.array(list(law.atoms.values()))
