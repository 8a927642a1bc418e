"""From the contents of a model file, as a dict, to a model."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from ...errors import ModelError, field_prefix
from ...linalg.threads import one_thread
from ...size_limits import check_limit, current_limits
from ...units import checked_unit
from ..fields import Time, as_number, dimension_in, only_numbers, short_repr, suggestion
from ..model import FORMAT, Model, Parameter, Source
from ..qbd import QBDQueue
from ..queue import Queue
from ..semi_markov import SemiMarkovQueue
from ..station import KEYS
from .expressions import NAME, RESERVED, dimension_of, read_numbers
from .schema import read_list, read_process


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Slider(_Section):
    value: Any
    min: Any = None
    max: Any = None
    scale: Literal["linear", "log"] = "linear"
    step: Any = None


class _SemiMarkov(_Section):
    S: Any
    kernel: Any


class _QBD(_Section):
    B: Any
    L: Any
    F: Any
    L0: Any


class _Description(_Section):
    """The keys of a model file, but for the station's. The model classes check the numbers."""

    format: float = FORMAT
    name: str = ""
    description: str = ""
    time: Time = "continuous"
    time_unit: Any = None
    parameters: dict[str, Any] = {}
    load: Any = None
    slotted_load: Any = None
    type_names: list[str] | None = None
    arrivals: Any = None
    service: Any = None
    semi_markov: _SemiMarkov | None = None
    type_sets: dict[str, Any] | None = None
    qbd: _QBD | None = None


_STATION_FIELDS: dict[str, Any] = {name: (Any, key.default) for name, key in KEYS.items()}
_File = create_model("_File", __base__=_Description, **_STATION_FIELDS)
_SECTIONS: dict[str, type[_Section]] = {"semi_markov": _SemiMarkov, "qbd": _QBD}
# The keys that each description needs, and those that it may have.
_DESCRIPTIONS: dict[str, tuple[set[str], set[str]]] = {
    "arrivals and service": ({"arrivals", "service"}, set(KEYS)),
    "semi_markov": ({"semi_markov"}, {"type_sets"}),
    "qbd": ({"qbd"}, set()),
}


@one_thread
def from_dict(document: Mapping[str, Any]) -> Model:
    """Build a model from the contents of a model file. Arrays may stand in for lists."""
    if not isinstance(document, Mapping):
        raise ModelError(f"a model is a table of keys, not {short_repr(document)}; give one with arrivals and service.")
    plain = _plain_copy(document, current_limits()["nesting"])
    if (version := plain.get("format", FORMAT)) != FORMAT:
        later = isinstance(version, int) and version > FORMAT
        remedy = "correct it, or upgrade smq" if later else f"write the number {FORMAT}, without quotes"
        raise ModelError(f"this release reads format {FORMAT}, not {short_repr(version)}; {remedy}.", "format")
    file = _validated(_File, plain)
    parameters = read_parameters(file.parameters, checked_unit(file.time_unit))
    model = _build(file, {name: parameter.value for name, parameter in parameters.items()})
    model._source = Source({"format": FORMAT, **plain}, parameters, from_dict)
    return model


def _plain_copy(value: Any, levels_left: int) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if not isinstance(value, list | tuple | Mapping):
        return value
    if levels_left <= 0:
        check_limit("nesting", current_limits()["nesting"] + 1, "the depth of the lists and tables")
    if isinstance(value, list | tuple):
        return list(value) if only_numbers(value) else [_plain_copy(item, levels_left - 1) for item in value]
    return {key: _plain_copy(item, levels_left - 1) for key, item in value.items()}


def _validated(section: type[_Section], data: Any) -> Any:
    try:
        return section.model_validate(data)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the misspelling is the news.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part[:60]}" for part in error["loc"]).lstrip(".")
    if error["type"] == "extra_forbidden":
        owner = _SECTIONS[str(error["loc"][0])] if len(error["loc"]) > 1 else section
        raise ModelError(f"there is no such key; {suggestion(error['loc'][-1], owner.model_fields)}", path)
    if error["type"] == "missing":
        raise ModelError("this key is missing; add it.", path)
    wanted = (
        "a table of keys" if error["type"] in ("model_type", "dict_type") else error["msg"].partition("should be ")[2]
    )
    raise ModelError(f"{short_repr(error['input'])} will not do; give {wanted or 'plain text'}.", path)


def read_parameters(given: Mapping[str, Any], time_unit: str | None = None) -> dict[str, Parameter]:
    """Read the ``parameters`` of a model file. Each may use those before it."""
    parameters: dict[str, Parameter] = {}
    values: dict[str, float] = {}
    for name, spec in given.items():
        with field_prefix(f"parameters.{name[:60]}"):
            if not NAME.fullmatch(name) or name in RESERVED:
                raise ModelError("a name is letters, digits and _, not a digit first, and not pi, exp, log or sqrt.")
            parameters[name] = _read_parameter(spec, values, time_unit)
            values[name] = parameters[name].value
    return parameters


def _read_parameter(spec: Any, values: Mapping[str, float], time_unit: str | None) -> Parameter:
    """The first of its numbers that has a unit says what the parameter measures."""
    dimension = None

    def number(given: Any) -> float:
        nonlocal dimension
        read = read_numbers(given, values, dimension, time_unit)
        plain = as_number(read, "")
        dimension = dimension or dimension_of(read)
        return read if dimension_of(read) else plain

    if not isinstance(spec, dict):
        return Parameter(number(spec))
    slider = _validated(_Slider, spec)
    numbers = {}
    for key in ("value", "min", "max", "step"):
        if key == "value" or getattr(slider, key) is not None:
            with field_prefix(key):
                numbers[key] = number(getattr(slider, key))
    if numbers.get("min", -np.inf) >= numbers.get("max", np.inf):
        raise ModelError(f"{numbers['max']:g} is not above min, {numbers['min']:g}; raise it.", "max")
    for key in ("step", "min", "max", "value") if slider.scale == "log" else ("step",):
        if numbers.get(key, 1) <= 0:
            raise ModelError(f"{numbers[key]:g} is not positive; a step, and a log scale, need positive numbers.", key)
    return Parameter(**numbers, scale=slider.scale)


def _description(file: _Description) -> str:
    """Return which of the three descriptions the file uses; keys of the other two must be absent."""
    given = {key for key in file.model_fields_set if getattr(file, key) is not None}
    given -= {name for name, key in KEYS.items() if getattr(file, name) == key.default}
    found = [name for name, (needed, _) in _DESCRIPTIONS.items() if given & needed]
    if len(found) != 1:
        fault = f"it has both {found[0]} and {found[1]}" if found else "it describes no queue"
        raise ModelError(f"{fault}; give exactly one of: arrivals and service, semi_markov, qbd.", "model")
    for name, (needed, optional) in _DESCRIPTIONS.items():
        if name != found[0] and given & optional:
            raise ModelError(f"this key belongs with {name}, not with {found[0]}; remove it.", min(given & optional))
        if name == found[0] and needed - given:
            raise ModelError(
                'this key is missing; add it, such as {"kind": "exponential", "rate": 1}.', min(needed - given)
            )
    return found[0]


def _build(file: _Description, values: Mapping[str, float]) -> Model:
    def numbers(value: Any, field: str, dimension: str = "number") -> Any:
        with field_prefix(field):
            return read_numbers(value, values, dimension_in(file.time, dimension), file.time_unit)

    def process(spec: Any, field: str) -> Any:
        with field_prefix(field):
            return (read_list if field == "service" and isinstance(spec, list) else read_process)(
                spec, file.time, values, file.time_unit
            )

    description = _description(file)
    load_key, other_key = ("slotted_load", "load") if file.time == "discrete" else ("load", "slotted_load")
    if getattr(file, other_key) is not None:
        raise ModelError(f"this key does not apply in {file.time} time; remove it, or use {load_key}.", other_key)
    common = {key: getattr(file, key) for key in ("time", "time_unit", "type_names", "name", "description")}
    common["load"] = numbers(getattr(file, load_key), load_key)
    if description == "qbd":
        return QBDQueue(**{name: numbers(block, f"qbd.{name}", "rate") for name, block in file.qbd or ()}, **common)
    if file.semi_markov:
        S = numbers(file.semi_markov.S, "semi_markov.S", "rate")
        kernel = process(file.semi_markov.kernel, "semi_markov.kernel")
        sets = file.type_sets and {name: numbers(p, f"type_sets.{name}") for name, p in file.type_sets.items()}
        return SemiMarkovQueue(S, kernel, sets, **common)
    arrivals, service = process(file.arrivals, "arrivals"), process(file.service, "service")
    return Queue(arrivals, service, **{name: numbers(getattr(file, name), name) for name in KEYS}, **common)
