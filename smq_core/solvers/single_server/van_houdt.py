"""The queue, its dual and its length in the forms of Van Houdt 2012."""

import numpy as np
from scipy.linalg import block_diag

from ...errors import UnsupportedError
from ...linalg.arrays import Array, kron, solve
from ...linalg.tails import TailForm
from ...models.processes.markov_renewal import MarkovRenewal, Term
from ...models.processes.markovian import MAP
from ...models.processes.process import Process
from ...models.queue import Queue
from ...models.semi_markov import SemiMarkovQueue
from ...size_limits import check_limit
from .age import Age, Picked
from .age_length import at_arrivals
from .form import SenguptaForm, SingleServer, paired, services_of


def has_dual(form: SenguptaForm) -> bool:
    """Time can be reversed if the service is phase-type."""
    return all(each.markovian for each in services_of(form.model)) and form.visits.min() > 0


def dual(form: SenguptaForm, X: Array) -> Array:
    """Reverse time: from T to Q, or from R to G."""
    return X.T * form.visits / form.visits[:, None]


def of_order_m_squared(age: Age, picked: Picked) -> TailForm:
    """Return (kappa, K, nu) of Theorems 1 and 2."""
    form, m = age.form, len(age.T)
    if form.D.any() or not has_dual(form):
        raise UnsupportedError("the order m^2 needs phase-type service with no mass at zero; leave it out.", "order")
    check_limit("order", m * m, "the order m^2 of K")
    counted, others = form.end_chances(picked.H), form.end_chances(form.H - picked.H)
    gap, I = _dual_gap(age), np.eye(m)
    stay = np.eye(m * m) - kron(others, I) @ gap
    kappa = np.diag(form.visits / form.visits.sum()).ravel()
    return TailForm(kappa, solve(stay, kron(counted, I) @ gap), solve(stay, counted.sum(axis=1).repeat(m)))


def _dual_gap(age: Age) -> Array:
    """Return the integral of (dP(u) V) (x) exp(Qu), the common factor of equations (8) and (16)."""
    form = age.form
    if age.by_pieces:
        pairs = zip(form.pieces, age.transforms, strict=True)
        return np.sum([kron(W @ form.V, dual(form, transform)) for (_, W), transform in pairs], axis=0)
    gap, Q = form.modes, dual(form, age.T)
    check_limit("order", len(gap.T) * len(Q), "the phases of the gaps times those of the service")
    I, Ir = np.eye(len(Q)), np.eye(len(gap.T))
    if form.slotted:
        through = solve(kron(Ir, I) - kron(gap.T, Q), kron(gap.H @ form.V, Q))
    else:
        through = solve(-kron(gap.T, I) - kron(Ir, Q), kron(gap.H @ form.V, I))
    return kron(gap.V, I) @ through + kron(gap.D @ form.V, I)


def of_order_m(age: Age, picked: Picked) -> TailForm:
    """Return Sengupta's form for an SM/MAP/1 queue (4.4), which is phase-type if the service is."""
    form = age.form
    if not np.array_equal(picked.H, form.H) or (R := at_arrivals(age, at_any_cost=True)) is None:
        needs = "all the customers of an SM/MAP/1 queue, which has one type and no service of zero time"
        raise UnsupportedError(f'the order m is for {needs}; ask for "minimal".', "order")
    theta = form.visits / form.visits.sum()
    if has_dual(form):
        return TailForm(theta, dual(form, R), np.ones(len(R)))
    ending = form.end_chances(form.H.sum(axis=1))
    return TailForm(form.visits / (form.visits @ ending), R, ending)


def is_senguptas(model: SingleServer) -> bool:
    """Whether the service is phase-type, and the gaps are a MAP or distributions."""
    if isinstance(model, SemiMarkovQueue):
        return True
    if not model.phase_labels or model.arrivals.pieces:
        return bool(model.phase_labels)
    gap = model.arrivals.rational
    return gap.markovian and not gap.D.any() and np.array_equal(gap.V, np.eye(len(gap.T)))


def as_semi_markov(whole: SenguptaForm) -> SemiMarkovQueue:
    """The phase in which a service ends holds the state of the arrivals, and leads to that of the service process."""
    model = whole.model
    if not isinstance(model, Queue):
        return model
    services, I = services_of(model), np.eye(model.arrivals.state_count)
    # No service ends in a phase without exits, so any row will do there.
    exits = [np.where(each.H[0].any(axis=1, keepdims=True), each.H[0], each.H[0].sum(axis=0)) for each in services]
    ends = np.concatenate([paired(model, I, H / H.sum(axis=1, keepdims=True)) for H in exits])
    kernel: Process
    if whole.pieces:
        kernel = MarkovRenewal(tuple(Term(ends @ W @ whole.V, law) for law, W in whole.pieces), time=model.time)
    else:
        D0 = block_diag(*(paired(model, model.arrivals.rational.T, np.eye(len(each.T))) for each in services))
        kernel = MAP(D0, ends @ whole.lifted(model.arrivals.rational.H) @ whole.V, time=model.time)
    phases = (np.flatnonzero(mask) + 1 for mask in whole.type_masks[0])
    sets = dict(zip(model.type_names, (each.tolist() for each in phases), strict=True))
    return SemiMarkovQueue(whole.S, kernel, sets, time=model.time, time_unit=model.time_unit, name=model.name)
