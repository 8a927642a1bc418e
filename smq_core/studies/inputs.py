"""What goes into a queue: the distributions of gaps and services, their correlations, and the phases behind them."""

from typing import NamedTuple

import numpy as np

from ..errors import UnsupportedError
from ..linalg.arrays import Array, off_diagonal
from ..models.model import Model
from ..models.processes.markovian import BMAP, Markovian
from ..models.processes.process import Process
from ..models.qbd import QBDQueue
from ..models.queue import Queue
from ..models.semi_markov import SemiMarkovQueue
from .twins import marginal_gap, marginal_laws, marginal_service

LAGS = 20
_POINTS = 201


class Marginal(NamedTuple):
    """The law of one interval. ``density`` is at the points ``x``, and is the pmf in slotted time."""

    mean: float
    scv: float
    x: Array
    density: Array
    atoms: dict[float, float]


class PhaseDiagram(NamedTuple):
    """Each edge is (from, to, rate or chance, label), with phases counted from 0 as positions in ``labels``."""

    labels: list[str]
    edges: list[tuple[int, int, float, str]]


class Inputs(NamedTuple):
    """Autocorrelations are at lags 1 to LAGS. Where a time never varies, its correlations are given as 0."""

    gaps: Marginal
    services: dict[str, Marginal]
    gap_autocorrelation: Array
    service_autocorrelation: Array
    service_gap_correlation: float
    diagram: PhaseDiagram


def describe_inputs(model: Model) -> Inputs:
    """Describe the gaps and services of any model but a qbd one, whose arrivals depend on the queue."""
    if not isinstance(model, Queue | SemiMarkovQueue):
        raise UnsupportedError(
            "in a qbd model gaps and services depend on the queue, so they have no law of their own."
        )
    gaps, service = _marginal(marginal_gap(model)), _marginal(marginal_service(model))
    services = {"all": service}
    if isinstance(model, Queue) and len(model.services) > 1:
        services = {name: _marginal(process) for name, process in zip(model.type_names, model.services, strict=True)}
    gap_products, service_products, cross = _products(model)
    gap_spread, service_spread = (law.mean * np.sqrt(law.scv) if law.scv > 1e-12 else np.inf for law in (gaps, service))
    return Inputs(
        gaps,
        services,
        (gap_products - gaps.mean**2) / gap_spread**2,
        (service_products - service.mean**2) / service_spread**2,
        float((cross - gaps.mean * service.mean) / (gap_spread * service_spread)),
        phase_diagram(model),
    )


def _marginal(process: Process) -> Marginal:
    laws, mean = marginal_laws(process, process.stationary), process.mean

    def tail(x: Array) -> Array:
        return np.sum([weight * law.sf(x) for law, weight in laws], axis=0)

    ends = (mean or 1.0) * np.geomspace(1, 1e3, 60)
    ends = np.ceil(ends) if process.slotted else ends
    end = 1.1 * ends[np.append(tail(ends[:-1]) < 0.005, True).argmax()]
    x = np.linspace(0, end, _POINTS)
    x = np.unique(np.ceil(x)) if process.slotted else x
    # A density may be infinite at 0, so the first point is taken a little way in.
    at = x if process.slotted else np.maximum(x, x[1] / 4)
    atoms: dict[float, float] = {}
    for law, weight in laws if not process.slotted else ():
        for value, mass in law.atoms.items():
            atoms[value] = atoms.get(value, 0.0) + weight * mass
    density = np.sum([weight * law.density(at) for law, weight in laws], axis=0)
    return Marginal(mean, max(process.moment(2) / mean**2 - 1, 0.0) if mean else 0.0, at, density, atoms)


def _lagged(start: Array, weighted: Array, plain: Array) -> Array:
    """Return E[X_0 X_k] for a chain that steps by ``plain``, where ``weighted`` is that step times its X."""
    products, row = np.empty(LAGS), start @ weighted
    for lag in range(LAGS):
        products[lag], row = row @ weighted.sum(axis=1), row @ plain
    return products


def _products(model: Queue | SemiMarkovQueue) -> tuple[Array, Array, float]:
    """Return the mean products of gaps by lag, of services by lag, and of a service with the next gap."""
    if isinstance(model, SemiMarkovQueue):
        P, gap = model.kernel.jumps[0], model.kernel.moments(1)[0]
        J, service = model.service_form.moments(0)[0], model.service_form.moments(1)[0]
        start = model.end_phases
        return _lagged(start, gap @ J, P @ J), _lagged(start, P @ service, P @ J), start @ P @ service @ gap.sum(axis=1)
    arrivals, first = model.arrivals, model.services[0]
    P, gap = arrivals.jumps.sum(axis=0), arrivals.moments(1).sum(axis=0)
    service = sum(np.kron(jumps, s.moments(1)[0]) for jumps, s in zip(arrivals.jumps, model.services, strict=True))
    start = np.kron(arrivals.stationary, first.stationary)
    cross = start @ service @ gap.sum(axis=1).repeat(first.state_count)
    return _lagged(arrivals.stationary, gap, P), _lagged(start, np.asarray(service), np.kron(P, first.jumps[0])), cross


def phase_diagram(model: Model) -> PhaseDiagram:
    """Return the phases of the arrivals, or those that a semi_markov or qbd model shares between both sides."""
    if isinstance(model, QBDQueue):
        moves = [(off_diagonal(model.L), "while busy"), (off_diagonal(model.L0), "while empty")]
        moves += [(model.F, "arrival"), (model.B, "departure")]
    elif isinstance(model, SemiMarkovQueue):
        moves = [(off_diagonal(model.S), "in service"), (model.kernel.jumps[0], "next customer")]
    else:
        assert isinstance(model, Queue)
        arrivals = model.arrivals.expand()
        names = model.type_names if arrivals.type_count > 1 else ["arrival"]
        if isinstance(arrivals, Markovian):
            events = list(arrivals.events.values())
            labels = [f"batch of {k + 1}" for k in range(len(events))] if isinstance(arrivals, BMAP) else names
            moves = [(off_diagonal(arrivals.D0), ""), *zip(events, labels, strict=True)]
        else:
            moves = list(zip(arrivals.jumps, names, strict=True))
    edges = [(int(i), int(j), float(matrix[i, j]), label) for matrix, label in moves for i, j in np.argwhere(matrix)]
    return PhaseDiagram([f"phase {i + 1}" for i in range(len(moves[0][0]))], edges)
