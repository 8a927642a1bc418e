"""The table of kinds, and the reading of one process from its part of a model file."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...errors import ModelError, field_prefix
from ..fields import AXES, Shape, Time, dimension_in, short_repr, suggestion
from ..processes.batches import Batches
from ..processes.densities import Gamma, Lognormal, Weibull
from ..processes.finite_support import Deterministic, Pmf, Uniform
from ..processes.markov_renewal import MarkovRenewal, Term
from ..processes.markovian import BMAP, MAP, MMAP
from ..processes.matrix_exponential import MRPME, RAP, MatrixExponential, Pade
from ..processes.measured import Empirical
from ..processes.phase_type import Coxian, Erlang, Exponential, Geometric, Hyperexponential, PhaseType
from ..processes.piecewise import Normal, ScipyLaw
from ..processes.process import Distribution, Process, check_footprint, declared_fields
from ..processes.shorthand import MMPP, Bursty, Duration, Merge, Mix, OnOff, Poisson
from ..station import KEYS
from .expressions import read_numbers

_POISSON, _BERNOULLI = {"kind": "exponential", "rate": 1}, {"kind": "geometric", "p": 0.3}
_D0, _SLOTTED_D0 = [[-2.1, 0.1], [0.05, -0.55]], [[0.5, 0.1], [0.05, 0.85]]
_MARKS, _SLOTTED_MARKS = [[[2, 0], [0, 0]], [[0, 0], [0, 0.5]]], [[[0.4, 0], [0, 0]], [[0, 0], [0, 0.1]]]


def _alternating(short: dict[str, Any], long: dict[str, Any]) -> dict[str, Any]:
    weights = [[[0.9, 0.1], [0, 0]], [[0, 0], [0.1, 0.9]]]
    return {"terms": [{"weights": w, "distribution": law} for w, law in zip(weights, (short, long), strict=True)]}


# Each kind, with the fields that a new one starts from: in each of its times, or once for all of them.
_TABLE: list[tuple[type[Process], list[dict[str, Any]]]] = [
    (Poisson, [{"rate": 1}]),
    (Duration, [{"mean": 1, "scv": 1}]),
    (Bursty, [{"rate": 1, "scv": 4, "correlation": 0.2}]),
    (OnOff, [{"rate": 2, "mean_on": 5, "mean_off": 5, "sources": 1}]),
    (Batches, [{"rate": 0.5, "size": {"kind": "geometric", "p": 0.5}}]),
    (MMPP, [{"rates": [2, 0.5], "switching": [[0, 0.1], [0.05, 0]]}]),
    (Mix, [{"arrivals": _POISSON, "shares": [0.5, 0.5]}, {"arrivals": _BERNOULLI, "shares": [0.5, 0.5]}]),
    (Merge, [{"streams": [_POISSON, _POISSON]}]),
    (Exponential, [{"rate": 1}]),
    (Geometric, [{"p": 0.5}]),
    (Deterministic, [{"value": 1}, {"value": 2}]),
    (Erlang, [{"shape": 2, "rate": 2}]),
    (Gamma, [{"shape": 0.5, "rate": 0.5}]),
    (Hyperexponential, [{"probs": [0.8, 0.2], "rates": [1.6, 0.4]}]),
    (Coxian, [{"rates": [2, 1], "probs": [0.5]}]),
    (Uniform, [{"low": 0.5, "high": 1.5}, {"low": 1, "high": 3}]),
    (Lognormal, [{"mu": -0.5, "sigma": 1}]),
    (Weibull, [{"shape": 1.5, "scale": 1}]),
    (Normal, [{"mu": 1, "sigma": 0.25}]),
    (ScipyLaw, [{"name": "triang", "args": [0.25], "loc": 0, "scale": 2.4}]),
    (Empirical, [{"values": [0.2, 0.5, 0.6, 1.1, 2.6]}, {"values": [1, 1, 2, 4]}]),
    (Pmf, [{"values": [0.5, 3], "probs": [0.8, 0.2]}, {"values": [1, 6], "probs": [0.8, 0.2]}]),
    (PhaseType, [{"alpha": [1, 0], "S": [[-2, 1], [0, -1]]}, {"alpha": [1, 0], "S": [[0.25, 0.25], [0, 0.5]]}]),
    (MatrixExponential, [{"v": [2, -1], "T": [[-1.5, 0], [0, -3]], "h": [1.5, 3]}]),
    (Pade, [{"value": 1, "order": 5}]),
    (MAP, [{"D0": _D0, "D1": [[2, 0], [0, 0.5]]}, {"D0": _SLOTTED_D0, "D1": [[0.4, 0], [0, 0.1]]}]),
    (MMAP, [{"D0": _D0, "D": _MARKS}, {"D0": _SLOTTED_D0, "D": _SLOTTED_MARKS}]),
    (BMAP, [{"D0": [[-0.6]], "D": [[[0.2]], [[0.4]]]}, {"D0": [[0.8]], "D": [[[0.1]], [[0.1]]]}]),
    (
        MarkovRenewal,
        [
            _alternating({"kind": "deterministic", "value": 0.5}, {"kind": "uniform", "low": 1, "high": 2}),
            _alternating({"kind": "deterministic", "value": 2}, {"kind": "uniform", "low": 3, "high": 6}),
        ],
    ),
    (RAP, [{"D0": _D0, "D1": [[2, 0], [0, 0.5]]}]),
    (MRPME, [{"V": [[1, 0], [0, 1]], "T": [[-2, 0], [0, -0.5]], "H": [[1.8, 0.2], [0.1, 0.4]]}]),
]
_CLASSES = {kind.kind: kind for kind, _ in _TABLE}
_STARTS = {kind.kind: starts for kind, starts in _TABLE}
_OTHER_NAMES = {"constant": "deterministic", "fixed": "deterministic", "phase_type": "ph"}
_MISPLACED = {
    "mean": 'give a rate of 1 / mean, or use the kind "duration", which takes a mean.',
    **dict.fromkeys(
        (*KEYS, "load", "time", "time_unit", "type_names"),
        "it belongs at the top level: in TOML, above the first [table].",
    ),
}


class FieldInfo(NamedTuple):
    name: str
    shape: Shape
    help: str
    required: bool
    default: Any
    dimension: str = "number"  # in continuous time; see ``dimension_in``
    counts: bool = False  # a law of a number of customers, which is read as in slotted time


class KindInfo(NamedTuple):
    kind: str
    title: str
    help: str
    times: tuple[Time, ...]
    roles: tuple[str, ...]
    is_distribution: bool
    fields: tuple[FieldInfo, ...]


def _field_infos(kind: type) -> tuple[FieldInfo, ...]:
    infos = []
    for field in declared_fields(kind):
        required = field.default is dataclasses.MISSING
        default = None if required else field.default
        shape, help, dimension = (field.metadata.get(key, "number") for key in ("shape", "help", "dimension"))
        infos.append(FieldInfo(field.name, shape, help, required, default, dimension, "counts" in field.metadata))
    return tuple(infos)


TERM_FIELDS = _field_infos(Term)
KINDS = {
    name: KindInfo(
        name,
        kind.title,
        (kind.__doc__ or "").splitlines()[0].replace("``", ""),
        kind.times,
        kind.roles,
        issubclass(kind, Distribution | Duration | Empirical),
        _field_infos(kind),
    )
    for name, kind in _CLASSES.items()
}


def template(kind: str, time: Time = "continuous") -> dict[str, Any]:
    """Return a valid process of this kind, to start editing from."""
    return {"kind": kind, **copy.deepcopy(_STARTS[kind][-1 if time == "discrete" else 0])}


def read_process(
    spec: Any, time: Time, values: Mapping[str, float] | None = None, time_unit: str | None = None
) -> Process:
    """Build the process that ``spec`` describes, with ``values`` for the parameters in its arithmetic."""
    if not isinstance(spec, Mapping):
        raise ModelError(f'{short_repr(spec)} is not a process; give one such as {{"kind": "exponential", "rate": 1}}.')
    kind = spec.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        fault = f"{short_repr(kind)} is not a known kind" if "kind" in spec else "this key is missing"
        raise ModelError(f"{fault}; {suggestion(_OTHER_NAMES.get(str(kind).lower(), kind), KINDS)}", "kind")
    rest = {key: value for key, value in spec.items() if key != "kind"}
    return _CLASSES[kind](**_read_fields(rest, KINDS[kind].fields, kind, time, values or {}, time_unit), time=time)


def _read_fields(
    spec: Mapping[str, Any],
    fields: tuple[FieldInfo, ...],
    owner: str,
    time: Time,
    values: Mapping[str, float],
    time_unit: str | None,
) -> dict[str, Any]:
    names = [field.name for field in fields]
    for key in spec:
        if key not in names:
            raise ModelError(f"{owner} has no such key; {_MISPLACED.get(key) or suggestion(key, names)}", str(key)[:60])
    read = {}
    for field in fields:
        if field.name in spec:
            with field_prefix(field.name):
                read[field.name] = _read_value(spec[field.name], field, time, values, time_unit)
        elif field.required:
            raise ModelError(f"this key is missing; add it. {field.help}", field.name)
    return read


def _read_value(value: Any, field: FieldInfo, time: Time, values: Mapping[str, float], time_unit: str | None) -> Any:
    if (shape := field.shape) in AXES:
        return read_numbers(value, values, dimension_in(time, field.dimension), time_unit)
    if field.counts:
        is_law = isinstance(value, Mapping)
        return read_process(value, "discrete", values) if is_law else read_numbers(value, values, "number", time_unit)
    if shape in ("process", "distribution"):
        return read_process(value, time, values, time_unit)
    if shape in ("flag", "text") or not isinstance(value, list | tuple):
        return value  # the class refuses it, and says what it wants
    return read_list(value, time, values, time_unit, terms=shape == "terms")


def read_list(
    specs: Iterable[Any], time: Time, values: Mapping[str, float], time_unit: str | None, terms: bool = False
) -> tuple[Any, ...]:
    """Build a list of processes, or of terms, and stop as soon as they grow too large together."""
    items: list[Process | Term] = []
    entries = 0.0
    for i, spec in enumerate(specs, start=1):
        with field_prefix(f"[{i}]"):
            if terms and not isinstance(spec, Mapping):
                raise ModelError(f"{short_repr(spec)} is not a term; give one with weights and a distribution.")
            item = (
                Term(**_read_fields(spec, TERM_FIELDS, "a term", time, values, time_unit))
                if terms
                else read_process(spec, time, values, time_unit)
            )
        entries += (item.distribution if isinstance(item, Term) else item).footprint
        check_footprint(entries)
        items.append(item)
    return tuple(items)
