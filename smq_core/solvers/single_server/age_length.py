"""The queue length from the age: those in the system are the one in service and all who came during its age.

This is Theorems 1 and 2 of Van Houdt 2012 without their matrices of order m^2. Let Phi(Y) be the integral of
exp(Tu) Y dP(u), and let J and J' lead from a start state to the end state of a customer who is, or is not, counted.
Then Y_n = Phi(Y_n) J' + Phi(Y_(n-1)) J, fed at n = 0 and 1 by the customer in service, and P[N > n] is
rate x theta Phi(Y_n) J e. There is no subtraction, so a tiny tail keeps its digits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...linalg.arrays import Array, Factored
from ...linalg.propagators import Powers
from ...linalg.recurrence import DENSE_ORDER, Dense, Recurrence, Sylvester, Triangular
from ...linalg.stein import GapIntegral
from ...linalg.tails import MatrixTail
from ...models.queue import Queue
from ...results.matrix_laws import Lattice
from ...size_limits import check_limit
from .age import Age, Counting, Picked
from .form import SenguptaForm, gaps_of, paired


class _Equations(NamedTuple):
    """A recurrence for the unknown Z_n, how an m x b input enters it, and how P[N > n] is read off."""

    M: Array
    N: Array
    feed: Callable[[Array], Array]
    output: Array
    sylvester: bool = False


def queue_length(age: Age, picked: Picked, dense: bool = False, line: bool = False) -> Lattice:
    """Return the number of picked customers in the system, or only in the ``line``.

    With ``dense``, its tail is a MatrixTail.
    """
    form, busy = age.form, age.busy
    counted, others = form.end_chances(picked.H), form.end_chances(form.H - picked.H)
    if picked.H is form.H and (R := at_arrivals(age)) is not None:
        return Lattice(MatrixTail(Powers(busy @ R if line else busy, R), counted.sum(axis=1)))
    if line:
        counted, others = 0 * counted, counted + others
    recurrence, feed, output = _counter(age, picked, dense)
    first = recurrence.solve(feed(others))
    second = recurrence.solve(recurrence.carry(first) + feed(counted))
    at_least_one = busy @ counted.sum(axis=1) + np.vdot(output, first)
    return Lattice(recurrence.sequence(second, output), np.array([at_least_one]))


def found_length(age: Age, picked: Picked, share: float) -> Lattice:
    """Return the number of picked customers that one of them finds. They are this ``share`` of all.

    It finds more than n if number n + 1 before it is still there, so the recurrence is fed by the sojourn time.
    """
    form = age.form
    leaves = picked.H + age.waits @ picked.D
    if picked.H is form.H and (R := at_arrivals(age)) is not None:
        return Lattice(MatrixTail(Powers(form.visits @ R, R), leaves.sum(axis=1)))
    recurrence, feed, output = _counter(age, picked, dense=False)
    return Lattice(recurrence.sequence(recurrence.solve(feed(leaves)), output / (form.model.arrival_rate * share)))


def _counter(age: Age, picked: Picked, dense: bool) -> tuple[Recurrence, Callable[[Array], Array], Array]:
    """Return the recurrence that counts the picked arrivals, how an m x b input enters it, and its output."""
    form = age.form
    J = form.V @ form.end_chances(picked.H) + picked.D
    J_other = form.V @ form.end_chances(form.H - picked.H) + form.D - picked.D
    width = J.shape[1] if age.by_pieces else len(form.modes.T) + J.shape[1] * form.modes.D.any()
    counting = age.counting if dense or len(age.T) * width <= DENSE_ORDER else age.large_counting
    M, N, feed, output, sylvester = (_by_pieces if age.by_pieces else _by_modes)(form, counting, J, J_other)
    if dense:
        check_limit("order", output.size, "the order of the queue length's representation")
    engine: type[Recurrence] = Dense if dense or output.size <= DENSE_ORDER else Sylvester if sylvester else Triangular
    conserving = not (form.slotted or age.by_pieces) and form.is_markovian and gaps_of(form.model).rational.markovian
    lift = counting.lift
    return engine(counting.functions, M, N, conserving), feed if lift is None else lambda Y: feed(lift @ Y), output


def _by_pieces(form: SenguptaForm, counting: Counting, J: Array, J_other: Array) -> _Equations:
    """Phi(Y) is the sum of E[exp(TU_k)] Y W_k, and the unknown is Y itself."""
    weights = np.array([W for _, W in form.pieces])
    I = np.eye(J.shape[1])[None]
    output = (counting.busy @ counting.functions.L[1:]).T @ (weights @ J.sum(axis=1))
    return _Equations(
        np.concatenate([I, -weights @ J_other]), np.concatenate([0 * I, weights @ J]), lambda Y: Y, output
    )


def _by_modes(form: SenguptaForm, counting: Counting, J: Array, J_other: Array) -> _Equations:
    """Phi(Y) is W H + Y D, with W the gap integral of Y V. The unknown is W, or [W, Y] if gaps can be zero."""
    gap, slotted, busy, T = form.modes, form.slotted, counting.busy, counting.functions.T
    r, b = len(gap.T), len(gap.V)
    if not gap.D.any():
        I, moves, arrives = np.eye(r), gap.T + gap.H @ J_other @ gap.V, gap.H @ J @ gap.V
        M, N = ([I, -moves], [0 * I, arrives]) if slotted else ([-moves, -I], [arrives, 0 * I])
        output = np.outer(busy, gap.H @ J.sum(axis=1))
        wide = r > 32 and r * r > 4 * len(busy)  # blocks of the Schur form then cost more than Sylvester equations
        return _Equations(np.array(M), np.array(N), lambda Y: (T @ Y if slotted else Y) @ gap.V, output, wide)
    onward, inward = np.vstack([gap.H, gap.D]), np.vstack([gap.T, gap.V])
    M_atoms, N_atoms = np.zeros((2, 2, r + b, r + b))
    M_atoms[int(slotted), :, :r] = -inward
    M_atoms[int(not slotted), :r, :r] = np.eye(r) if slotted else -np.eye(r)
    M_atoms[0, :, r:] = np.eye(r + b)[:, r:] - onward @ J_other
    N_atoms[0, :, r:] = onward @ J
    output = np.outer(busy, onward @ J.sum(axis=1))
    return _Equations(M_atoms, N_atoms, lambda Y: np.hstack([np.zeros((len(Y), r)), Y]), output)


def at_arrivals(age: Age, at_any_cost: bool = False) -> Array | None:
    """Return R-hat, the rate matrix of the length at arrivals, if service is independent of them and it is cheap.

    It commutes with T (Horvath, Van Houdt and Telek 2014, Theorem 8), which brings the order down to m.
    """
    form, model = age.form, age.form.model
    if not isinstance(model, Queue) or len(model.services) > 1 or form.D.any():
        return None
    I, kept = np.eye(model.services[0].modes or 0), form.phases
    if age.by_pieces:
        pieces = [(law, paired(model, W[0], I)[np.ix_(kept, kept)]) for law, W in model.arrivals.pieces or ()]
        return np.sum([law.transform(age.T) @ W for law, W in pieces if W.any()], axis=0)
    gap = model.arrivals.rational
    if len(gap.T) * len(I) > max(2 * len(age.T), DENSE_ORDER) and not at_any_cost:
        return None
    check_limit("order", len(gap.T) * len(I), "arrival phases times service phases")
    V, D, H = (paired(model, X, I) for X in (gap.V, gap.T, gap.H[0]))
    if age.Psi is not None and not (form.slotted or gap.D.any()) and kept.all() and form.modes.kept.all():
        # Psi is the G of the queue length's QBD, but for the start of a service; R-hat follows through U.
        service, Ia = model.services[0].rational, np.eye(len(gap.T))
        U = D + paired(model, Ia, service.T) + H @ age.Psi @ paired(model, Ia, service.V)
        return V @ Factored(-U).solve(H)
    at_once = paired(model, gap.D[0], I)
    return GapIntegral(age.T, D, form.slotted)(V[kept]) @ H[:, kept] + at_once[np.ix_(kept, kept)]


def mean_length(age: Age, picked: Picked, line: bool = False) -> float:
    """Little's law, from the mean time that the picked customers spend in the system, or in the ``line``."""
    form, at_once = age.form, picked.D.sum(axis=1)
    if line:
        leaves = age.waits @ (form.V @ form.end_chances(picked.H.sum(axis=1)) + at_once)
    else:
        leaves = picked.H.sum(axis=1) + age.waits @ at_once
    return form.model.arrival_rate * float(form.visits @ age.propagator.outflow.solve(leaves))
