"""The "correlation ignored" twins of a model: the same marginals, with some or all of the dependence taken out."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..errors import ModelError, UnsupportedError
from ..ladder import Ladder
from ..linalg.arrays import Array
from ..models.fields import Time, short_repr
from ..models.model import Model
from ..models.processes.markov_renewal import MarkovRenewal, Term
from ..models.processes.matrix_exponential import MatrixExponential
from ..models.processes.phase_type import PhaseType
from ..models.processes.process import Distribution, Process
from ..models.processes.rational import Rational
from ..models.processes.shorthand import with_independent_types
from ..models.queue import Queue
from ..models.semi_markov import SemiMarkovQueue
from ..results.solution import Solution


class Twin(NamedTuple):
    """``build`` returns None for a model that has no such correlation. It is only tried if it ``handles`` the model."""

    title: str
    build: Callable[[Any], Queue | None]
    handles: frozenset[str]


def _with_independent_types(model: Model) -> Queue | None:
    if not (isinstance(model, Queue) and _types_are_correlated(model)):
        return None
    return model.replace(arrivals=with_independent_types(model.arrivals, model.type_shares), load=None)


def _with_independent_times(model: Model) -> Queue | None:
    if not (isinstance(model, Queue | SemiMarkovQueue) and _is_correlated(model)):
        return None
    gap, service = marginal_gap(model), marginal_service(model)
    if isinstance(model, Queue):
        return model.replace(arrivals=gap, service=service, type_names=None, load=None)
    return Queue(gap, service, time=model.time, time_unit=model.time_unit)


_NEGLIGIBLE_LOSS = 1e-12
_TYPE_BLIND = frozenset({"servers", "capacity"})  # features under which types differ in nothing but their service
TWINS = {
    "types": Twin("types drawn independently", _with_independent_types, _TYPE_BLIND),
    "all": Twin("independent gaps and services", _with_independent_times, _TYPE_BLIND),
}


def twins(model: Model) -> dict[str, Model]:
    """Return the twins that ``model`` has and that differ from it, the mildest first.

    "types" keeps the arrival times and draws each customer's type independently: the single-type queue of
    Van Houdt 2012, Figure 1. "all" has one type, and independent gaps and services with the model's two marginal
    distributions: the GI/PH/1 queue of Figure 2.
    """
    found = {}
    for which in TWINS:
        with suppress(UnsupportedError):
            found[which] = ignore_correlation(model, which)
    return found


def solve_twin(solution: Solution, which: bool | str = True, ladder: Ladder | None = None) -> Solution | None:
    """Solve the twin that ignores correlation. Return None if none is wanted, or there is none that can be solved.

    Without a ``ladder``, the twin may rest on no less firm a basis than the solution.
    """
    if which not in (True, False, "types", "all"):
        raise ModelError(f'is {which!r}; choose True, False, "types" or "all".', "twin")
    for name, model in twins(solution.model).items() if which else ():
        if which in (True, name):
            try:
                return (ladder or Ladder(solution.basis))(model)
            except UnsupportedError:
                continue
    return None


def ignore_correlation(model: Model, which: str = "auto") -> Model:
    """Return the twin called "types" or "all" (see ``twins``), or with "auto" the first that the model has."""
    if which not in ("auto", *TWINS):
        raise ModelError(f'{short_repr(which)} is not a twin; give "auto", "types" or "all".', "which")
    for name, twin in TWINS.items():
        if which in ("auto", name) and model.features <= twin.handles and (built := twin.build(model)):
            return built.replace(name=f"{model.name or 'Queue'}, {twin.title}", description="")
    raise UnsupportedError("this model has no such correlation to ignore; smq.twins lists the twins that it has.")


def _types_are_correlated(model: Queue) -> bool:
    """Whether a customer's type says something about the arrivals, and the type matters to its service."""
    return not (model.independent_types or all(process == model.services[0] for process in model.services[1:]))


def _is_correlated(model: Queue | SemiMarkovQueue) -> bool:
    if isinstance(model, SemiMarkovQueue):
        return len(model.S) > 1
    return model.arrivals.state_count > 1 or model.services[0].state_count > 1 or _types_are_correlated(model)


def marginal_gap(model: Queue | SemiMarkovQueue) -> Process:
    """Return the renewal process of an arbitrary gap."""
    if isinstance(model, Queue):
        return _mixture(marginal_laws(model.arrivals, model.arrivals.stationary), model.time)
    return _mixture(marginal_laws(model.kernel, model.end_phases), model.time)


def marginal_service(model: Queue | SemiMarkovQueue) -> Process:
    """Return the renewal process of an arbitrary customer's service time."""
    if isinstance(model, SemiMarkovQueue):
        return _law(model.service_form, model.end_phases @ model.kernel.jumps[0], signed=False)
    parts = zip(model.services, model.type_shares, strict=True)
    laws = [
        (law, share * weight) for process, share in parts for law, weight in marginal_laws(process, process.stationary)
    ]
    return _mixture(laws, model.time)


def marginal_laws(process: Process, start: Array) -> list[tuple[Distribution, float]]:
    """Return the distributions, with weights, that an interval from the state distribution ``start`` is a mix of."""
    if process.pieces is None:
        return [(_law(process.rational, start, process.is_signed), 1.0)]
    return [(law, float(start @ weights.sum(axis=(0, 2)))) for law, weights in process.pieces]


def _law(form: Rational, start: Array, signed: bool) -> Distribution:
    if form.markovian:
        return PhaseType(start @ form.V, form.T, time="discrete" if form.slotted else "continuous")
    at_zero = float(start @ form.D.sum(axis=(0, 2)))
    return MatrixExponential(start @ form.V, form.T, form.H.sum(axis=(0, 2)), at_zero, signed)


def _mixture(laws: list[tuple[Distribution, float]], time: Time) -> Process:
    weights: dict[Distribution, float] = {}
    for law, weight in laws:
        if weight > 0:
            weights[law] = weights.get(law, 0.0) + weight
    if len(weights) == 1:
        return next(iter(weights))
    if time == "continuous" and all(law.modes is not None and law.rational.markovian for law in weights):
        alpha = np.concatenate([weight * law.stages[0] for law, weight in weights.items()])
        return PhaseType(alpha, block_diag(*(law.stages[1] for law in weights)))
    return MarkovRenewal(tuple(Term(np.array([[weight]]), law) for law, weight in weights.items()), time=time)


def telling_figures(solution: Solution, twin: Solution) -> tuple[str, float, float]:
    """Return the figure that matters, and its two values: the loss, if there is any to speak of."""
    true, ignored = solution.loss_probability(), twin.loss_probability()
    if max(true, ignored) > _NEGLIGIBLE_LOSS:
        return "loss", true, ignored
    return "mean queue length", solution.queue_length().mean(), twin.queue_length().mean()


def correlation_effect(solution: Solution, twin: Solution) -> str:
    """Say what the twin gets wrong, as in "mean queue length 7.83 instead of 6.43: 22% too high"."""
    name, true, ignored = telling_figures(solution, twin)
    written = _rounded if name != "loss" else _percent if min(true, ignored) >= 1e-4 else "{:.2g}".format
    noise = sum(each.error for each in (solution, twin) if each.basis == "simulated")
    if abs(ignored - true) < max(0.0005, min(noise, 0.2)) * true:
        return f"{name} {'about ' * bool(noise)}{written(true)} either way"
    values = f"{name} {written(ignored)} instead of {written(true)}"
    if not (true and ignored):
        return values
    ratio = ignored / true
    factor = max(ratio, 1 / ratio)
    if 0.2 < ratio < 3:
        size = f"{abs(ratio - 1):.{0 if abs(ratio - 1) >= 0.0095 else 1}%}"
    else:
        size = f"{factor:,.{1 if factor < 10 else 0}f} times" if factor < 1e6 else "over a million times"
    about = "about " * (bool(noise) and factor < 1e6)
    return f"{values}: {about}{size} too {'high' if ratio > 1 else 'low'}"


def _rounded(x: float) -> str:
    return f"{x:,.0f}" if x >= 99.95 else f"{x:#.3g}"


def _percent(x: float) -> str:
    return f"{100 * x:.3g}%"
