"""The ways to find the age's matrix T: through a Riccati equation, or straight from the gaps' distributions."""

from collections.abc import Callable

import numpy as np

from ...errors import ConvergenceError
from ...linalg.arrays import Array, Iterated, outflow, solve
from ...linalg.iteration import newton_step, refine, repeat
from ...linalg.riccati import Riccati
from ...linalg.skip_free import gim1_R
from ...models.qbd import DEFAULT_ALGORITHM
from ...models.queue import Queue
from ...size_limits import check_limit
from .age import Age
from .form import SenguptaForm, has_simple_gaps, orders, paired
from .length_qbd import LengthQBD

_RARE = 1e-150
_NEAR_CRITICAL = 0.05  # the age's tail falls by less than this share over a mean gap


def through_riccati(algorithm: Callable[[Riccati], Iterated], form: SenguptaForm) -> Age:
    m, r = orders(form.model)
    check_limit("order", max(m, r or 0), "the number of phases of the gaps, times the states of the service,")
    return _from_psi(form, *algorithm(form.riccati))


def _from_psi(form: SenguptaForm, Psi: Array, iterations: int) -> Age:
    waits = form.without_duration(Psi @ form.modes.H + form.H @ form.modes.D)
    by_pieces = Psi.shape[1] > 32 and has_simple_gaps(form.model)
    # Phases whose weight underflows were dropped, which upsets the equation of their nearly as rare neighbours.
    matter = slice(None) if form.phases.all() or not form.is_markovian else form.visits > _RARE * form.visits.max()
    return Age(form, waits, iterations, form.riccati.residual(Psi, matter), by_pieces, Psi)


def from_length_qbd(form: SenguptaForm, algorithm: str = DEFAULT_ALGORITHM) -> Age:
    """T from the R of the queue length, through U (Van Houdt 2012, 4.4)."""
    model = form.model
    assert isinstance(model, Queue)
    gap, service, solved = model.arrivals.rational, model.services[0].rational, LengthQBD(model, algorithm).matrices
    into_modes = solve(-solved.U, paired(model, np.eye(len(gap.T)), service.H[0]))
    Psi = paired(model, gap.V, np.eye(len(service.T))) @ into_modes
    return _from_psi(form, Psi[np.ix_(form.phases, form.modes.kept)], solved.iterations)


def _next_waits(form: SenguptaForm, waits: Array) -> Array:
    """Return the right-hand side of the equation for ``waits``, which may be a stack of complex matrices."""
    T, leaves = form.S + waits @ form.V, form.H + waits @ form.D
    return sum((law.transform(T) @ (leaves @ W) for law, W in form.pieces), start=0 * waits)


def _deflated_residual(form: SenguptaForm, waits: Array, pull: Array) -> Array:
    """The residual, plus a term that removes the false root whose T is singular, which is near at high load.

    At the true root the integral of exp(Tx) leaves P[gap > x] e over x is the chance to end service. A bordered T
    gives that integral without T^-1.
    """
    m, leaves = len(form.S), form.H + waits @ form.D
    bordered = np.zeros((*waits.shape[:-2], m + 1, m + 1), waits.dtype)
    bordered[..., :m, :m], bordered[..., m, m] = form.S + waits @ form.V, form.slotted
    residual, excess = -waits, -form.end_chances(form.H.sum(axis=1))
    for law, W in form.pieces:
        bordered[..., :m, m] = leaves @ W.sum(axis=1)
        transform = law.transform(bordered)
        residual, excess = residual + transform[..., :m, :m] @ (leaves @ W), excess + transform[..., :m, m]
    return residual - pull * excess[..., None] * form.start_chances


def _by_pieces(form: SenguptaForm, waits: Array, iterations: int) -> Age:
    residual = np.abs((_next_waits(form, waits) - waits) / _row_rates(form)).max()
    return Age(form, waits, iterations, float(residual), by_pieces=True)


def _row_rates(form: SenguptaForm) -> Array:
    """Each row is measured in its own rate, so that neither the time unit nor a slow phase matters."""
    return np.abs(outflow(form.S, form.slotted)).max(axis=1, keepdims=True)


def fixed_point(form: SenguptaForm) -> Age:
    """Iteration (18) of Van Houdt 2012; for constant gaps, (38) of Akar 2006. It converges linearly."""
    start = np.zeros(form.V.T.shape)
    return _by_pieces(form, *repeat(lambda waits: _next_waits(form, waits), start, "the fixed-point iteration"))


def newton(form: SenguptaForm) -> Age:
    """Newton's method from T = S, which rises to the minimal root; near load 1 the last steps are deflated."""
    rates = _row_rates(form)

    def plain(X: Array) -> Array:
        return _next_waits(form, rates * X) / rates - X

    def deflated(X: Array) -> Array:
        return _deflated_residual(form, rates * X, rates) / rates

    def slowest_decay(X: Array) -> float:
        values = np.linalg.eigvals(form.S + rates * X @ form.V)
        return float(1 - np.abs(values).max() if form.slotted else -values.real.max()) / form.model.arrival_rate

    name = "Newton's iteration"
    X, steps = refine(lambda X: newton_step(plain, X), np.zeros(form.V.T.shape), name, enough=1e-5)
    last = deflated if slowest_decay(X) < _NEAR_CRITICAL else plain
    X, more = refine(lambda X: newton_step(last, X), X, name, enough=1e-8)
    if not slowest_decay(X) > 0:
        raise ConvergenceError(f"{name} found a root that is not the steady state; try the method fixed_point.")
    return _by_pieces(form, rates * X, steps + more)


def dual_cyclic_reduction(form: SenguptaForm) -> Age:
    """Cyclic reduction on Ramaswami's dual of the slotted age process (Van Houdt 2012, 3.3.1)."""
    slots = np.arange(max(law.longest for law, _ in form.pieces) + 1)
    check_limit("order", np.sqrt(len(slots)) * len(form.S), "the order times the root of the longest gap")
    gaps = np.sum([law.density(slots)[:, None, None] * W for law, W in form.pieces], axis=0)
    blocks = form.H @ gaps @ form.V
    blocks[0] += form.S
    R, iterations, _ = gim1_R(blocks)
    waits = np.sum([law.transform(R.clip(min=0)) @ form.H @ W for law, W in form.pieces], axis=0)
    # The FFT leaves the same rounding in every entry; a step that only adds gives the tiny ones their digits back.
    return _by_pieces(form, _next_waits(form, waits), iterations)
