"""What the three descriptions of a queue have in common."""

import copy
import html
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

from ..errors import ModelError, UnstableQueueError, UnsupportedError
from ..linalg.arrays import Array
from . import checks
from .fields import Time, as_number, short_repr, suggestion
from .processes.process import Process
from .station import Station, with_changes

FORMAT = 1
STABLE_BELOW = 1 - 1e-12  # a load any closer to 1 may be 1 itself, but for rounding


class Parameter(NamedTuple):
    """A named number of a model file, and the range, scale and step of its slider."""

    value: float
    min: float | None = None
    max: float | None = None
    scale: Literal["linear", "log"] = "linear"
    step: float | None = None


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
    _station = Station()
    _highest_load: float | None = math.inf  # that rescaling the arrivals can give; None if they cannot be rescaled

    def __init__(self, time: Time, load: float | None, name: str, description: str) -> None:
        if time not in ("continuous", "discrete"):
            raise ModelError(f'{short_repr(time)} is not a kind of time; give "continuous" or "discrete".', "time")
        self.time = time
        self.slotted = time == "discrete"
        self.name, self.description = str(name), str(description)
        self._source: Source | None = None
        self._given_names: tuple[str, ...] | None = None
        self._target_load = None if load is None else as_number(load, self.load_key)
        if self._target_load is not None:
            checks.positive(self._target_load, self.load_key, "a load above 0 and below 1, such as 0.8")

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
        return {"load": Parameter(self.load, *(self.load_range or ())), **self._key_variables(), **self.parameters}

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
        least = gaps.least_factor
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
        tail = {self.load_key: self._target_load, "type_names": list(self._given_names or ())}
        return {key: value for key, value in {**head, **self._body(), **tail}.items() if value or value == 0}

    def with_values(self, /, **values: float) -> "Model":
        """Return the model with other values of its ``variables``, such as ``load`` or ``servers``."""
        parameters = self.parameters
        for name in values:
            if name not in (known := self.variables):
                raise ModelError(f"this model has no such variable; {suggestion(name, known)}", name)
        numbers = {name: as_number(value, name) for name, value in values.items()}
        if self._source is None:
            return self.replace(**numbers)
        document = _with_numbers(self._source, numbers, self.load_key)
        if numbers.keys() & parameters.keys():
            return self._source.read(document)
        model = self.replace(**numbers)
        model._source = self._source._replace(document=document)
        return model

    def replace(self, /, **changes: Any) -> Self:
        """Return the model with other arguments of its constructor. All else is kept, but for named parameters."""
        common = {"time": self.time, "load": self._target_load, "name": self.name, "description": self.description}
        return type(self)(**with_changes({**self._arguments(), **common, "type_names": self._given_names}, changes))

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


def _with_numbers(source: Source, numbers: Mapping[str, float], load_key: str) -> dict[str, Any]:
    document = dict(source.document)
    for name, number in numbers.items():
        if name in source.parameters:
            old = document["parameters"][name]
            new = {**old, "value": number} if isinstance(old, dict) else number
            document["parameters"] = {**document["parameters"], name: new}
        else:
            key = load_key if name == "load" else name
            document = with_changes(document, {key: int(number) if number.is_integer() else number})
    return document
