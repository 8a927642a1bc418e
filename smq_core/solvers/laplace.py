"""Laplace transforms B(s) = E[exp(-sU)] of service times, in the two forms that do not cancel for small s."""

import numpy as np
from scipy.linalg import schur, solve_triangular
from scipy.special import expm1, log1p, roots_legendre

from ..cancellation import checkpoint
from ..linalg.arrays import Array, spectral_abscissa
from ..linalg.exponential import SERIES
from ..models.bounded import Uniform
from ..models.phase_type import Erlang
from ..models.process import Distribution
from ..models.smooth import Gamma, Lognormal, Smooth, Weibull


def remainders(law: Distribution, s: Array) -> Array:
    """Return 1 - B(s) and B(s) - 1 + s E[U], stacked, for complex s in the upper half plane."""
    if isinstance(law, Gamma | Erlang):
        log_base = log1p(s / law.rate)
        exponent = -law.shape * log_base
        return np.array([-expm1(exponent), _beyond_linear(exponent) + law.shape * _beyond_linear(log_base)])
    if isinstance(law, Smooth):
        return _by_nodes(s, *_tilted_nodes(law, law.log_density.strip if s.imag.any() else 0.0), law.mean)
    if isinstance(law, Uniform) and law.is_spread:
        return _uniform(law, s)
    if law.modes is None:
        return _by_nodes(s, np.array(list(law.atoms)), np.array(list(law.atoms.values())), law.mean)
    return _rational(law, s)


def _beyond_linear(x: Array) -> Array:
    """Return exp(x) - 1 - x."""
    result, size = np.empty_like(x), np.abs(x)
    result[size >= 0.4] = np.exp(x[size >= 0.4]) - 1 - x[size >= 0.4]
    for chosen, terms in ((size < 1e-3, 5), ((size >= 1e-3) & (size < 0.4), 14)):
        result[chosen] = np.polyval(SERIES[terms + 1 : 1 : -1], x[chosen]) * x[chosen] ** 2
    return result


def _by_nodes(s: Array, nodes: Array, weights: Array, mean: float) -> Array:
    first, height = np.empty(len(s), complex), max(50_000 // len(nodes), 1)
    for i in range(0, len(s), height):
        checkpoint()
        exponents = -np.outer(s[i : i + height], nodes)
        alive = exponents.real.max(axis=0) > -45
        first[i : i + height] = 1 - np.exp(exponents[:, alive]) @ weights[alive]
    second, small = s * mean - first, np.abs(s) * mean < 0.1
    second[small] = _beyond_linear(-np.outer(s[small], nodes)) @ weights
    first[small] = s[small] * mean - second[small]
    return np.array([first, second])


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


def tail_exponent(law: Distribution) -> float:
    """Return the rate up to which E[exp(rate U)] is finite: 0 for a heavy tail."""
    if isinstance(law, Gamma | Erlang):
        return law.rate
    if isinstance(law, Weibull):
        return 0.0 if law.shape < 1 else 1 / law.scale if law.shape == 1 else np.inf
    if isinstance(law, Lognormal):
        return 0.0
    return np.inf if law.modes is None else -spectral_abscissa(law.rational.T)


def safe_tilt(law: Distribution) -> float:
    """Return how far left of the imaginary axis ``remainders`` may be called, the tail exponent apart."""
    return law.shape / law.scale / 2 if isinstance(law, Weibull) else np.inf


def excess(law: Distribution, t: Array) -> Array:
    """Return E[max(U - t, 0)] for a law with a longest value."""
    if isinstance(law, Uniform) and law.is_spread:
        return (law.high - t.clip(law.low, law.high)) ** 2 / (2 * (law.high - law.low)) + (law.low - t).clip(min=0)
    return (np.array(list(law.atoms)) - t[:, None]).clip(min=0) @ np.array(list(law.atoms.values()))
