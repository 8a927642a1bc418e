"""What the three descriptions of a queue have in common."""

import copy
import html
import json
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

from ..errors import ModelError, UnstableQueueError, UnsupportedError, field_prefix
from ..linalg.arrays import Array
from ..units import checked_unit, write
from . import checks
from .fields import Time, as_number, dimension_in, short_repr, suggestion
from .file.expressions import Quantity, dimension_of, read_numbers, unit_in
from .file.stretching import Stretch
from .processes.process import Process
from .station import Station, with_changes

FORMAT = 1
#: The variables that rescale the gaps and the services, with what they measure.
TRAFFIC = {"arrival_rate": "rate", "mean_service": "time"}
STABLE_BELOW = 1 - 1e-12  # a load any closer to 1 may be 1 itself, but for rounding


class Parameter(NamedTuple):
    """A named number of a model file, and the range, scale and step of its slider."""

    value: float
    min: float | None = None
    max: float | None = None
    scale: Literal["linear", "log"] = "linear"
    step: float | None = None

    @property
    def dimension(self) -> str | None:
        """What it measures, if a unit in one of its numbers says so: "time", "rate" or "share"."""
        return next(filter(None, map(dimension_of, (self.value, self.min or 0, self.max or 0))), None)


class Source(NamedTuple):
    """The file that a model came from, kept so that its arithmetic survives, and the function that reads it."""

    document: dict[str, Any]
    parameters: dict[str, Parameter]
    read: Callable[[dict[str, Any]], "Model"]


class Model(ABC):
    """A queue: immutable, and valid once built. It may be unstable; solving it then says so.

    ``load`` is arrival rate x mean service time / servers, and ``arrival_rate`` counts customers of all types.
    ``type_shares`` and ``load_shares`` give each type's share of the arrivals and of the work.
    """

    load: float
    arrival_rate: float
    type_shares: Array
    load_shares: Array
    servers = 1
    _given_load: float | None = None  # of the gaps as given, before a ``load`` key rescales them
    _least_service_factor: float | None = None  # as ``Process.least_factor``
    _station = Station()
    _highest_load: float | None = math.inf  # that rescaling the arrivals can give; None if they cannot be rescaled

    def __init__(
        self, time: Time, load: float | str | None, name: str, description: str, time_unit: str | None = None
    ) -> None:
        if time not in ("continuous", "discrete"):
            raise ModelError(f'{short_repr(time)} is not a kind of time; give "continuous" or "discrete".', "time")
        self.time, self.time_unit = time, checked_unit(time_unit)
        self.slotted = time == "discrete"
        self.name, self.description = str(name), str(description)
        self._source: Source | None = None
        self._given_names: tuple[str, ...] | None = None
        self._target_load = None if load is None else self.read_number(load, "share", self.load_key)
        if self._target_load is not None:
            checks.positive(self._target_load, self.load_key, "a load above 0 and below 1, such as 0.8")

    def read_number(self, value: Any, dimension: str | None, field: str) -> float:
        """Return a number, or text such as "30 ms", "300/h" or "80%", in the model's unit."""
        with field_prefix(field):
            return as_number(read_numbers(value, {}, dimension, self.time_unit), "")

    def _read_rates(self, matrix: Any, field: str) -> Any:
        with field_prefix(field):
            return read_numbers(matrix, {}, dimension_in(self.time, "rate"), self.time_unit)

    def _name_types(self, names: Sequence[str] | None, defaults: list[str]) -> None:
        if names is not None:
            self._given_names = _checked_names(names, len(defaults))
        self.type_names = self._given_names or tuple(defaults)

    def _freeze(self) -> None:
        self._frozen = True

    def __setattr__(self, name: str, value: Any) -> None:
        if "_frozen" in self.__dict__ and not name.startswith("_"):
            raise AttributeError(f"a model cannot be changed; use with_values, or build another with a new {name}")
        super().__setattr__(name, value)

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Return the constructor's arguments that describe the queue itself."""

    @abstractmethod
    def _body(self) -> dict[str, Any]:
        """Return the keys of the model file that describe the queue itself."""

    @property
    def load_key(self) -> str:
        """The key of a model file that sets the load."""
        return "slotted_load" if self.slotted else "load"

    @property
    def load_range(self) -> tuple[float, float] | None:
        """The open interval of stable loads that ``with_values`` can set; None where the load cannot be set."""
        highest = self._highest_load
        return None if highest is None or "load" in self.parameters else (0.0, min(highest, self._unstable_from))

    @property
    def features(self) -> frozenset[str]:
        """What departs from one server with an unlimited room. A method must declare each one that it handles."""
        return self._station.features

    @property
    def _unstable_from(self) -> float:
        return 1.0 if self._station.places_in_line is None else math.inf

    def check_stable(self) -> None:
        """Raise an UnstableQueueError unless the queue has a steady state."""
        if self.load >= STABLE_BELOW * self._unstable_from:
            remedy = "lower the arrival rate, shorten the service or add servers to get below 1"
            if self._target_load is not None:
                remedy = "set it below 1, such as 0.8 for 80%"
            raise UnstableQueueError(f"at a load of {self.load:.6g} the queue grows for ever; {remedy}.", "load")

    @property
    def variables(self) -> dict[str, Parameter]:
        """What ``with_values`` can set, with the present value and the range. A named parameter wins over a key."""
        load = Parameter(self.load, *(self.load_range or ()))
        return {"load": load, **self._key_variables(), **self._traffic_variables(), **self.parameters}

    @property
    def mean_service(self) -> float:
        """The mean service time of an arrival; for a qbd model, the time that the server is busy per customer."""
        return self.load * self.servers / self.arrival_rate

    @property
    def rate_unit(self) -> str | None:
        """The unit of time in which the file gives its first rate, such as the "h" of "300/h"."""
        document = self._source.document if self._source else {}
        texts = _texts([document.get("arrivals"), document.get("parameters")])
        return next(filter(None, (unit_in(text, self.parameters) for text in texts if re.search("/|per", text))), None)

    def _traffic_variables(self) -> dict[str, Parameter]:
        """Only those whose times can be rescaled."""
        found = {}
        if self._least_service_factor is not None:
            mean = Quantity.of(self.mean_service, "time")
            found["mean_service"] = Parameter(mean, mean * self._least_service_factor, math.inf)
        if self._given_load is not None and self._highest_load is not None:
            rate = Quantity.of(self.arrival_rate, "rate")
            found = {"arrival_rate": Parameter(rate, 0.0, rate * self._highest_load / self.load)} | found
        return found

    def _stretched_arguments(self, gaps: float, service: float) -> dict[str, Any]:
        """Return the constructor's arguments that make the gaps as given, and the services, longer by these factors."""
        raise NotImplementedError

    def _stretched_keys(self, document: dict[str, Any], gaps: Stretch, service: Stretch) -> dict[str, Any]:
        """Return the keys of the model file that do the same."""
        raise NotImplementedError

    def _key_variables(self) -> dict[str, Parameter]:
        return {}

    def _share_of(self, types: Sequence[int] | None) -> float:
        """Return the share of the arrivals that have one of these types, counted from 0."""
        return 1.0 if types is None else float(sum(self.type_shares[k] for k in types))

    @property
    def parameters(self) -> dict[str, Parameter]:
        return dict(self._source.parameters) if self._source else {}

    @property
    def phase_labels(self) -> tuple[str, ...]:
        """What each end-of-service phase stands for; empty where customers cannot be picked by phase."""
        return ()

    def _at_target_load(self, gaps: Process, load: float) -> tuple[Process, float]:
        """Return the ``gaps``, which give ``load`` as they stand, rescaled to the load asked for, and that load."""
        least, self._given_load = gaps.least_factor, load
        self._highest_load = None if least is None else load / least if least else math.inf
        if self._target_load is None:
            return gaps, load
        if self._highest_load is None:
            remedy = "remove this key, or use geometric, ph or map arrivals"
            raise UnsupportedError(f"gaps of whole slots cannot be rescaled; {remedy}.", self.load_key)
        if self._target_load > self._highest_load * (1 + 1e-12):
            fault = f"these arrivals cannot come faster than at load {self._highest_load:.6g}"
            raise ModelError(f"{fault}; give at most that, or lengthen the service.", self.load_key)
        try:
            return gaps.scaled(load / self._target_load), self._target_load
        except ModelError:
            raise ModelError("this load takes rates out of range; give one nearer 0.5.", self.load_key) from None

    def to_dict(self) -> dict[str, Any]:
        """Return the model as a file holds it. One read from a file keeps its parameters and arithmetic."""
        if self._source:
            return copy.deepcopy(self._source.document)
        head = {"format": FORMAT, "name": self.name, "description": self.description, "time": self.time}
        head["time_unit"] = self.time_unit
        tail = {self.load_key: self._target_load, "type_names": list(self._given_names or ())}
        return {key: value for key, value in {**head, **self._body(), **tail}.items() if value or value == 0}

    def with_values(self, /, **values: float | str) -> "Model":
        """Return the model with other values of its ``variables``, such as ``servers=3`` or ``arrival_rate="300/h"``.

        ``arrival_rate`` and ``mean_service`` rescale all the gaps, or all the services, by one factor. Each leaves the
        other as it is, so it releases a ``load`` key.
        """
        parameters, known = self.parameters, self.variables
        for name in values:
            if name not in known:
                raise ModelError(f"this model has no such variable; {suggestion(name, known)}", name)
        numbers = {name: self.read_number(value, self.dimension_of(name), name) for name, value in values.items()}
        traffic = {name: numbers.pop(name) for name in TRAFFIC if name in numbers and name not in parameters}
        if not traffic:
            return self._with_numbers(numbers)
        keeps_load = "load" in numbers and "load" not in parameters
        if keeps_load and "arrival_rate" in traffic:
            raise ModelError("load and arrival_rate both set how fast customers come; give one of them.", "load")
        return (self._with_numbers(numbers) if numbers else self)._with_traffic(traffic, keeps_load)

    def dimension_of(self, variable: str) -> str | None:
        """Return what one of the ``variables`` measures; None for a named parameter that does not say."""
        if parameter := self.parameters.get(variable):
            return parameter.dimension
        return TRAFFIC.get(variable, "number" if variable in self.variables else None)

    def holding_traffic(self) -> "Model":
        """Return the same queue without a ``load`` key, so that its arrival rate stays as the servers change."""
        return self if self._target_load is None or self._given_load is None else self._with_traffic({}, False)

    def _with_numbers(self, numbers: dict[str, float]) -> "Model":
        if self._source is None:
            return self.replace(**numbers)
        document = _with_numbers(self._source, numbers, self.load_key, self.time_unit)
        if numbers.keys() & self.parameters.keys():
            return self._source.read(document)
        model = self.replace(**numbers)
        model._source = self._source._replace(document=document)
        return model

    def _with_traffic(self, traffic: dict[str, float], keeps_load: bool) -> "Model":
        assert self._given_load is not None
        for name, value in traffic.items():
            checks.positive(value, name)
            _, least, most, *_ = self._traffic_variables()[name]
            if not (least or 0) * (1 - 1e-12) <= value <= (most or 0) * (1 + 1e-12):
                bound = f"at most {most:.6g}" if name == "arrival_rate" else f"at least {least:.6g}"
                raise ModelError(f"whole slots cannot be rescaled to {value:g}; give {bound}.", name)
        given_rate = self.arrival_rate * (self._given_load / self.load)
        gaps = 1.0 if keeps_load else given_rate / traffic.get("arrival_rate", self.arrival_rate)
        service = traffic.get("mean_service", self.mean_service) / self.mean_service
        load = self._target_load if keeps_load else None
        if self._source is None:
            return self.replace(**self._stretched_arguments(gaps, service), load=load)
        document = {key: value for key, value in self._source.document.items() if keeps_load or key != self.load_key}
        if self.slotted:  # a chance does not simply scale, so the parts that change are written anew
            body = self.replace(**self._stretched_arguments(gaps, service), load=load)._body()
            changed = {"arrivals": gaps != 1, "service": service != 1, "semi_markov": True}
            return self._source.read(document | {key: part for key, part in body.items() if changed.get(key)})
        values = {name: parameter.value for name, parameter in self.parameters.items()}
        stretches = (Stretch(factor, values, self.time_unit) for factor in (gaps, service))
        return self._source.read(document | self._stretched_keys(document, *stretches))

    def replace(self, /, **changes: Any) -> Self:
        """Return the model with other arguments of its constructor. All else is kept, but for named parameters."""
        common: dict[str, Any] = {
            "time": self.time,
            "load": self._target_load,
            "name": self.name,
            "description": self.description,
        }
        common |= {"time_unit": self.time_unit, "type_names": self._given_names}
        return type(self)(**with_changes(self._arguments() | common, changes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.name, self.time, self.type_names))

    @abstractmethod
    def _outline(self) -> str:
        """Return the kinds that make up the queue, in a few words."""

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<{type(self).__name__}{name}: {self._outline()}, {self.time} time, load {self.load:.6g}>"

    def _repr_html_(self) -> str:
        facts = {"queue": self._outline(), "time": self.time, "load": f"{self.load:.6g}"}
        facts |= {"time unit": self.time_unit} if self.time_unit else {}
        if len(self.type_names) > 1:
            facts["types"] = ", ".join(f"{n} ({s:.1%})" for n, s in zip(self.type_names, self.type_shares, strict=True))
        facts |= {name: f"{parameter.value:g}" for name, parameter in self.parameters.items()}
        rows = "".join(f"<tr><th>{html.escape(k)}</th><td>{html.escape(v)}</td></tr>" for k, v in facts.items())
        return (
            f"<b>{html.escape(self.name or 'Queue')}</b><p>{html.escape(self.description)}</p><table>{rows}</table>"
            f"<details><summary>model file</summary><code>{html.escape(json.dumps(self.to_dict()))}</code></details>"
        )


def check_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise ModelError(
            f"{short_repr(model)} is not a model; build one with smq.from_dict, smq.read_model or smq.Queue."
        )


def _checked_names(names: Sequence[str], count: int) -> tuple[str, ...]:
    if isinstance(names, str) or len(names) != count:
        given = 1 if isinstance(names, str) else len(names)
        raise ModelError(f"there are {given} names for {count} types; give one per type.", "type_names")
    seen: set[str] = set()
    for k, name in enumerate(names, start=1):
        if not isinstance(name, str) or not name.strip() or name in seen:
            raise ModelError(
                f"{short_repr(name)} is blank, not text, or used twice; give a name of its own.", f"type_names[{k}]"
            )
        seen.add(name)
    return tuple(names)


def _with_numbers(source: Source, numbers: Mapping[str, float], load_key: str, time_unit: str | None) -> dict[str, Any]:
    document = dict(source.document)
    for name, number in numbers.items():
        if name in source.parameters:
            old = document["parameters"][name]
            value, dimension = source.parameters[name].value, source.parameters[name].dimension
            # Its unit is all that says what it measures, so it is written back with one.
            text = write(number, dimension, time_unit, unit=getattr(value, "unit", None)) if dimension else number
            new = {**old, "value": text} if isinstance(old, dict) else text
            document["parameters"] = {**document["parameters"], name: new}
        else:
            key = load_key if name == "load" else name
            document = with_changes(document, {key: int(number) if number.is_integer() else number})
    return document


def _texts(part: Any) -> Iterator[str]:
    if isinstance(part, str):
        yield part
    elif isinstance(part, dict | list):
        for item in part.values() if isinstance(part, dict) else part:
            yield from _texts(item)
