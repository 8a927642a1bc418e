"""The numbers of a document that get a slider: the load, the keys of the station and the named parameters."""

import math
from dataclasses import dataclass
from typing import Any

import smq_core as smq
from smq_core.models.fields import Time
from smq_core.models.file.expressions import dimension_of, evaluate, unit_in
from smq_core.models.station import KEYS, with_changes
from smq_core.units import TIME_UNITS

from .paths import Document, get, get_dict, put, texts_in

MOST_SLIDERS = 40
_HIGHEST_LOAD = 2.0  # on the slider of a queue that is stable at any load


@dataclass(frozen=True)
class Variable:
    name: str
    value: float
    low: float
    high: float
    log: bool = False
    step: float | None = None
    dimension: str | None = None  # of a parameter that is written with a unit

    @property
    def whole(self) -> bool:
        return self.step is not None and self.step % 1 == 0


def time_of(document: Document) -> Time:
    return "discrete" if document.get("time") == "discrete" else "continuous"


def unit_of(document: Document) -> str | None:
    return unit if (unit := document.get("time_unit")) in TIME_UNITS else None


def first_unit(document: Document) -> str | None:
    """Return the first unit that is written in a number of the model."""
    parts = [document.get(key) for key in ("parameters", "arrivals", "service", "semi_markov", "qbd")]
    names = dict.fromkeys(get_dict(document, ("parameters",)), 1.0)
    return next(filter(None, (unit_in(text, names) for text in texts_in(parts))), None)


def load_key(document: Document) -> str:
    return "slotted_load" if time_of(document) == "discrete" else "load"


def with_value(document: Document, name: str, value: float | str | None) -> Document:
    """Return the document with a variable set. A load of None leaves the arrivals as they are written."""
    if name not in get_dict(document, ("parameters",)) and name in ("load", *KEYS):
        return with_key_value(document, load_key(document) if name == "load" else name, value)
    has_range = isinstance(get(document, ("parameters", name)), dict)
    return put(document, ("parameters", name, "value") if has_range else ("parameters", name), value)


def with_key_value(document: Document, key: str, value: Any) -> Document:
    """Set or remove a key at the top level. A key of the station takes the place of its rivals."""
    return put(with_changes(document, {key: value}), (key,), value)


def parameter_values(document: Document) -> dict[str, float]:
    """Return the values of those parameters that have a valid one."""
    values: dict[str, float] = {}
    for name, entry in get_dict(document, ("parameters",)).items():
        value = _number(entry.get("value") if isinstance(entry, dict) else entry, values, unit_of(document))
        if value is not None:
            values[name] = value
    return values


def variables(document: Document, model: smq.Model | None) -> list[Variable]:
    """Return the variables in the order of their sliders. ``model`` is the last valid form of the document."""
    values = parameter_values(document)
    found = []
    if model is not None and model.load_range is not None and "load" not in values:
        low, high = model.load_range
        load = _number(document.get(load_key(document)), values)
        ends = (
            max(math.ceil(100 * low), 1) / 100,
            math.floor(100 * min(high, _HIGHEST_LOAD if high > 1 else 0.99)) / 100,
        )
        if ends[0] < ends[1]:
            found.append(Variable("load", model.load if load is None else load, *ends))
    allowed = model.variables if model is not None else {}
    for name, key in KEYS.items():
        if name not in values and (count := _number(document.get(name), {})) is not None:
            own = allowed.get(name)
            low, high = (own and own.min) or key.least, min(max(20, 2 * count), (own and own.max) or math.inf)
            found.append(Variable(name, count, min(low, count), max(high, count, low + 1), step=1))
    names = list(values)[:MOST_SLIDERS]
    return found + [_parameter(document, name, values[name]) for name in names]


def _parameter(document: Document, name: str, value: float) -> Variable:
    """A missing end of the range is made up from the value."""
    entry = get_dict(document, ("parameters", name))
    low, high, step = (_number(entry.get(key), {}, unit_of(document)) for key in ("min", "max", "step"))
    dimension = dimension_of(value) or dimension_of(low or 0) or dimension_of(high or 0)
    log = entry.get("scale") == "log" and value > 0 and (low is None or low > 0)
    if low is None:
        low = value / 10 if log else min(0.0, 2 * value)
    if high is None or high <= low:
        high = 10 * max(value, low) if log else max(value, low) + (max(abs(value), abs(low)) or 1)
    return Variable(name, value, low, high, log, step if step and step > 0 else None, dimension)


def _number(entry: Any, values: dict[str, float], unit: str | None = None) -> float | None:
    if isinstance(entry, str):
        try:
            entry = evaluate(entry, values, None, unit)
        except smq.ModelError:
            return None
    usable = isinstance(entry, int | float) and not isinstance(entry, bool) and abs(entry) < 1e300
    return (entry if isinstance(entry, float) else float(entry)) if usable else None  # a Quantity stays one
